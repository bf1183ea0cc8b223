"""One suite for both stores."""

import json
import signal
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest

from tests.servers import eventually, lasting, scripted, until_progress
from varsmith.client import ServiceError
from varsmith.v1 import job_pb2
from varsmith.v1 import optimize_service_pb2 as api
from varsmith.v1.optimize_service_pb2_grpc import OptimizeServiceStub

TOKENS = "ems:ems-secret,planner:planner-secret,pager:pager-secret"


@pytest.fixture(scope="module", params=["sqlite", pytest.param("postgresql", marks=pytest.mark.infrastructure)])
def new_database(request, tmp_path_factory):
    if request.param == "sqlite":
        return lambda: f"sqlite:///{tmp_path_factory.mktemp('store')}/jobs.sqlite"
    return request.getfixturevalue("postgres").new_database


@pytest.fixture(scope="module")
def coordinator(shared_cluster, new_database):
    worker = shared_cluster.worker("--slots", 2)
    return shared_cluster.coordinator([worker], database=new_database(), VARSMITH_TOKENS=TOKENS)


@pytest.fixture
def client(coordinator):
    with coordinator.client(token="ems-secret") as client:
        yield client


def refusal(call, *arguments):
    with pytest.raises(ServiceError) as raised:
        list(call(*arguments))
    return raised.value.code, raised.value.reason


def test_a_stream_holds_the_job_its_progress_its_result_and_its_end(client):
    events = list(client.stream(lasting(0.3, runs=2, label="Süd \0 ✓")))
    assert [event.sequence for event in events] == list(range(1, len(events) + 1))
    kinds = [event.WhichOneof("event") for event in events]
    assert kinds == ["job", "job", *["progress"] * (len(events) - 4), "result", "job"]
    first, running, ended = (event.job for event in events if event.HasField("job"))
    states = [job_pb2.JOB_STATE_QUEUED, job_pb2.JOB_STATE_RUNNING, job_pb2.JOB_STATE_SUCCEEDED]
    assert [first.state, running.state, ended.state] == states
    assert (ended.network, ended.label, ended.priority) == ("grid", "Süd \0 ✓", job_pb2.PRIORITY_NORMAL)
    assert ended.end_time.ToMilliseconds() - ended.create_time.ToMilliseconds() >= 300
    assert sorted(event.progress.run for event in events if event.progress.finished) == [0, 1]
    assert client.get_job(first.id) == api.GetJobResponse(job=ended, result=events[-2].result)


def test_a_watcher_resumes_after_any_sequence_number(client):
    events = list(client.stream(lasting(0.2)))
    for after in range(len(events) + 2):
        assert list(client.watch(events[0].job.id, after)) == events[after:]


def test_the_same_request_id_gives_the_same_job_and_refuses_another_spec(client):
    with ThreadPoolExecutor(8) as threads:
        ids = set(threads.map(lambda _: client.submit(scripted(label="once"), "cycle-1").id, range(8)))
    assert ids == {next(client.stream(scripted(label="once"), "cycle-1")).job.id}
    assert [job.label for job in client.list_jobs()].count("once") == 1
    other = scripted(label="once", seed=1)
    assert refusal(client.submit, other, "cycle-1") == (grpc.StatusCode.ALREADY_EXISTS, "REQUEST_ID_REUSED")


def test_a_dropped_stream_leaves_its_job_running(client):
    events = client.stream(lasting(0.4))
    job_id = until_progress(events)[0].job.id
    events.close()
    assert list(client.watch(job_id))[-1].job.state == job_pb2.JOB_STATE_SUCCEEDED


def test_cancelling_ends_the_stream_and_frees_the_workers(client, coordinator):
    events = client.stream(lasting(600, runs=20))
    job_id = until_progress(events)[0].job.id
    assert refusal(client.delete_job, job_id) == (grpc.StatusCode.FAILED_PRECONDITION, "JOB_NOT_ENDED")
    cancelled = client.cancel(job_id)
    assert cancelled.state == job_pb2.JOB_STATE_CANCELLED
    assert list(events)[-1].job == cancelled == client.cancel(job_id)
    assert list(client.stream(scripted(runs=2)))[-1].job.state == job_pb2.JOB_STATE_SUCCEEDED
    eventually(
        lambda: coordinator.metric("varsmith_unfinished_jobs") == coordinator.metric("varsmith_queue_depth") == 0
    )
    assert '"error"' not in coordinator.log()


def test_cancelling_an_ended_job_changes_nothing(client):
    ended = list(client.stream(scripted()))[-1].job
    assert client.cancel(ended.id) == ended


