"""Each caller's quota and highest priority, and the audit log."""

import grpc
import pytest

from tests.servers import eventually, lasting, refusal, scripted
from varsmith.coordinator.quotas import Capacity, Quotas
from varsmith.serving.coordinator_settings import FrontSettings
from varsmith.serving.settings import SettingsError
from varsmith.v1.job_pb2 import PRIORITY_HIGH, PRIORITY_LOW, JobSpec

TOKENS = "ems:ems-secret,planner:planner-secret,guest:guest-secret"


@pytest.fixture(scope="module")
def coordinator(shared_cluster):
    (quotas := shared_cluster.folder / "quotas").write_text("# CALLER PRIORITY JOBS MB\nplanner low 2 1\n")
    flags = ["--quotas-file", quotas, "--max-queued-jobs", 4, "--max-message-mb", 2, "--log-level", "error"]
    return shared_cluster.coordinator([shared_cluster.worker()], *flags, VARSMITH_TOKENS=TOKENS)


def test_a_caller_keeps_to_its_priority_its_jobs_and_its_memory(coordinator, shared_cluster):
    with coordinator.client(token="planner-secret") as planner:
        error = refusal(planner.submit, scripted(priority=PRIORITY_HIGH))
        assert (error.code, error.reason) == (grpc.StatusCode.PERMISSION_DENIED, "PRIORITY_NOT_ALLOWED")
        jobs = [planner.submit(lasting(600))]
        assert jobs[0].priority == PRIORITY_LOW
        heavy = JobSpec(network={"file": {"content": bytes(2**19)}})
        assert refusal(planner.submit, heavy).reason == "QUOTA_EXCEEDED"
        jobs.append(planner.submit(lasting(600)))
        error = refusal(planner.evaluate, scripted().network)
        assert (error.code, error.reason) == (grpc.StatusCode.RESOURCE_EXHAUSTED, "QUOTA_EXCEEDED")
        (shared_cluster.folder / "quotas").write_text("planner low 3 1")
        jobs.append(planner.submit(lasting(600)))
        for job in jobs:
            planner.cancel(job.id)


def test_a_token_without_a_quota_leaves_half_of_the_high_priority_queue(coordinator):
    urgent = lasting(600, priority=PRIORITY_HIGH)
    with coordinator.client(token="guest-secret") as guest, coordinator.client(token="ems-secret") as ems:
        jobs = [guest.submit(urgent) for _ in range(2)]
        assert refusal(guest.submit, urgent).reason == "QUOTA_EXCEEDED"
        ems.cancel(ems.submit(urgent).id)
        for job in jobs:
            guest.cancel(job.id)


def test_submits_cancels_deletes_and_refusals_are_audited_at_any_log_level(coordinator):
    before = len(coordinator.ready().log_lines())
    with coordinator.client(token="ems-secret") as ems, coordinator.client(token="wrong") as stranger:
        job = ems.submit(lasting(600), "audited")
        ems.submit(lasting(600), "audited")
        refusal(ems.delete_job, job.id)
        ems.cancel(job.id)
        ems.delete_job(job.id)
        refusal(list, ems.stream(scripted({"faults": 1})))
        refusal(stranger.get_job, job.id)
        refusal(ems.submit, JobSpec(network={"file": {"content": bytes(3 * 2**20)}}))
    lines = eventually(lambda: len(new := coordinator.log_lines()[before:]) >= 8 and new)
    assert [(line["event"], line["method"], line["caller"], line.get("reason")) for line in lines] == [
        ("job accepted", "SubmitJob", "token:ems", None),
        ("job sent again", "SubmitJob", "token:ems", None),
        ("caller refused", "DeleteJob", "token:ems", "JOB_NOT_ENDED"),
        ("job cancelled", "CancelJob", "token:ems", None),
        ("job deleted", "DeleteJob", "token:ems", None),
        ("job accepted", "Optimize", "token:ems", None),
        ("caller refused", "GetJob", None, "UNAUTHENTICATED"),
        ("caller refused", "SubmitJob", "token:ems", "REQUEST_NOT_RECEIVED"),
    ]
    assert [lines[n]["job_id"] for n in (0, 1, 3, 4)] == [job.id] * 4
    assert all("127.0.0.1" in line["peer"] for line in lines) and "secret" not in coordinator.log()


def quotas_of(tmp_path, content):
    (tmp_path / "quotas").write_bytes(content)
    return Quotas(FrontSettings(quotas_file=tmp_path / "quotas"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_quota_names_a_token_a_certificate_or_any_other_caller(tmp_path, encoding):
    text = "token:ems HIGH 1 10\r\n\r\n  certificate:CN=Süd Netz;a.test\tlow 2 20 \r\n* normal 3 30"
    quotas = quotas_of(tmp_path, text.encode(encoding))
    callers = ("token:ems", "certificate:CN=Süd Netz;a.test", "anonymous")
    assert [quotas.capacity(caller, PRIORITY_LOW) for caller in callers] == [Capacity(n, 10 * n) for n in (1, 2, 3)]


@pytest.mark.parametrize("line", [b"ems high 1", b"ems urgent 1 1", b"ems low 0 1", b"a b low 1 1", b"token:a low 1 1"])
def test_a_faulty_quota_is_refused_with_its_line(tmp_path, line):
    with pytest.raises(SettingsError, match="line 2"):
        quotas_of(tmp_path, b"a low 1 1\n" + line)


def test_a_file_that_is_emptied_lifts_no_quota(tmp_path):
    quotas = quotas_of(tmp_path, b"* low 1 1")
    (tmp_path / "quotas").write_bytes(b"")
    assert quotas.capacity("token:ems", PRIORITY_LOW) == Capacity(1, 1)
