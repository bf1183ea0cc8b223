"""OptimizeService."""

from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import aclosing, asynccontextmanager, contextmanager
from functools import partial
from typing import Any

import grpc
from google.protobuf.message import Message
from sqlalchemy.exc import OperationalError

from varsmith.client.errors import ServiceError
from varsmith.coordinator import plans, specs, store
from varsmith.coordinator.jobs import Jobs
from varsmith.coordinator.pool import Pool, run_concurrently
from varsmith.serving.coordinator_settings import FrontSettings
from varsmith.serving.security import Authenticator
from varsmith.v1 import optimize_service_pb2 as api
from varsmith.v1.job_pb2 import PRIORITY_NORMAL, JobState
from varsmith.v1.network_pb2 import NetworkSource
from varsmith.v1.solver_service_pb2 import RunTaskRequest

_PAGE_SIZE, _MAX_PAGE_SIZE = 50, 500


class OptimizeService:
    def __init__(
        self,
        settings: FrontSettings,
        authenticator: Authenticator,
        pool: Pool,
        jobs: Jobs,
        database_is_up: Callable[[], bool],
    ) -> None:
        self._settings, self._authenticator, self._pool, self._jobs = settings, authenticator, pool, jobs
        self._database_is_up = database_is_up
        self.draining = False

    async def Optimize(self, request: api.OptimizeRequest, context: Any) -> None:
        with self._store(context) as caller:
            record = await self._submit(caller, request)
            await self._stream(caller, record, 0, api.OptimizeResponse, context)

    async def SubmitJob(self, request: api.SubmitJobRequest, context: Any) -> api.SubmitJobResponse:
        with self._store(context) as caller:
            return api.SubmitJobResponse(job=(await self._submit(caller, request)).job)

    async def GetJob(self, request: api.GetJobRequest, context: Any) -> api.GetJobResponse:
        with self._store(context) as caller:
            record = await store.get(caller, request.job_id, with_result=True)
        return api.GetJobResponse(job=record.job, result=record.result)

    async def WatchJob(self, request: api.WatchJobRequest, context: Any) -> None:
        with self._store(context) as caller:
            record = await store.get(caller, request.job_id)
            await self._stream(caller, record, request.after_sequence, api.WatchJobResponse, context)

    async def CancelJob(self, request: api.CancelJobRequest, context: Any) -> api.CancelJobResponse:
        with self._store(context) as caller:
            return api.CancelJobResponse(job=await self._jobs.cancel(caller, request.job_id))

    async def ListJobs(self, request: api.ListJobsRequest, context: Any) -> api.ListJobsResponse:
        if not all(state and state in JobState.values() for state in request.states):
            raise ServiceError.invalid("INVALID_REQUEST", "states", "holds a value that is no job's state")
        size = min(request.page_size or _PAGE_SIZE, _MAX_PAGE_SIZE)
        with self._store(context) as caller:
            return await store.page(caller, set(request.states), size, request.page_token)

    async def DeleteJob(self, request: api.DeleteJobRequest, context: Any) -> api.DeleteJobResponse:
        with self._store(context) as caller:
            await self._jobs.delete(caller, request.job_id)
        return api.DeleteJobResponse()

    async def Evaluate(self, request: api.EvaluateRequest, context: Any) -> api.EvaluateResponse:
        async with self._workers(request, request.network) as run:
            return await plans.evaluate(request, run)

    async def ImportNetwork(self, request: api.ImportNetworkRequest, context: Any) -> api.ImportNetworkResponse:
        async with self._workers(request, request.network) as run:
            return (await run([RunTaskRequest(import_network=request)]))[0].import_network

    async def ExportNetwork(self, request: api.ExportNetworkRequest, context: Any) -> api.ExportNetworkResponse:
        async with self._workers(request, request.network) as run:
            return (await run([RunTaskRequest(export_network=request)]))[0].export_network

    async def ListAlgorithms(self, request: api.ListAlgorithmsRequest, context: Any) -> api.ListAlgorithmsResponse:
        return await self._pool.catalogue()

    async def _submit(self, caller: str, request: api.OptimizeRequest | api.SubmitJobRequest) -> store.Record:
        specs.check(request.spec, request.request_id, self._settings)
        self._refuse_if_draining()
        return await self._jobs.submit(caller, request.spec, request.request_id)

    async def _stream(self, caller: str, record: store.Record, after: int, response: Any, context: Any) -> None:
        # Tells a resuming client that it is back, before there is any event.
        await context.send_initial_metadata((("varsmith-job-id", record.job.id),))
        async with aclosing(self._jobs.watch(caller, record, after)) as events:
            async for event in events:
                await context.write(response(event=event))

    @contextmanager
    def _store(self, context: Any) -> Iterator[str]:
        """Around a call that needs the database. Gives the caller's name."""
        outage = ServiceError(grpc.StatusCode.UNAVAILABLE, "DATABASE_UNAVAILABLE", "the job database is out of reach")
        if not self._database_is_up():
            raise outage
        try:
            yield self._authenticator.caller(context)
        except OperationalError:
            raise outage from None

    @asynccontextmanager
    async def _workers(self, request: Message, source: NetworkSource) -> AsyncIterator[plans.RunTasks]:
        """Around a call that is answered at once and not stored."""
        specs.check_source(source)
        self._refuse_if_draining()
        await self._pool.require_workers()
        entry = self._pool.queue.admit(PRIORITY_NORMAL, request.ByteSize())
        try:
            yield partial(run_concurrently, start=partial(self._pool.run, entry))
        finally:
            self._pool.queue.close(entry)

    def _refuse_if_draining(self) -> None:
        if self.draining:
            raise ServiceError(grpc.StatusCode.UNAVAILABLE, "SHUTTING_DOWN", "this coordinator is shutting down")
