"""The thermal rating at both ends of each rated branch. Reactive controls cannot cure an overload in MW."""

import numpy as np

from varsmith.engine.limits.limit import Limit
from varsmith.engine.network.grid import Grid
from varsmith.engine.powerflow.measurements import Bounds, Quantity, Sums, measure


class RatingLimit(Limit):
    kind, is_inherited = "RATING", True

    def measured(self, grid: Grid) -> Sums:
        self.branches = np.flatnonzero(np.isfinite(grid.branches.rating).any(axis=1))
        return measure(Quantity.LOADING, 2 * self.branches[:, None] + [0, 1])

    def bounds(self, grid: Grid) -> Bounds:
        return Bounds(np.full(self.sums.count, -np.inf), grid.branches.rating[self.branches].ravel())

    def element_id(self, grid: Grid, row: int) -> str:
        return grid.network.branches[grid.branches.row[self.branches[row // 2]]].id
