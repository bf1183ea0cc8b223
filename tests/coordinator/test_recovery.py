"""Jobs whose coordinator has gone."""

import json
import sqlite3
from contextlib import closing

import grpc
import pytest

from tests.servers import eventually, lasting, refusal, scripted, until_progress
from varsmith.v1 import job_pb2
from varsmith.v1.job_pb2 import JobSpec

pytestmark = pytest.mark.infrastructure


def endless(megabytes=0, **script):
    name = json.dumps({"steps": 100_000, "pause": 0.05, **script})
    return JobSpec(network={"file": {"name": name, "content": bytes(megabytes * 2**20)}})


def test_a_job_that_kills_coordinators_fails_and_those_that_died_with_it_go_on(cluster, tmp_path):
    coordinator, has_begun = cluster.coordinator([cluster.worker("--slots", 3)]), tmp_path / "begun"
    with coordinator.client() as client:
        bystanders = [client.submit(lasting(600)) for _ in range(2)]
        killer = client.submit(endless(1, touches=str(has_begun)))
        for _ in range(5):
            eventually(has_begun.exists)
            coordinator.kill()
            has_begun.unlink()
            coordinator.start().ready()
        error = refusal(list, client.watch(killer.id))
        assert (error.code, error.reason) == (grpc.StatusCode.ABORTED, "COORDINATORS_LOST")
        eventually(lambda: coordinator.metric("varsmith_running_tasks") == 2)
        assert {client.get_job(job.id).job.state for job in bystanders} == {job_pb2.JOB_STATE_RUNNING}
    assert coordinator.metric("varsmith_jobs_total", outcome="failed") == 1


def test_neither_a_drain_nor_a_crash_after_progress_counts_against_a_job(cluster, tmp_path):
    def starts():
        with closing(sqlite3.connect(tmp_path / "jobs.sqlite")) as connection:
            return connection.execute("SELECT recovery_attempts FROM workflow_status").fetchone()[0]

    coordinator = cluster.coordinator([cluster.worker()], "--drain-seconds", 0.01, database=f"{tmp_path}/jobs.sqlite")
    with coordinator.client() as client:
        client.submit(lasting(2, runs=100))
    coordinator.process.terminate()
    assert coordinator.process.wait(30) == 0 and starts() == 0
    coordinator.kill()
    coordinator.start().ready()
    eventually(lambda: coordinator.metric("varsmith_running_tasks"))
    coordinator.kill()
    coordinator.start()
    eventually(lambda: starts() == 2)
    eventually(lambda: starts() == 1)


def test_a_replica_takes_over_no_more_than_its_memory_allows(cluster, postgres):
    worker, url = cluster.worker("--slots", 4), postgres.new_database()
    doomed, survivor = (cluster.coordinator([worker], "--max-queued-mb", 6, database=url) for _ in range(2))
    with doomed.client() as first, survivor.client() as other:
        orphans, own = [first.submit(endless(1)) for _ in range(2)], other.submit(endless(1))
        doomed.kill()
        eventually(lambda: survivor.metric("varsmith_unfinished_jobs") == 2)
        assert survivor.metric("varsmith_jobs_taken_over_total") == 2
        until_progress(other.watch(own.id, after_sequence=20))
        assert survivor.metric("varsmith_queued_bytes") < 6 * 2**20
        for job in (own, orphans[0]):
            other.cancel(job.id)
        eventually(
            lambda: survivor.metric("varsmith_running_tasks") == survivor.metric("varsmith_unfinished_jobs") == 1
        )


def test_a_stored_job_beyond_the_present_limits_fails_without_being_parsed(cluster, tmp_path):
    database, nowhere = f"{tmp_path}/jobs.sqlite", cluster.address()
    lax = cluster.coordinator([nowhere], database=database)
    with lax.client() as client:
        job = client.submit(JobSpec(network={"network": {"branches": [{}] * 101}}))
    lax.kill()
    with cluster.coordinator([nowhere], "--max-elements", 100, database=database).client() as client:
        assert "more than 100 buses" in refusal(list, client.watch(job.id)).message


def test_an_event_that_was_written_twice_is_read_once(cluster, tmp_path):
    coordinator = cluster.coordinator([cluster.worker()], database=f"{tmp_path}/jobs.sqlite")
    with coordinator.client() as client:
        events = list(client.stream(scripted()))
        # As when the connection is lost between a commit and its answer.
        with closing(sqlite3.connect(tmp_path / "jobs.sqlite")) as connection, connection:
            connection.execute('CREATE TEMP TABLE last AS SELECT * FROM streams ORDER BY "offset" DESC LIMIT 1')
            connection.execute('UPDATE last SET "offset" = "offset" + 1')
            connection.execute("INSERT INTO streams SELECT * FROM last")
        assert list(client.watch(events[0].job.id)) == events
