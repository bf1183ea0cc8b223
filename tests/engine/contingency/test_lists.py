from dataclasses import replace

import numpy as np
import pytest

from tests.engine.grids import changed, everything, line, matpower_network, two_buses
from varsmith.engine.contingency.islanding import BridgeFinder
from varsmith.engine.contingency.lists import contingency_ids, plan_contingencies
from varsmith.engine.contingency.outcome import OutageStatus
from varsmith.engine.contingency.screening import screen
from varsmith.engine.errors import InvalidProblemError
from varsmith.engine.network.build import build_grid
from varsmith.engine.network.elements import Bus, Generator, Network
from varsmith.engine.network.topology import components
from varsmith.engine.problem.problem import build_problem
from varsmith.engine.spec import ProblemSpec, Security
from varsmith.formats.benchmarks import load


def asking(network, *outages, **security):
    return build_problem(network, ProblemSpec(security=Security(outages=outages, **security)))


def with_three_windings(network, *terminals):
    windings = tuple(line(bus, "star", id=f"T/{bus}", equipment_id="T") for bus in terminals)
    return replace(
        network, buses=(*network.buses, Bus(id="star", auxiliary=True)), branches=(*network.branches, *windings)
    )


def test_all_is_every_energised_branch_and_running_unit():
    network = changed(everything(), "generators", "small", out_of_service=True)
    named = {element.id for element in (*network.branches, *network.generators)}
    assert set(contingency_ids(asking(network, all_outages=True))) == named - {"b-f", "small"}


def test_ids_keep_their_order_and_come_once():
    assert contingency_ids(asking(load("ieee30"), "2-4", "gen-5", "1-3", "2-4")) == ("2-4", "gen-5", "1-3")


def test_every_unknown_id_is_refused_with_the_nearest():
    with pytest.raises(InvalidProblemError) as error:
        contingency_ids(asking(load("ieee57"), "1-2", "18-4#2", "gen-122"))
    swapped, misspelt = error.value.faults
    assert swapped.field == "problem.security.outages[1]"
    assert "the nearest is 4-18#2" in swapped.description
    assert "the nearest are gen-12," in misspelt.description


def test_windings_trip_together_and_their_dead_star_point_is_no_islanding():
    problem = asking(with_three_windings(load("ieee30"), "3", "7", "14"), "T/7", "T")
    plan = plan_contingencies(problem)
    (outage,) = plan.contingencies
    assert plan.ids == ("T",)
    assert (len(outage.branches), [problem.grid.bus_id(node) for node in outage.dead_nodes]) == (3, ["star"])

    (result,) = screen(problem, problem.grid.network)
    without = build_problem(load("ieee30")).start.vm
    assert (result.min_vm_pu, result.max_vm_pu) == pytest.approx((without.min(), without.max()), abs=1e-7)


def test_windings_that_alone_feed_a_bus_island_it():
    network = replace(two_buses(), buses=(*two_buses().buses, Bus(id="c")))
    (result,) = plan_contingencies(asking(with_three_windings(network, "a", "b", "c"), "T")).settled
    assert (result.status, result.lost_buses) == (OutageStatus.ISLANDING, ("c",))


def test_islanding_names_the_buses_and_the_mw():
    plan = plan_contingencies(asking(load("ieee118"), all_outages=True))
    lost = {r.id: (r.lost_buses, r.lost_load_mw, r.lost_generation_mw) for r in plan.settled if r.lost_buses}
    assert set(lost) == {"8-9", "9-10", "71-73", "85-86", "86-87", "110-111", "110-112", "68-116", "12-117"}
    assert lost["8-9"] == (("9", "10"), 0, 450)
    assert lost["85-86"] == (("86", "87"), pytest.approx(21), pytest.approx(4))


def test_what_cannot_be_solved_is_skipped_with_its_reason():
    slack, spare = plan_contingencies(asking(everything(), "slack", "b-f")).settled
    assert slack.status is spare.status is OutageStatus.SKIPPED
    assert "only slack" in slack.detail
    assert "out of service" in spare.detail


def test_a_bridge_between_two_slacks_is_no_islanding():
    second = Generator(id="second", bus="b", setpoint_pu=1.0, slack=True)
    problem = asking(replace(two_buses(), generators=(*two_buses().generators, second)), all_outages=True)
    plan = plan_contingencies(problem)
    assert ([outage.id for outage in plan.contingencies], [lost.id for lost in plan.rebuilt]) == (
        ["a-b"],
        ["slack", "second"],
    )
    results = screen(problem, problem.grid.network)
    assert [result.status for result in results] == [OutageStatus.SECURE] * 3
    assert results[2].min_vm_pu == pytest.approx(build_problem(two_buses()).start.vm.min())


def random_graph(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 14))
    pairs = [(k, rng.integers(k)) for k in range(1, size)] + list(rng.integers(size, size=(rng.integers(6), 2)))
    return Network(
        buses=tuple(Bus(id=str(k)) for k in range(size)),
        branches=tuple(line(str(a), str(b), id=f"{k}") for k, (a, b) in enumerate(pairs)),
        generators=(Generator(id="slack", bus=str(rng.integers(size)), setpoint_pu=1.0, slack=True),),
    )


def test_bridges_are_those_that_removing_each_branch_finds():
    for network in (*map(random_graph, range(40)), everything(), matpower_network("case57")):
        grid = build_grid(network)
        cuts = BridgeFinder(grid)
        for branch in range(len(grid.branches.row)):
            label = components(len(grid.nodes), np.delete(grid.branches.ends, branch, axis=0))
            expected = np.flatnonzero(~np.isin(label, label[grid.nodes.is_slack]))
            assert sorted(node for part in cuts.parts([branch]) for node in part) == list(expected)
