import re
from pathlib import Path

import pytest

from tests.cli.test_optimise import rows
from tests.servers import ROOT

# Five buses. The shunt at B5 is on automatic control.
RAW = ROOT / "tests/cli/console/valley.raw"


def test_advice_gives_stages_and_targets_that_its_files_reproduce(varsmith):
    tables = "--csv out.csv --csv stages=stages.csv --csv limiting=limiting.csv --csv outages=outages.csv"
    advised = varsmith(f"advise {RAW} {tables} --write-case out.raw")
    assert advised.code == 0, advised.out + advised.err
    assert re.search(r"B1-G1 +PLANT +voltage +B1 +1.0200 +1.0\d\d0 +p.u. +112.20 to 11", advised.out)
    for heading in ("What to do, in order", "Regulator targets", "What limits the saving", "Room left"):
        assert f"\n{heading}\n" in advised.out

    settings, stages = {row["id"]: row for row in rows("out.csv")}, rows("stages.csv")
    assert {row["id"]: row["to_value"] for row in stages} == {name: row["value"] for name, row in settings.items()}
    assert float(settings["B1-G1"]["value_kv"]) == pytest.approx(110 * float(settings["B1-G1"]["value"]))
    assert float(rows("limiting.csv")[0]["saving"]) > 0
    assert all(row["before_status"] and row["harmed"] == "false" for row in rows("outages.csv"))

    assert varsmith(f"convert {RAW} again.raw --preset operations --setpoints out.csv").code == 0
    for case in ("out.raw", "again.raw"):
        (shunt,) = varsmith(f"inspect {case} --json").json["network"]["shunts"]
        assert shunt["regulator"]["target_pu"] == pytest.approx(float(settings["B5-SwSH1"]["target_pu"]), abs=1e-4)
        loss = varsmith(f"powerflow {case} --json").json["loss_mw"]
        assert loss == pytest.approx(float(stages[-1]["loss_mw"]), abs=1e-4)


def test_the_sdk_advises_as_the_command_does_and_the_advice_brings_its_preset(varsmith, client):
    advice = client.advise("ieee30", problem={"security": {"no_outages": True}, "moves": {"max_moves": 3}})
    assert advice.loss_mw == varsmith("advise ieee30 --outages none --max-moves 3 --json").json["loss_mw"]
    evaluated = client.evaluate("ieee30", setpoints=advice).assessment
    assert evaluated.loss_mw == pytest.approx(advice.loss_mw) and evaluated.outages


def test_a_contingency_file_takes_the_place_of_n_minus_1_and_its_faults_have_their_lines(varsmith):
    listed = (
        "CONTINGENCY BOTH\nOPEN BRANCH FROM BUS 1 TO BUS 3 CKT 1\nOPEN BRANCH FROM BUS 2 TO BUS {} CKT 1\nEND\nEND\n"
    )
    Path("n-2.con").write_text(listed.format(3))
    answer = varsmith(f"advise {RAW} --contingencies n-2.con --json").json
    assert [[each["id"] for each in answer[state]["outages"]] for state in ("before", "after")] == [["BOTH"]] * 2
    assert "is an input" in varsmith(f"advise {RAW} --contingencies n-2.con --csv n-2.con").err

    Path("n-2.con").write_text(listed.format(9))
    refused = varsmith(f"check {RAW} --contingencies n-2.con --setpoints", ROOT / "tests/promises/released/check.json")
    assert (refused.code, bool(re.search(r"n-2.con.*line 3", refused.err))) == (2, True)


def test_grid_code_flags_are_kept_and_shown(varsmith):
    flags = "--exchange generators:B1-G1=8:12 --reserve generators:B2-G1=48:0 --voltage-target B3=1.02"
    solved = varsmith(f"solve {RAW} {flags} --objective target --csv generators=generators.csv")
    assert solved.code == 0, solved.out + solved.err
    first, second = (float(row["q_mvar"]) for row in rows("generators.csv"))
    assert 8 - 1e-3 < first < 12 + 1e-3 and second < 2 + 1e-3
    assert re.search(r"Reserves and exchanges\n(.*\n)*  exchange B1-G1", solved.out)
    assert re.search(r"Distance from the voltage targets +0.000\d p.u.", solved.out)
    assert "(--reserve)" in varsmith(f"solve {RAW} --reserve nowhere=1:1").err


def test_a_front_over_a_new_objective_has_its_column(varsmith):
    front = varsmith(f"pareto {RAW} --objectives loss,reserve --points 2 --csv front.csv")
    assert (front.code, "Reactive reserve, MVAr" in front.out) == (0, True)
    least_loss, most_reserve = rows("front.csv")
    assert float(least_loss["reserve_mvar"]) < float(most_reserve["reserve_mvar"])
