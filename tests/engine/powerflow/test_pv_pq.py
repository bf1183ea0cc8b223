from dataclasses import replace

import numpy as np
import pytest

from tests.engine.grids import changed, everything, matpower_network, random_settings, two_buses
from varsmith.engine.network.build import build_grid
from varsmith.engine.network.control import grid_at
from varsmith.engine.network.elements import Generator
from varsmith.engine.powerflow.batch import BatchSolver
from varsmith.engine.powerflow.equations import ReactiveLimits, unscheduled_power
from varsmith.engine.powerflow.pivoting import solve_with_pivoting
from varsmith.engine.powerflow.single import solve_power_flow
from varsmith.engine.problem.problem import build_problem

ENFORCE = ReactiveLimits.ENFORCE
UNEVEN_REMOTE = changed(everything(), "generators", "far-2", min_q_mvar=-3, max_q_mvar=3, reactive_share=1)
UNEVEN_REMOTE = changed(UNEVEN_REMOTE, "generators", "far-1", reactive_share=1)


@pytest.mark.parametrize("network", [everything(), UNEVEN_REMOTE, matpower_network("case118")], ids=range(3))
def test_the_kernel_and_the_pivoting_solver_switch_both_ways_to_the_same_state(network):
    problem = build_problem(network)
    grid, settings = problem.grid, random_settings(problem, 18, spread=0.2)
    start = solve_power_flow(grid_at(grid, problem.controls, settings[1]), ENFORCE)
    batch = BatchSolver(grid, start, problem.controls, patience=0).solve(settings, ENFORCE, with_voltages=True)
    assert ((start.q_limit_state != 0) & (batch.q_limit_states == 0)).any()
    for k, row in enumerate(settings):
        every = np.ones(len(start.q_limit_state), bool)
        expected = solve_with_pivoting(grid_at(grid, problem.controls, row), start.voltage, every, switches_back=True)
        assert (batch.q_limit_states[k] == expected.q_limit_state).all()
        assert np.abs(batch.voltages[k] - expected.voltage).max() < 1e-7


def test_a_slack_at_its_reactive_limit_lets_its_voltage_go_and_keeps_its_angle():
    network = changed(two_buses(), "generators", "slack", max_q_mvar=5)
    helper = Generator(id="helper", bus="b", setpoint_pu=0.97)
    grid = build_grid(replace(network, generators=(*network.generators, helper)))
    solution = solve_power_flow(grid, ENFORCE)
    assert solution.q_limit_state.tolist() == [1, 0]
    assert unscheduled_power(grid, solution.voltage)[0].imag == pytest.approx(0.05)
    assert solution.voltage[0].imag == 0
    assert solution.vm[0] < 0.99
    assert not solve_power_flow(grid, ReactiveLimits.SATURATE).q_limit_state.any()
