from dataclasses import replace

import pytest

from tests.engine.grids import changed, everything, line, two_buses
from varsmith.engine.contingency.events import MAX_CONTINGENCIES
from varsmith.engine.contingency.lists import contingency_ids, plan_contingencies
from varsmith.engine.contingency.outcome import OutageStatus
from varsmith.engine.contingency.screening import screen
from varsmith.engine.errors import InvalidProblemError
from varsmith.engine.network.elements import Bus, Generator
from varsmith.engine.problem.problem import build_problem
from varsmith.engine.spec import DemandChange, NamedContingency, ProblemSpec, Security
from varsmith.formats.benchmarks import load


def asking(network, *outages, **security):
    return build_problem(network, ProblemSpec(security=Security(outages=outages, **security)))


def with_three_windings(network, *terminals):
    windings = tuple(line(bus, "star", id=f"T/{bus}", equipment_id="T") for bus in terminals)
    return replace(
        network, buses=(*network.buses, Bus(id="star", auxiliary=True)), branches=(*network.branches, *windings)
    )


def test_all_is_every_energised_branch_and_running_generator():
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
    assert [(each.id, each.restructures) for each in plan.contingencies] == [
        ("a-b", False),
        ("slack", True),
        ("second", True),
    ]
    results = screen(problem, problem.grid.network)
    assert [result.status for result in results] == [OutageStatus.SECURE] * 3
    assert results[2].min_vm_pu == pytest.approx(build_problem(two_buses()).start.vm.min())


def test_every_fault_of_the_named_contingencies_is_refused_at_once():
    named = (
        NamedContingency(id="a", elements=("1-2", "shunt-100"), loads=("load-200",), buses=("31",), switches=("s",)),
        NamedContingency(id="", demand_changes=(DemandChange(bus="nowhere"),)),
        NamedContingency(id="1-3", elements=("1-2",)),
        NamedContingency(id="2-4", elements=("2-4",)),
    )
    with pytest.raises(InvalidProblemError) as error:
        contingency_ids(asking(load("ieee30"), all_outages=True, contingencies=named))
    assert [fault.field.removeprefix("problem.security.contingencies") for fault in error.value.faults] == [
        *("[0].elements[1]", "[0].loads[0]", "[0].buses[0]", "[0].switches[0]"),
        *("[1].demand_changes[0]", "[1].id", "[2].id"),
    ]
    assert "the nearest are shunt-10" in error.value.faults[0].description


def test_a_list_of_unknown_ids_gets_a_bounded_answer_and_too_long_a_list_is_refused():
    with pytest.raises(InvalidProblemError, match="49,000 more faults") as error:
        contingency_ids(asking(two_buses(), *(f"a-b{k}" for k in range(50_000))))
    assert sum("nearest" in fault.description for fault in error.value.faults) == 20
    with pytest.raises(InvalidProblemError, match="at most 200,000"):
        contingency_ids(asking(two_buses(), *["a-b"] * (MAX_CONTINGENCIES + 1)))


def test_both_converters_of_a_dc_link_trip_together():
    ends = (Generator(id=f"at {bus}", bus=bus, p_mw=p, equipment_id="link") for bus, p in (("a", -9), ("b", 8)))
    problem = asking(replace(two_buses(), generators=(*two_buses().generators, *ends)), "at a", "link")
    assert [(each.id, each.generators) for each in plan_contingencies(problem).contingencies] == [
        ("at a", (1, 2)),
        ("link", (1, 2)),
    ]
