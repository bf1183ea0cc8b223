"""Reserves, exchanges, voltage changes and their objectives, each judged by PYPOWER."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from pypower.api import ppoption, runpf

from tests.engine.grids import changed, two_buses
from tests.engine.solvers.minlp.answers import case_of
from varsmith.engine.errors import InvalidProblemError
from varsmith.engine.network.control import ControlKind
from varsmith.engine.problem.problem import build_problem
from varsmith.engine.problem.setpoints import apply_setpoints
from varsmith.engine.solve import optimise
from varsmith.engine.spec import (
    Area,
    ControlRule,
    Exchange,
    Preset,
    ProblemSpec,
    Reserve,
    Security,
    Setpoint,
    VoltageBand,
    VoltageChangeLimit,
    VoltageTarget,
)
from varsmith.formats import benchmarks

NETWORK = benchmarks.load("ieee30")
NORTH = (1, 2, 3, 4, 5, 6, 7, 8, 28)
# Without steps, a second solve differs from the first by the eased limit alone.
BASE = ProblemSpec(
    areas=(Area("north", tuple(map(str, NORTH))),),
    controls=tuple(ControlRule(kind=kind, locked=True) for kind in (ControlKind.TAP, ControlKind.SHUNT)),
)
ROW = {branch.id: row for row, branch in enumerate(NETWORK.branches)}


def solved(answer, without=None):
    setpoints = [Setpoint(each.id, each.value) for each in answer.controls if each.moved]
    case = case_of(apply_setpoints(build_problem(NETWORK), setpoints))
    if without:
        case["branch"][ROW[without], 10] = 0
    while True:
        with np.errstate(all="ignore"):
            result, converged = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-10))
        assert converged
        gen, held = result["gen"], np.clip(result["gen"][:, 2], result["gen"][:, 4], result["gen"][:, 3])
        saturating = (np.abs(gen[:, 2] - held) > 1e-6) & np.isin(gen[:, 0], case["bus"][case["bus"][:, 1] == 2, 0])
        if not (without and saturating.any()):
            return result
        case["gen"][saturating, 2] = held[saturating]
        case["bus"][np.isin(case["bus"][:, 0], gen[saturating, 0]), 1] = 1


def reserve_up(answer):
    gen = solved(answer)["gen"]
    return (gen[:, 3] - gen[:, 2])[np.isin(gen[:, 0], (5, 8))].sum()


def reserve_down(answer):
    gen = solved(answer)["gen"]
    return (gen[:, 2] - gen[:, 4])[np.isin(gen[:, 0], NORTH)].sum()


def area_import(answer):
    branch = solved(answer)["branch"]
    inside = np.isin(branch[:, :2], NORTH)
    return -branch[:, [14, 16]][inside & ~inside[:, ::-1]].sum()


def interface(answer):
    branch = solved(answer)["branch"]
    return branch[ROW["1-2"], 14] + branch[ROW["3-4"], 16]


def slack_mvar(answer):
    return solved(answer)["gen"][0, 2]


def voltage_change(answer):
    return (solved(answer, "4-12")["bus"][11, 7] - solved(answer)["bus"][11, 7]).item()


def with_drop(least):
    changes = (VoltageChangeLimit(buses=("12",), max_drop_pu=-least),)
    wide = (VoltageBand(min_vm_pu=0.8, max_vm_pu=1.2),)
    return {"security": Security(outages=("4-12",), voltage_changes=changes, voltage_bands=wide)}


# The kind, its value by PYPOWER, the rule that keeps it above a least value, and how far above the free optimum's.
RULES = [
    ("RESERVE", reserve_up, lambda q: {"reserves": (Reserve(generators=("gen-5", "gen-8"), min_up_mvar=q),)}, 15),
    ("RESERVE", reserve_down, lambda q: {"reserves": (Reserve(area="north", min_down_mvar=q),)}, 8),
    ("EXCHANGE", area_import, lambda q: {"exchanges": (Exchange(area="north", min_mvar=q),)}, 5),
    ("EXCHANGE", interface, lambda q: {"exchanges": (Exchange(branches=("1-2", "-3-4"), min_mvar=q),)}, 10),
    ("EXCHANGE", slack_mvar, lambda q: {"exchanges": (Exchange(generators=("gen-1",), min_mvar=q),)}, 10),
    ("VOLTAGE_CHANGE", voltage_change, with_drop, 0.003),
]


@cache
def free():
    return optimise(NETWORK, BASE)


@pytest.mark.parametrize(("kind", "value", "rule", "beyond"), RULES, ids=[rule[1].__name__ for rule in RULES])
def test_a_limit_that_the_least_loss_breaks_is_kept_and_its_price_matches_a_second_solve(kind, value, rule, beyond):
    least, eased_by = value(free()) + beyond, beyond / 20
    answer = optimise(NETWORK, replace(BASE, **rule(least)))
    assert answer.feasible
    assert value(answer) == pytest.approx(least, abs=beyond / 100)
    assert value(answer) > least - 1e-4 * beyond

    price = sum(each.price for each in answer.limiting if each.kind == kind)
    eased = optimise(NETWORK, replace(BASE, **rule(least - eased_by)))
    assert price == pytest.approx((answer.loss_mw - eased.loss_mw) / eased_by, rel=0.1)
    if kind != "VOLTAGE_CHANGE":
        (listed,) = (each for each in answer.after.headroom if each.kind == kind)
        assert (listed.value, listed.limit) == pytest.approx((value(answer), least), abs=1e-4)


@pytest.mark.parametrize(("kind", "value", "rule", "beyond"), RULES[::5] + RULES[2:3], ids=lambda each: "")
def test_a_population_algorithm_keeps_them_too(kind, value, rule, beyond):
    least = value(free()) + beyond
    answer = optimise(NETWORK, replace(BASE, **rule(least)), algorithm="afp", max_evaluations=3000)
    assert answer.feasible
    assert value(answer) > least - 1e-4 * beyond


def reserve(answer):
    gen = solved(answer)["gen"]
    return np.minimum(gen[:, 3] - gen[:, 2], gen[:, 2] - gen[:, 4]).sum()


def area_loss(answer):
    branch = solved(answer)["branch"]
    return np.isin(branch[:, :2], (2, 5, 7)).mean(axis=1) @ branch[:, [13, 15]].sum(axis=1)


def target(answer):
    return np.abs(solved(answer)["bus"][[6, 20], 7] - 1.0).sum()


@pytest.mark.parametrize("algorithm", ["auto", "afp"])
@pytest.mark.parametrize(("value", "sign"), [(reserve, -1), (area_loss, 1), (target, 1)])
def test_each_objective_beats_the_least_loss_at_its_own_figure(value, sign, algorithm):
    name = value.__name__
    targets = (VoltageTarget(("7", "21"), 1.0),) if value is target else ()
    spec = replace(
        BASE, objective={name: 1.0}, areas=(Area("own", ("2", "5", "7")),), own_area="own", voltage_targets=targets
    )
    answer = optimise(NETWORK, spec, algorithm=algorithm, max_evaluations=5000)
    assert answer.feasible
    assert sign * value(answer) < sign * value(free()) - 1e-3
    assert {each.kind: each.value for each in answer.after.objectives}[name.upper()] == pytest.approx(
        value(answer), abs=1e-4
    )
    assert answer.objective == pytest.approx(sign * value(answer), abs=1e-4)


def test_emergency_limits_apply_after_a_contingency_in_advice_alone():
    network = changed(two_buses(), "branches", "a-b", rating_mva=40, emergency_rating_mva=60)
    network = changed(network, "buses", "b", min_vm_pu=0.95, emergency_min_vm_pu=0.9, emergency_max_vm_pu=1.0)
    normal, emergency = (build_problem(network, ProblemSpec(preset=preset)) for preset in Preset)
    assert (normal.contingency_grid.branches.rating == 0.4).all()
    assert (emergency.contingency_grid.branches.rating == 0.6).all()
    assert (normal.contingency_grid.nodes.min_vm[1], emergency.contingency_grid.nodes.min_vm[1]) == (0.95, 0.9)
    assert emergency.contingency_grid.nodes.max_vm[1] == emergency.grid.nodes.max_vm[1]
    assert (emergency.grid.branches.rating == 0.4).all()


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        (
            {"reserves": (Reserve(area="nort", min_up_mvar=1),)},
            r"reserves\[0\].area: there is no area 'nort'; the nearest",
        ),
        ({"reserves": (Reserve(generators=("1-2",), min_up_mvar=1),)}, "no running generators that regulate.*1-2"),
        ({"reserves": (Reserve(area="north"),)}, "needs min_up_mvar, min_down_mvar or both"),
        ({"exchanges": (Exchange(min_mvar=0),)}, "needs just one of area, branches and generators"),
        ({"exchanges": (Exchange(branches=("2-1",), min_mvar=0),)}, "'2-1' is no energised branch"),
        ({"exchanges": (Exchange(area="north", min_mvar=1, max_mvar=0),)}, "min_mvar 1 is above max_mvar 0"),
        ({"objective": {"area_loss": 1.0}}, "needs problem.own_area"),
        ({"own_area": "south"}, "problem.own_area: there is no area 'south'"),
        ({"objective": {"target": 1.0}}, "needs an energised bus in problem.voltage_targets"),
        ({"voltage_targets": (VoltageTarget(("7",), 1.0),)}, "no effect until objective.target"),
        ({"areas": (Area("a", ("99",)),)}, r"areas\[0\]: there is no bus '99'"),
        ({"security": Security(voltage_changes=(VoltageChangeLimit(),))}, "needs max_drop_pu, max_rise_pu or both"),
    ],
)
def test_a_faulty_rule_is_refused_by_name(fields, message):
    with pytest.raises(InvalidProblemError, match=message):
        build_problem(NETWORK, replace(BASE, **fields))
