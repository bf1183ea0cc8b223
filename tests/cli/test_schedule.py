import csv
import re
import shlex
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[2] / "docs/schedule.md").read_text()


def test_the_manuals_day_is_planned_and_its_cases_are_snapshots_of_the_same_day(varsmith):
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", PAGE, re.DOTALL))
    Path("day.csv").write_text(blocks["csv"])
    ran = varsmith("", *shlex.split(blocks["sh"])[1:], "--json", "--report", "day.html")
    assert ran.code == 0, ran.err
    plan, cases = ran.json, sorted(Path("plan").iterdir())
    assert plan["loss_mwh"] < plan["start_loss_mwh"] and len(plan["periods"]) == len(cases) == 4
    rows = list(csv.DictReader(Path("plan.csv").read_text().splitlines()))
    assert len(rows) == 4 * len(plan["controls"]) and Path("day.html").read_text().count("<figure") == 3

    again = varsmith("schedule --outages none --max-operations 0 --json", *cases).json
    assert [(each["time"], each["minutes"]) for each in again["periods"]] == [
        (each["time"], each["minutes"]) for each in plan["periods"]
    ]
    assert again["periods"][0]["start_loss_mw"] == pytest.approx(plan["periods"][0]["loss_mw"], rel=1e-5)
    assert varsmith("", *shlex.split(blocks["sh"])[1:]).code == 2  # the folder holds a plan


def test_bad_input_is_named_by_line_and_by_flag(varsmith):
    Path("day.csv").write_text("time,load\n2026-08-26 01:00,1\n2026-08-26 01:00,1\n")
    ran = varsmith("schedule ieee30 --profile day.csv")
    assert ran.code == 2 and "day.csv, line 3" in ran.err
    ran = varsmith("schedule ieee30 --max-operations tap=many")
    assert ran.code == 2 and "--max-operations: 'tap=many'" in ran.err and "--profile FILE" in ran.err