def test_a_failed_job_keeps_its_faults_and_ends_its_stream_with_them(client):
    job = client.submit(scripted({"faults": 200}))
    with pytest.raises(ServiceError) as raised:
        list(client.watch(job.id))
    assert (raised.value.code, raised.value.reason) == (grpc.StatusCode.INVALID_ARGUMENT, "INVALID_NETWORK")
    assert [fault.field for fault in raised.value.faults] == [f"bus {n}" for n in range(200)]
    failed = client.get_job(job.id).job
    assert (failed.state, tuple(failed.error.faults)) == (job_pb2.JOB_STATE_FAILED, raised.value.faults)
    assert job.id in [job.id for job in client.list_jobs([job_pb2.JOB_STATE_FAILED])]
    assert job.id not in [job.id for job in client.list_jobs([job_pb2.JOB_STATE_SUCCEEDED])]


def test_a_deleted_job_is_gone_and_its_request_id_is_free(client):
    job = list(client.stream(scripted(), "to-delete"))[-1].job
    client.delete_job(job.id)
    assert refusal(client.get_job, job.id) == (grpc.StatusCode.NOT_FOUND, "JOB_NOT_FOUND")
    assert list(client.stream(scripted(seed=4), "to-delete"))[-2].result.dispatch.seed == 4


def test_another_callers_job_does_not_exist(client, coordinator):
    job = list(client.stream(scripted(), "shared-name"))[-1].job
    with coordinator.client(token="planner-secret") as stranger:
        for call in (stranger.get_job, stranger.watch, stranger.cancel, stranger.delete_job):
            assert refusal(call, job.id) == (grpc.StatusCode.NOT_FOUND, "JOB_NOT_FOUND")
        assert list(stranger.list_jobs()) == []
        assert stranger.submit(scripted(seed=1), "shared-name").id != job.id


def test_pages_run_newest_first_and_are_not_moved_by_new_jobs(coordinator):
    metadata = [("authorization", "Bearer pager-secret")]
    with coordinator.client(token="pager-secret") as client, grpc.insecure_channel(coordinator.address) as channel:
        submitted = [client.submit(scripted({"faults": 1})).id for _ in range(205)]
        request, listed = api.ListJobsRequest(page_size=70), []
        while not listed or request.page_token:
            page = OptimizeServiceStub(channel).ListJobs(request, metadata=metadata)
            listed += [job.id for job in page.jobs]
            request.page_token = page.next_page_token
            client.submit(scripted())
        assert listed == submitted[::-1]
        with pytest.raises(grpc.RpcError, match="page_token"):
            OptimizeServiceStub(channel).ListJobs(api.ListJobsRequest(page_token="page 2"), metadata=metadata)


def test_a_killed_coordinator_finishes_its_jobs_after_a_restart(cluster, new_database):
    worker = cluster.worker("--slots", 2)
    coordinator = cluster.coordinator([worker], database=new_database())
    spec = lasting(0.5, runs=6)
    with coordinator.client() as client:
        events, seen = client.stream(spec), []
        while sum(event.progress.finished for event in seen) < 2:
            seen.append(next(events))
        queued = client.submit(scripted(priority=job_pb2.PRIORITY_LOW))
        coordinator.kill()
        coordinator.start()
        seen += events
        assert seen == list(client.watch(seen[0].job.id))
        assert list(client.watch(queued.id))[-1].job.state == job_pb2.JOB_STATE_SUCCEEDED
    assert [event.sequence for event in seen] == list(range(1, len(seen) + 1))
    assert len([event for event in seen if event.HasField("job")]) == 3
    for run in range(6):
        own = [event.progress for event in seen if event.HasField("progress") and event.progress.run == run]
        counts = [progress.evaluations for progress in own[:-1]]
        assert counts == sorted(set(counts))
        assert [progress.finished for progress in own] == [False] * len(counts) + [True]
    assert [run.seed for run in seen[-2].result.dispatch.runs] == list(range(6))
    # The two runs that had finished did not run again.
    assert worker.metric("varsmith_worker_tasks_total", task="search", code="OK") <= 6 + 1 + 2


def test_sigterm_lets_jobs_end_and_refuses_new_ones(cluster, new_database):
    coordinator = cluster.coordinator([cluster.worker()], database=new_database())
    with coordinator.client() as client, coordinator.client(connect_seconds=0) as newcomer:
        events = client.stream(lasting(1.5))
        until_progress(events)
        coordinator.process.send_signal(signal.SIGTERM)
        eventually(lambda: "draining" in coordinator.log())
        assert refusal(newcomer.submit, scripted()) == (grpc.StatusCode.UNAVAILABLE, "SHUTTING_DOWN")
        assert list(events)[-1].job.state == job_pb2.JOB_STATE_SUCCEEDED
    assert coordinator.process.wait(30) == 0
    assert all(json.loads(line)["level"] != "error" for line in coordinator.log().splitlines())


def test_ended_jobs_expire_and_running_ones_stay(cluster, new_database):
    worker = cluster.worker("--slots", 2)
    coordinator = cluster.coordinator([worker], "--retention-days", 2 / 86_400, database=new_database())
    with coordinator.client() as client:
        running = client.submit(lasting(600))
        list(client.stream(scripted()))
        eventually(lambda: [job.id for job in client.list_jobs()] == [running.id])
