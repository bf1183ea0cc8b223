from dataclasses import replace

import numpy as np
import pytest

from tests.engine.grids import (
    changed,
    everything,
    line,
    matpower_network,
    matpower_path,
    pypower_case,
    pypower_flow,
    two_buses,
    voltages,
)
from varsmith.engine.errors import InvalidNetworkError
from varsmith.engine.network.build import build_grid
from varsmith.engine.network.elements import Bus
from varsmith.engine.powerflow.equations import ReactiveLimits, admittance_matrix, power_derivatives, unscheduled_power
from varsmith.engine.powerflow.single import solve_power_flow
from varsmith.engine.results.state import assess_network

# Phase shifters: 89pegase, 2383wp. Generators out of service: ACTIVSg200, 1888rte. Several on a bus: 24_ieee_rts.
CASES = "9 14 24_ieee_rts _ieee30 39 57 89pegase 118 _ACTIVSg200 300 1354pegase 1888rte 2383wp 9241pegase"


@pytest.mark.parametrize("name", [f"case{name}" for name in CASES.split()])
def test_agrees_with_pypower(name):
    expected, loss_mw = pypower_flow(pypower_case(matpower_path(name)))
    state = assess_network(matpower_network(name))
    assert np.abs(voltages(state) - expected).max() < 1e-8
    assert state.loss_mw == pytest.approx(loss_mw, abs=1e-6)


@pytest.mark.parametrize("name", ["case145", "case300", "case1354pegase", "case1888rte"])
def test_needs_no_starting_voltages(name):
    network = matpower_network(name)
    bare = replace(network, buses=tuple(replace(bus, vm_pu=None, va_deg=None) for bus in network.buses))
    assert assess_network(bare).loss_mw == pytest.approx(assess_network(network).loss_mw, abs=1e-6)


def test_a_misleading_first_guess_is_overcome():
    network = changed(changed(two_buses(), "buses", "a", vm_pu=1.0), "buses", "b", vm_pu=0.03, va_deg=-70.0)
    assert assess_network(network).loss_mw == pytest.approx(assess_network(two_buses()).loss_mw)


def test_a_load_beyond_the_line_diverges():
    assert not assess_network(two_buses(load_mw=2000)).converged


def test_a_lone_slack_bus_solves():
    network = two_buses()
    network = replace(network, buses=network.buses[:1], branches=(), loads=(replace(network.loads[0], bus="a"),))
    assert assess_network(network).generators[0].p_mw == pytest.approx(50)


def test_a_very_short_line_does_not_spoil_the_rest():
    network = two_buses()
    stub = line("b", "c", r_pu=1e-9, x_pu=1e-8, from_b_pu=0, to_b_pu=0)
    longer = replace(network, buses=(*network.buses, Bus(id="c")), branches=(*network.branches, stub))
    assert assess_network(longer).loss_mw == pytest.approx(assess_network(network).loss_mw, abs=1e-5)


def test_saturating_generators_match_pypower_with_those_generators_fixed_at_their_limits():
    case = pypower_case(matpower_path("case118"))
    grid = build_grid(matpower_network("case118"))
    solution = solve_power_flow(grid, ReactiveLimits.SATURATE)
    assert np.count_nonzero(solution.q_limit_state) == 6
    for pv_group in np.flatnonzero(solution.q_limit_state):
        case["gen"][pv_group, 2] = case["gen"][pv_group, 3 if solution.q_limit_state[pv_group] > 0 else 4]
        case["bus"][grid.pv_groups.node[pv_group], 1] = 1
    assert np.abs(solution.voltage - pypower_flow(case)[0]).max() < 1e-8


def test_derivatives_match_finite_differences():
    grid = build_grid(everything())
    voltage = solve_power_flow(grid).voltage
    by_angle, by_magnitude = power_derivatives(grid, voltage, admittance_matrix(grid))
    direction = np.random.default_rng(1).normal(size=len(voltage)) * 1e-6
    for derivative, factor in ((by_angle, 1j * direction), (by_magnitude, direction / np.abs(voltage))):
        difference = unscheduled_power(grid, voltage * (1 + factor)) - unscheduled_power(grid, voltage * (1 - factor))
        assert np.allclose(difference / 2, derivative @ direction, rtol=0, atol=1e-12)


def test_a_mesh_too_dense_to_factorise_is_refused():
    names = [str(number) for number in range(1000)]
    pairs = np.random.default_rng(0).choice(names, (12_000, 2)).tolist()
    lines = tuple(line(start, end, id=f"line-{k}") for k, (start, end) in enumerate([("a", "0"), *pairs]))
    network = two_buses()
    with pytest.raises(InvalidNetworkError, match="more densely"):
        assess_network(replace(network, buses=(*network.buses, *(Bus(id=name) for name in names)), branches=lines))
