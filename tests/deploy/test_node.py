"""The caller in clients/node, which has nothing but the .proto files."""

import json
import re
import subprocess
from pathlib import Path

import matpower
import pytest

from tests.deploy.manifests import PATH
from tests.servers import ROOT, lasting
from varsmith.v1.job_pb2 import JOB_STATE_CANCELLED

pytestmark = pytest.mark.infrastructure

NODE = ROOT / "clients" / "node"


@pytest.fixture(scope="module")
def servers(installation):
    with installation("single") as single:
        yield single.start()


def start(network, variables):
    return subprocess.Popen(
        ["node", NODE / "solve.js", network],
        env={"PATH": PATH} | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def call(network, variables):
    process = start(network, variables)
    output, progress = process.communicate()
    return process.returncode, output, progress


def sequences(progress):
    return [int(number) for number in re.findall(r"^(\d+) ", progress, re.MULTILINE)]


@pytest.mark.parametrize("network", ["ieee30", str(Path(matpower.__file__).parent / "data" / "case14.m")])
def test_it_streams_a_job_over_tls_and_prints_the_stored_answer(servers, network):
    code, output, progress = call(network, servers.caller_variables())
    assert code == 0, progress
    assert "power flows" in progress
    with servers.client() as client:
        stored = client.get_job(re.search(r"job (\S+) JOB_STATE_SUCCEEDED", progress)[1]).result.dispatch
    answer = json.loads(output)
    assert answer["loss_mw"] == stored.loss_mw
    assert [(each["id"], each["value"], each.get("position")) for each in answer["setpoints"]] == [
        (each.id, each.value, each.position if each.HasField("position") else None)
        for each in stored.controls
        if each.moved
    ]


def test_an_infeasible_answer_exits_with_3_and_gives_no_setpoints(servers, tmp_path):
    case = (Path(matpower.__file__).parent / "data" / "case9.m").read_text()
    (tmp_path / "overloaded.m").write_text(case.replace("\t125\t50\t", "\t125\t250\t"))
    code, output, progress = call(tmp_path / "overloaded.m", servers.caller_variables())
    assert code == 3, progress
    assert json.loads(output)["setpoints"] == []


@pytest.mark.parametrize(
    ("network", "variables", "code", "cause"),
    [("ieee31", {}, 2, "ieee31"), ("ieee30", {"VARSMITH_TOKEN": "wrong"}, 1, "UNAUTHENTICATED")],
)
def test_a_refusal_is_told_with_its_cause(servers, network, variables, code, cause):
    status, output, error = call(network, servers.caller_variables() | variables)
    assert (status, output) == (code, "")
    assert cause in error


def test_it_misses_and_repeats_nothing_across_a_killed_coordinator(cluster):
    coordinator = cluster.coordinator([cluster.worker()]).ready()
    with start(lasting(2).network.benchmark, {"VARSMITH_SERVER": coordinator.address}) as process:
        progress = process.stderr.readline() + process.stderr.readline()
        coordinator.kill()
        coordinator.start()
        progress += process.stderr.read()
    assert process.returncode == 0, progress
    assert "trying again" in progress
    with coordinator.client() as client:
        (job,) = client.list_jobs()
        assert sequences(progress) == [event.sequence for event in client.watch(job.id) if not event.HasField("result")]


def test_it_does_not_retry_a_cancelled_job(cluster):
    coordinator = cluster.coordinator([cluster.worker()]).ready()
    with start(lasting(30).network.benchmark, {"VARSMITH_SERVER": coordinator.address}) as process:
        with coordinator.client() as client:
            client.cancel(process.stderr.readline().split()[2])
        progress = process.stderr.read()
    assert process.returncode == 1
    assert progress.endswith("JOB_STATE_CANCELLED\nthe job was cancelled\n")
    assert "trying again" not in progress


def test_the_lock_file_names_no_registry():
    assert not any(
        "resolved" in each for each in json.loads((NODE / "package-lock.json").read_text())["packages"].values()
    )


def read_until(process, words):
    return next(line for line in process.stderr if words in line)


def test_each_restart_on_a_quiet_stream_gets_the_whole_time_to_retry(cluster):
    address = cluster.address()
    coordinator = cluster.coordinator([address]).ready()  # without a worker, the job sends nothing
    with start(lasting(0.1).network.benchmark, {"VARSMITH_SERVER": coordinator.address}) as process:
        read_until(process, "JOB_STATE_QUEUED")
        for _ in range(2):
            coordinator.kill()
            assert "for 60 s" in read_until(process, "trying again")
            coordinator.start()
            read_until(process, "connected again")
        cluster.worker(address=address)
        assert json.loads(process.communicate()[0])["outcome"] == "OUTCOME_FEASIBLE"


@pytest.mark.parametrize(("variables", "code"), [({}, 143), ({"VARSMITH_TIMEOUT": "2"}, 1)])
def test_a_signal_or_a_timeout_cancels_the_job(cluster, variables, code):
    coordinator = cluster.coordinator([cluster.address()]).ready()
    with start("ieee30", {"VARSMITH_SERVER": coordinator.address} | variables) as process:
        if not variables:
            read_until(process, "JOB_STATE_QUEUED")
            process.terminate()
        process.communicate()
    with coordinator.client() as client:
        assert (process.returncode, [job.state for job in client.list_jobs()]) == (code, [JOB_STATE_CANCELLED])
