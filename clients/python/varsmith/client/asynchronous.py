"""The client for asyncio."""

import asyncio
import itertools
from collections.abc import AsyncIterator, Callable, Coroutine, Iterable
from contextlib import suppress
from functools import cached_property
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

import grpc

from varsmith.client import calls, jobs
from varsmith.client.connection import CANCEL_SECONDS, Connection, Retries
from varsmith.client.errors import ServiceError
from varsmith.client.methods import documented_as
from varsmith.v1.job_pb2 import Job, JobEvent, JobSpec, JobState
from varsmith.v1.optimize_service_pb2_grpc import OptimizeServiceStub

P = ParamSpec("P")
T = TypeVar("T")


def _call(describe: Callable[P, calls.Call[T]]) -> Callable[Concatenate["AsyncClient", P], Coroutine[Any, Any, T]]:
    async def method(self: "AsyncClient", /, *args: P.args, **kwargs: P.kwargs) -> T:
        return await self._send(describe(*args, **kwargs))

    return documented_as(describe, method)


def _job(describe: Callable[P, jobs.Order[T]]) -> Callable[Concatenate["AsyncClient", P], Coroutine[Any, Any, T]]:
    async def method(self: "AsyncClient", /, *args: P.args, **kwargs: P.kwargs) -> T:
        return await self._complete(describe(*args, **kwargs))

    return documented_as(describe, method)


class AsyncClient(Connection):
    """`Client` for asyncio. Cancelling a task that awaits `solve`, `study` or `pareto` cancels its job."""

    solve = _job(jobs.solve)
    study = _job(jobs.study)
    pareto = _job(jobs.pareto)
    submit = _call(calls.submit)
    get_job = _call(calls.get_job)
    cancel = _call(calls.cancel)
    delete_job = _call(calls.delete_job)
    evaluate = _call(calls.evaluate)
    import_network = _call(calls.import_network)
    export_network = _call(calls.export_network)
    apply_to_pandapower = _call(calls.apply_to_pandapower)
    list_algorithms = _call(calls.list_algorithms)

    def stream(self, spec: JobSpec, request_id: str | None = None) -> AsyncIterator[JobEvent]:
        """As `Client.stream`."""
        return self._follow(jobs.Cursor.of_new(spec, request_id))

    def watch(self, job_id: str, after_sequence: int = 0) -> AsyncIterator[JobEvent]:
        """As `Client.watch`."""
        return self._follow(jobs.Cursor(job_id, after_sequence))

    async def list_jobs(self, states: Iterable[JobState] = ()) -> AsyncIterator[Job]:
        """As `Client.list_jobs`."""
        states, token = tuple(states), ""
        while True:
            page = await self._send(calls.jobs_page(states, token))
            for job in page.jobs:
                yield job
            if not (token := page.next_page_token):
                return

    async def close(self) -> None:
        await self._channel.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    # Opened at first use, because a channel belongs to the loop that runs then.
    @cached_property
    def _channel(self) -> grpc.aio.Channel:
        return self._open(grpc.aio)

    @cached_property
    def _stub(self) -> Any:
        return OptimizeServiceStub(self._channel)

    async def _send(self, call: calls.Call[T]) -> T:
        retries = Retries(self)
        for attempt in itertools.count():
            try:
                response = await getattr(self._stub, call.method)(call.request, metadata=self._metadata)
                break
            except grpc.RpcError as failure:
                if attempt and ServiceError.from_rpc(failure).reason == call.done_reason:
                    return call.pick(None)
                await asyncio.sleep(retries.pause_after(failure))
        retries.answered()
        return call.pick(response)

    async def _follow(self, cursor: jobs.Cursor) -> AsyncIterator[JobEvent]:
        retries = Retries(self)
        while True:
            stream = cursor.open(self._stub, self._metadata)
            try:
                if await stream.initial_metadata():
                    retries.answered()
                async for response in stream:
                    yield cursor.advance(response.event)
                return
            except grpc.RpcError as failure:
                await asyncio.sleep(retries.pause_after(failure))
            finally:
                stream.cancel()

    async def _complete(self, order: jobs.Order[T]) -> T:
        cursor = jobs.Cursor.of_new(order.spec, order.request_id)
        try:
            async for event in self._follow(cursor):
                order.take(event)
        except asyncio.CancelledError:
            with suppress(ServiceError, TimeoutError):
                async with asyncio.timeout(CANCEL_SECONDS):
                    await self.cancel(cursor.job_id or (await self._send(order.lookup())).id)
            raise
        return order.answer()
