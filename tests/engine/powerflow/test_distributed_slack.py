from dataclasses import replace

import numpy as np
import pytest
from pypower.api import ppoption, runpf
from scipy.optimize import brentq

from tests.engine.grids import changed, everything, line, matpower_network, matpower_path, pypower_case, random_settings
from varsmith.engine.network.build import build_grid
from varsmith.engine.network.contingency import Contingency, grid_after
from varsmith.engine.network.control import grid_at
from varsmith.engine.network.elements import Bus, Generator, GeneratorKind, Load, Network
from varsmith.engine.powerflow.batch import BatchSolver
from varsmith.engine.powerflow.distributed_slack import dispatched, with_balance_of, with_shared_balance
from varsmith.engine.powerflow.equations import ReactiveLimits, unscheduled_power
from varsmith.engine.powerflow.measurements import Quantity, measure, monitor_of, stacked
from varsmith.engine.powerflow.pivoting import solve_with_pivoting
from varsmith.engine.powerflow.single import solve_power_flow
from varsmith.engine.problem.problem import build_problem

ENFORCE = ReactiveLimits.ENFORCE
LOSSLESS = Network(
    buses=tuple(Bus(id=name) for name in "abcd"),
    branches=tuple(line(*ends, r_pu=0) for ends in ("ab", "bc", "cd", "da")),
    generators=(
        Generator(id="slack", bus="a", setpoint_pu=1.0, slack=True, min_p_mw=0, max_p_mw=100),
        Generator(id="large", bus="b", setpoint_pu=1.0, p_mw=100, min_p_mw=90, max_p_mw=300),
        Generator(id="full", bus="c", setpoint_pu=1.0, p_mw=95, min_p_mw=0, max_p_mw=100),
        Generator(id="idle", bus="c", p_mw=0, min_p_mw=0, max_p_mw=500),
        Generator(id="wind", bus="d", kind=GeneratorKind.CONVERTER, p_mw=25, min_p_mw=0, max_p_mw=50),
    ),
    loads=(Load(id="load", bus="d", p_mw=260),),
)
EVERYTHING = everything()
for name, most in (("big", 22), ("small", 50), ("far-1", 100), ("far-2", 40)):
    EVERYTHING = changed(EVERYTHING, "generators", name, min_p_mw=4.9, max_p_mw=most)


def sharing(network):
    grid = build_grid(network)
    return with_shared_balance(grid, solve_power_flow(grid, ENFORCE))


def with_more_load(grid, mw):
    demand = grid.nodes.demand.copy()
    demand[0, -1] += mw / 100
    return replace(grid, nodes=replace(grid.nodes, demand=demand))


def by_kernel(grid):
    return BatchSolver(grid, np.ones(4, complex), patience=0).solve(np.empty((1, 0)), with_voltages=True).solution(0)


@pytest.mark.parametrize("solve", [by_kernel, lambda grid: solve_with_pivoting(grid, np.ones(4, complex))])
@pytest.mark.parametrize(
    ("more_mw", "lost", "expected_mw", "left_over_mw"),
    [
        (0, (), [40, 100, 95], 0),
        (10, (), [42, 106, 97], 0),
        (45, (), [50, 130, 100], 0),
        (-50, (), [20, 90, 75], 0),
        (300, (), [100, 300, 100], 35),
        (0, (0,), [0, 135, 100], 0),
        (0, (2,), [63.75, 171.25, 0], 0),
    ],
)
def test_a_change_is_shared_by_maximum_mw_within_the_limits(solve, more_mw, lost, expected_mw, left_over_mw):
    grid = grid_after(with_more_load(sharing(LOSSLESS), more_mw), Contingency("", generators=lost))
    solution = solve(grid)
    after = dispatched(grid, solution)
    assert 100 * after.generators.power.real * after.generators.is_running == pytest.approx([*expected_mw, 0, 25])
    assert 100 * unscheduled_power(after, solution.voltage).real == pytest.approx([left_over_mw, 0, 0, 0], abs=1e-5)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, [0.2, 0.6, 0.2, 0, 0]),
        ({"large": {"participation_factor": 1}, "wind": {"participation_factor": 3}}, [0, 0.25, 0, 0, 0.75]),
        ({"slack": {"max_p_mw": None}}, [0, 0.75, 0.25, 0, 0]),
        ({"slack": {"kind": GeneratorKind.EXTERNAL_GRID}}, [0] * 5),
        ({"large": {"kind": GeneratorKind.EXTERNAL_GRID, "max_p_mw": 9999}}, [0.5, 0, 0.5, 0, 0]),
        ({"large": {"slack": True}}, [0] * 5),
    ],
)
def test_who_takes_part(changes, expected):
    network = LOSSLESS
    for name, fields in changes.items():
        network = changed(network, "generators", name, **fields)
    assert sharing(network).generators.participation == pytest.approx(expected)


