"""SQLite's disk fills, or another program locks its file."""

import os
import sqlite3
import subprocess
import time
from contextlib import closing, suppress

import pytest

from tests.servers import eventually, lasting, refusal, scripted, until_progress
from varsmith.client import ServiceError
from varsmith.v1 import job_pb2
from varsmith.v1.job_pb2 import JobSpec

pytestmark = pytest.mark.infrastructure


@pytest.fixture
def disk(cluster, tmp_path):
    (folder := tmp_path / "disk").mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=40m", "tmpfs", folder], capture_output=True).returncode:
        pytest.skip("it needs the right to mount a small disk")
    cluster.callback(subprocess.run, ["umount", "--lazy", folder])
    return folder


def fill(disk):
    with suppress(OSError), (disk / "filler").open("ab", buffering=0) as filler:
        while filler.write(bytes(4096)):
            pass


def large():
    return JobSpec(network={"file": {"name": "{}", "content": os.urandom(1_000_000)}})


def has_succeeded(client, job):
    return list(client.watch(job.id))[-1].job.state == job_pb2.JOB_STATE_SUCCEEDED


def test_jobs_pause_on_a_full_disk_and_go_on_once_others_are_deleted(cluster, disk):
    coordinator = cluster.coordinator([cluster.worker("--slots", 3)], database=f"{disk}/jobs.sqlite")
    with coordinator.client(retry_seconds=0) as client:
        old = [client.submit(large()) for _ in range(8)]
        assert all(has_succeeded(client, job) for job in old)
        with closing(sqlite3.connect(disk / "jobs.sqlite")) as connection:
            connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        jobs = [client.submit(lasting(1, runs=3)) for _ in range(3)]
        until_progress(client.watch(jobs[0].id))
        fill(disk)
        eventually(lambda: coordinator.metric("varsmith_database_up") == 0, seconds=10)
        assert refusal(client.submit, scripted()).reason == "DATABASE_UNAVAILABLE"
        assert coordinator.metric("varsmith_database_free_bytes") < 0.05 * 40 * 2**20
        time.sleep(2)
        fill(disk)
        assert client.cancel(jobs.pop().id).state == job_pb2.JOB_STATE_CANCELLED
        for job in old:
            client.delete_job(job.id)
        assert all(has_succeeded(client, job) for job in jobs)
        assert has_succeeded(client, client.submit(large()))


@pytest.mark.parametrize("vacuum", ["INCREMENTAL", "NONE"], ids=["new file", "file of the first release"])
def test_a_disk_that_jobs_have_filled_takes_more_after_deletes_and_a_restart(cluster, disk, vacuum):
    with closing(sqlite3.connect(disk / "jobs.sqlite")) as connection:
        connection.executescript(f"PRAGMA auto_vacuum = {vacuum}; CREATE TABLE first (page)")
    coordinator = cluster.coordinator([cluster.worker()], database=f"{disk}/jobs.sqlite")
    jobs = []
    with coordinator.client(retry_seconds=0) as client, pytest.raises(ServiceError) as raised:
        while True:
            jobs.append(client.submit(large()))
    assert raised.value.reason == "DATABASE_UNAVAILABLE" and len(jobs) > 15
    coordinator.kill()
    if vacuum == "INCREMENTAL":
        fill(disk)
    with coordinator.start().client() as client:
        for job in jobs[:8]:
            client.cancel(job.id)
            client.delete_job(job.id)
        assert all(has_succeeded(client, job) for job in [*jobs[8:], client.submit(large())])


def test_jobs_pause_while_another_program_holds_the_write_lock(cluster, tmp_path):
    coordinator = cluster.coordinator([cluster.worker()], database=f"{tmp_path}/jobs.sqlite")
    with coordinator.client(retry_seconds=0) as client:
        job = client.submit(lasting(1))
        with closing(sqlite3.connect(tmp_path / "jobs.sqlite", timeout=30)) as connection:
            connection.execute("BEGIN IMMEDIATE")
            assert refusal(client.submit, scripted()).reason == "DATABASE_UNAVAILABLE"
            assert coordinator.metric("varsmith_database_up") == 0
        eventually(lambda: coordinator.metric("varsmith_database_up") == 1)
        assert has_succeeded(client, job)
