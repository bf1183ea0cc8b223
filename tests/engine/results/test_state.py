from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.engine.grids import by_id, changed, everything, two_buses, voltages
from varsmith.engine.powerflow.equations import ReactiveLimits
from varsmith.engine.results.state import assess_network, share_out, with_state


@pytest.fixture(scope="module")
def state():
    return assess_network(everything())


def test_power_balances(state):
    vm = {bus.id: bus.vm_pu for bus in state.buses}
    demand = 60 * (0.5 + 0.3 * vm["c"] + 0.2 * vm["c"] ** 2) + 50 + 20 + 25 + 10 + vm["c"] ** 2 + 0.02 * vm["low"] ** 2
    external = by_id(state.branches)["c-e"]
    assert external.from_p_mw + external.to_p_mw > 0.01
    made = sum(unit.p_mw for unit in state.generators)
    assert made == pytest.approx(demand + state.loss_mw + external.from_p_mw + external.to_p_mw, abs=1e-6)


def test_merged_buses_each_have_the_result_of_their_node(state):
    buses = by_id(state.buses)
    assert [buses[name].vm_pu for name in ("b", "b2", "b3")] == pytest.approx([1.025] * 3)


def test_a_dead_island_is_reported_with_its_load(state):
    assert not by_id(state.buses)["dead"].energised
    (notice,) = state.notices
    assert (notice.reason, notice.ids) == ("DEAD_ISLAND", ("dead",))
    assert "7 MW" in notice.message


def test_remote_units_hold_their_bus_and_share_by_range(state):
    generators = by_id(state.generators)
    assert by_id(state.buses)["d"].vm_pu == pytest.approx(1.02)
    assert generators["far-1"].q_mvar == pytest.approx(2 * generators["far-2"].q_mvar)
    assert abs(generators["far-2"].q_mvar) > 1


def test_limits_follow_the_capability_curve_and_the_compensators_voltage(state):
    generators = by_id(state.generators)
    assert (generators["big"].min_q_mvar, generators["big"].max_q_mvar) == pytest.approx((-20, 30))
    assert generators["svc"].max_q_mvar == pytest.approx(15 * 1.01**2)


def test_a_saturated_compensator_is_a_fixed_susceptance():
    state = assess_network(changed(everything(), "loads", "low", q_mvar=35), ReactiveLimits.SATURATE)
    vm = by_id(state.buses)["f"].vm_pu
    assert vm < 1
    assert by_id(state.generators)["svc"].q_mvar == pytest.approx(15 * vm**2)


def test_a_line_open_at_one_end_still_charges(state):
    line = by_id(state.branches)["a-f"]
    assert line.from_q_mvar == pytest.approx(-2 * 1.03**2, rel=1e-3)
    assert (line.to_p_mw, line.to_q_mvar) == (0, 0)


@pytest.mark.parametrize(
    ("table", "id", "fields", "kind", "limit"),
    [
        ("buses", "b", {"min_vm_pu": 0.995}, "VOLTAGE", 0.995),
        ("generators", "slack", {"max_q_mvar": 5}, "REACTIVE", 5),
        ("generators", "slack", {"min_p_mw": 80}, "SLACK", 80),
        ("branches", "a-b", {"to_rating_mva": 40}, "RATING", 40),
    ],
)
def test_each_kind_of_limit_is_named_with_its_element(table, id, fields, kind, limit):
    assert assess_network(two_buses()).feasible
    state = assess_network(changed(two_buses(), table, id, **fields))
    (violation,) = state.violations
    assert (state.feasible, violation.kind, violation.id, violation.limit) == (False, kind, id, pytest.approx(limit))


def test_a_current_rating_allows_less_power_at_a_lower_voltage():
    power = abs(complex(50, 10))
    network = changed(two_buses(), "branches", "a-b", to_rating_mva=power * 1.001)
    assert assess_network(network).feasible
    assert not assess_network(changed(network, "branches", "a-b", rating_is_current=True)).feasible


def test_a_network_with_its_solution_written_in_solves_to_the_same(state):
    solved = with_state(everything(), state)
    assert by_id(solved.generators)["slack"].p_mw == by_id(state.generators)["slack"].p_mw
    fixed = tuple(unit if unit.slack else replace(unit, setpoint_pu=None) for unit in solved.generators)
    assert np.abs(voltages(assess_network(replace(solved, generators=fixed))) - voltages(state)).max() < 1e-8


ranges = st.tuples(st.sampled_from([-np.inf, -5, -1, 0, 2]), st.sampled_from([2, 3, 10, np.inf]))


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.lists(ranges, min_size=1, max_size=4), st.floats(-30, 50))
def test_units_on_one_bus_each_keep_their_limits_if_their_sum_does(limits, total):
    low, high = np.array(limits, float).T
    parts = share_out(total, low, high, np.zeros(len(low)))
    assert parts.sum() == pytest.approx(total)
    if low.sum() <= total <= high.sum():
        assert ((parts >= low - 1e-9) & (parts <= high + 1e-9)).all()
