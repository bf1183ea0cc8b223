import csv
import errno
import json
import re
from pathlib import Path

import pytest

from varsmith.cli import files

BRIEF = "--max-evaluations 3000"
# Nothing may move, and the start breaks two limits.
STUCK = "controls = [" + ",".join(f'{{kind = "{kind}", locked = true}}' for kind in ("voltage", "tap", "shunt")) + "]"


def rows(name):
    return list(csv.DictReader(Path(name).read_text().splitlines()))


def test_an_answer_is_the_same_as_json_as_csv_and_as_a_case(varsmith):
    solved = varsmith("solve ieee30 --json --csv out.csv --write-case out.m")
    answer = solved.json
    assert (solved.code, answer["feasible"], answer["violations"], answer["seed"]) == (0, True, [], 0)
    assert answer["loss_mw"] < 5.03 < answer["start_loss_mw"]
    assert isinstance(answer["evaluations"], int)
    assert answer["min_eigenvalue"] > 0
    assert "lower_bound_mw" not in answer

    Path("out.json").write_text(solved.out)
    for command in ("check ieee30 --setpoints out.csv", "check ieee30 --setpoints out.json", "powerflow out.m"):
        again = varsmith(f"{command} --json")
        assert (again.code, again.json["violations"]) == (0, [])
        assert again.json["loss_mw"] == pytest.approx(answer["loss_mw"], abs=1e-6)


def test_a_report_brings_the_gap_and_the_order(varsmith):
    solved = varsmith("solve ieee30 --report out.html --csv order=order.csv")
    assert solved.code == 0
    for text in (solved.out, Path("out.html").read_text()):
        assert all(words in text for words in ("Loss saved", "Gap", "Moves, in order", "Feasible"))
    assert "Weakest buses" in Path("out.html").read_text()
    assert f"to {float(rows('order.csv')[-1]['loss_mw']):.4f} MW" in solved.out


def test_a_pipe_gets_plain_progress_on_stderr_unless_quiet(varsmith):
    solved = varsmith(f"solve ieee30 --algorithm afp --runs 2 {BRIEF}")
    assert "2 of 2 runs done" in solved.err
    assert re.search(r"2 of 2 runs feasible; best \S+, mean \S+, worst", solved.out)
    assert "\x1b" not in solved.out + solved.err
    assert varsmith(f"solve ieee30 --algorithm afp {BRIEF} --quiet").err == ""


def test_an_infeasible_answer_is_a_diagnosis_and_no_file_offers_it(varsmith):
    Path("stuck.toml").write_text(STUCK)
    Path("out.m").write_text("yesterday")
    command = "solve ieee30 --problem stuck.toml --write-case out.m --csv out.csv --csv violations=broken.csv"
    solved = varsmith(command)
    assert solved.code == 3
    assert re.search(r"bus 1 +1.0600 +1.0500 +0.0100", solved.out)
    assert "not advice" in solved.out
    assert "saved" not in solved.out
    assert "out.m was not written" in solved.err
    assert "from an earlier run" in solved.err
    assert (Path("out.m").read_text(), Path("out.csv").exists()) == ("yesterday", False)
    assert rows("broken.csv")[0]["id"] == "1"

    assert varsmith(f"{command} --write-infeasible").code == 3
    assert "mpc.bus" in Path("out.m").read_text()


def test_an_outage_that_cannot_be_secured_is_named_and_the_case_is_still_written(varsmith):
    solved = varsmith("solve ieee30 --outages 28-27 --write-case out.m")
    assert solved.code == 3
    assert re.search(r"28-27 +violated .*below 0.95 p.u.: .*bus 30", solved.out)
    assert "Partly secured" in solved.out
    assert varsmith("powerflow out.m --json").json["violations"] == []


