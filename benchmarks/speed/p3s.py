"""p3s's compiled Newton solver on our problems. It takes an admittance matrix, whose assembly is not timed."""

import time
from functools import partial

import numpy as np
from p3s.nr_klu import Solver

from benchmarks.speed.lightsim import MAX_ITERATIONS, Timed, fastest
from varsmith.engine.arrays import Complexes, Floats
from varsmith.engine.network.contingency import Contingency, grid_after
from varsmith.engine.network.control import grid_at
from varsmith.engine.network.grid import Grid
from varsmith.engine.powerflow.batch import TOLERANCE_PU
from varsmith.engine.powerflow.equations import admittance_matrix
from varsmith.engine.problem.problem import Problem

WAYS = {"Newton": False, "Newton with a line search": True}


def _solver(grid: Grid) -> Solver:
    y, slack = admittance_matrix(grid), np.flatnonzero(grid.nodes.is_slack)
    pv = np.setdiff1d(grid.pv_groups.node, slack)
    pq = np.setdiff1d(np.arange(len(grid.nodes)), np.r_[slack, pv])
    return Solver(y.indptr, y.indices, y.data, pv, pq)


def _power(grid: Grid) -> Complexes:
    return grid.generation - grid.nodes.demand[0]


def solve_candidates(problem: Problem, candidates: Floats) -> Timed:
    solver, cases = _solver(problem.grid), []
    for settings in candidates:
        grid, start = grid_at(problem.grid, problem.controls, settings), problem.first_guess.copy()
        start[grid.avrs.node] *= grid.avrs.setpoint / np.abs(start[grid.avrs.node])
        cases.append((admittance_matrix(grid).data, _power(grid), start))

    def solve(way: str) -> Timed:
        seconds, voltages = 0.0, []
        for y, power, start in cases:
            began = time.process_time()
            solver.update_Y(y)
            voltages.append(solver.solve(power, start, MAX_ITERATIONS, TOLERANCE_PU, WAYS[way])["V"])
            seconds += time.process_time() - began
        return Timed(way, seconds, np.array(voltages), partial(solve, way))

    return fastest(map(solve, WAYS))


def screen_branches(problem: Problem, lost: list[Contingency], most_iterations: int = 12) -> Timed:
    """It gives up after as many iterations as our kernel does."""
    grid, solver = problem.grid, _solver(problem.grid)
    y = np.array([admittance_matrix(grid_after(grid, each)).data for each in lost]).T.copy()
    start = np.repeat(problem.first_guess[:, None], len(lost), axis=1)
    arguments = np.abs(y), np.angle(y), _power(grid), start, np.zeros(start.shape, np.uint8)

    def solve(way: str) -> Timed:
        began = time.process_time()
        solved = solver.solve_batch_contingency(*arguments, most_iterations, TOLERANCE_PU, 1, WAYS[way])
        return Timed(way, time.process_time() - began, solved["V"].T, partial(solve, way))

    return fastest(map(solve, WAYS))
