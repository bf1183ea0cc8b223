"""A job's stored events: each is written once, however often its task or its job starts again."""

import asyncio
import time
from collections import deque
from collections.abc import AsyncIterator, Callable
from contextlib import suppress

from dbos import DBOS
from dbos import error as dbos_errors
from sqlalchemy.exc import SQLAlchemyError

from varsmith.coordinator import serialization, specs
from varsmith.v1.job_pb2 import JOB_STATE_RUNNING, Job, JobError, JobEvent
from varsmith.v1.result_pb2 import Progress

_STREAM = "events"
# Progress without new setpoints is stored five times a second at first, then ever more rarely: 9,000 times in a day.
_PAUSE_SECONDS, _PAUSE_GROWTH_SECONDS = 0.2, 0.002
_RECENT = 32


async def read(job_id: str, offset: int) -> AsyncIterator[JobEvent]:
    """The events that are stored now. Raises DBOSStreamTimeoutError after them if the job has not ended."""
    async for event in DBOS.read_stream_async(job_id, _STREAM, offset=offset, timeout_seconds=0):
        yield event


class EventLog:
    """Takes events at any rate and never blocks; `write`, a step of its own, stores them."""

    def __init__(self, job: Job, on_written: Callable[[], None]) -> None:
        self._job = Job()
        self._job.CopyFrom(job)
        self._on_written = on_written
        # A better answer and a run's end are always stored; of other progress, each run's latest.
        self._required: deque[JobEvent] = deque()
        self._latest: dict[int, JobEvent] = {}
        self._changed = asyncio.Event()
        self._count = 0
        self._recent: deque[JobEvent] = deque(maxlen=_RECENT)
        self._is_running = False
        self._runs: dict[int, _ReportedRun] = {}

    def started(self, network: str) -> None:
        self._job.state = JOB_STATE_RUNNING
        self._job.network = specs.shown_name(network) or self._job.network
        self._required.append(JobEvent(job=self._job))
        self._changed.set()

    def progress(self, progress: Progress) -> None:
        if progress.finished or progress.setpoints:
            self._latest.pop(progress.run, None)
            self._required.append(JobEvent(progress=progress))
        else:
            self._latest[progress.run] = JobEvent(progress=progress)
        self._changed.set()

    def ended(self, error: JobError | None) -> None:
        self._job.end_time.GetCurrentTime()
        if error is not None:
            self._job.error.CopyFrom(error)
        self._changed.set()

    def recent(self, offset: int) -> list[JobEvent] | None:
        """The stored events from here on, if memory still has them all. This spares watchers the database."""
        behind = self._count - offset
        return list(self._recent)[len(self._recent) - behind :] if 0 <= behind <= len(self._recent) else None

    async def write(self) -> None:
        while True:
            try:
                await self._load_stored()
                return await self._write_until_ended()
            except SQLAlchemyError:
                await asyncio.sleep(1)

    async def _load_stored(self) -> None:
        with suppress(dbos_errors.DBOSStreamTimeoutError):
            async for event in read(self._job.id, self._count):
                self._remember(event)
        self._on_written()

    async def _write_until_ended(self) -> None:
        due = 0.0
        while self._required or not self._job.HasField("end_time"):
            if self._required:
                await self._store(self._required[0])
                self._required.popleft()
            elif self._latest and time.monotonic() >= due:
                await self._store(self._latest.pop(next(iter(self._latest))))
                due = time.monotonic() + _PAUSE_SECONDS + _PAUSE_GROWTH_SECONDS * self._count
            else:
                self._changed.clear()
                with suppress(TimeoutError):
                    async with asyncio.timeout(due - time.monotonic() if self._latest else None):
                        await self._changed.wait()
        await self._store_job(self._job)

    async def _store(self, event: JobEvent) -> None:
        if self._is_stored(event):
            return
        if event.HasField("job"):
            await self._store_job(event.job)
        await DBOS.write_stream_async(_STREAM, event)
        self._remember(event)
        self._on_written()

    async def _store_job(self, job: Job) -> None:
        await DBOS.update_workflow_attributes_async(job.id, {"job": serialization.encode(job)}, merge=True)

    def _is_stored(self, event: JobEvent) -> bool:
        if event.HasField("job"):
            return self._is_running
        return event.progress.run in self._runs and self._runs[event.progress.run].covers(event.progress)

    def _remember(self, event: JobEvent) -> None:
        self._count += 1
        self._recent.append(event)
        if event.HasField("job"):
            self._is_running = True
        else:
            self._runs.setdefault(event.progress.run, _ReportedRun()).add(event.progress)


class _ReportedRun:
    """How far a run has been reported. A restarted run is reported again only once it passes that point."""

    def __init__(self) -> None:
        self._evaluations = 0
        self._finished = False
        self._at_those_evaluations: set[tuple[str, bool, float]] = set()

    def covers(self, progress: Progress) -> bool:
        if self._finished or progress.finished:
            return self._finished
        if progress.evaluations != self._evaluations:
            return progress.evaluations < self._evaluations
        return self._state(progress) in self._at_those_evaluations

    def add(self, progress: Progress) -> None:
        if progress.evaluations != self._evaluations:
            self._at_those_evaluations.clear()
        self._evaluations, self._finished = progress.evaluations, progress.finished
        self._at_those_evaluations.add(self._state(progress))

    @staticmethod
    def _state(progress: Progress) -> tuple[str, bool, float]:
        return progress.stage, bool(progress.setpoints), progress.best.objective
