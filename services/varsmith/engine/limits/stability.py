"""A floor on the voltage stability eigenvalue, where the problem asks for one."""

import numpy as np

from varsmith.engine.limits.limit import Limit
from varsmith.engine.network.grid import Grid
from varsmith.engine.powerflow.measurements import Bounds, Quantity, Sums, measure


class StabilityLimit(Limit):
    kind, is_power = "STABILITY", False
    easing_pu, hint = 0.01, "lower --min-eigenvalue"
    relative_error = 1e-4  # the kernel's inverse iteration is good to about four digits

    def measured(self, grid: Grid) -> Sums:
        return measure(Quantity.EIGENVALUE, [] if self.spec.security.min_eigenvalue is None else [0])

    def bounds(self, grid: Grid) -> Bounds:
        floor = np.full(self.sums.count, self.spec.security.min_eigenvalue, float)
        return Bounds(floor, np.full(self.sums.count, np.inf))

    def element_id(self, grid: Grid, row: int) -> str:
        return ""
