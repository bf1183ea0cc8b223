"""The active loss of all branches but the external ones, in MW."""

import numpy as np

from varsmith.engine.objectives.objective import Objective
from varsmith.engine.powerflow.measurements import Monitor, Quantity, measure, monitor_of

LEAST_LOSS_SHARE = 1e-3  # of the load: it gives a scale to a grid that starts without loss, or diverges


class Loss(Objective):
    name = "loss"

    def cost(self, weight: float) -> Monitor:
        return monitor_of(measure(Quantity.LOSS), slope=weight * self.grid.base_mva)

    def typical(self, start: float) -> float:
        load_mw = np.abs(self.grid.nodes.demand.sum(axis=0)).sum() * self.grid.base_mva
        return float(np.fmax(abs(start), LEAST_LOSS_SHARE * load_mw))
