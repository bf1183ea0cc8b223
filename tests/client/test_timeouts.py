import asyncio
import inspect
import signal

import grpc
import pytest

from tests.servers import lasting
from varsmith.client import AsyncClient, Client, ServiceError
from varsmith.v1.job_pb2 import JOB_STATE_CANCELLED, JOB_STATE_QUEUED
from varsmith.v1.result_pb2 import Schedule

# Each method that is no whole job, with the arguments that it needs.
CALLS = {
    "submit": [lasting(1)],
    "stream": [lasting(1)],
    "list_jobs": [],
    "list_algorithms": [],
    "apply_to_pandapower": ["ieee30", {}],
    "export_period": ["ieee30", Schedule(periods=[{}]), 0],
    **{name: ["some-job"] for name in ("get_job", "watch", "cancel", "delete_job")},
    **{name: ["ieee30"] for name in ("evaluate", "import_network", "export_network")},
}


@pytest.fixture(scope="module")
def coordinator(shared_cluster):
    """It has no worker, so its jobs wait for ever."""
    return shared_cluster.coordinator([shared_cluster.address()]).ready()


def timed_out(call):
    with pytest.raises(ServiceError) as raised:
        call()
    assert (raised.value.code, raised.value.reason) == (grpc.StatusCode.DEADLINE_EXCEEDED, "DEADLINE_EXCEEDED")
    return raised.value.message


async def call_async(address, name, *arguments, **keywords):
    async with AsyncClient(address) as client:
        answer = getattr(client, name)(*arguments, **keywords)
        return [each async for each in answer] if inspect.isasyncgen(answer) else await answer


def test_every_method_is_tried_here_or_runs_a_job():
    methods = {name: inspect.signature(each) for name, each in inspect.getmembers(Client, inspect.isfunction)}
    plain = {name for name, signature in methods.items() if name[0] != "_" and "options" not in signature.parameters}
    assert plain == {*CALLS, "close"}


def test_no_call_waits_for_a_frozen_coordinator(shared_cluster):
    frozen = shared_cluster.coordinator([shared_cluster.address()])
    with frozen.client() as client:
        assert list(client.list_jobs()) == []
        frozen.process.send_signal(signal.SIGSTOP)
        for name, arguments in CALLS.items():
            message = timed_out(lambda: list(getattr(client, name)(*arguments, timeout=0.05)))  # noqa: B023
            assert message == f"no answer from {frozen.address} within 0.05 s"
            timed_out(lambda: asyncio.run(call_async(frozen.address, name, *arguments, timeout=0.05)))  # noqa: B023


def test_a_job_that_runs_out_of_time_is_cancelled_but_a_watched_one_goes_on(coordinator):
    with coordinator.client(timeout=0.3) as client:
        timed_out(lambda: client.advise("ieee30", label="blocking"))
        timed_out(lambda: asyncio.run(call_async(coordinator.address, "solve", "ieee30", label="asyncio", timeout=0.3)))
        job = client.submit(lasting(1, label="watched"), timeout=float("inf"))
        timed_out(lambda: list(client.watch(job.id)))
        states = {job.label: job.state for job in client.list_jobs(timeout=1e30)}
    assert states == {"blocking": JOB_STATE_CANCELLED, "asyncio": JOB_STATE_CANCELLED, "watched": JOB_STATE_QUEUED}


def test_retries_end_with_the_timeout_and_name_their_cause(cluster):
    with Client(cluster.address(), connect_seconds=600) as client:
        assert "refused" in timed_out(lambda: client.get_job("some-job", timeout=1))


@pytest.mark.parametrize("timeout", [0, -1, float("nan")])
def test_a_timeout_that_is_not_positive_is_refused(timeout):
    with pytest.raises(ServiceError, match=r"timeout: .* must be above 0"):
        Client("127.0.0.1:0", timeout=timeout)
