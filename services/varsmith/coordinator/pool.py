"""Runs a task on some worker, and on another if that one is lost."""

import asyncio
import functools
import logging
import time
from collections import Counter
from collections.abc import Callable, Coroutine, Iterable
from dataclasses import dataclass
from typing import Any

import grpc

from varsmith.client.errors import ServiceError
from varsmith.coordinator import metrics
from varsmith.coordinator.task_queue import FreeWorker, QueueEntry, TaskQueue
from varsmith.coordinator.worker_channels import WorkerChannels
from varsmith.serving.coordinator_settings import CoordinatorSettings
from varsmith.serving.server import ACCEPTED_KEY
from varsmith.v1.optimize_service_pb2 import ListAlgorithmsResponse
from varsmith.v1.result_pb2 import Progress
from varsmith.v1.solver_service_pb2 import RunTaskRequest, TaskResult

log = logging.getLogger(__name__)

# Tasks of one job that wait at a time. Each holds a copy of the grid.
_MAX_WAITING_TASKS = 8
# After this many a task keeps its worker, so that a study ends however busy the service is.
_MAX_EVICTIONS = 3
_PROBE_EVERY_SECONDS = 5.0
_NO_WORKER_SECONDS = 10.0


@dataclass
class Assignment:
    """A task, with the callbacks for its start and its progress."""

    request: RunTaskRequest
    on_start: Callable[[], None] = lambda: None
    on_progress: Callable[[Progress], None] = lambda _: None
    # A Unix time. The task's own limit is cut to what remains when it starts.
    deadline: float | None = None
    # Of the attempt that runs or ran last.
    worker: str = ""
    started: float = 0.0


class _InterruptedError(Exception):
    """An attempt ended through no fault of the request."""

    def __init__(self, cause: str) -> None:
        self.cause = cause


class Pool:
    def __init__(self, settings: CoordinatorSettings) -> None:
        self.queue = TaskQueue(settings.max_queued_jobs, settings.max_queued_mb)
        self._settings = settings
        self._channels = [WorkerChannels(address, settings) for address in settings.worker_addresses]

    def background_tasks(self) -> list[Coroutine[Any, Any, None]]:
        """These must run for as long as the pool is used."""
        return [self._monitor(), *map(self._dispatch, self._channels)]

    async def run(self, entry: QueueEntry, task: Assignment) -> TaskResult:
        causes: Counter[str] = Counter()
        wait_seconds = metrics.QUEUE_WAIT.labels(metrics.PRIORITIES[entry.priority])
        kind, since = task.request.WhichOneof("task"), time.time()
        while True:
            free = await self.queue.wait(entry, again=bool(causes))
            try:
                return await self._attempt(entry, task, free, may_evict=causes["evicted"] < _MAX_EVICTIONS)
            except _InterruptedError as again:
                causes[again.cause] += 1
                if again.cause != "refused":
                    metrics.RETRIES.labels(again.cause).inc()
                    log.warning("task interrupted", extra={"task": kind, "cause": again.cause, "worker": task.worker})
            finally:
                entry.running -= 1
                if task.started >= since:
                    wait_seconds.observe(task.started - since)
                    since = time.time()
            if (lost := causes["lost"] + causes["silent"]) >= self._settings.task_attempts:
                message = f"{lost} workers in turn died or hung in this job's {kind} task; they may lack memory"
                raise ServiceError(grpc.StatusCode.ABORTED, "WORKERS_LOST", message)

    async def require_workers(self) -> None:
        """A call that is no job should not wait for workers that are not there."""
        deadline = time.monotonic() + _NO_WORKER_SECONDS
        while not any(channels.reachable for channels in self._channels):
            if time.monotonic() > deadline:
                raise ServiceError(grpc.StatusCode.UNAVAILABLE, "NO_WORKERS", "the coordinator reaches no worker")
            await self._probe_again()

    async def catalogue(self) -> ListAlgorithmsResponse:
        while not (known := [channels.catalogue for channels in self._channels if channels.catalogue is not None]):
            await self.require_workers()
            await self._probe_again()
        return known[0]

    async def _attempt(self, entry: QueueEntry, task: Assignment, free: FreeWorker, may_evict: bool) -> TaskResult:
        attempt = _Attempt(task, free, self._settings.worker_timeout_seconds)
        with self.queue.evictable(entry, attempt.evict if may_evict else None):
            return await attempt.run()

    async def _dispatch(self, channels: WorkerChannels) -> None:
        refusals = 0
        while True:
            await self.queue.until_a_task_waits()
            await channels.until_free()
            free = FreeWorker(channels, asyncio.get_running_loop().create_future())
            if await self.queue.grant(free):
                # A worker that is slow to answer must not keep tasks from the others at its address.
                await asyncio.wait([free.accepted], timeout=0.25)
                refusals = refusals + 1 if free.accepted.done() and not free.accepted.result() else 0
                if refusals:
                    await asyncio.sleep(min(0.002 * refusals**2, 1.0))

    async def _monitor(self) -> None:
        while True:
            await self._probe()
            await asyncio.sleep(_PROBE_EVERY_SECONDS)

    async def _probe(self) -> None:
        await asyncio.gather(*(channels.probe() for channels in self._channels))
        metrics.WORKERS_REACHABLE.set(any(channels.reachable for channels in self._channels))

    async def _probe_again(self) -> None:
        await asyncio.sleep(0.1)
        await self._probe()


