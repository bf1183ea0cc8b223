import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.servers import eventually
from varsmith.client import Client, LocalService, ServiceError

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these look for processes in /proc")

PARENT = """
from varsmith.client import LocalService
with LocalService(workers=1) as service:
    print(service.coordinator_pid, *service.worker_pids, flush=True)
    input()
"""


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


def test_nothing_is_left_when_the_parent_is_killed(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen([sys.executable, "-c", PARENT], cwd=tmp_path, env=environment, **pipes) as parent:
        pids = [int(pid) for pid in parent.stdout.readline().split()]
        # Out of reach of the terminal's Ctrl-C.
        assert all(os.getpgid(pid) != os.getpgid(parent.pid) for pid in pids)
        assert len(pids) == 2 and list(tmp_path.glob("*/jobs.sqlite"))
        parent.kill()
    eventually(lambda: not any(map(is_alive, pids)))
    assert list(tmp_path.iterdir()) == []


def test_a_private_service_admits_its_own_client_alone_and_leaves_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setenv("VARSMITH_DATABASE", str(tmp_path / "not-mine.sqlite"))
    with LocalService(workers=1, private=True) as service, service.client() as own, Client(service.address) as other:
        pids = [service.coordinator_pid, *service.worker_pids]
        assert list(own.list_jobs()) == []
        with pytest.raises(ServiceError, match="needs a bearer token"):
            list(other.list_jobs())
    assert not any(map(is_alive, pids))
    assert list(tmp_path.iterdir()) == []


def test_a_server_that_cannot_start_says_why():
    with pytest.raises(ServiceError, match="VARSMITH_MAX_RUNS"):
        LocalService(workers=1, coordinator_environment={"VARSMITH_MAX_RUNS": "many"}).__enter__()
