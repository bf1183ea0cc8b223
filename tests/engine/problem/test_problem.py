import math
from dataclasses import replace

import numpy as np
import pytest

from tests.engine.grids import by_id, changed, everything, matpower_network, random_settings, two_buses
from varsmith.engine.errors import InvalidProblemError
from varsmith.engine.network.control import ControlKind
from varsmith.engine.problem.evaluator import Evaluator
from varsmith.engine.problem.problem import build_problem
from varsmith.engine.spec import (
    AddedShunt,
    ControlRule,
    MovePolicy,
    ObjectiveWeights,
    ProblemSpec,
    Security,
    StepRange,
    TapGang,
    VoltageBand,
)

TAPS = StepRange(0.9, 1.1, 0.05)


def controls(network=None, *rules, **spec):
    return by_id(build_problem(network or everything(), ProblemSpec(controls=rules, **spec)).controls)


def test_only_what_the_data_frees_is_a_control():
    problem = build_problem(everything())
    assert {c.elements: c.kind for c in problem.controls} == {
        ("slack",): ControlKind.VOLTAGE,
        ("big", "small"): ControlKind.VOLTAGE,
        ("far-1", "far-2"): ControlKind.VOLTAGE,
        ("svc",): ControlKind.VOLTAGE,
        ("wind",): ControlKind.REACTIVE,
        ("g1-d",): ControlKind.TAP,
        ("f-low",): ControlKind.TAP,
        ("bank",): ControlKind.SHUNT,
    }
    assert by_id(problem.controls)["far-1"].bus == "d"
    assert ("FIXED_TAPS", ("g2-e",)) in [(notice.reason, notice.ids) for notice in problem.notices]


def test_default_taps_free_only_transformers_without_a_range():
    found = controls(default_taps=TAPS)
    assert found["g2-e"].steps.positions == (-2, -1, 0, 1, 2)
    assert len(found["g1-d"].steps.values) == 9


def test_a_ratio_between_steps_may_stay():
    tap = controls(matpower_network("case14"), default_taps=TAPS)["4-7"]
    assert tap.steps.values.tolist() == [0.9, 0.95, 0.978, 1.0, 1.05, 1.1]
    assert (tap.present, tap.steps.positions[2]) == (2, None)


def test_a_later_rule_overrides_an_earlier():
    found = controls(
        None,
        ControlRule(kind=ControlKind.VOLTAGE, locked=True),
        ControlRule(id="small", locked=False, min=1.0),
        ControlRule(id="other-slack", locked=False),
        ControlRule(kind=ControlKind.TAP, locked=True),
        ControlRule(id="g1-d", min=0.95, max=1.05, step=0.05),
        ControlRule(id="bank", locked=True),
    )
    assert list(found) == ["big", "other-slack", "wind", "g1-d"]
    assert (found["big"].low, found["big"].high) == (1.0, 1.08)
    assert found["g1-d"].steps.values.tolist() == [0.95, 1.0, 1.05]


def test_the_largest_step_narrows_each_kind():
    found = controls(
        None,
        ControlRule(id="slack", max_change=0.01),
        ControlRule(id="svc", min=1.05, max_change=0.02),
        ControlRule(id="wind", max_change=2),
        ControlRule(id="g1-d", max_steps=1),
        ControlRule(id="bank", max_change=3),
    )
    assert (found["slack"].low, found["slack"].high) == pytest.approx((1.02, 1.04))
    assert (found["svc"].low, found["svc"].high) == pytest.approx((1.03, 1.03))
    assert (found["wind"].low, found["wind"].high) == pytest.approx((-0.01, 0.03))
    assert found["g1-d"].steps.positions == (-1, 0, 1)
    assert found["bank"].steps.values.tolist() == [0, 2, 5]


def test_an_added_shunt_starts_at_zero_and_changes_nothing():
    problem = build_problem(
        everything(), ProblemSpec(added_shunts=(AddedShunt(bus="e", min_mvar=-2, max_mvar=4, step_mvar=2),))
    )
    shunt = by_id(problem.controls)["added-e"]
    assert (shunt.steps.positions, shunt.present) == ((-1, 0, 1, 2), 1)
    assert np.allclose(problem.start.voltage, build_problem(everything()).start.voltage)


def test_bands_apply_to_all_to_a_level_and_to_buses_in_order():
    bands = (
        VoltageBand(min_vm_pu=0.92),
        VoltageBand(nominal_kv=20, max_vm_pu=1.01),
        VoltageBand(buses=("c",), min_vm_pu=0.99),
    )
    buses = by_id(build_problem(everything(), ProblemSpec(voltage_bands=bands)).grid.network.buses)
    assert [(buses[name].min_vm_pu, buses[name].max_vm_pu) for name in ("a", "low", "c")] == [
        (0.92, 1.08),
        (0.92, 1.01),
        (0.99, 1.08),
    ]


@pytest.mark.parametrize("how", [{"gang_parallel_taps": True}, {"gangs": (TapGang(("4-18", "4-18#2")),)}])
def test_ganged_transformers_are_one_control_that_may_stay_unequal(how):
    gang = controls(matpower_network("case57"), default_taps=TAPS, **how)["4-18"]
    assert gang.elements == ("4-18", "4-18#2")
    assert gang.steps.admittance.shape == (2, 6, 4)


