from dataclasses import replace

import numpy as np
import pytest

from tests.engine.grids import changed, everything, line, random_settings, two_buses
from varsmith.engine.contingency.own_limits import bounds_after, stated_limits, with_bounds
from varsmith.engine.network.build import build_grid
from varsmith.engine.network.contingency import Contingency, grid_after
from varsmith.engine.network.control import grid_at
from varsmith.engine.network.elements import Bus
from varsmith.engine.powerflow.batch import BASE_CASE, BatchSolver
from varsmith.engine.powerflow.equations import ReactiveLimits
from varsmith.engine.powerflow.measurements import AT_BRANCH_ENDS, Bounds, Quantity, measure, monitor_of, stacked
from varsmith.engine.powerflow.pivoting import solve_with_pivoting
from varsmith.engine.powerflow.tally import TALLY
from varsmith.engine.problem.problem import build_problem
from varsmith.engine.results.state import loss_mw
from varsmith.formats import benchmarks


@pytest.fixture(scope="module", params=["everything", "ieee57"])
def problem(request):
    return build_problem(everything() if request.param == "everything" else benchmarks.load(request.param))


def kernel_alone(problem, contingencies=()):
    return BatchSolver(
        problem.grid, problem.first_guess, problem.controls, contingencies, monitor=problem.monitor, patience=0
    )


def assert_figures_match(batch, candidate, problem, grid, solution, bounds):
    assert np.abs(batch.voltages[candidate] - solution.voltage)[grid.nodes.is_alive].max() < 1e-7
    assert batch.loss_mw[candidate] == pytest.approx(loss_mw(grid, solution.voltage), abs=1e-5)
    assert batch.cost[candidate] == pytest.approx(batch.loss_mw[candidate])
    excess = np.maximum(bounds.excess(problem.limits.sums.values(grid, solution.voltage)), 0)
    assert batch.worst_violation_pu[candidate] == pytest.approx(excess.max(), abs=1e-6)
    assert batch.violation_pu[candidate] == pytest.approx(excess.sum(), abs=1e-6)


def test_the_kernel_measures_every_quantity_as_numpy_does():
    problem, rng = build_problem(everything()), np.random.default_rng(0)
    grid, settings = problem.grid, random_settings(problem, 3, spread=0.25)
    ends, groups = np.arange(grid.branches.ends.size), np.arange(len(grid.pv_groups.node))
    elements = {Quantity.VM: np.arange(len(grid.nodes)), Quantity.P_SLACK: np.flatnonzero(grid.nodes.is_slack)}
    elements |= dict.fromkeys(AT_BRANCH_ENDS, ends) | {Quantity.LOSS: [0]}
    elements |= dict.fromkeys((Quantity.Q_GEN, Quantity.Q_LESS_MAX_B, Quantity.Q_LESS_MIN_B), groups)
    single = stacked([measure(quantity, own, rng.normal(size=len(own))) for quantity, own in elements.items()])
    sums = stacked([single, single.into_rows(rng.integers(4, size=single.count), 4)])
    monitor = monitor_of(sums, -0.1, 0.2, weight=rng.random(sums.count), slope=rng.normal(size=sums.count))
    solver = BatchSolver(grid, problem.first_guess, problem.controls, monitor=monitor)
    batch = solver.solve(settings, with_voltages=True, with_values=True)
    for k, row in enumerate(settings):
        expected = sums.values(grid_at(grid, problem.controls, row), batch.voltages[k])
        assert batch.values[k] == pytest.approx(expected, abs=1e-9)
        assert batch.cost[k] == pytest.approx(monitor.cost(expected))


@pytest.mark.parametrize("limits", [ReactiveLimits.IGNORE, ReactiveLimits.SATURATE])
def test_every_candidate_matches_the_pivoting_solver(problem, limits):
    settings = random_settings(problem, 19, spread=0.25)
    batch = kernel_alone(problem).solve(settings, limits, with_voltages=True)
    may_saturate = ~problem.grid.nodes.is_slack[problem.grid.pv_groups.node] & bool(limits)
    assert batch.converged.all()
    assert batch.q_limit_states.any() == bool(limits)
    for candidate, row in enumerate(settings):
        grid = grid_at(problem.grid, problem.controls, row)
        solution = solve_with_pivoting(grid, problem.first_guess, may_saturate)
        assert (batch.q_limit_states[candidate] == solution.q_limit_state).all()
        assert_figures_match(batch, candidate, problem, grid, solution, problem.bounds)