def test_the_move_curve_never_rises(varsmith):
    assert varsmith("solve ieee30 --max-moves 3 --csv curve=curve.csv").code == 0
    losses = [float(row["loss_mw"]) for row in rows("curve.csv") if row["feasible"] == "true"]
    assert len(losses) > 1
    assert losses == sorted(losses, reverse=True)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("absent.m --algorithm afpp --runs 0", ["absent.m: cannot be read", "did you mean afp?", "--runs: is 0"]),
        ("ieee31", ["ieee30"]),
        ("ieee30 --taps 1.1:0.9:0.01", ["(--taps): min 1.1 is above max 0.9"]),
        ("ieee30 --outages 28-72", ["--outages", "28-27"]),
        ("ieee30 --time-limit nan", ["--time-limit: must be a finite number"]),
        ("ieee30 --algorithm afp --param leap=3", ["is no parameter of afp", "leaps (0 to"]),
        ("ieee30 --algorithm afp --param leaps=-3", ["leaps: is '-3', but must be a whole number from 0 to"]),
        ("ieee30 --algorithm afp --param global_step_probability=2", ["global_step_probability", "from 0 to 1"]),
        ("ieee30 --algorithm isfl --param schedule=fast", ["must be constant or linear or nonlinear"]),
        ("ieee30 --param afp.leaps=3", ["afp is not among the algorithms chosen"]),
        ("ieee30 --write-case no/out.m --report .", ["no/out.m: lies in a folder that does not", ".: is a folder"]),
        ("ieee30 --write-case out --csv out", ["is named for two outputs"]),
        ("ieee30 --write-case out.raw", ["out.raw cannot be written", "MATPOWER"]),
        ("ieee30 --csv pairs=out.csv", ["no table 'pairs'"]),
        ("ieee30 --csv - --json", ["stdout takes one result"]),
        ("ieee30 --detach --csv out.csv", ["--detach"]),
    ],
)
def test_bad_input_exits_2_with_each_fault_and_writes_nothing(varsmith, arguments, said):
    refused = varsmith(f"solve {arguments}")
    assert (refused.code, refused.out, list(Path().iterdir())) == (2, "", [])
    for words in said:
        assert words in refused.err


def test_an_input_is_never_replaced_even_through_a_link(varsmith):
    varsmith("convert ieee30 grid.m")
    Path("link.m").symlink_to("grid.m")
    assert "link.m: is an input" in varsmith("solve grid.m --write-case link.m").err


def test_a_full_disk_costs_neither_the_old_file_nor_the_result(varsmith, monkeypatch, tmp_path):
    def fail_once(_):
        monkeypatch.setattr(files.os, "fsync", lambda _: None)
        raise OSError(errno.ENOSPC, "No space left on device")

    Path("out.m").write_text("yesterday")
    monkeypatch.setattr(files.os, "fsync", fail_once)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    solved = varsmith(f"solve ieee30 --algorithm afp {BRIEF} --write-case out.m --csv out.csv")
    assert solved.code == 1
    assert "out.m was not written: No space left" in solved.err
    kept = Path(re.search("kept in (.*)", solved.err)[1])
    assert len(json.loads(kept.read_text())["controls"]) == len(rows("out.csv")) == 18
    assert Path("out.m").read_text() == "yesterday"
    assert {path.name for path in Path().iterdir()} == {"out.m", "out.csv", kept.name}


def test_a_study_gives_each_algorithm_its_parameters_and_every_table(varsmith):
    tables = "--csv summary.csv --csv runs=runs.csv --csv curves=curves.csv --csv pairs=pairs.csv"
    chosen = "--algorithms afp,isfl,afp --param levy_exponent=1.2 --param isfl.schedule=constant --param afp#2.leaps=2"
    study = varsmith(f"study ieee30 {chosen} --runs 2 {BRIEF} {tables} --json").json
    assert {entry["label"]: entry["algorithm"] for entry in study["entries"]} == {
        "afp": {"afp": {"levy_exponent": 1.2}},
        "isfl": {"isfl": {"schedule": "ACCELERATION_SCHEDULE_CONSTANT"}},
        "afp#2": {"afp": {"levy_exponent": 1.2, "leaps": 2}},
    }
    summary, runs = rows("summary.csv"), rows("runs.csv")
    assert float(summary[0]["best"]) == min(float(run["objective"]) for run in runs if run["label"] == "afp")
    assert [float(row["mean_rank"]) for row in summary] == study["rank_tests"]["mean_ranks"]
    assert (len(runs), len(rows("pairs.csv"))) == (6, 3)
    assert len(rows("curves.csv")) == sum(len(entry["median_curve"]) for entry in study["entries"])


def test_a_front_trades_one_objective_for_the_other(varsmith):
    front = varsmith("pareto ieee30 --points 2 --csv - --csv setpoints=settings.csv")
    first, last = csv.DictReader(front.out.splitlines())
    assert front.code == 0
    assert float(first["loss_mw"]) < float(last["loss_mw"])
    assert float(first["deviation_pu"]) > float(last["deviation_pu"])
    assert len(rows("settings.csv")) == int(first["moves"]) + int(last["moves"])
    assert varsmith("pareto ieee30 --objectives loss,loss").code == 2