def test_a_rating_broken_at_the_start_must_only_get_no_worse():
    network = changed(two_buses(), "branches", "a-b", rating_mva=40)
    judged = Evaluator(build_problem(network)).evaluate([[1.0], [1.05], [0.96]])
    assert judged.feasible.tolist() == [True, True, False]
    assert not Evaluator(build_problem(network, ProblemSpec(strict_limits=True))).evaluate([[1.05]]).feasible[0]


def test_the_objective_adds_its_weights_and_the_cost_of_moves():
    spec = ProblemSpec(
        objective=ObjectiveWeights(loss=2, deviation=3, stability=0.5),
        moves=MovePolicy(cost_per_move=0.1, cost_per_tap_step=0.01),
    )
    problem = build_problem(everything(), spec)
    settings = problem.present + np.array([0.01, 0, 0, 0, 0, 2, 0, 1])
    judged = Evaluator(problem).evaluate(settings, with_voltages=True)
    base = judged.base_case
    deviation = np.abs(np.abs(base.voltages[0]) - 1)[problem.grid.is_load_node].sum()
    assert judged.objective == pytest.approx(2 * base.loss_mw + 3 * deviation - 0.5 * base.min_eigenvalue + 0.32)


def test_too_many_moves_or_a_low_eigenvalue_are_infeasible():
    def feasible(**spec):
        return Evaluator(build_problem(two_buses(), ProblemSpec(**spec))).evaluate([[1.0], [1.09]]).feasible.tolist()

    assert feasible() == [True, True]
    assert feasible(moves=MovePolicy(max_moves=0)) == [True, False]
    assert feasible(security=Security(min_eigenvalue=17)) == [False, True]


def test_feasible_beats_infeasible_and_diverged_comes_last():
    problem = build_problem(two_buses())
    judged = Evaluator(problem).evaluate([[0.05], [1.2], [1.0], [1.05]])
    assert judged.objective[1] < judged.objective[3]
    assert sorted(range(4), key=judged.rank_key) == [3, 2, 1, 0]
    assert judged.best() == 3


def test_a_new_start_changes_no_result():
    problem = build_problem(everything())
    evaluator, settings = Evaluator(problem), random_settings(problem, 8, spread=0.3)
    before = evaluator.evaluate(settings).objective
    evaluator.start_near(settings[0])
    assert evaluator.evaluate(settings).objective == pytest.approx(before, abs=1e-5)


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ({"objective": ObjectiveWeights(loss=-1)}, "problem.objective.loss: is -1; it cannot be negative"),
        ({"default_taps": StepRange(1.1, 0.9, 0.01)}, "problem.default_taps: min 1.1 is above max 0.9"),
        ({"default_taps": StepRange(0.9, 1.1, 0)}, "problem.default_taps.step: is 0"),
        ({"default_taps": StepRange(0.9, 1.1, 1e-9)}, "more than 2000 steps"),
        ({"default_taps": StepRange(0, 1.1, 0.1)}, "a ratio must be above 0"),
        ({"controls": (ControlRule(id="g1-e", locked=True),)}, "'g1-e'; the nearest are g2-e, g1-d"),
        ({"controls": (ControlRule(locked=True),)}, "needs an id or a kind"),
        ({"controls": (ControlRule(id="bank", kind=ControlKind.TAP),)}, "bank is of kind shunt, not tap"),
        ({"controls": (ControlRule(id="bank", step=1),)}, "needs a min and a max"),
        ({"controls": (ControlRule(id="big", max_steps=1),)}, "big is continuous"),
        ({"controls": (ControlRule(id="big", min=math.nan),)}, "problem.controls[0].min: is nan"),
        (
            {"controls": (ControlRule(id="big", min=1.09),)},
            "control big: its min and max leave nothing of its limits, 0.94 to 1.08",
        ),
        ({"added_shunts": (AddedShunt(bus="z", max_mvar=1, step_mvar=1),)}, "there is no bus 'z'"),
        ({"added_shunts": (AddedShunt(id="bank", bus="a", max_mvar=1, step_mvar=1),)}, "the id 'bank' is taken"),
        ({"voltage_bands": (VoltageBand(nominal_kv=400, min_vm_pu=1),)}, "the network's levels are 20, 110"),
        ({"voltage_bands": (VoltageBand(),)}, "needs min_vm_pu, max_vm_pu or both"),
        ({"gangs": (TapGang(("g1-d", "f-low")),)}, "g1-d, f-low do not have the same positions"),
        ({"gangs": (TapGang(("g1-d", "g2-e")),)}, "not free taps, or are in another gang: g2-e"),
    ],
)
def test_a_fault_names_its_field_and_cause(spec, expected):
    with pytest.raises(InvalidProblemError) as raised:
        build_problem(everything(), ProblemSpec(**spec))
    (fault,) = raised.value.faults
    assert expected in str(fault)


def test_stability_needs_a_load_bus():
    network = two_buses()
    network = replace(
        network, generators=(*network.generators, replace(network.generators[0], id="b", bus="b", slack=False))
    )
    with pytest.raises(InvalidProblemError, match="load buses"):
        build_problem(network, ProblemSpec(objective=ObjectiveWeights(stability=1)))