def test_outages_match_the_pivoting_solver_and_leave_no_trace():
    problem = build_problem(everything())
    network, grid = problem.grid.network, problem.grid
    branch = {network.branches[row].id: k for k, row in enumerate(grid.branches.row)}
    unit = {network.generators[row].id: k for k, row in enumerate(grid.generators.row)}
    node = {grid.bus_id(k): k for k in range(len(grid.nodes))}
    contingencies = [
        *(Contingency(name, branches=(branch[name],)) for name in ("a-b", "c-d", "c-e")),
        *(Contingency(name, generators=(unit[name],)) for name in ("small", "far-2", "svc", "wind")),
        Contingency("both remote units", generators=(unit["far-1"], unit["far-2"])),
        Contingency(
            "a tapped step-up", branches=(branch["g1-d"],), generators=(unit["far-1"],), dead_nodes=(node["g1"],)
        ),
    ]
    contingencies = [with_bounds(problem, each, stated_limits(problem, each)[1]) for each in contingencies]
    low, high = problem.bounds
    contingencies.append(with_bounds(problem, contingencies[0], Bounds(low + 0.03, high * 0.5)))
    solver, settings = kernel_alone(problem, contingencies), random_settings(problem, len(contingencies), spread=0.2)
    before = solver.solve(settings)
    batch = solver.solve(settings, ReactiveLimits.SATURATE, np.arange(len(contingencies)), with_voltages=True)
    for k, contingency in enumerate(contingencies):
        after = grid_after(grid_at(grid, problem.controls, settings[k]), contingency)
        solution = solve_with_pivoting(after, problem.first_guess, ~grid.nodes.is_slack[grid.pv_groups.node])
        assert_figures_match(batch, k, problem, after, solution, bounds_after(problem, contingency))
    assert (
        solver.solve(settings, contingencies=np.full(len(contingencies), BASE_CASE)).loss_mw == before.loss_mw
    ).all()


def test_repaired_settings_give_the_same_state_in_a_plain_power_flow(problem):
    solver, settings = kernel_alone(problem), random_settings(problem, 32, spread=0.4)
    repaired = solver.solve(settings, ReactiveLimits.REPAIR, with_voltages=True)
    plain = solver.solve(repaired.settings, with_voltages=True)
    assert (repaired.settings != settings).any()
    assert (repaired.settings == settings)[:, problem.is_stepped].all()
    assert np.abs(repaired.voltages - plain.voltages).max() < 1e-7
    assert plain.violation_pu.sum() < solver.solve(settings).violation_pu.sum()


@pytest.mark.parametrize("limits", ReactiveLimits)
@pytest.mark.parametrize("absurd_setpoint", [1e-3, 0.0, 1e300])
def test_a_diverging_candidate_is_marked_and_changes_no_bit_of_its_neighbours(limits, absurd_setpoint):
    problem = build_problem(benchmarks.load("ieee30"))
    solver, settings = kernel_alone(problem), random_settings(problem, 20, spread=0.2)
    clean = solver.solve(settings, limits, with_voltages=True, with_eigenvalue=True)
    settings[5, :6] = absurd_setpoint
    diverged_before = TALLY.divergences
    mixed = solver.solve(settings, limits, with_voltages=True, with_eigenvalue=True)
    others = np.arange(20) != 5
    assert (mixed.converged == others).all()
    assert np.isnan([mixed.loss_mw[5], mixed.violation_pu[5]]).all()
    assert mixed.solution(5) is None
    assert TALLY.divergences == diverged_before + 1
    for figure in ("voltages", "loss_mw", "violation_pu", "min_eigenvalue", "settings"):
        assert (getattr(mixed, figure)[others] == getattr(clean, figure)[others]).all()


def test_a_zero_pivot_is_rescued_by_the_pivoting_solver():
    # A series capacitor cancels the line, so the bus between them has no self-admittance.
    lossless = {"r_pu": 0, "from_b_pu": 0, "to_b_pu": 0}
    network = changed(two_buses(), "branches", "a-b", to_bus="c")
    network = replace(
        network,
        buses=(Bus(id="middle"), *network.buses, Bus(id="c")),
        branches=(
            *network.branches,
            line("c", "middle", x_pu=0.125, **lossless),
            line("middle", "b", x_pu=-0.125, **lossless),
            line("a", "b", id="bypass"),
        ),
    )
    grid, flat = build_grid(network), np.ones(4, complex)
    assert not BatchSolver(grid, flat, patience=0).solve(np.empty((1, 0))).converged[0]
    rescued = BatchSolver(grid, flat).solve(np.empty((1, 0)), with_voltages=True)
    assert np.abs(rescued.voltages[0] - solve_with_pivoting(grid, flat).voltage).max() < 1e-7


@pytest.mark.parametrize("bad", [np.nan, -1, 99])
def test_a_setting_outside_the_steps_never_reaches_the_kernel(bad):
    problem = build_problem(benchmarks.load("ieee30"))
    with pytest.raises(ValueError, match="steps"):
        kernel_alone(problem).solve(np.r_[problem.present[:-1], bad])


@pytest.mark.parametrize("limits", list(ReactiveLimits))
def test_the_shared_first_step_from_any_start_leads_to_the_same_solutions(problem, limits):
    settings = random_settings(problem, 19, spread=0.1)
    # A solver that has outages gives each candidate its own first factors.
    own = kernel_alone(problem, [Contingency("nothing")]).solve(settings, limits, with_voltages=True)
    solver = kernel_alone(problem)
    solver.start_from(solver.solve(settings[5], with_voltages=True).solution(0), settings[5])
    shared = solver.solve(settings, limits, with_voltages=True)
    assert shared.converged.all()
    assert np.abs(shared.voltages - own.voltages).max() < 1e-7
    assert shared.settings == pytest.approx(own.settings, abs=1e-7)


@pytest.mark.parametrize("given", [1, 2, 4])
def test_each_candidate_needs_an_outage_of_its_own(problem, given):
    with pytest.raises(ValueError, match="one contingency"):
        kernel_alone(problem).solve(random_settings(problem, 3, spread=0.1), contingencies=np.full(given, BASE_CASE))
