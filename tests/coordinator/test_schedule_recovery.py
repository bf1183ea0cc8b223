import pytest

from tests.coordinator.test_schedule_plan import TEXTBOOK, profile
from tests.in_process import run_job
from varsmith.client import jobs

pytestmark = pytest.mark.infrastructure


def test_a_schedule_outlives_its_worker_and_its_coordinator(cluster):
    spec = jobs.schedule("ieee30", profile((0.6, 0.8, 1.0, 0.7)), problem=TEXTBOOK, max_operations=1).spec
    worker = cluster.worker(real=True).ready()
    coordinator, reported, result = cluster.coordinator([worker]), [], None
    with coordinator.client() as client:
        for event in client.stream(spec):
            if event.HasField("progress"):
                reported.append(event.progress.run)
                if victim := {1: worker, 6: coordinator}.get(len(reported)):
                    victim.kill()
                    victim.start().ready()
            result = event.result if event.HasField("result") else result
    assert len(reported) > 6 and sorted(reported) == list(range(len(reported)))
    undisturbed = run_job(spec).schedule
    assert result.schedule.operations == undisturbed.operations
    assert result.schedule.loss_mwh == pytest.approx(undisturbed.loss_mwh)
