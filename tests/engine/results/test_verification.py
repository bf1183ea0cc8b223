from dataclasses import replace

import numpy as np
import pytest

from tests.engine.grids import changed, everything, matpower_network
from varsmith.engine.errors import VerificationError
from varsmith.engine.network.build import build_grid
from varsmith.engine.powerflow.distributed_slack import dispatched, with_balance_of, with_shared_balance
from varsmith.engine.powerflow.equations import ReactiveLimits
from varsmith.engine.powerflow.pivoting import solve_with_pivoting
from varsmith.engine.powerflow.single import solve_power_flow
from varsmith.engine.results.consistency import check_sharing
from varsmith.engine.results.verification import confirm

ENFORCE = ReactiveLimits.ENFORCE
STRESSED = changed(
    changed(everything(), "loads", "low", q_mvar=35), "generators", "far-2", max_q_mvar=3, reactive_share=1
)
STRESSED = changed(STRESSED, "generators", "far-1", reactive_share=1)
OPEN_FROM = changed(everything(), "branches", "a-f", to_open=False, from_open=True, ratio=1.05, shift_deg=30)
REMOTE_SLACK = changed(everything(), "generators", "other-slack", regulated_bus="y")


@pytest.mark.parametrize("limits", [ReactiveLimits.IGNORE, ReactiveLimits.SATURATE, ENFORCE])
@pytest.mark.parametrize(
    "network", [everything(), STRESSED, OPEN_FROM, REMOTE_SLACK, matpower_network("case89pegase")], ids=range(5)
)
def test_pandapower_finds_our_voltages(network, limits):
    grid = build_grid(network)
    solution = solve_power_flow(grid, limits)
    assert np.abs(confirm(grid, solution, limits) - solution.voltage).max() < 1e-8


def test_a_wrong_admittance_on_our_side_is_caught():
    grid = build_grid(everything())
    wrong = replace(grid, branches=replace(grid.branches, admittance=grid.branches.admittance * 1.001))
    with pytest.raises(VerificationError, match="differs from ours"):
        confirm(wrong, solve_power_flow(wrong))


def test_a_remote_bus_off_its_setpoint_is_caught():
    grid = build_grid(everything())
    setpoint = grid.avrs.setpoint + 1e-4 * grid.avrs.is_remote
    with pytest.raises(VerificationError, match="bus d"):
        confirm(grid, solve_power_flow(replace(grid, avrs=replace(grid.avrs, setpoint=setpoint))))


@pytest.mark.parametrize(("x_pu", "nodes"), [(1e-9, 15), (6e-10, 14), (1e-15, 14)])
def test_one_very_short_branch_costs_neither_solver_its_accuracy(x_pu, nodes):
    network = matpower_network("case16am")
    grid, merged = (build_grid(changed(network, "branches", "1-2", x_pu=x)) for x in (x_pu, 0.0))
    assert len(grid.nodes) == nodes
    solution, expected = solve_power_flow(grid), solve_power_flow(merged).voltage[merged.node_of_bus]
    assert np.abs(solution.voltage[grid.node_of_bus] - expected).max() < 1e-8
    assert np.abs(confirm(grid, solution)[grid.node_of_bus] - expected).max() < 1e-8


def shared_after_more_load():
    network = matpower_network("case118")
    grid = build_grid(network)
    source = with_shared_balance(grid, solve_power_flow(grid, ENFORCE))
    return with_balance_of(build_grid(changed(network, "loads", "load-59", p_mw=500)), source)


def test_a_shared_balance_is_confirmed():
    grid = shared_after_more_load()
    solution = solve_power_flow(grid, ENFORCE)
    assert solution.shared[0] > 2
    assert np.abs(confirm(grid, solution, ENFORCE) - solution.voltage).max() < 1e-8


def test_a_slack_that_takes_what_should_be_shared_is_caught():
    grid = shared_after_more_load()
    alone = replace(grid, generators=replace(grid.generators, participation=0 * grid.generators.participation))
    with pytest.raises(VerificationError, match="should be shared"):
        confirm(grid, replace(solve_power_flow(alone, ENFORCE), shared=np.zeros(1)), ENFORCE)


def test_a_generator_off_its_share_is_caught():
    grid = shared_after_more_load()
    p = dispatched(grid, solve_power_flow(grid, ENFORCE)).generators.power.real.copy()
    p[4] -= 0.01
    with pytest.raises(VerificationError, match="gen-10 is 1 MW from its share"):
        check_sharing(grid, p, np.zeros(len(grid.nodes)))


def test_a_reactive_limit_that_was_not_enforced_is_caught():
    grid = build_grid(matpower_network("case118"))
    with pytest.raises(VerificationError, match="beyond its reactive limit"):
        confirm(grid, solve_power_flow(grid), ENFORCE)


def test_a_generator_that_should_have_switched_back_is_caught():
    grid = build_grid(matpower_network("case118"))
    right = solve_power_flow(grid, ENFORCE)
    state = right.q_limit_state.copy()
    state[0] = 1
    with pytest.raises(VerificationError, match="gen-1 is at a reactive limit, though it can hold"):
        confirm(grid, solve_with_pivoting(grid, replace(right, q_limit_state=state)), ENFORCE)
