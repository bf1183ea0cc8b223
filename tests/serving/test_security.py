"""TLS, mutual TLS and tokens, towards callers and between the servers."""

import shutil
import ssl
import subprocess
import time

import grpc
import pytest

from tests.servers import eventually, scripted
from varsmith.client import Client, ServiceError
from varsmith.serving.certificates import not_after
from varsmith.serving.security import caller_tokens
from varsmith.serving.settings import SettingsError
from varsmith.v1 import job_pb2
from varsmith.v1.solver_service_pb2 import DescribeRequest
from varsmith.v1.solver_service_pb2_grpc import SolverServiceStub

pytestmark = pytest.mark.skipif(not shutil.which("openssl"), reason="the certificates are made by openssl")


@pytest.fixture(scope="module")
def pem(tmp_path_factory):
    """A folder of NAME.crt and NAME.key. All but `rogue` and `renewed` are signed by `ca`."""
    folder = tmp_path_factory.mktemp("pem")

    def issue(name, issuer=None, names="IP:127.0.0.1"):
        command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
        command += f" -subj /CN={name} -keyout {name}.key -out {name}.crt"
        if issuer:
            command += f" -CA {issuer}.crt -CAkey {issuer}.key -addext subjectAltName={names}"
            command += " -addext basicConstraints=CA:FALSE"
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)

    issue("ca")
    issue("other-ca")
    issue("worker", "ca", "DNS:workers.varsmith.test")
    for name in ("coordinator", "alice", "bob"):
        issue(name, "ca")
    for name in ("rogue", "renewed"):
        issue(name, "other-ca")
    return folder


def serving(pem, name):
    return ["--tls-cert", pem / f"{name}.crt", "--tls-key", pem / f"{name}.key"]


def showing(pem, name):
    return {"ca_file": pem / "ca.crt", "cert_file": pem / f"{name}.crt", "key_file": pem / f"{name}.key"}


def towards_workers(pem):
    own = ["--worker-cert", pem / "coordinator.crt", "--worker-key", pem / "coordinator.key"]
    return ["--worker-ca", pem / "ca.crt", "--worker-server-name", "workers.varsmith.test", *own]


@pytest.fixture(scope="module")
def worker(shared_cluster, pem):
    flags = [*serving(pem, "worker"), "--tls-client-ca", pem / "ca.crt"]
    return shared_cluster.worker(*flags, VARSMITH_WORKER_TOKEN="link-secret")


@pytest.fixture(scope="module")
def mutual(shared_cluster, pem, worker):
    flags = [*serving(pem, "coordinator"), "--tls-client-ca", pem / "ca.crt", *towards_workers(pem)]
    return shared_cluster.coordinator([worker], *flags, VARSMITH_WORKER_TOKEN="link-secret").ready()


def refusal(address, **options):
    with Client(address, connect_seconds=0, **options) as client, pytest.raises(ServiceError) as raised:
        client.submit(scripted())
    return raised.value.code


def test_a_job_runs_with_mutual_tls_on_both_links_and_belongs_to_its_certificate(mutual, pem):
    with mutual.client(**showing(pem, "alice")) as alice, mutual.client(**showing(pem, "bob")) as bob:
        job = list(alice.stream(scripted()))[-1].job
        assert job.state == job_pb2.JOB_STATE_SUCCEEDED
        assert list(alice.list_jobs()) == [job]
        assert list(bob.list_jobs()) == []
        with pytest.raises(ServiceError, match="no job"):
            bob.get_job(job.id)


def test_no_certificate_a_foreign_one_and_plain_text_are_refused(mutual, pem):
    for options in ({"ca_file": pem / "ca.crt"}, showing(pem, "rogue"), {}):
        assert refusal(mutual.address, **options) == grpc.StatusCode.UNAVAILABLE


def test_a_client_refuses_a_server_that_its_ca_did_not_sign(mutual, pem):
    options = showing(pem, "alice") | {"ca_file": pem / "other-ca.crt"}
    assert refusal(mutual.address, **options) == grpc.StatusCode.UNAVAILABLE


def test_a_worker_needs_both_the_certificate_and_the_token(worker, pem):
    def describe(token, *identity):
        credentials = grpc.ssl_channel_credentials(*((pem / name).read_bytes() for name in ("ca.crt", *identity)))
        options = [("grpc.ssl_target_name_override", "workers.varsmith.test")]
        with grpc.secure_channel(worker.ready().address, credentials, options) as channel:
            metadata = [("authorization", f"Bearer {token}")]
            return SolverServiceStub(channel).Describe.future(DescribeRequest(), metadata=metadata).code()

    assert describe("link-secret", "coordinator.key", "coordinator.crt") == grpc.StatusCode.OK
    assert describe("guess", "alice.key", "alice.crt") == grpc.StatusCode.UNAUTHENTICATED
    assert describe("link-secret") == grpc.StatusCode.UNAVAILABLE


