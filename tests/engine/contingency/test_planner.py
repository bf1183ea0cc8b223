from dataclasses import replace

import numpy as np
import pytest
from pypower.api import ppoption, runpf

from tests.engine.grids import changed, everything, line, matpower_network, matpower_path, pypower_case, two_buses
from varsmith.engine.contingency.lists import plan_contingencies
from varsmith.engine.contingency.outcome import OutageStatus
from varsmith.engine.contingency.screening import screen
from varsmith.engine.contingency.sweep import ContingencySweep
from varsmith.engine.network.elements import Bus, Generator, GeneratorKind, Load, Network, Switch
from varsmith.engine.problem.problem import build_problem
from varsmith.engine.problem.setpoints import apply_setpoints
from varsmith.engine.results.contingency_check import confirm_contingencies
from varsmith.engine.run_control import RunControl
from varsmith.engine.solve import optimise
from varsmith.engine.spec import (
    Balance,
    DemandChange,
    NamedContingency,
    ProblemSpec,
    ReactiveLimitMode,
    Security,
    Setpoint,
)

REAL_GRID = {"reactive_limits": ReactiveLimitMode.ENFORCED, "balance": Balance.SHARED}


def asking(network, *named, physics=None, **security):
    return build_problem(network, ProblemSpec(security=Security(contingencies=named, **security), **physics or {}))


def results(problem):
    return {result.id: result for result in screen(problem, problem.grid.network)}


def test_many_things_at_once_match_pypower():
    network = matpower_network("case57")
    network = replace(
        network, generators=tuple(replace(g, min_q_mvar=None, max_q_mvar=None) for g in network.generators)
    )
    named = NamedContingency(
        id="storm",
        elements=("1-15", "4-18#2", "gen-3", "shunt-25", "32-33"),
        loads=("load-12",),
        buses=("5",),
        demand_changes=(DemandChange(bus="20", p_mw=4, q_mvar=-2),),
    )
    problem = asking(network, named, secure_islanding=True)
    (contingency,) = plan_contingencies(problem).contingencies
    ((_, batch),) = ContingencySweep(problem, [contingency]).sweep(problem.present, RunControl(), with_voltages=True)

    case = pypower_case(matpower_path("case57"))
    case["branch"][[14, 19], 10], case["gen"][2, 7], case["bus"][24, 5], case["bus"][[4, 32], 1] = 0, 0, 0, 4
    case["bus"][11, 2:4] = 0
    case["bus"][19, 2:4] += 4, -2
    theirs, alive = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-10))[0], np.delete(np.arange(57), [4, 32])
    assert np.abs(batch.voltages[0, alive]) == pytest.approx(theirs["bus"][alive, 7], abs=1e-7)
    assert batch.loss_mw[0] == pytest.approx(theirs["branch"][:, [13, 15]].sum(), abs=1e-5)
    assert contingency.cut_off == (("5", "33"), pytest.approx(13 + 3.8), 0)


def test_a_bus_that_trips_is_no_islanding_unless_it_cuts_others_off():
    named = (NamedContingency(id=bus, buses=(bus,)) for bus in ("5", "32"))
    found = results(asking(matpower_network("case57"), *named))
    assert (found["5"].status, found["5"].lost_buses, found["5"].lost_load_mw) == (OutageStatus.VIOLATED, ("5",), 13)
    assert (found["32"].status, found["32"].lost_buses) == (OutageStatus.ISLANDING, ("32", "33"))


def behind_a_step_up(most_mw=200, **slack):
    """A ring of three buses, with the slack on a fourth."""
    return Network(
        buses=tuple(Bus(id=name) for name in ("plant", "a", "b", "c")),
        branches=(line("plant", "a"), line("a", "b"), line("b", "c"), line("c", "a")),
        generators=(
            Generator(id="slack", bus="plant", setpoint_pu=1.03, slack=True, max_p_mw=300, **slack),
            Generator(id="small", bus="a", setpoint_pu=1.02, p_mw=10, max_p_mw=20),
            Generator(id="large", bus="b", setpoint_pu=1.02, p_mw=20, max_p_mw=most_mw),
        ),
        loads=(Load(id="town", bus="c", p_mw=100, q_mvar=30),),
    )


@pytest.mark.parametrize("physics", [None, REAL_GRID])
def test_the_main_part_gets_a_new_slack_when_the_old_one_is_cut_off(physics):
    (result,) = results(
        asking(behind_a_step_up(), physics=physics, outages=("plant-a",), secure_islanding=True)
    ).values()
    assert (result.status, result.lost_buses) == (OutageStatus.SECURE, ("plant",))
    assert "large becomes the slack" in result.detail
    rest = changed(
        changed(behind_a_step_up(), "buses", "plant", out_of_service=True), "generators", "large", slack=True
    )
    if physics:  # The small one takes its share of the slack's MW.
        rest = changed(rest, "generators", "small", p_mw=10 + (101 - 30) * 20 / 220)
    assert result.min_vm_pu == pytest.approx(build_problem(rest).start.vm.min(), abs=1e-6)
    (result,) = results(asking(behind_a_step_up(), physics=physics, outages=("plant-a",))).values()
    assert (result.status, result.lost_buses) == (OutageStatus.ISLANDING, ("a", "b", "c"))


