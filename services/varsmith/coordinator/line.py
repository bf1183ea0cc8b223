"""Whose task takes the next free worker. Which worker that is, gRPC decides."""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

import grpc

from varsmith.client.errors import ServiceError
from varsmith.coordinator import metrics
from varsmith.coordinator.links import Link
from varsmith.v1.job_pb2 import PRIORITY_LOW, Priority

# A free worker is kept for a more urgent job whose next task is about to come: briefly while its last one seems to
# run, since the result may be on its way, and longer while that result is being stored.
_HOLD_SECONDS, _HOLD_BETWEEN_TASKS_SECONDS = 0.1, 1.0
# A task that has waited this long takes the worker of a low-priority one, which starts again later.
_EVICT_AFTER_SECONDS = 2.0


@dataclass(eq=False)
class Ticket:
    """The place of one unfinished job or call."""

    priority: Priority
    size: int
    opened: float = field(default_factory=time.monotonic)
    waiting: deque["asyncio.Future[Offer]"] = field(default_factory=deque)
    running: int = 0


@dataclass(frozen=True)
class Offer:
    """A link that has a free worker. `taken` tells whether that worker took the task."""

    link: Link
    taken: "asyncio.Future[bool]"


class Line:
    def __init__(self, max_jobs: int, max_mb: int) -> None:
        self._max_jobs, self._max_mb = max_jobs, max_mb
        self._tickets: set[Ticket] = set()
        self._evictable: list[Callable[[], None]] = []
        self._changed = asyncio.Event()

    def __len__(self) -> int:
        return len(self._tickets)

    def admit(self, priority: Priority, size: int) -> Ticket:
        """Each priority has its own room, so that studies cannot keep a dispatch out."""
        peers = [ticket.size for ticket in self._tickets if ticket.priority == priority]
        if len(peers) >= self._max_jobs or (peers and sum(peers) + size > self._max_mb * 2**20):
            limit = f"{self._max_jobs:,} jobs or {self._max_mb:,} MB"
            message = f"the queue for {metrics.PRIORITIES[priority]} priority is full ({limit}); try again later"
            raise ServiceError(grpc.StatusCode.RESOURCE_EXHAUSTED, "QUEUE_FULL", message)
        return self.open(priority, size)

    def open(self, priority: Priority, size: int) -> Ticket:
        """For a job that was accepted before."""
        ticket = Ticket(priority, size)
        self._tickets.add(ticket)
        metrics.UNFINISHED.labels(metrics.PRIORITIES[priority]).inc()
        return ticket

    def close(self, ticket: Ticket) -> None:
        self._tickets.remove(ticket)
        metrics.UNFINISHED.labels(metrics.PRIORITIES[ticket.priority]).dec()
        self._notify()

    async def wait(self, ticket: Ticket, *, again: bool) -> Offer:
        """A task's wait for its turn. The caller must settle `Offer.taken`."""
        turn: asyncio.Future[Offer] = asyncio.get_running_loop().create_future()
        (ticket.waiting.appendleft if again else ticket.waiting.append)(turn)
        self._notify()
        try:
            with metrics.QUEUE_DEPTH.labels(metrics.PRIORITIES[ticket.priority]).track_inprogress():
                while not (await asyncio.wait([turn], timeout=_EVICT_AFTER_SECONDS))[0]:
                    if ticket.priority > PRIORITY_LOW and self._evictable:
                        self._evictable.pop()()
        except asyncio.CancelledError:
            if turn.done():
                ticket.running -= 1
                turn.result().taken.set_result(True)
            else:
                ticket.waiting.remove(turn)
            raise
        return turn.result()

    @contextmanager
    def evictable(self, ticket: Ticket, evict: Callable[[], None] | None) -> Iterator[None]:
        """While a task runs. The one that started last, and so has least to lose, is evicted first."""
        if evict and ticket.priority == PRIORITY_LOW:
            self._evictable.append(evict)
        try:
            yield
        finally:
            if evict in self._evictable:
                self._evictable.remove(evict)

    async def until_anyone_waits(self) -> None:
        while not any(ticket.waiting for ticket in self._tickets):
            await self._changed.wait()

    async def grant(self, offer: Offer) -> bool:
        """Give a worker to the most urgent job; among equals, to the one with the fewest, then to the oldest."""
        began = time.monotonic()
        while waiting := [ticket for ticket in self._tickets if ticket.waiting]:
            first = min(waiting, key=lambda ticket: (-ticket.priority, ticket.running, ticket.opened))
            holds = [
                _HOLD_SECONDS if ticket.running else _HOLD_BETWEEN_TASKS_SECONDS
                for ticket in self._tickets
                if ticket.priority > first.priority
            ]
            if time.monotonic() >= began + max(holds, default=0):
                first.running += 1
                first.waiting.popleft().set_result(offer)
                return True
            with suppress(TimeoutError):
                async with asyncio.timeout(_HOLD_SECONDS):
                    await self._changed.wait()
        return False

    def _notify(self) -> None:
        self._changed.set()
        self._changed = asyncio.Event()
