"""The MVAr reserve: from each PV group's output to the nearer of its limits at 1 p.u., summed."""

import numpy as np

from varsmith.engine.arrays import Floats, Ints
from varsmith.engine.objectives.objective import Objective
from varsmith.engine.powerflow.measurements import Monitor, Quantity, measure, monitor_of

TYPICAL_CHANGE = 0.2  # of the largest possible reserve: about what the controls can gain


class ReactiveReserve(Objective):
    """Half a range less the distance from its middle."""

    name, more_is_better = "reserve", True

    def cost(self, weight: float) -> Monitor:
        groups, low, high = self._ranges()
        middle = (low + high) / 2
        return monitor_of(measure(Quantity.Q_GEN, groups), middle, middle, weight=weight * self.grid.base_mva)

    def constant(self) -> float:
        _, low, high = self._ranges()
        return -float((high - low).sum()) / 2 * self.grid.base_mva

    def typical(self, start: float) -> float:
        return -TYPICAL_CHANGE * self.constant()

    def lacks(self) -> str:
        return "" if self.constant() else "the reserve objective needs a regulating generator with MVAr limits"

    def _ranges(self) -> tuple[Ints, Floats, Floats]:
        low, high = self.grid.pv_groups.limits(np.ones(len(self.grid.nodes)))
        groups = np.flatnonzero(np.isfinite(high - low))
        return groups, low[groups], high[groups]