def test_a_grid_that_is_built_anew_takes_over_the_schedule_and_the_factors():
    grid = with_balance_of(build_grid(changed(LOSSLESS, "generators", "full", out_of_service=True)), sharing(LOSSLESS))
    assert grid.generators.power.real == pytest.approx([0.4, 1, 0, 0.25])
    assert grid.generators.participation == pytest.approx([0.2, 0.6, 0, 0])


@pytest.mark.parametrize("lost", [4, 11, 36])
def test_pypower_finds_the_same_dispatch_and_voltages_after_the_loss_of_a_generator(lost):
    grid = grid_after(sharing(matpower_network("case118")), Contingency("", generators=(lost,)))
    solution = solve_power_flow(grid, ENFORCE)
    case, state = pypower_case(matpower_path("case118")), solution.q_limit_state
    gen, scheduled = case["gen"], 100 * grid.generators.power.real
    gen[lost, 7], gen[:, 2] = 0, np.where(state > 0, gen[:, 3], gen[:, 4])
    case["bus"][grid.pv_groups.node[state != 0], 1] = 1

    def solved(level):
        gen[:, 1] = np.clip(scheduled + level * gen[:, 8] * (scheduled > 0), gen[:, 9], gen[:, 8]) * gen[:, 7]
        return runpf(case, ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-10))[0]

    theirs = solved(brentq(lambda level: (solved(level)["gen"] - gen)[:, 1].sum(), 0, 0.3, xtol=1e-10))
    ours = dispatched(grid, solution).generators
    assert 100 * ours.power.real * ours.is_running == pytest.approx(theirs["gen"][:, 1], abs=1e-5)
    assert solution.vm == pytest.approx(theirs["bus"][:, 7], abs=1e-8)
    q_mvar = theirs["gen"][:, 2]
    assert ((gen[:, 4] - 1e-6 <= q_mvar) & (q_mvar <= gen[:, 3] + 1e-6))[ours.is_running].all()
    assert state.any()
    assert (state * (theirs["bus"][grid.pv_groups.node, 7] - gen[:, 5]) <= 0).all()


def test_each_contingency_of_a_batch_shares_from_its_own_base_case():
    problem, grid = build_problem(EVERYTHING), sharing(EVERYTHING)
    lost = [Contingency("", generators=(k,)) for k in range(7)] + [Contingency("", branches=(k,)) for k in (0, 1, 5)]
    settings, numbers = random_settings(problem, 20, spread=0.15), np.arange(20) % len(lost)
    nodes = np.arange(len(grid.nodes))
    sums = stacked([measure(Quantity.VM_CHANGE, nodes), measure(Quantity.P_SLACK, nodes[grid.nodes.is_slack])])
    solver = BatchSolver(grid, problem.first_guess, problem.controls, lost, monitor=monitor_of(sums), patience=0)
    bases = solver.solve(settings, ENFORCE, with_voltages=True, with_values=True)
    batch = solver.solve(settings, ENFORCE, numbers, base_cases=bases, with_voltages=True, with_values=True)
    assert not bases.values[:, nodes].any()
    assert batch.converged.sum() >= 18
    for k in np.flatnonzero(batch.converged):
        base, moved = bases.solution(k), grid_at(grid, problem.controls, settings[k])
        after = grid_after(dispatched(moved, base), lost[numbers[k]])
        expected = solve_with_pivoting(after, base, np.ones(len(base.q_limit_state), bool), switches_back=True)
        assert np.abs(batch.voltages[k] - expected.voltage).max() < 1e-7
        assert batch.shared[k] == pytest.approx(expected.shared, abs=1e-7)
        values = sums.values(grid_after(moved, lost[numbers[k]]), expected.voltage)
        assert batch.values[k] == pytest.approx(np.r_[expected.vm - base.vm, values[len(nodes) :]], abs=1e-7)
