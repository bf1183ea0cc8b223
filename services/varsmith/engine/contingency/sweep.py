"""One set of settings through many contingencies on the kernel, a chunk at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import fields

import numpy as np

from varsmith.engine.arrays import Floats
from varsmith.engine.network.contingency import Contingency
from varsmith.engine.network.grid import Grid
from varsmith.engine.powerflow.batch import Batch, BatchSolver
from varsmith.engine.powerflow.equations import ReactiveLimits, Solution
from varsmith.engine.powerflow.lanes import WIDTH
from varsmith.engine.problem.problem import Problem
from varsmith.engine.run_control import RunControl

# Power flows × nodes in one chunk. It bounds the memory, and the time until a cancel is noticed.
CHUNK_VOLTAGES = 150_000


def chunk_size(grid: Grid) -> int:
    return WIDTH * max(CHUNK_VOLTAGES // (WIDTH * len(grid.nodes)), 1)


class ContingencySweep:
    """Holds working memory, so one thread uses it at a time."""

    def __init__(self, problem: Problem, contingencies: Sequence[Contingency]) -> None:
        self._problem, self._contingencies = problem, contingencies
        self._monitor = problem.limits.monitor(problem.contingency_bounds)
        self._guess = Solution(problem.first_guess, np.zeros(len(problem.grid.pv_groups.node), np.int8))
        self._solver = self._solver_for(contingencies, self._guess, patience=0)

    def sweep(
        self,
        settings: Floats,
        run_control: RunControl,
        limits: ReactiveLimits = ReactiveLimits.SATURATE,
        *,
        with_voltages: bool = False,
        with_values: bool = False,
    ) -> Iterator[tuple[Sequence[Contingency], Batch]]:
        """Each contingency starts from the base case at these settings. At the deadline the chunks end early."""
        self._solver.start_from(self._guess)
        base = self._solver.solve(settings, with_voltages=True).solution(0)
        base = base or self._solver_for((), self._guess).solve(settings, with_voltages=True).solution(0)
        self._solver.start_from(base or self._guess)
        wanted = {"with_voltages": with_voltages, "with_values": with_values}
        size = chunk_size(self._problem.grid)
        for first in range(0, len(self._contingencies), size):
            if run_control.time_is_up():
                return
            contingencies = self._contingencies[first : first + size]
            numbers = np.arange(first, first + len(contingencies))
            batch = self._solver.solve(np.tile(settings, (len(contingencies), 1)), limits, numbers, **wanted)
            # The pivoting solver has the last word. It is slow, so the deadline is checked before each turn.
            for k in np.flatnonzero(~batch.converged).tolist() if base else ():
                if run_control.time_is_up():
                    return
                alone = self._solver_for([contingencies[k]], base or self._guess)
                again = alone.solve(settings, limits, np.zeros(1, np.int64), **wanted)
                for field in fields(Batch):
                    getattr(batch, field.name)[k : k + 1] = getattr(again, field.name)
            if with_voltages:
                batch.voltages[~batch.converged] = np.nan
            if with_values:
                batch.values[~batch.converged] = np.nan
            yield contingencies, batch

    def _solver_for(
        self, contingencies: Sequence[Contingency], start: Solution, patience: float = np.inf
    ) -> BatchSolver:
        problem = self._problem
        return BatchSolver(
            problem.contingency_grid,
            start.voltage,
            problem.controls,
            contingencies,
            monitor=self._monitor,
            layout=problem.layout,
            patience=patience,
        )