def test_a_main_part_that_cannot_carry_its_load_is_lost():
    network = behind_a_step_up(most_mw=30, kind=GeneratorKind.EXTERNAL_GRID)
    (result,) = results(asking(network, outages=("plant-a",), secure_islanding=True)).values()
    assert (result.lost_buses, result.lost_load_mw, result.lost_generation_mw) == (
        ("a", "b", "c"),
        100,
        pytest.approx(30),
    )


def test_the_loss_of_the_slack_is_solved_only_where_the_balance_is_shared():
    alone, shared = (asking(behind_a_step_up(), physics=physics, outages=("slack",)) for physics in (None, REAL_GRID))
    assert results(alone)["slack"].status is OutageStatus.SKIPPED
    assert results(shared)["slack"].status is OutageStatus.SECURE


@pytest.mark.parametrize("physics", [None, REAL_GRID])
def test_pandapower_confirms_every_kind_on_a_grid_with_one_of_everything(physics):
    network = everything()
    for name in ("big", "small", "far-1", "far-2"):
        network = changed(network, "generators", name, max_p_mw=120)
    named = [NamedContingency(id=f"bus {bus.id}", buses=(bus.id,)) for bus in network.buses]
    named += [NamedContingency(id=f"load {load.id}", loads=(load.id,)) for load in network.loads]
    named += [NamedContingency(id=f"switch {each.id}", switches=(each.id,)) for each in network.switches]
    problem = asking(
        network, *named, physics=physics, outages=("bank", "fixed"), all_outages=True, secure_islanding=True
    )
    found = [each for each in results(problem).values() if each.status is not OutageStatus.SKIPPED]
    assert confirm_contingencies(problem, network, found) == tuple(found)
    assert len(found) > 40
    own_grids = {each.id for each in plan_contingencies(problem).contingencies if each.restructures}
    assert own_grids >= {"b2-b3", "switch closed", "bus b2", "bus d", "bus a", "bus x"}


def coupled(**coupler):
    """Bus c is far from the slack once it is parted from b."""
    network = two_buses(60)
    return replace(
        network,
        buses=(Bus(id="a", min_vm_pu=0.9, max_vm_pu=1.1), *(Bus(id=n, min_vm_pu=0.95, max_vm_pu=1.0) for n in "bc")),
        branches=(*network.branches, line("a", "c", x_pu=0.2), *[line("b", "c", **coupler)] * bool(coupler)),
        switches=(Switch(id="b-c", from_bus="b", to_bus="c"),) * (not coupler),
        loads=(replace(network.loads[0], bus="c"),),
    )


NO_IMPEDANCE = coupled(r_pu=0, x_pu=0, from_b_pu=0, to_b_pu=0)
TWO_SLACKS = replace(
    coupled(),
    buses=(Bus(id="a", min_vm_pu=0.9, max_vm_pu=1.1), *(Bus(id=n, min_vm_pu=0.998, max_vm_pu=1.05) for n in "bc")),
    generators=(
        *coupled().generators,
        Generator(id="second", bus="b", setpoint_pu=1.0, slack=True, controllable=False),
    ),
)
PARTED_AVR = replace(
    two_buses(60),
    buses=(Bus(id="a", min_vm_pu=0.95, max_vm_pu=1.06), Bus(id="b"), Bus(id="c", max_vm_pu=1.2)),
    branches=(line("a", "b", x_pu=0.2), line("a", "c", r_pu=0.04, x_pu=0.4)),
    generators=(Generator(id="slack", bus="a", setpoint_pu=0.99, regulated_bus="c", slack=True),),
    loads=(*two_buses(60).loads, Load(id="far", bus="c", p_mw=5, q_mvar=-10)),
)


@pytest.mark.parametrize("algorithm", ["auto", "de"])
@pytest.mark.parametrize(
    ("network", "security"),
    [
        (NO_IMPEDANCE, Security(outages=("b-c",))),
        (coupled(), Security(contingencies=(NamedContingency(id="coupler", switches=("b-c",)),))),
        (TWO_SLACKS, Security(outages=("second",))),
        (PARTED_AVR, Security(outages=("a-c",), secure_islanding=True)),
    ],
    ids=["no impedance", "switch", "one of two slacks", "parted AVR"],
)
def test_a_contingency_on_a_grid_of_its_own_is_secured(network, security, algorithm):
    alone = optimise(network, ProblemSpec(strict_limits=True))
    problem = build_problem(network, ProblemSpec(security=security))
    setpoints = [Setpoint(control.id, control.value) for control in alone.controls]
    assert screen(problem, apply_setpoints(problem, setpoints))[0].status is OutageStatus.VIOLATED
    assert plan_contingencies(problem).contingencies[0].restructures
    secured = optimise(network, problem.spec, algorithm=algorithm, max_evaluations=2000)
    assert [(each.status, each.binding) for each in secured.after.outages] == [(OutageStatus.SECURE, True)]
    assert alone.loss_mw < secured.loss_mw < 1.2 * alone.loss_mw + 0.02
