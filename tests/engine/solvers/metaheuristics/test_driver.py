import time
from dataclasses import replace

import numpy as np
import pytest

from tests.engine.grids import matpower_network, two_buses
from tests.engine.solvers.metaheuristics.toys import is_allowed, problem_of, score
from varsmith.engine.network.control import ControlKind
from varsmith.engine.problem.problem import build_problem
from varsmith.engine.problem.setpoints import setpoints_of
from varsmith.engine.problem.solver_result import CurvePoint, StopReason
from varsmith.engine.results.check import check
from varsmith.engine.run_control import RunControl
from varsmith.engine.solvers.metaheuristics import budget
from varsmith.engine.solvers.metaheuristics.cube import Cube
from varsmith.engine.solvers.metaheuristics.driver import run_population
from varsmith.engine.solvers.metaheuristics.scoring import Scoring
from varsmith.engine.spec import ControlRule, MovePolicy, ObjectiveWeights, ProblemSpec, StepRange


def run(problem, name="afp", budget=20_000, **options):
    return run_population(problem, name, seed=0, max_evaluations=budget, **options)


def checked(problem, found):
    return check(problem, setpoints_of(problem, found.settings)).figures(with_eigenvalue=True)


@pytest.mark.parametrize("name", ["afp", "isfl", "hfpchs", "eabc", "akha"])
def test_the_papers_algorithms_come_within_half_a_percent_on_30_buses(name):
    figures = checked(problem_of(), run(problem_of(), name))
    assert figures.feasible and figures.loss_mw < 5.03


@pytest.mark.parametrize("name", ["afp", "isfl"])
def test_the_claim_of_22_mw_is_beaten_at_the_lighter_load(name):
    problem = problem_of("ieee57-light")
    figures = checked(problem, run(problem, name, 50_000))
    assert figures.feasible and figures.loss_mw < 22


def test_optimising_stability_raises_the_eigenvalue():
    least_loss, most_stable = (
        checked(problem, run(problem, "akha"))
        for problem in (problem_of(), problem_of(objective=ObjectiveWeights(stability=1)))
    )
    assert most_stable.feasible and most_stable.min_eigenvalue > least_loss.min_eigenvalue + 0.005


def test_with_no_time_left_the_better_of_the_present_and_the_start_is_the_answer():
    problem, late = problem_of(), RunControl(deadline=0)
    alone = run(problem, run_control=late)
    assert np.array_equal(alone.settings, problem.present)
    assert (alone.evaluations, alone.stop_reason) == (1, StopReason.TIME_LIMIT)
    good = run(problem, budget=2000).settings
    assert np.array_equal(run(problem, run_control=late, start=good).settings, good)
    assert np.array_equal(run(problem, run_control=late, start=problem.low).settings, problem.present)


def test_a_time_limit_that_comes_first_paces_the_search(monkeypatch):
    """Otherwise the allowance for violations would never run out. The clock ticks once for each look at it."""
    ticks = iter(range(10**6))
    monkeypatch.setattr(time, "monotonic", lambda: next(ticks))
    found = run(problem_of("ieee57"), "eabc", 10**9, run_control=RunControl(deadline=1500))
    assert found.stop_reason is StopReason.TIME_LIMIT
    assert found.curve[-1].objective < 24.5


def test_a_time_limit_that_is_not_reached_changes_nothing():
    free, limited = (
        run(problem_of(), budget=3000, run_control=run_control)
        for run_control in (RunControl(), RunControl().within(600))
    )
    assert free.curve == limited.curve


def test_each_answer_that_is_announced_is_feasible_and_better():
    problem, updates = problem_of("ieee57"), []
    found = run(problem, budget=5000, run_control=RunControl(report=updates.append))
    answers = [update.best for update in updates if update.is_answer]
    violations, losses = np.array([score(problem, settings) for settings in answers]).T
    assert not violations.any() and (np.diff(losses) < 1e-6).all()
    assert np.array_equal(answers[-1], found.settings) and updates[-1].evaluations == 5000


