from dataclasses import replace

import pytest

from tests.engine.grids import by_id, changed, everything, matpower_network, random_settings, two_buses, voltages
from varsmith.engine.errors import InvalidProblemError
from varsmith.engine.network.elements import Generator
from varsmith.engine.problem.evaluator import Evaluator
from varsmith.engine.problem.problem import build_problem
from varsmith.engine.problem.setpoints import setpoints_of
from varsmith.engine.results.check import check
from varsmith.engine.results.evaluate import evaluate
from varsmith.engine.spec import ControlRule, MovePolicy, ProblemSpec, Setpoint, StepRange

GANGED = ProblemSpec(default_taps=StepRange(0.9, 1.1, 0.05), gang_parallel_taps=True)


@pytest.fixture(scope="module")
def problem():
    return build_problem(everything())


@pytest.mark.parametrize(
    "case", [(everything(), ProblemSpec()), (matpower_network("case57"), GANGED)], ids=["everything", "ganged"]
)
def test_setpoints_written_into_the_network_give_the_kernels_figures(case):
    problem = build_problem(*case)
    settings = random_settings(problem, 4, spread=0.6)
    judged = Evaluator(problem).evaluate(settings)
    for k, row in enumerate(settings):
        checked = check(problem, setpoints_of(problem, row))
        assert checked.settings == pytest.approx(row)
        assert checked.figures().loss_mw == pytest.approx(judged.objective[k], abs=1e-5)
        worst = max((problem.limits.excess_pu(violation) for violation in checked.assessment().violations), default=0)
        assert worst == pytest.approx(judged.base_case.worst_violation_pu[k], abs=1e-5)


def test_controls_show_present_and_new_values_with_positions(problem):
    setpoints = [Setpoint("small", 1.03), Setpoint("g1-d", position=-1), Setpoint("bank", 9.0), Setpoint("wind", -2.0)]
    found = by_id(evaluate(problem, setpoints).controls)
    assert {name: (c.present, c.value, c.present_position, c.position) for name, c in found.items() if c.moved} == {
        "big": (1.025, 1.03, None, None),
        "wind": (1, -2, None, None),
        "g1-d": (1, 0.975, 0, -1),
        "bank": (2, 9, 1, 3),
    }


@pytest.mark.parametrize(
    "case", [(everything(), ProblemSpec()), (matpower_network("case57"), GANGED)], ids=["everything", "ganged"]
)
def test_sending_every_control_back_as_it_is_moves_nothing(case):
    problem = build_problem(*case)
    as_they_are = [Setpoint(c.id, c.value, c.position) for c in evaluate(problem).controls]
    assert not any(control.moved for control in evaluate(problem, as_they_are).controls)


@pytest.mark.parametrize(
    ("setpoint", "allowed"),
    [
        (Setpoint("g1-d", 1.01), 1.0),
        (Setpoint("g2-e", 1.01), 1.0),
        (Setpoint("wind", 9.0), 8),
        (Setpoint("other-slack", 1.01), 1.0),
    ],
)
def test_a_value_that_a_control_cannot_take_is_solved_and_flagged(problem, setpoint, allowed):
    state = evaluate(problem, [setpoint]).assessment
    (violation,) = (v for v in state.violations if v.kind == "CONTROL")
    assert (violation.id, violation.value, violation.limit) == (setpoint.id, setpoint.value, pytest.approx(allowed))
    assert abs(voltages(state) - voltages(evaluate(problem).assessment)).max() > 1e-4


def test_more_moves_than_the_cap_are_flagged():
    problem = build_problem(two_buses(), ProblemSpec(moves=MovePolicy(max_moves=0)))
    assert [v.kind for v in evaluate(problem, [Setpoint("slack", 1.01)]).assessment.violations] == ["MOVES"]


def test_an_inherited_overload_is_reported_and_feasible():
    state = evaluate(build_problem(changed(two_buses(), "branches", "a-b", rating_mva=40))).assessment
    assert state.feasible
    assert [(v.id, v.limit) for v in state.inherited_violations] == [("a-b", 40)]


def test_faulty_setpoints_are_all_named(problem):
    setpoints = [
        Setpoint("bnak", 1.0),
        Setpoint("bank"),
        Setpoint("g1-d", position=7),
        Setpoint("f-low", 1.0, 5),
        Setpoint("slack", float("nan")),
        Setpoint("big", 1.0),
        Setpoint("small", 1.01),
    ]
    with pytest.raises(InvalidProblemError) as raised:
        evaluate(problem, setpoints)
    expected = ["bank", "needs a value or a position", "-4 to 4", "position 5 is 1.04", "finite", "moves with big"]
    assert [part in fault.description for part, fault in zip(expected, raised.value.faults, strict=True)] == [True] * 6


def test_a_continuous_control_that_stays_outside_its_range_is_a_violation():
    network = matpower_network("case9")
    farm = Generator(id="farm", bus="5", q_mvar=3, min_q_mvar=-1, max_q_mvar=1, controllable=True)
    spec = ProblemSpec(controls=(ControlRule(id="gen-2", min=1.05),))
    problem = build_problem(replace(network, generators=(*network.generators, farm)), spec)

    broken = {(v.kind, v.id, v.limit) for v in evaluate(problem).assessment.violations}
    assert broken == {("CONTROL", "farm", 1), ("CONTROL", "gen-2", 1.05)}
    assert evaluate(problem, [Setpoint("farm", 1), Setpoint("gen-2", 1.05)]).assessment.feasible
