"""Submitting, watching, cancelling, deleting and expiring jobs."""

import asyncio
import hashlib
import logging
import time
import uuid
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import suppress
from weakref import WeakValueDictionary

import grpc
from dbos import DBOS, DBOSContextSetAuth, SetWorkflowAttributes, SetWorkflowID
from dbos import error as dbos_errors
from sqlalchemy.exc import SQLAlchemyError

from varsmith.client.errors import ServiceError
from varsmith.coordinator import event_log, specs, store
from varsmith.coordinator.execution import Execution, count_end
from varsmith.coordinator.pool import Pool
from varsmith.coordinator.task_queue import QueueEntry
from varsmith.serving import logs, status
from varsmith.v1.job_pb2 import JOB_STATE_CANCELLED, Job, JobEvent, JobSpec
from varsmith.v1.result_pb2 import JobResult

log = logging.getLogger(__name__)

# A job that runs here wakes its watchers; one that runs on another replica is polled.
_POLL_LOCAL_SECONDS, _POLL_REMOTE_SECONDS = 5.0, 0.25


class Jobs:
    """Make it before DBOS is launched, which must know the workflow."""

    def __init__(self, pool: Pool) -> None:
        self._pool = pool
        self._submitting: dict[str, asyncio.Task[store.Record]] = {}
        self._admitted: dict[str, QueueEntry] = {}
        self._executions: dict[str, Execution] = {}
        self._changed: WeakValueDictionary[str, asyncio.Event] = WeakValueDictionary()

        async def workflow(job: Job, spec: JobSpec) -> JobResult | None:
            return await self._execute(job, spec)

        self._workflow = DBOS.workflow(name="job")(workflow)

    async def submit(self, caller: str, spec: JobSpec, request_id: str) -> store.Record:
        """The job's id follows from caller and request id, so that the database itself refuses a second one."""
        job_id = hashlib.sha256(f"{caller}\0{request_id or uuid.uuid4()}".encode()).hexdigest()[:20]
        while earlier := self._submitting.get(job_id):
            await asyncio.wait([earlier])
        starting = asyncio.create_task(self._start(caller, specs.new_job(job_id, request_id, spec), spec))
        self._submitting[job_id] = starting
        starting.add_done_callback(lambda _: self._submitting.pop(job_id))
        # A caller that hangs up must not leave a job stored but never started.
        return await asyncio.shield(starting)

    async def watch(self, caller: str, record: store.Record, after: int) -> AsyncGenerator[JobEvent, None]:
        """Events are read from the store as the watcher takes them, so a slow one holds up nothing."""
        job_id, sequence = record.job.id, 1
        if after < sequence:
            yield JobEvent(sequence=sequence, job=record.submitted)
        # The last events are numbered by counting the stored ones, so the count starts from the first.
        async for event in self._stored_events(job_id):
            if (sequence := sequence + 1) > after:
                yield _numbered(event, sequence)
        ended = await store.get(caller, job_id, with_result=True)
        for event in [*([JobEvent(result=ended.result)] if ended.result is not None else []), JobEvent(job=ended.job)]:
            if (sequence := sequence + 1) > after:
                yield _numbered(event, sequence)
        if ended.job.HasField("error"):
            raise status.from_job_error(ended.job.error)

    async def cancel(self, caller: str, job_id: str) -> Job:
        if (record := await store.get(caller, job_id)).has_ended:
            return record.job
        await DBOS.cancel_workflow_async(job_id)
        if execution := self._executions.get(job_id):
            execution.cancel()
        self._notify(job_id)
        job = (await store.get(caller, job_id)).job
        if job.state == JOB_STATE_CANCELLED:
            count_end(job, "cancelled")
        return job

    async def delete(self, caller: str, job_id: str) -> None:
        if not (await store.get(caller, job_id)).has_ended:
            message = f"job {job_id} has not ended; cancel it first"
            raise ServiceError(grpc.StatusCode.FAILED_PRECONDITION, "JOB_NOT_ENDED", message)
        await DBOS.delete_workflow_async(job_id)
        log.info("job deleted", extra={"job_id": job_id})

    async def expire(self, retention_seconds: float) -> None:
        while True:
            with suppress(SQLAlchemyError):
                if deleted := await store.delete_ended_before(time.time() - retention_seconds):
                    log.info("jobs expired", extra={"jobs": deleted})
            await asyncio.sleep(min(max(retention_seconds / 2, 0.5), 60))

    async def _start(self, caller: str, job: Job, spec: JobSpec) -> store.Record:
        wire = spec.SerializeToString(deterministic=True)
        digest = hashlib.sha256(wire).hexdigest()
        record = await store.find(caller, job.id) if job.request_id else None
        if record is None:
            try:
                await self._store_and_run(caller, job, spec, digest, len(wire))
                return store.Record(job, job, digest, None)
            except dbos_errors.DBOSWorkflowIDInUseError:  # Another replica was quicker.
                record = await store.get(caller, job.id)
        if record.digest != digest:
            message = f"request_id {job.request_id!r} belongs to job {job.id}, which has another spec"
            raise ServiceError(grpc.StatusCode.ALREADY_EXISTS, "REQUEST_ID_REUSED", message)
        return record

    async def _store_and_run(self, caller: str, job: Job, spec: JobSpec, digest: str, size: int) -> None:
        self._admitted[job.id] = self._pool.queue.admit(job.priority, size)
        try:
            with (
                SetWorkflowID(job.id, workflow_id_reuse_policy="reject"),
                SetWorkflowAttributes(store.attributes(job, digest)),
                DBOSContextSetAuth(caller, None),
            ):
                await DBOS.start_workflow_async(self._workflow, job, spec)
        except BaseException:
            if entry := self._admitted.pop(job.id, None):
                self._pool.queue.close(entry)
            raise
        log.info("job accepted", extra={"job_id": job.id, "caller": caller, "bytes": size})

    async def _execute(self, job: Job, spec: JobSpec) -> JobResult | None:
        logs.job_id.set(job.id)
        entry = self._admitted.pop(job.id, None) or self._pool.queue.open(job.priority, spec.ByteSize())
        execution = self._executions[job.id] = Execution(job, spec, self._pool, entry, lambda: self._notify(job.id))

        def close(_: object) -> None:
            self._pool.queue.close(entry)
            if self._executions.get(job.id) is execution:
                del self._executions[job.id]
            self._notify(job.id)

        try:
            result = await execution.run()
        except BaseException:
            close(None)
            raise
        # DBOS stores the result after this returns, and before its task is done.
        task = asyncio.current_task()
        assert task is not None
        task.add_done_callback(close)
        return result

    async def _stored_events(self, job_id: str) -> AsyncIterator[JobEvent]:
        """Until the job has ended."""
        offset = 0
        while True:
            changed = self._changed.setdefault(job_id, asyncio.Event())
            try:
                async for event in event_log.read(job_id, offset):
                    offset += 1
                    yield event
                return
            except dbos_errors.DBOSNonExistentWorkflowError:
                raise store.not_found(job_id) from None
            except dbos_errors.DBOSStreamTimeoutError:
                pass
            while await self._wait_for_change(job_id, changed):
                changed = self._changed.setdefault(job_id, asyncio.Event())
                execution = self._executions.get(job_id)
                if (recent := execution.events.recent(offset) if execution else None) is None:
                    break
                for event in recent:
                    offset += 1
                    yield event

    async def _wait_for_change(self, job_id: str, changed: asyncio.Event) -> bool:
        with suppress(TimeoutError):
            async with asyncio.timeout(_POLL_LOCAL_SECONDS if job_id in self._executions else _POLL_REMOTE_SECONDS):
                await changed.wait()
        return changed.is_set()

    def _notify(self, job_id: str) -> None:
        if changed := self._changed.pop(job_id, None):
            changed.set()


def _numbered(event: JobEvent, sequence: int) -> JobEvent:
    copy = JobEvent(sequence=sequence)
    copy.MergeFrom(event)
    return copy
