"""The active loss of one's own area, in MW: that of its branches, and half of that of its tie branches."""

import numpy as np

from varsmith.engine.areas import area_nodes
from varsmith.engine.objectives.loss import Loss
from varsmith.engine.powerflow.measurements import Monitor, Quantity, measure, monitor_of


class AreaLoss(Loss):
    name = "area_loss"

    def cost(self, weight: float) -> Monitor:
        grid, is_inside = self.grid, area_nodes(self.grid, self.spec, self.spec.own_area, "problem.own_area")
        share = np.repeat(is_inside[grid.branches.ends].mean(axis=1) * ~grid.branches.is_external, 2)
        ends = np.flatnonzero(share)
        return monitor_of(measure(Quantity.P_FLOW, ends, share[ends]).into_rows(0, 1), slope=weight * grid.base_mva)

    def lacks(self) -> str:
        if not self.spec.own_area:
            return "the area_loss objective needs problem.own_area"
        return "" if self.cost(1.0).sums.row.size else f"area {self.spec.own_area!r} has no energised branch"
