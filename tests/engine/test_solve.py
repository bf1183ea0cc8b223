from dataclasses import replace

import pytest

from tests.engine.grids import by_id, changed, everything, two_buses
from varsmith.engine.errors import CancelledError
from varsmith.engine.problem.problem import build_problem
from varsmith.engine.problem.setpoints import apply_setpoints
from varsmith.engine.problem.solver_result import StopReason
from varsmith.engine.results.dispatch import Outcome
from varsmith.engine.results.state import assess_network
from varsmith.engine.run_control import RunControl
from varsmith.engine.solve import SearchOptions, optimise, search
from varsmith.engine.spec import ControlRule, ObjectiveWeights, ProblemSpec, Security, Setpoint
from varsmith.formats import benchmarks

BOTH = pytest.mark.parametrize("algorithm", ["auto", "afp"])


@BOTH
def test_the_reported_controls_give_the_reported_state(algorithm):
    answer = optimise(everything(), algorithm=algorithm, max_evaluations=5000)
    setpoints = [Setpoint(control.id, control.value, control.position) for control in answer.controls]
    state = assess_network(apply_setpoints(build_problem(everything()), setpoints))
    assert answer.feasible and state.feasible
    assert state.loss_mw == pytest.approx(answer.loss_mw, abs=1e-6)
    assert answer.loss_mw < 0.95 * answer.start_loss_mw
    assert answer.moves == sum(control.moved for control in answer.controls)


@BOTH
def test_an_unreachable_limit_is_named_with_its_shortfall(algorithm):
    network = changed(two_buses(load_mw=200), "buses", "b", min_vm_pu=1.08)
    answer = optimise(network, algorithm=algorithm, max_evaluations=2000)
    (violation,) = answer.violations
    assert (answer.outcome, violation.kind, violation.id) == (Outcome.NOT_OVERCOME, "VOLTAGE", "b")
    assert by_id(answer.controls)["slack"].value == pytest.approx(1.1, abs=1e-4)
    assert [remedy.bus for remedy in answer.remedies] == ["b"]


@BOTH
def test_a_hopeless_snapshot_is_told_apart_from_an_infeasible_one(algorithm):
    answer = optimise(two_buses(load_mw=2000), algorithm=algorithm, max_evaluations=500)
    assert (answer.outcome, answer.loss_mw, answer.start_loss_mw) == (Outcome.DIVERGED, None, None)


@BOTH
def test_a_snapshot_that_diverges_only_at_its_present_settings_is_solved(algorithm):
    network = changed(two_buses(load_mw=200), "generators", "slack", setpoint_pu=0.5)
    answer = optimise(network, algorithm=algorithm, max_evaluations=1000)
    assert (answer.outcome, answer.start_loss_mw) == (Outcome.FEASIBLE, None)
    assert "SNAPSHOT_DIVERGES" in [notice.reason for notice in answer.notices]


@BOTH
def test_without_controls_the_answer_is_the_present_state(algorithm):
    answer = optimise(two_buses(), ProblemSpec(controls=(ControlRule(id="slack", locked=True),)), algorithm=algorithm)
    assert (answer.feasible, answer.controls, answer.loss_mw) == (True, (), answer.start_loss_mw)


@BOTH
def test_with_no_time_the_answer_is_still_checked_and_no_worse(algorithm):
    answer = optimise(everything(), run_control=RunControl().within(0), algorithm=algorithm)
    assert answer.feasible
    assert answer.loss_mw <= answer.start_loss_mw + 1e-9
    assert "TIME_LIMIT" in [notice.reason for notice in answer.notices]


@BOTH
def test_a_cancel_gives_no_answer(algorithm):
    with pytest.raises(CancelledError):
        optimise(everything(), run_control=RunControl(is_cancelled=lambda: True), algorithm=algorithm)


def test_a_polish_is_reported_apart_from_the_algorithms_own_result():
    problem, how = build_problem(benchmarks.load("ieee30")), SearchOptions(algorithm="afp", max_evaluations=1000)
    own, polished = search(problem, how).run, search(problem, replace(how, polish=True)).run
    assert polished.unpolished == own.figures
    assert polished.figures.loss_mw < own.figures.loss_mw
    assert (polished.evaluations, polished.stop_reason) == (1000, StopReason.MAX_EVALUATIONS)


def test_each_objective_wins_at_its_own_figure():
    loss, deviation, stability = (
        optimise(
            benchmarks.load("ieee30"), ProblemSpec(objective=ObjectiveWeights(**{name: 1})), max_evaluations=10_000
        )
        for name in ("loss", "deviation", "stability")
    )
    assert loss.feasible and deviation.feasible and stability.feasible
    assert loss.loss_mw < min(deviation.loss_mw, stability.loss_mw)
    assert deviation.deviation_pu < min(loss.deviation_pu, stability.deviation_pu)
    assert stability.min_eigenvalue > max(loss.min_eigenvalue, deviation.min_eigenvalue)


@BOTH
def test_outages_are_secured_and_the_hopeless_one_is_named(algorithm):
    spec = ProblemSpec(security=Security(outages=("1-3", "2-4", "4-12", "28-27")))
    answer = optimise(benchmarks.load("ieee30"), spec, algorithm=algorithm, max_evaluations=5000)
    assert answer.outcome is Outcome.PARTLY_SECURED
    assert [outage.id for outage in answer.after.outages if outage.is_unsecured] == ["28-27"]
