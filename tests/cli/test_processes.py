"""What only a real process shows: signals, terminals, closed pipes and what stays behind."""

import os
import pty
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from varsmith.v1.job_pb2 import JOB_STATE_CANCELLED

ENDLESS = "solve ieee118 --algorithm afp --max-evaluations 5000000"


def start(words, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    # A test run in the background of a shell would pass on that SIGINT is ignored.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return subprocess.Popen([sys.executable, "-m", "varsmith.cli", *words.split()], **options)
    finally:
        signal.signal(signal.SIGINT, previous)


def read_until(stream, words):
    return next(line for line in stream if words in line)


def test_ctrl_c_cancels_the_job_on_the_server(service, client):
    with start(f"{ENDLESS} --server {service.address}") as command:
        job = read_until(command.stderr, "is queued").split()[1]
        read_until(command.stderr, "evaluations")
        command.send_signal(signal.SIGINT)
        out, err = command.communicate()
    assert (command.returncode, out, "Traceback" in err) == (130, "", False)
    assert client.get_job(job).job.state == JOB_STATE_CANCELLED


def test_a_private_service_leaves_no_process_or_file_when_told_to_stop(tmp_path):
    with start(ENDLESS, env=os.environ | {"TMPDIR": str(tmp_path)}) as command:
        read_until(command.stderr, "evaluations")
        servers = Path(f"/proc/{command.pid}/task/{command.pid}/children").read_text().split()
        assert any(tmp_path.iterdir())
        command.terminate()
        command.communicate()
    assert (command.returncode, len(servers)) == (143, 2)
    assert not any(Path("/proc", pid).exists() for pid in servers)
    assert not any(tmp_path.iterdir())


def test_a_terminal_gets_one_live_line_and_colour(service):
    screen, terminal = pty.openpty()
    words = f"solve ieee30 --algorithm afp --max-evaluations 3000 --server {service.address}"
    with start(words, stdout=terminal, stderr=terminal, env={"TERM": "xterm", "LANG": "C.UTF-8"}) as command:
        os.close(terminal)
        shown = b""
        with os.fdopen(screen, "rb", buffering=0) as output, suppress(OSError):  # Linux ends a terminal with an error
            while chunk := output.read(4096):
                shown += chunk
    assert command.returncode == 0
    assert b"3,000 evaluations" in shown.rpartition(b"\x1b[2K")[0]  # erased again
    assert b"\x1b[1;32mFeasible" in shown


def test_a_closed_pipe_costs_no_file_and_a_plain_command_loads_no_numerics(service):
    environment = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    with start(f"powerflow ieee30 --csv buses.csv --server {service.address}", env=environment) as command:
        command.stdout.close()
        err = command.stderr.read()
    assert (command.returncode, "Traceback" in err) == (1, False)
    assert len(Path("buses.csv").read_text().splitlines()) == 31
    imported = {line.rpartition("|")[2].strip() for line in err.splitlines()}
    assert "grpc" in imported
    assert not imported & {"numpy", "matplotlib", "jinja2"}


def test_a_server_command_hands_its_flags_to_the_server():
    with start("serve --listen nowhere") as command:
        _, err = command.communicate()
    assert command.returncode == 2
    assert "varsmith serve: --listen: 'nowhere' is not HOST:PORT" in err
