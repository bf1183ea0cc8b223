"""The voltage band of every node, which is named by its first bus."""

import numpy as np

from varsmith.engine.limits.limit import Limit
from varsmith.engine.network.grid import Grid
from varsmith.engine.powerflow.measurements import Bounds, Quantity, Sums, measure


class VoltageLimit(Limit):
    kind, is_power = "VOLTAGE", False

    def measured(self, grid: Grid) -> Sums:
        return measure(Quantity.VM, np.arange(len(grid.nodes)))

    def bounds(self, grid: Grid) -> Bounds:
        return Bounds(grid.nodes.min_vm, grid.nodes.max_vm)

    def element_id(self, grid: Grid, row: int) -> str:
        return grid.bus_id(row)
