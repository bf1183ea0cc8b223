"""One power flow, from whatever start the network offers."""

from collections.abc import Iterator

import numpy as np

from varsmith.engine.arrays import Complexes
from varsmith.engine.network.grid import Grid
from varsmith.engine.powerflow.batch import BatchSolver
from varsmith.engine.powerflow.equations import TIGHT_TOLERANCE_PU, ReactiveLimits, Solution
from varsmith.engine.powerflow.layout import Layout, lay_out
from varsmith.engine.powerflow.pivoting import cold_start

# The equations have further solutions, at voltages so low that no grid is run there.
PLAUSIBLE_VM_PU = 0.5


def solve_power_flow(
    grid: Grid,
    limits: ReactiveLimits = ReactiveLimits.IGNORE,
    *,
    start: Complexes | Solution | None = None,
    layout: Layout | None = None,
) -> Solution | None:
    """None if it diverges from every start. A `start` that is a solution gives its PV-PQ states too."""
    layout, implausible = layout or lay_out(grid), []
    if isinstance(start, Solution) and limits is not ReactiveLimits.ENFORCE:  # No other mode would switch them back.
        start = start.voltage
    for each in _starts(grid, start):
        solver = BatchSolver(grid, each, layout=layout, tolerance=TIGHT_TOLERANCE_PU, switches_early=False)
        if solution := solver.solve(np.empty((1, 0)), limits, with_voltages=True).solution(0):
            if solution.vm[~grid.nodes.is_auxiliary].min(initial=1) >= PLAUSIBLE_VM_PU:
                return solution
            implausible.append(solution)
    return max(implausible, key=lambda solution: solution.vm.min(), default=None)


def _starts(grid: Grid, given: Complexes | Solution | None) -> Iterator[Complexes | Solution]:
    if given is not None:
        yield given
    guess = grid.nodes.guess
    if np.isfinite(guess).all():
        yield guess
    yield cold_start(grid)
    yield cold_start(grid, spread_surplus=False)