def test_a_large_batch_is_judged_in_parts_between_which_the_watch_is_heard(monkeypatch):
    monkeypatch.setattr(budget, "NODES_PER_CHUNK", 30 * 16)
    updates = []
    run(problem_of(), budget=1000, run_control=RunControl(report=updates.append))
    assert np.diff([update.evaluations for update in updates]).max() == 16


@pytest.mark.parametrize(
    "spec", [ProblemSpec(controls=(ControlRule(locked=True, id="slack"),)), ProblemSpec(moves=MovePolicy(max_moves=0))]
)
def test_where_nothing_may_move_the_present_is_the_answer(spec):
    problem = build_problem(two_buses(), spec)
    found = run(problem)
    assert np.array_equal(found.settings, problem.present)
    assert (found.evaluations, found.stop_reason) == (1, StopReason.FINISHED)


@pytest.mark.parametrize("max_change", [0.0, 1e-4, 0.002])
def test_a_repair_never_takes_an_answer_out_of_a_narrow_range(max_change):
    problem = problem_of("ieee118", controls=(ControlRule(kind=ControlKind.VOLTAGE, max_change=max_change),))
    found = run(problem, budget=3000)
    assert is_allowed(problem, found.settings) and found.evaluations == 3000
    assert score(problem, found.settings) < score(problem, problem.present)


def test_dearer_moves_are_fewer():
    problems = [problem_of(moves=MovePolicy(cost_per_move=cost)) for cost in (0.0, 0.02, 1.0)]
    figures = [checked(problem, run(problem)) for problem in problems]
    assert all(each.feasible for each in figures)
    assert figures[0].moves > figures[1].moves > figures[2].moves


def test_random_settings_without_a_power_flow_retreat_toward_the_present():
    """At 300 buses, hardly any has one."""
    problem = build_problem(matpower_network("case300"), ProblemSpec(default_taps=StepRange(0.7, 1.3, 0.0125)))
    found = run(problem, "eabc", 3000)
    assert score(problem, found.settings)[0] < score(problem, problem.present)[0]


def test_the_curve_stays_short_and_ends_on_the_newest_point():
    curve = []
    for evaluations in range(1, 200_001):
        budget.extend_curve(curve, CurvePoint(evaluations, 1 / evaluations))
    assert len(curve) < 250 and (curve[0].evaluations, curve[-1].evaluations) == (1, 200_000)


@pytest.mark.parametrize("cost", [0.0, 0.1])
def test_the_cube_reaches_every_setting(cost):
    problem = problem_of(moves=MovePolicy(cost_per_move=cost))
    cube = Cube(problem)
    nudged = np.where(problem.is_stepped, problem.present, problem.present - 1e-4)
    wanted = np.array([problem.low, problem.high, problem.present, nudged]).clip(problem.low, problem.high)
    assert cube.settings(cube.points(wanted)) == pytest.approx(wanted, abs=1e-12)


def test_with_a_price_on_moves_a_fifth_of_the_axis_stays_exactly():
    problem = problem_of(moves=MovePolicy(cost_per_move=0.1))
    settings = Cube(problem).settings(np.linspace(0, 1, 1000)[:, None] * np.ones(len(problem.controls)))
    assert np.mean(settings[:, 1] == problem.present[1]) == pytest.approx(0.2, abs=0.002)


def test_under_a_cap_a_setpoint_that_is_out_of_its_range_moves_first():
    problem = problem_of(moves=MovePolicy(max_moves=1))
    controls = (replace(problem.controls[0], present=1.2), *problem.controls[1:])
    problem = replace(problem, controls=controls)
    settings = Cube(problem).settings(np.random.default_rng(0).random((50, len(controls))))
    assert (settings[:, 0] <= 1.05).all() and (settings[:, 1:] == problem.present[1:]).all()


@pytest.mark.parametrize(("progress", "order"), [(0.0, [1, 4, 0, 2, 3]), (0.6, [4, 0, 1, 2, 3])])
def test_feasible_beats_infeasible_once_the_allowance_has_run_out(progress, order):
    scoring = Scoring()
    scores = scoring.admit(np.array([[9000, 0], [-7, 0.01], [-8, 2], [np.inf, np.inf], [-1, 0]]))
    scoring.advance(progress)
    assert np.isfinite(scoring.cost(scores)).all() and scoring.cost(scores).argsort().tolist() == order