class _Attempt:
    """One call of RunTask."""

    def __init__(self, task: Assignment, free: FreeWorker, silence_seconds: float) -> None:
        self._task, self._free, self._silence_seconds = task, free, silence_seconds
        self._timeout = asyncio.timeout(silence_seconds)
        self._evicted = False

    def evict(self) -> None:
        self._evicted = True
        if not self._timeout.expired():
            self._timeout.reschedule(0)

    async def run(self) -> TaskResult:
        call = self._free.channels.run_task(self._request())
        try:
            async with self._timeout:
                worker = dict(tuple(await call.initial_metadata())).get(ACCEPTED_KEY, "")
                self._free.accepted.set_result(bool(worker))
                if worker:
                    self._task.worker, self._task.started = worker, time.time()
                    self._task.on_start()
                with metrics.RUNNING_TASKS.track_inprogress():
                    return await self._read(call)
        except TimeoutError:
            raise _InterruptedError(
                "evicted" if self._evicted else "silent" if self._was_accepted() else "refused"
            ) from None
        except grpc.RpcError as failure:
            raise self._classify(failure) from None
        finally:
            call.cancel()
            if not self._free.accepted.done():
                self._free.accepted.set_result(False)

    def _request(self) -> RunTaskRequest:
        request, deadline = self._task.request, self._task.deadline
        body = getattr(request, str(request.WhichOneof("task")))
        if deadline is not None and "time_limit_seconds" in body.DESCRIPTOR.fields_by_name:
            body.time_limit_seconds = max(0.0, min(body.time_limit_seconds, deadline - time.time()))
        return request

    async def _read(self, call: Any) -> TaskResult:
        result = None
        async for response in call:
            if not (self._evicted or self._timeout.expired()):
                self._timeout.reschedule(asyncio.get_running_loop().time() + self._silence_seconds)
            if response.HasField("progress"):
                self._task.on_progress(response.progress)
            elif response.HasField("result"):
                result = response.result
        if result is None:
            raise _InterruptedError("lost")
        return result

    def _was_accepted(self) -> bool:
        return self._free.accepted.done() and self._free.accepted.result()

    def _classify(self, failure: Any) -> Exception:
        error = ServiceError.from_rpc(failure)
        if not self._was_accepted():
            return error if error.code == grpc.StatusCode.INVALID_ARGUMENT else _InterruptedError("refused")
        if error.reason == "WORKER_STOPPING":
            return _InterruptedError("drained")
        is_from_worker = any(key == "grpc-status-details-bin" for key, _ in failure.trailing_metadata() or ())
        return error if is_from_worker else _InterruptedError("lost")


async def run_concurrently(
    requests: Iterable[RunTaskRequest], start: Callable[[Assignment], Coroutine[Any, Any, TaskResult]]
) -> list[TaskResult]:
    """Run all tasks, drawing each only shortly before its turn. The first failure ends the others."""
    room = asyncio.Semaphore(_MAX_WAITING_TASKS)

    def begin(request: RunTaskRequest, group: asyncio.TaskGroup) -> "asyncio.Task[TaskResult]":
        # Once, at the first start or, for a task whose result was stored, at its end.
        make_room = functools.cache(room.release)
        running = group.create_task(start(Assignment(request, on_start=make_room)))
        running.add_done_callback(lambda _: make_room())
        return running

    started = []
    try:
        async with asyncio.TaskGroup() as group:
            for request in requests:
                await room.acquire()
                started.append(begin(request, group))
    except BaseExceptionGroup as failures:
        raise failures.exceptions[0] from None
    return [task.result() for task in started]
