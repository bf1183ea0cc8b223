"""`varsmith worker`."""

import gc
import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from varsmith.serving import process
from varsmith.serving.settings import WorkerTokenSettings, address, amount, count, parse, setting

if TYPE_CHECKING:
    from varsmith.worker.server import Engine

# New objects between collections. With Python's 700, a large result sets off full passes over the kept grids.
GC_THRESHOLD = 100_000
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "RAYON_NUM_THREADS",
)


@dataclass(frozen=True)
class WorkerSettings(WorkerTokenSettings):
    listen: str = setting("127.0.0.1:50052", address, "HOST:PORT", "where coordinators reach this worker")
    slots: int = setting(1, count, "N", "tasks at a time; more processes serve better than more slots")
    connection_age_seconds: float = setting(
        30.0, amount, "SECONDS", "how often coordinators are made to connect again, and so to find new workers"
    )


def _load_engine() -> "Engine":
    from varsmith.engine.powerflow.tally import TALLY
    from varsmith.worker import tasks
    from varsmith.worker.server import Engine

    tasks.warm_up()
    gc.set_threshold(GC_THRESHOLD)
    return Engine(tasks.run_task, tasks.catalogue(), lambda: TALLY.power_flows, lambda: TALLY.divergences)


def main(load_engine: Callable[[], "Engine"] = _load_engine) -> None:
    async def serve(settings: WorkerSettings) -> None:
        from varsmith.worker import server

        await server.serve(settings, settings.slots, settings.connection_age_seconds, load_engine)

    # A task has one core. These libraries read their variables when they are first imported.
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    description = "Run one worker: it solves the tasks that coordinators send, and keeps nothing."
    process.run("worker", parse(WorkerSettings, "worker", description), serve)


if __name__ == "__main__":
    main()
