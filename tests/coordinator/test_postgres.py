"""PostgreSQL turns read-only, is locked, freezes, or has an awkward URL."""

import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from tests.servers import eventually, lasting, paused, refusal, scripted, until_progress
from varsmith.v1 import job_pb2

pytestmark = pytest.mark.infrastructure


@pytest.fixture(scope="module")
def worker(shared_cluster):
    return shared_cluster.worker("--slots", 3)


@pytest.fixture
def url(postgres):
    return postgres.new_database()


def last_states(client, jobs):
    return {list(client.watch(job.id))[-1].job.state for job in jobs}


def assert_pauses_and_goes_on(coordinator, outage):
    with coordinator.client(retry_seconds=0) as client, ThreadPoolExecutor(1) as thread:
        jobs = [client.submit(lasting(1, runs=3)) for _ in range(3)]
        events = client.watch(jobs[0].id)
        seen = until_progress(events)
        rest = thread.submit(list, events)
        with outage:
            # This call begins before the coordinator knows.
            assert refusal(client.submit, scripted(), "during").reason == "DATABASE_UNAVAILABLE"
            eventually(lambda: coordinator.metric("varsmith_database_up") == 0, seconds=10)
            assert refusal(client.get_job, jobs[0].id).reason == "DATABASE_UNAVAILABLE"
            time.sleep(2)
        eventually(lambda: coordinator.metric("varsmith_database_up") == 1, seconds=10)
        assert last_states(client, [*jobs, client.submit(scripted(), "during")]) == {job_pb2.JOB_STATE_SUCCEEDED}
        assert [*seen, *rest.result()] == list(client.watch(jobs[0].id))
        assert len(list(client.list_jobs())) == 4
    assert coordinator.metric("varsmith_jobs_total", outcome="succeeded") == 4
    assert coordinator.metric("varsmith_jobs_taken_over_total") == 0
    assert coordinator.metric("varsmith_database_outages_total") >= 1


def test_jobs_pause_while_it_is_read_only(cluster, postgres, worker, url):
    @contextmanager
    def read_only():
        postgres.set_read_only(True)
        time.sleep(0.2)
        try:
            yield
        finally:
            postgres.set_read_only(False)

    assert_pauses_and_goes_on(cluster.coordinator([worker], database=url), read_only())


def test_jobs_and_housekeeping_outlast_a_table_lock_beyond_dboss_query_timeout(cluster, postgres, worker, url):
    @contextmanager
    def locked():
        with postgres.connect(url) as connection, connection.transaction():
            connection.execute("LOCK TABLE dbos.workflow_status")
            began = time.monotonic()
            yield
            time.sleep(max(began + 35 - time.monotonic(), 0))

    # Expiry looks every 30 s.
    assert_pauses_and_goes_on(cluster.coordinator([worker], "--retention-days", 60 / 86_400, database=url), locked())


def test_calls_end_while_the_server_is_frozen(cluster, postgres, worker, url):
    @contextmanager
    def frozen():
        with postgres.connect() as connection:
            sessions = "SELECT pid FROM pg_stat_activity WHERE datname = %s"
            pids = [postgres.pid(), *(pid for (pid,) in connection.execute(sessions, [url.rpartition("/")[2]]))]
        with paused(pids):
            yield

    assert_pauses_and_goes_on(cluster.coordinator([worker], database=url), frozen())


def test_a_job_whose_outcome_could_not_be_written_is_picked_up_again(cluster, postgres, worker, url):
    coordinator = cluster.coordinator([worker], database=url)
    with coordinator.client() as client, postgres.connect(url) as connection:
        # An error that neither DBOS nor the coordinator knows for an outage.
        for table, failures in (("operation_outputs", 1), ("workflow_output", 2)):
            connection.execute(f"ALTER TABLE dbos.{table} ADD CONSTRAINT refuse CHECK (false) NOT VALID")
            job = client.submit(scripted())
            eventually(lambda: coordinator.metric("varsmith_jobs_taken_over_total") == failures)  # noqa: B023
            connection.execute(f"ALTER TABLE dbos.{table} DROP CONSTRAINT refuse")
            assert last_states(client, [job]) == {job_pb2.JOB_STATE_SUCCEEDED}
    assert coordinator.metric("varsmith_jobs_total") == 2


def test_a_replica_that_freezes_in_a_write_is_taken_over_while_the_other_serves(cluster, postgres, worker, url):
    frozen, survivor = (replica.ready() for replica in [cluster.coordinator([worker], database=url) for _ in range(2)])
    with frozen.client() as first, survivor.client(retry_seconds=0) as other, postgres.connect(url) as connection:
        job = first.submit(lasting(3))
        until_progress(first.watch(job.id))
        # The replica's next write waits for this lock, and so is under way when it freezes.
        with connection.transaction():
            connection.execute("SELECT FROM dbos.workflow_status FOR UPDATE")
            eventually(lambda: connection.execute("SELECT FROM pg_locks WHERE NOT granted").rowcount)
            frozen.process.send_signal(signal.SIGSTOP)
            began = time.monotonic()
        while not survivor.metric("varsmith_unfinished_jobs"):
            assert other.get_job(job.id).job.state == job_pb2.JOB_STATE_RUNNING
            time.sleep(0.2)
        # The documented 15 s, with room for a busy machine.
        assert time.monotonic() - began < 20
        assert last_states(other, [job]) == {job_pb2.JOB_STATE_SUCCEEDED}


def test_simultaneous_cancels_at_two_replicas_count_once(cluster, worker, url):
    replicas = [replica.ready() for replica in [cluster.coordinator([worker], database=url) for _ in range(2)]]
    with replicas[0].client() as one, replicas[1].client() as other, ThreadPoolExecutor(8) as threads:
        for job in [one.submit(lasting(600)) for _ in range(5)]:
            cancelled = threads.map(lambda client, job: client.cancel(job.id), [one, other] * 4, [job] * 8)
            assert {each.state for each in cancelled} == {job_pb2.JOB_STATE_CANCELLED}
    assert sum(replica.metric("varsmith_jobs_total") for replica in replicas) == 5


def test_a_url_may_have_several_hosts_and_a_bare_password(cluster, worker, url):
    awkward = url.replace("database-password@", f"head@secret-tail/?#%@{cluster.address()},")
    coordinator = cluster.coordinator([worker], database=awkward)
    with coordinator.client() as client:
        assert last_states(client, [client.submit(scripted())]) == {job_pb2.JOB_STATE_SUCCEEDED}
    assert "secret" not in coordinator.log()
