"""The two pages say what the code does."""

import re
from enum import Enum
from pathlib import Path

import pytest

from benchmarks.papers import printed, stability, tables
from benchmarks.papers.runs import Runs, _trial
from tests.engine.solvers.metaheuristics.toys import problem_of
from varsmith.engine.powerflow.equations import ReactiveLimits
from varsmith.engine.solvers.metaheuristics import ALGORITHMS, describe_parameters, scoring
from varsmith.engine.solvers.metaheuristics.driver import run_population

DOCS = Path(__file__).parents[4] / "docs"
ALGORITHMS_PAGE, PAPERS_PAGE = ((DOCS / f"{name}.md").read_text("utf-8") for name in ("algorithms", "papers"))


def test_the_examples_run(monkeypatch):
    names = {"__name__": __name__}
    for example in re.findall(r"```python\n(.*?)```", ALGORITHMS_PAGE, re.DOTALL):
        exec(example, names)
    monkeypatch.setitem(ALGORITHMS, "climb", names["CLIMB"])
    curve = run_population(problem_of(), "climb", seed=0, max_evaluations=3000).curve
    assert curve[-1].objective < curve[0].objective


@pytest.mark.parametrize("name", ALGORITHMS)
def test_each_parameter_is_listed_with_its_default_and_range(name):
    listed = {}
    for table in re.findall(r"^\| Parameter .*?\n\n", ALGORITHMS_PAGE, re.DOTALL | re.MULTILINE):
        header, _, *rows = ([cell.strip(" `") for cell in line.split("|")[1:]] for line in table.strip().splitlines())
        if name in header:
            listed = {row[0]: (row[header.index(name)], *row[-3:-1]) for row in rows if row[header.index(name)]}
    algorithm, expected = ALGORITHMS[name], {}
    for info in describe_parameters(algorithm.parameters):
        tuned, paper = (written(getattr(p or algorithm.parameters, info.name)) for p in (None, algorithm.as_printed))
        allowed = (
            ", ".join(info.choices or ("true", "false")) if info.min is None else f"{info.min:.10g} to {info.max:.10g}"
        )
        expected[info.name] = (tuned if tuned == paper else f"{tuned} ({paper})", allowed, info.description)
    assert listed == expected


def written(value):
    return value.name if isinstance(value, Enum) else str(value).lower() if isinstance(value, bool) else f"{value:g}"


@pytest.mark.parametrize("claim", [c for c in printed.CLAIMS if c.settings], ids=lambda c: f"{c.algorithm}-{c.problem}")
def test_printed_settings_give_what_the_page_says(claim):
    assert f"| `{claim.problem}` | {claim.loss_mw:g} | {tables.what_settings_give(claim)} |" in PAPERS_PAGE


def test_the_tables_are_made_from_runs_that_are_kept(tmp_path, capsys):
    runs = Runs(tmp_path, evaluations=1000, seeds=2)
    first = tables.claims("akha", runs)
    assert first.endswith("| 2/2 |") and "seed 1" in capsys.readouterr().err
    assert tables.claims("akha", runs) == first and not capsys.readouterr().err
    assert "| Without 28-27, limits ignored | 0.1419 | 0.1782 |" in stability.stability(runs.fewer())


def test_a_kept_run_is_not_used_for_a_search_that_has_changed(tmp_path, monkeypatch):
    runs = Runs(tmp_path, evaluations=1000, seeds=1)
    before = runs.of("ieee30", "de")
    monkeypatch.setattr(scoring, "FIRST_ALLOWANCE_PU", 0.0)
    _trial.cache_clear()
    assert runs.of("ieee30", "de") != before


def test_reactive_limits_lower_the_eigenvalues_of_akha_s_outages():
    outages = printed.AKHA_EIGENVALUE_WITHOUT
    found = [stability.eigenvalue(printed.AKHA_TABLE_2, branch, ReactiveLimits.SATURATE) for branch in outages]
    assert found == pytest.approx([0.130, 0.390, 0.125, 0.192], abs=5e-4)
