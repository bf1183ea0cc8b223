"""The voltage deviation Σ|V − 1| over the load buses, in p.u."""

import numpy as np

from varsmith.engine.objectives.objective import Objective
from varsmith.engine.powerflow.measurements import Monitor, Quantity, measure, monitor_of

TYPICAL_DEVIATION_PU = 0.01  # at each bus of an optimised grid; the start's may be any


class VoltageDeviation(Objective):
    name = "deviation"

    def cost(self, weight: float) -> Monitor:
        return monitor_of(measure(Quantity.VM, np.flatnonzero(self.grid.is_load_node)), 1.0, 1.0, weight=weight)

    def typical(self, start: float) -> float:
        return TYPICAL_DEVIATION_PU * int(self.grid.is_load_node.sum())
