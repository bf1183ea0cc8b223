"""A running job's progress, gathered from its events. The service keeps those, so a reload loses nothing."""

import threading
from collections import defaultdict
from functools import partial

from varsmith.cli.progress import ProgressText
from varsmith.client import Client, ServiceError
from varsmith.report import charts
from varsmith.report.dispatch import outcome_text
from varsmith.report.document import Section, table
from varsmith.report.words import megawatts
from varsmith.v1.job_pb2 import JOB_STATE_QUEUED, JOB_STATE_RUNNING, Job
from varsmith.v1.result_pb2 import Progress

# How long one request for progress listens to the stream, and so how often the page is renewed.
_LISTEN_SECONDS = 1.0


def has_ended(job: Job) -> bool:
    return job.state not in (JOB_STATE_QUEUED, JOB_STATE_RUNNING)


class JobWatch:
    def __init__(self, client: Client, job_id: str) -> None:
        self._client, self._job_id = client, job_id
        self._lock = threading.Lock()
        self._text = ProgressText(lambda text, _: setattr(self, "status", text))
        self._runs: dict[int, list[Progress]] = defaultdict(list)
        self.sequence, self.status = 0, ""

    def listen(self) -> bool:
        """Takes the events since the last time, and those of the next moment. True once the job has ended."""
        with self._lock:
            try:
                for event in self._client.watch(self._job_id, self.sequence, timeout=_LISTEN_SECONDS):
                    self.sequence = event.sequence
                    self._text.update(event)
                    if event.HasField("progress"):
                        event.progress.ClearField("setpoints")  # large, and not shown
                        self._runs[event.progress.run].append(event.progress)
            except ServiceError:
                # The moment is over or the job has failed. Any other error comes again here.
                return has_ended(self._client.get_job(self._job_id).job)
        return True

    def section(self) -> Section:
        with self._lock:
            runs = [list(self._runs[run]) for run in sorted(self._runs)]

        if runs and runs[0][0].periods:
            solved = [run[-1] for run in runs]
            return Section("Periods", chart=partial(charts.live_period_losses, solved))

        def row(latest: Progress) -> list[str]:
            best = [megawatts(latest.best.loss_mw), outcome_text(latest.best)] if latest.best.converged else ["", ""]
            return [str(latest.run + 1), latest.algorithm, latest.stage, f"{latest.evaluations:,}", *best]

        latest_first = sorted((run[-1] for run in runs), key=lambda latest: latest.finished)
        columns = (">Run", "Algorithm", "Stage", ">Evaluations", ">Best loss, MW", "So far")
        has_losses = any(each.best.converged for run in runs for each in run)
        return Section(
            "Runs",
            () if runs else ["None has reported yet."],
            table(columns, map(row, latest_first)),
            partial(charts.live_losses, runs) if has_losses else None,
        )
