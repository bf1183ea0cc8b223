"""What holds for every population algorithm."""

from dataclasses import fields, replace
from functools import cache

import numpy as np
import pytest

from tests.engine.grids import everything, two_buses
from tests.engine.solvers.metaheuristics.toys import is_allowed, problem_of, score
from varsmith.engine.errors import CancelledError
from varsmith.engine.powerflow.batch import BatchSolver
from varsmith.engine.problem.problem import build_problem
from varsmith.engine.problem.solver_result import StopReason
from varsmith.engine.run_control import RunControl
from varsmith.engine.solvers.metaheuristics import ALGORITHMS, Algorithm, Parameters, describe_parameters
from varsmith.engine.solvers.metaheuristics.driver import run_population
from varsmith.engine.spec import MovePolicy, ObjectiveWeights, Preset

pytestmark = pytest.mark.parametrize("name", ALGORITHMS)

BUDGET = 8000


def random_search(search, parameters):
    while True:
        yield search.uniform(128)


@pytest.fixture(scope="module")
def best_by_chance():
    """The best of three random searches, with the same repair and the same budget."""
    problem = problem_of()
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(ALGORITHMS, "random", Algorithm("random", "", "", Parameters, random_search))
        runs = [run_population(problem, "random", seed=seed, max_evaluations=BUDGET) for seed in range(3)]
    return min(score(problem, found.settings) for found in runs)


@cache
def usual_run(name):
    return run_population(problem_of(), name, seed=1, max_evaluations=BUDGET)


def test_it_beats_random_search(name, best_by_chance):
    violation, loss = score(problem_of(), usual_run(name).settings)
    assert (violation, best_by_chance[0]) == (0, 0)
    assert loss < best_by_chance[1]


def test_its_operators_account_for_every_evaluation_and_improvement(name):
    found = usual_run(name)
    own = [operator for operator in found.operators if name != "akha" or operator.name not in ("crossover", "mutation")]
    assert sum(operator.candidates for operator in own) == BUDGET - 1  # the present settings are the first
    assert sum(operator.improvements for operator in own) >= len(found.curve) > 1
    assert all(operator.improvements <= operator.candidates for operator in found.operators)


def test_it_runs_as_its_paper_prints_it(name):
    problem, printed = problem_of(), ALGORITHMS[name].as_printed
    found = run_population(problem, name, printed, seed=1, max_evaluations=BUDGET)
    assert score(problem, found.settings) < score(problem, problem.present)
    assert (found.curve == usual_run(name).curve) == (printed is None)


def test_its_curve_falls_to_its_answer(name):
    found = usual_run(name)
    evaluations, losses = np.array([(point.evaluations, point.objective) for point in found.curve]).T
    assert (np.diff(evaluations) > 0).all() and (np.diff(losses) < 0).all()
    assert losses[-1] == pytest.approx(score(problem_of(), found.settings)[1], abs=1e-5)


@pytest.mark.parametrize("budget", [1, 2, 100, 1237])
def test_it_spends_its_budget_exactly_and_only_on_allowed_settings(name, budget, monkeypatch):
    problem, tried, solve = problem_of(), [], BatchSolver.solve

    def spy(solver, settings, *arguments, **options):
        if np.ndim(settings) == 2:  # a single row only moves the power flows' starting point
            tried.extend(settings)
        return solve(solver, settings, *arguments, **options)

    monkeypatch.setattr(BatchSolver, "solve", spy)
    found = run_population(problem, name, seed=0, max_evaluations=budget)
    assert (len(tried), found.evaluations, found.stop_reason) == (budget, budget, StopReason.MAX_EVALUATIONS)
    assert is_allowed(problem, np.array([*tried, found.settings]))


def test_a_seed_decides_its_answer(name):
    again, other = (run_population(problem_of(), name, seed=seed, max_evaluations=BUDGET) for seed in (1, 2))
    assert np.array_equal(again.settings, usual_run(name).settings) and again.curve == usual_run(name).curve
    assert not np.array_equal(other.settings, again.settings)


def test_it_evaluates_nothing_after_a_cancel(name):
    updates = []
    run_control = RunControl(is_cancelled=lambda: len(updates) >= 5, report=updates.append)
    with pytest.raises(CancelledError):
        run_population(problem_of(), name, seed=0, max_evaluations=10**9, run_control=run_control)
    assert len(updates) == 5


def test_it_keeps_a_cap_on_moves(name):
    problem = problem_of(moves=MovePolicy(max_moves=3))
    found = run_population(problem, name, seed=0, max_evaluations=2000)
    assert 0 < np.count_nonzero(found.settings != problem.present) <= 3
    assert score(problem, found.settings) < score(problem, problem.present)


@pytest.mark.parametrize("preset", Preset)
def test_its_answer_lies_on_the_resolution_and_keeps_every_limit(name, preset):
    problem = problem_of(preset=preset, setpoint_resolution_pu=0.001)
    found = run_population(problem, name, seed=0, max_evaluations=3000)
    moved = found.settings[problem.is_moved(found.settings) & problem.is_voltage]
    assert len(moved) and moved == pytest.approx(moved.round(3), abs=1e-12)
    assert score(problem, found.settings)[0] == 0


def test_it_minimises_a_negative_objective(name):
    problem = problem_of(objective=ObjectiveWeights(stability=1))
    found = run_population(problem, name, seed=0, max_evaluations=3000)
    assert found.curve[-1].objective < found.curve[0].objective < 0


def test_it_moves_every_kind_of_control(name):
    problem = build_problem(everything())
    found = run_population(problem, name, seed=0, max_evaluations=1000)
    assert is_allowed(problem, found.settings)
    assert score(problem, found.settings) < score(problem, problem.present)


@pytest.mark.filterwarnings("error")
def test_it_survives_a_grid_without_any_power_flow(name):
    problem = build_problem(two_buses(load_mw=5000))
    found = run_population(problem, name, seed=0, max_evaluations=1000)
    assert (found.settings.tolist(), found.evaluations, found.curve) == (problem.present.tolist(), 1000, ())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("end", ["min", "max"])
def test_it_runs_with_every_parameter_at_an_end_of_its_range(name, end):
    defaults = ALGORITHMS[name].parameters()
    values = {}
    for field, info in zip(fields(defaults), describe_parameters(type(defaults)), strict=True):
        kind = type(field.default)
        if kind is bool:
            values[info.name] = end == "min"
        else:
            values[info.name] = kind[info.choices[-(end == "max")]] if info.choices else kind(getattr(info, end))
    if "frogs_per_memeplex" in values:
        values["frogs_per_memeplex"] = 2
    problem = build_problem(two_buses())
    budget = 7000 if end == "max" else 200
    found = run_population(problem, name, replace(defaults, **values), seed=0, max_evaluations=budget)
    assert found.evaluations == budget and is_allowed(problem, found.settings)