def test_tokens_and_certificates_are_checked_and_renewed_without_a_restart(cluster, pem, worker, tmp_path):
    tokens, link_token = tmp_path / "tokens", tmp_path / "link-token"
    tokens.write_text("ems:first-secret\n")
    link_token.write_text("stale-secret\n")
    for suffix in ("crt", "key"):
        shutil.copy(pem / f"coordinator.{suffix}", tmp_path / f"live.{suffix}")
    flags = [*serving(tmp_path, "live"), "--tokens-file", tokens, "--worker-token-file", link_token]
    coordinator = cluster.coordinator([worker.ready()], *flags, *towards_workers(pem)).ready()
    ca = pem / "ca.crt"
    for token in (None, "first", "first-secret2"):
        assert refusal(coordinator.address, ca_file=ca, token=token) == grpc.StatusCode.UNAUTHENTICATED
    with coordinator.client(ca_file=ca, token="first-secret") as client:
        job = client.submit(scripted())
    eventually(lambda: "token is not known" in coordinator.log())

    tokens.write_text("ems:second-secret\n")
    link_token.write_text("link-secret\n")
    assert refusal(coordinator.address, ca_file=ca, token="first-secret") == grpc.StatusCode.UNAUTHENTICATED
    for suffix in ("crt", "key"):
        shutil.copy(pem / f"renewed.{suffix}", tmp_path / f"live.{suffix}")
    with coordinator.client(ca_file=pem / "other-ca.crt", token="second-secret") as client:
        assert list(client.watch(job.id))[-1].job.state == job_pb2.JOB_STATE_SUCCEEDED
    assert "-secret" not in coordinator.log() + worker.log()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_token_file_is_read_as_editors_save_it(tmp_path, encoding):
    (tmp_path / "tokens").write_bytes("# callers, by name\r\nems : a:b=\r\n\r\nems:new \r\n".encode(encoding))
    assert caller_tokens("pager:c,", tmp_path / "tokens") == {"a:b=": "ems", "new": "ems", "c": "pager"}


@pytest.mark.parametrize("text", ["hunter2", "ems:", "ems:hunter2 more", "ems:hunter2,planner:hunter2"])
def test_a_faulty_token_is_named_by_its_line_alone(text):
    with pytest.raises(SettingsError, match="line 1") as raised:
        caller_tokens(text, None)
    assert "hunter2" not in str(raised.value)


def test_a_coordinator_that_workers_refuse_takes_up_its_renewed_certificate(cluster, pem, worker, tmp_path):
    def install(name):
        for suffix in ("crt", "key"):
            shutil.copy(pem / f"{name}.{suffix}", tmp_path / f"coordinator.{suffix}")

    shutil.copy(pem / "ca.crt", tmp_path)
    install("rogue")
    coordinator = cluster.coordinator([worker.ready()], *towards_workers(tmp_path), VARSMITH_WORKER_TOKEN="link-secret")
    with coordinator.client(retry_seconds=0) as client:
        job = client.submit(scripted())
        with pytest.raises(ServiceError) as raised:
            client.evaluate(scripted().network)
        assert raised.value.reason == "NO_WORKERS"
        install("coordinator")
        assert list(client.watch(job.id))[-1].job.state == job_pb2.JOB_STATE_SUCCEEDED


@pytest.mark.parametrize("days", [1, 20_000], ids=["two-digit year", "four-digit year"])
def test_a_certificates_expiry_is_read_as_openssl_reads_it(pem, days):
    def openssl(command):
        return subprocess.run(["openssl", *command.split()], cwd=pem, check=True, capture_output=True, text=True).stdout

    openssl(f"req -x509 -key ca.key -subj /CN=dated -days {days} -out dated.crt")
    expected = ssl.cert_time_to_seconds(openssl("x509 -in dated.crt -noout -enddate").strip().partition("=")[2])
    assert not_after(ssl.PEM_cert_to_DER_cert((pem / "dated.crt").read_text())) == expected


def test_a_server_tells_when_its_certificates_expire(worker):
    for setting in ("tls_cert", "tls_client_ca"):
        expiry = worker.ready().metric("varsmith_certificate_expiry_timestamp_seconds", setting=setting)
        assert expiry - time.time() == pytest.approx(2 * 86_400, abs=3_600)
