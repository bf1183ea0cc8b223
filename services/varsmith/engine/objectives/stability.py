"""Voltage stability: the eigenvalue of the reduced Jacobian that is nearest to zero."""

import numpy as np

from varsmith.engine.objectives.objective import Objective
from varsmith.engine.powerflow.measurements import Monitor, Quantity, measure, monitor_of


class VoltageStability(Objective):
    name, more_is_better = "stability", True

    def cost(self, weight: float) -> Monitor:
        return monitor_of(measure(Quantity.EIGENVALUE), slope=-weight)

    def typical(self, start: float) -> float:
        return float(np.nan_to_num(abs(start), nan=1.0))

    def lacks(self) -> str:
        return "" if self.grid.is_load_node.any() else "stability is measured at load buses, and this network has none"
