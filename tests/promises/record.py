"""Writes the files in released/ with whichever Varsmith runs it. They are those of commit 59650e7.

    RELEASE/.venv/bin/python -m tests.promises.record FOLDER

The folder must hold the inputs: grid.m, problem.toml and proposal.csv.
"""

import json
import os
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing, suppress
from pathlib import Path

from google.protobuf.json_format import MessageToDict

from tests.promises import interface
from varsmith.cli.problem import read_problem
from varsmith.client import LocalService, ServiceError, network_source
from varsmith.v1.job_pb2 import JobSpec

COMMANDS = [
    "solve grid.m --problem problem.toml --bound --switching-order --json --csv setpoints.csv --write-case solved.m",
    "study grid.m --algorithms afp,fpa,de --runs 2 --max-evaluations 300 --json",
    "pareto grid.m --points 3 --json",
    "check grid.m --setpoints proposal.csv --json",
]
TOKEN = "released"


def write_json(name, data):
    Path(name).write_text(json.dumps(data, indent=1) + "\n")


def as_json(message):
    return MessageToDict(message, preserving_proto_field_name=True)


def service(scratch, database):
    # A run records its worker's host name, which has no place in the repository.
    (scratch / "sitecustomize.py").write_text("import socket\nsocket.gethostname = lambda: 'worker'\n")
    return LocalService(
        1,
        database=f"sqlite:///{scratch / database}",
        coordinator_environment={"VARSMITH_TOKENS": f"control-centre:{TOKEN}"},
        worker_environment={"PYTHONPATH": str(scratch)},
    )


def record_files(address):
    """Each command's result, and the first line of each of its tables."""
    from varsmith.cli import sheets

    for command in COMMANDS:
        words = [sys.executable, "-m", "varsmith.cli", *command.split(), "--server", address, "--token", TOKEN]
        done = subprocess.run(words, capture_output=True, text=True, check=True)
        write_json(f"{command.split()[0]}.json", json.loads(done.stdout))
    write_json("problem.json", as_json(read_problem(Path("problem.toml"))))
    offered = {"solve": sheets.DISPATCH, "study": sheets.STUDY, "pareto": sheets.FRONT, "check": sheets.CHECK}
    offered |= {"powerflow": sheets.POWER_FLOW, "modal": sheets.MODAL, "inspect": sheets.NETWORK}
    tables = {command: {name: sheet.columns for name, sheet in each.items()} for command, each in offered.items()}
    write_json("interface.json", {"python": interface.python_names(), "flags": interface.commands(), "tables": tables})


def record_jobs(client):
    """A finished job, a failed one, and one that is left with one of its two runs done."""
    grid, problem = network_source("grid.m"), read_problem(Path("problem.toml"))
    specs = {
        "finished": JobSpec(network=grid, problem=problem, switching_order=True, label="morning"),
        "failed": JobSpec(network=grid, problem={"security": {"outages": ["absent"]}}),
        "unfinished": JobSpec(network=grid, algorithm={"afp": {}}, runs=2, max_evaluations=40_000),
    }
    jobs = {}
    for name, spec in specs.items():
        jobs[name] = {"spec": as_json(spec), "events": []}
        with suppress(ServiceError):
            for event in client.stream(spec, request_id=name):
                jobs[name]["events"].append(as_json(event))
                if name == "unfinished" and event.progress.finished:
                    break
    return jobs


def main(folder):
    from varsmith.client import Client

    os.chdir(folder)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        with service(scratch, "other") as running:
            record_files(running.address)
        with service(scratch, "jobs") as running, Client(running.address, token=TOKEN) as client:
            jobs = record_jobs(client)
        write_json("jobs.json", jobs)
        Path("jobs.db").unlink(missing_ok=True)
        with closing(sqlite3.connect(scratch / "jobs")) as database:
            database.execute("VACUUM INTO 'jobs.db'")


if __name__ == "__main__":
    main(sys.argv[1])
