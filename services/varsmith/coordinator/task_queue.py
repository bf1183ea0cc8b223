"""The priority queue of tasks: which one runs next. gRPC's load balancer chooses the worker."""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

import grpc

from varsmith.client.errors import ServiceError
from varsmith.coordinator import metrics
from varsmith.coordinator.worker_channels import WorkerChannels
from varsmith.v1.job_pb2 import PRIORITY_LOW, Priority

# A free worker is kept for a more urgent job whose next task is about to come: briefly while its last one seems to
# run, since the result may be on its way, and longer while that result is being stored.
_RESERVE_SECONDS, _RESERVE_BETWEEN_TASKS_SECONDS = 0.1, 1.0
# A task that has waited this long takes the worker of a low-priority one, which starts again later.
_EVICT_AFTER_SECONDS = 2.0


@dataclass(eq=False)
class QueueEntry:
    """One unfinished job or call, with its waiting and running tasks."""

    priority: Priority
    size: int
    opened: float = field(default_factory=time.monotonic)
    waiting: deque["asyncio.Future[FreeWorker]"] = field(default_factory=deque)
    running: int = 0


@dataclass(frozen=True)
class FreeWorker:
    """An address with a free worker behind it. `accepted` tells whether that worker took the task."""

    channels: WorkerChannels
    accepted: "asyncio.Future[bool]"


class TaskQueue:
    def __init__(self, max_jobs: int, max_mb: int) -> None:
        self._max_jobs, self._max_mb = max_jobs, max_mb
        self._entries: set[QueueEntry] = set()
        self._evictable: list[Callable[[], None]] = []
        self._changed = asyncio.Event()

    def __len__(self) -> int:
        return len(self._entries)

    def admit(self, priority: Priority, size: int) -> QueueEntry:
        """Each priority has its own capacity, so that studies cannot keep a dispatch out."""
        peers = [entry.size for entry in self._entries if entry.priority == priority]
        if len(peers) >= self._max_jobs or (peers and sum(peers) + size > self._max_mb * 2**20):
            limit = f"{self._max_jobs:,} jobs or {self._max_mb:,} MB"
            message = f"the queue for {metrics.PRIORITIES[priority]} priority is full ({limit}); try again later"
            raise ServiceError(grpc.StatusCode.RESOURCE_EXHAUSTED, "QUEUE_FULL", message)
        return self.open(priority, size)

    def open(self, priority: Priority, size: int) -> QueueEntry:
        """For a job that was accepted before."""
        entry = QueueEntry(priority, size)
        self._entries.add(entry)
        metrics.UNFINISHED.labels(metrics.PRIORITIES[priority]).inc()
        return entry

    def close(self, entry: QueueEntry) -> None:
        self._entries.remove(entry)
        metrics.UNFINISHED.labels(metrics.PRIORITIES[entry.priority]).dec()
        self._notify()

    async def wait(self, entry: QueueEntry, *, again: bool) -> FreeWorker:
        """A task's wait for its turn. The caller must settle `FreeWorker.accepted`."""
        turn: asyncio.Future[FreeWorker] = asyncio.get_running_loop().create_future()
        (entry.waiting.appendleft if again else entry.waiting.append)(turn)
        self._notify()
        try:
            with metrics.QUEUE_DEPTH.labels(metrics.PRIORITIES[entry.priority]).track_inprogress():
                while not (await asyncio.wait([turn], timeout=_EVICT_AFTER_SECONDS))[0]:
                    if entry.priority > PRIORITY_LOW and self._evictable:
                        self._evictable.pop()()
        except asyncio.CancelledError:
            if turn.done():
                entry.running -= 1
                turn.result().accepted.set_result(True)
            else:
                entry.waiting.remove(turn)
            raise
        return turn.result()

    @contextmanager
    def evictable(self, entry: QueueEntry, evict: Callable[[], None] | None) -> Iterator[None]:
        """While a task runs. The one that started last, and so has least to lose, is evicted first."""
        if evict and entry.priority == PRIORITY_LOW:
            self._evictable.append(evict)
        try:
            yield
        finally:
            if evict in self._evictable:
                self._evictable.remove(evict)

    async def until_a_task_waits(self) -> None:
        while not any(entry.waiting for entry in self._entries):
            await self._changed.wait()

    async def grant(self, free: FreeWorker) -> bool:
        """Give a worker to the most urgent job; among equals, to the one with the fewest, then to the oldest."""
        began = time.monotonic()
        while waiting := [entry for entry in self._entries if entry.waiting]:
            first = min(waiting, key=lambda entry: (-entry.priority, entry.running, entry.opened))
            holds = [
                _RESERVE_SECONDS if entry.running else _RESERVE_BETWEEN_TASKS_SECONDS
                for entry in self._entries
                if entry.priority > first.priority
            ]
            if time.monotonic() >= began + max(holds, default=0):
                first.running += 1
                first.waiting.popleft().set_result(free)
                return True
            with suppress(TimeoutError):
                async with asyncio.timeout(_RESERVE_SECONDS):
                    await self._changed.wait()
        return False

    def _notify(self) -> None:
        self._changed.set()
        self._changed = asyncio.Event()
