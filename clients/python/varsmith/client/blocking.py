"""The client for ordinary, blocking code."""

import itertools
import math
import time
from collections.abc import Callable, Iterable, Iterator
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


def _call(describe: Callable[P, calls.Call[T]]) -> Callable[Concatenate["Client", P], T]:
    def method(self: "Client", /, *args: P.args, **kwargs: P.kwargs) -> T:
        return self._send(describe(*args, **kwargs))

    return documented_as(describe, method)


def _job(describe: Callable[P, jobs.Order[T]]) -> Callable[Concatenate["Client", P], T]:
    def method(self: "Client", /, *args: P.args, **kwargs: P.kwargs) -> T:
        return self._complete(describe(*args, **kwargs))

    return documented_as(describe, method)


class Client(Connection):
    """Calls a coordinator. It retries and resumes by itself, and threads may share it."""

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

    def stream(self, spec: JobSpec, request_id: str | None = None) -> Iterator[JobEvent]:
        """Submit a job and yield its events. Leaving early does not cancel it; a failed job raises at the end."""
        return self._follow(jobs.Cursor.of_new(spec, request_id))

    def watch(self, job_id: str, after_sequence: int = 0) -> Iterator[JobEvent]:
        """Yield a job's events, past and future, each once."""
        return self._follow(jobs.Cursor(job_id, after_sequence))

    def list_jobs(self, states: Iterable[JobState] = ()) -> Iterator[Job]:
        """The caller's jobs, newest first."""
        states, token = tuple(states), ""
        while True:
            page = self._send(calls.jobs_page(states, token))
            yield from page.jobs
            if not (token := page.next_page_token):
                return

    def close(self) -> None:
        self._channel.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @cached_property
    def _channel(self) -> grpc.Channel:
        return self._open(grpc)

    @cached_property
    def _stub(self) -> Any:
        return OptimizeServiceStub(self._channel)

    def _send(self, call: calls.Call[T], at_most_seconds: float = math.inf) -> T:
        retries = Retries(self, at_most_seconds)
        for attempt in itertools.count():
            try:
                response = getattr(self._stub, call.method)(call.request, metadata=self._metadata)
                break
            except grpc.RpcError as failure:
                if attempt and ServiceError.from_rpc(failure).reason == call.done_reason:
                    return call.pick(None)
                time.sleep(retries.pause_after(failure))
        retries.answered()
        return call.pick(response)

    def _follow(self, cursor: jobs.Cursor) -> Iterator[JobEvent]:
        retries = Retries(self)
        while True:
            stream = cursor.open(self._stub, self._metadata)
            try:
                if stream.initial_metadata():
                    retries.answered()
                for response in stream:
                    yield cursor.advance(response.event)
                return
            except grpc.RpcError as failure:
                time.sleep(retries.pause_after(failure))
            finally:
                stream.cancel()

    def _complete(self, order: jobs.Order[T]) -> T:
        cursor = jobs.Cursor.of_new(order.spec, order.request_id)
        try:
            for event in self._follow(cursor):
                order.take(event)
        except KeyboardInterrupt:
            with suppress(ServiceError):
                job_id = cursor.job_id or self._send(order.lookup(), CANCEL_SECONDS).id
                self._send(calls.cancel(job_id), CANCEL_SECONDS)
            raise
        return order.answer()
