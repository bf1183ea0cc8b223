"""The servers, started with the manifests' own arguments, variables and secrets."""

import re
import shutil
import subprocess

import grpc
import psycopg
import pytest
import yaml

from tests.deploy.manifests import MANUAL, run
from tests.servers import ROOT
from varsmith.client import ServiceError

pytestmark = pytest.mark.infrastructure


def solves_refuses_and_stops(installation):
    with installation.client() as client:
        assert client.solve("ieee30").feasible
    with installation.client(token="wrong") as client, pytest.raises(ServiceError) as refusal:
        client.solve("ieee30")
    assert refusal.value.code == grpc.StatusCode.UNAUTHENTICATED
    for role, process in installation.processes.items():
        process.terminate()
        assert process.wait(installation.containers[role].grace_seconds) == 0


def test_the_single_overlay_keeps_jobs_on_its_volume(installation):
    with installation("single") as single:
        solves_refuses_and_stops(single.start())
    assert (single.folder / "coordinator/var/lib/varsmith/jobs.sqlite").stat().st_size


def test_the_replicated_overlay_keeps_jobs_in_postgresql(installation, postgres):
    url = postgres.new_database()
    with installation("replicated", database_url=url) as replicated:
        solves_refuses_and_stops(replicated.start())
    with psycopg.connect(url) as connection:
        assert connection.execute("SELECT count(*) FROM dbos.workflow_status").fetchone()[0]


def test_compose_is_healthy_and_serves_the_manuals_callers(installation, deploy):
    services = yaml.safe_load((deploy / "compose.yaml").read_text())["services"]
    (example,) = re.findall(r"```sh\n(export VARSMITH_SERVER.*?)```", MANUAL, re.DOTALL)
    with installation("compose") as compose:
        compose.start()
        checks = [
            [
                word.replace("127.0.0.1:9464", compose.address(role, 9464))
                for word in services[role]["healthcheck"]["test"]
            ]
            for role in compose.containers
        ]
        for _, *check in checks:
            run(*check)
        example = example.replace("50051", compose.address("coordinator", 50051).rpartition(":")[2])
        output = run("sh", "-ec", example.replace("clients/node/", f"{ROOT}/clients/node/"), cwd=deploy.parent)
        assert "OUTCOME_FEASIBLE" in output
        with compose.client() as client:
            assert len(list(client.list_jobs())) == 2
        solves_refuses_and_stops(compose)


@pytest.fixture
def secrets(deploy, tmp_path):
    return shutil.copytree(deploy / "secrets", tmp_path / "secrets")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_renewal_changes_only_the_servers_certificates(secrets):
    private = secrets / "private"
    before = contents(private)
    run(secrets / "generate", "grid.example.com", "192.0.2.1", "2001:db8::1")
    changed = {name for name, content in contents(private).items() if content != before[name]}
    assert changed == {"coordinator.crt", "coordinator.key", "worker.crt", "worker.key"}
    verify = ["openssl", "verify", "-x509_strict", "-purpose", "sslserver", "-CAfile", "ca.crt"]
    for option, name in (("hostname", "grid.example.com"), ("hostname", "varsmith.varsmith.svc"), ("ip", "192.0.2.1")):
        run(*verify, f"-verify_{option}", name, "coordinator.crt", cwd=private)
    assert private.stat().st_mode & 0o077 == 0


@pytest.mark.parametrize("name", ["", "--help", "grid.example.com:50051", "a,b", "999.1.1.1"])
def test_a_bad_name_is_refused_and_the_certificates_stay(secrets, name):
    before = contents(secrets / "private")
    done = subprocess.run([secrets / "generate", name], capture_output=True, text=True)
    assert done.returncode and name in done.stderr
    assert contents(secrets / "private").items() >= before.items()
