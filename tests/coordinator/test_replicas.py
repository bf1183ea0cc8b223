"""Several coordinators on one PostgreSQL."""

import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.servers import eventually, lasting, scripted, until_progress
from varsmith.v1 import job_pb2

pytestmark = pytest.mark.infrastructure


@pytest.fixture
def worker(cluster):
    return cluster.worker("--slots", 2)


@pytest.fixture
def replicas(cluster, postgres, worker):
    database = postgres.new_database()
    return [replica.ready() for replica in [cluster.coordinator([worker], database=database) for _ in range(2)]]


def has_succeeded(client, job):
    return client.get_job(job.id).job.state == job_pb2.JOB_STATE_SUCCEEDED


def test_any_replica_watches_and_cancels_any_job(replicas, worker):
    with replicas[0].client() as one, replicas[1].client() as other:
        job = one.submit(lasting(0.5))
        assert list(other.watch(job.id)) == list(one.watch(job.id))
        events = one.stream(lasting(600, runs=4))
        other.cancel(until_progress(events)[0].job.id)
        assert list(events)[-1].job.state == job_pb2.JOB_STATE_CANCELLED
    eventually(lambda: worker.metric("varsmith_worker_busy_slots") == 0)
    eventually(lambda: replicas[0].metric("varsmith_unfinished_jobs") == 0)
    assert sum(replica.metric("varsmith_jobs_total", outcome="cancelled") for replica in replicas) == 1


def test_high_priority_takes_a_worker_from_another_replicas_job(replicas, worker):
    with replicas[0].client() as one, replicas[1].client() as other:
        until_progress(one.stream(lasting(600, runs=4)))
        eventually(lambda: replicas[0].metric("varsmith_running_tasks") == 2)
        assert list(other.stream(scripted(priority=job_pb2.PRIORITY_HIGH)))[-2].result.dispatch.feasible
    assert replicas[0].metric("varsmith_task_retries_total", cause="evicted") >= 1
    eventually(lambda: replicas[0].metric("varsmith_running_tasks") == 2)


def test_one_request_id_at_two_replicas_is_one_job(replicas, worker):
    with replicas[0].client() as one, replicas[1].client() as other, ThreadPoolExecutor(2) as threads:
        for number in range(10):
            first, second = threads.map(
                lambda client, name: client.submit(scripted(), name), [one, other], [str(number)] * 2
            )
            assert first.id == second.id
        eventually(lambda: len(list(one.list_jobs([job_pb2.JOB_STATE_SUCCEEDED]))) == 10)
    assert worker.metric("varsmith_worker_tasks_total", task="search") == 10
    eventually(lambda: sum(replica.metric("varsmith_unfinished_jobs") for replica in replicas) == 0)


def test_the_jobs_of_a_replica_that_is_killed_for_good_finish_within_30_seconds(replicas):
    with replicas[0].client() as doomed, replicas[1].client() as survivor:
        jobs = [doomed.submit(lasting(0.5, runs=3)) for _ in range(4)]
        events = survivor.watch(jobs[-1].id)
        seen = [next(events)]
        replicas[0].kill()
        eventually(lambda: all(has_succeeded(survivor, job) for job in jobs), seconds=30)
        assert [*seen, *events] == list(survivor.watch(jobs[-1].id))
    assert replicas[1].metric("varsmith_jobs_taken_over_total") == 4


def test_a_frozen_replica_loses_its_job_and_adds_nothing_when_it_thaws(replicas):
    with replicas[0].client() as frozen, replicas[1].client() as survivor:
        job = frozen.submit(lasting(2))
        until_progress(survivor.watch(job.id))
        replicas[0].process.send_signal(signal.SIGSTOP)
        eventually(lambda: has_succeeded(survivor, job), seconds=30)
        events = list(survivor.watch(job.id))
        replicas[0].process.send_signal(signal.SIGCONT)
        eventually(lambda: replicas[0].metric("varsmith_unfinished_jobs") == 0)
        assert list(frozen.watch(job.id)) == events


def test_a_database_crash_loses_no_job(replicas, postgres):
    with replicas[0].client() as one, replicas[1].client() as other, ThreadPoolExecutor(1) as thread:
        jobs = [client.submit(lasting(0.5, runs=3)) for client in (one, other, one, other)]
        events = one.watch(jobs[0].id)
        seen = until_progress(events)
        postgres.crash()
        try:
            eventually(lambda: replicas[0].metric("varsmith_database_up") == 0)
            during_the_outage = thread.submit(one.submit, scripted())
        finally:
            postgres.start()
        jobs.append(during_the_outage.result())
        assert [*seen, *events] == list(other.watch(jobs[0].id))
        assert [list(one.watch(job.id))[-1].job.state for job in jobs] == [job_pb2.JOB_STATE_SUCCEEDED] * 5
        assert len(list(other.list_jobs())) == 5
    assert all("database-password" not in replica.log() for replica in replicas)
