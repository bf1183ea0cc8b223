"""A script written against the command line of commit 59650e7. It passes there too, so it must not be edited."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.promises import interface

PROBLEM = "--problem problem.toml --taps 0.9:1.1:0.0125 --gang-taps"
LIMITS = f"{PROBLEM} --voltage-band 0.94:1.06 --outages 1-3 --min-eigenvalue 0.1 --max-moves 4 --move-cost 0.001"
SEARCH = "--param memeplexes=4 --polish --runs 2 --seed 3 --max-evaluations 200 --time-limit 100 --workers 1"
COMMANDS = {
    "solve": f"grid.m {LIMITS} --objective loss=1,deviation=0.1 --algorithm afp {SEARCH} --priority high --label x"
    " --request-id promises/shell --bound --switching-order --move-curve --write-case out.m --write-infeasible",
    "pareto": f"grid.m {PROBLEM} --objectives loss,deviation --points 2 --algorithm auto",
    "study": "grid.m --objective loss --algorithms afp,fpa --algorithm de --runs 2 --max-evaluations 200",
    "powerflow": f"grid.m {LIMITS} --setpoints setpoints.csv --enforce-reactive-limits",
    "modal": f"grid.m {LIMITS} --modes 2 --buses 2 --setpoints setpoints.csv --enforce-reactive-limits",
    "check": f"grid.m {LIMITS} --setpoints setpoints.csv --enforce-reactive-limits",
    "inspect": f"grid.m {PROBLEM}",
}


def released(part):
    return json.loads(Path("interface.json").read_text())[part]


def keys(data, path=""):
    """Every path to a value in a JSON document."""
    if isinstance(data, list):
        return {key for each in data for key in keys(each, path)}
    if isinstance(data, dict):
        return {key for name, each in data.items() for key in keys(each, f"{path}.{name}")}
    return {path}


def test_every_command_has_its_old_flags_and_variables():
    now = interface.commands()
    missing = {command: set(flags) - set(now[command]) for command, flags in released("flags").items()}
    assert not any(missing.values()), missing


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_runs_with_its_flags_and_its_tables_begin_with_their_old_columns(varsmith, command):
    tables = released("tables")[command]
    files = [f"--csv={name}={name}.out" for name in tables]
    ran = varsmith(f"{command} {COMMANDS[command]} --all-rows --quiet --csv default.out", *files)
    assert ran.code == 0, ran.err
    for name, columns in (*tables.items(), ("default", next(iter(tables.values())))):
        header = Path(f"{name}.out").read_text().splitlines()[0].split(",")
        assert header[: len(columns.split())] == columns.split()


@pytest.mark.parametrize(
    "command",
    [
        "solve grid.m --problem problem.toml --bound --switching-order",
        "study grid.m --algorithms afp,fpa,de --runs 2 --max-evaluations 300",
        "pareto grid.m --points 3",
        "check grid.m --setpoints proposal.csv",
    ],
)
def test_json_has_its_old_keys(varsmith, command):
    then = json.loads(Path(f"{command.split()[0]}.json").read_text())
    assert keys(then) - keys(varsmith(f"{command} --json").json) == set()


def test_files_catalogues_and_jobs(varsmith):
    assert varsmith("solve grid.m --no-bound --no-order -q --report page.html").code == 0
    assert "<svg" in Path("page.html").read_text()
    assert varsmith(f"convert grid.m out.mat --setpoints setpoints.csv --write-infeasible {PROBLEM}").code == 0
    assert varsmith("powerflow out.mat --csv -").out.startswith("id,name,")
    assert varsmith("algorithms afp --json").json["algorithms"][0]["name"] == "afp"
    assert "ieee30" in [each["name"] for each in varsmith("benchmarks --json").json["benchmarks"]]
    assert varsmith("--version").out.startswith("varsmith 0.")

    job = varsmith("solve grid.m --detach").out.strip()
    assert varsmith("jobs watch --json", job).json == varsmith("jobs get --json", job).json
    assert [each["id"] for each in varsmith("jobs list --state succeeded --limit 1 --json").json["jobs"]] == [job]
    assert varsmith("jobs cancel", job).out == f"{job} succeeded\n"
    assert varsmith("jobs delete", job).out == f"{job} deleted\n"


@pytest.mark.parametrize(
    ("command", "code", "outcome"),
    [
        ("solve grid.m --outages all", 0, "OUTCOME_FEASIBLE"),  # the loss of 4-5 islands a bus
        ("solve grid.m --outages 1-3 --problem narrow.toml", 3, "OUTCOME_PARTLY_SECURED"),
        ("solve grid.m --voltage-band 1.059:1.06", 3, "OUTCOME_NOT_OVERCOME"),
        ("solve grid.m --voltage-band 1.059:1.06 --bound", 3, "OUTCOME_PROVEN_INFEASIBLE"),
    ],
)
def test_outcomes_keep_their_exit_codes(varsmith, command, code, outcome):
    Path("narrow.toml").write_text("[[security.voltage_bands]]\nmin_vm_pu = 1.059")
    ran = varsmith(f"{command} --json --write-case out.m")
    assert (ran.code, ran.json["outcome"], ran.json["feasible"]) == (code, outcome, code == 0)
    assert Path("out.m").exists() == (outcome in ("OUTCOME_FEASIBLE", "OUTCOME_PARTLY_SECURED"))


def test_the_other_exit_codes(varsmith):
    assert varsmith("check grid.m --setpoints proposal.csv --voltage-band 0.99:1.0").code == 3
    for bad_input in ("solve absent.m", "solve grid.m --outages absent", "solve grid.m --absent", "jobs get absent"):
        ran = varsmith(bad_input)
        assert (ran.code, ran.out) == (2, "")
    job = varsmith("solve ieee30 --algorithm afp --max-evaluations 10000000 --detach").out.strip()
    assert varsmith("jobs cancel", job).code == 0
    assert varsmith("jobs get", job).code == 1


@pytest.mark.parametrize(("stop", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_ends_a_command_with_its_code(service, stop, code):
    words = f"-m varsmith.cli solve ieee30 --algorithm afp --max-evaluations 10000000 --server {service.address}"
    with subprocess.Popen(
        [sys.executable, *words.split()],
        stderr=subprocess.PIPE,
        # A shell starts a background job with SIGINT ignored, and its children inherit that.
        preexec_fn=lambda: signal.signal(stop, signal.SIG_DFL),
    ) as process:
        assert b"queued" in process.stderr.readline()
        process.send_signal(stop)
        process.communicate()
    assert process.returncode == code
