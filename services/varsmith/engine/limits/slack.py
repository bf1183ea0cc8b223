"""The MW limits of the slack generators of a node, together. Reactive controls can hardly cure a breach."""

import numpy as np

from varsmith.engine.arrays import Floats
from varsmith.engine.limits.limit import Limit
from varsmith.engine.network.grid import Grid
from varsmith.engine.powerflow.measurements import Bounds, Quantity, Sums, measure
from varsmith.engine.spec import Balance


class SlackLimit(Limit):
    kind, is_inherited = "SLACK", True
    easing_pu = np.inf  # it caps the saving MW for MW, so what matters is all that it holds back
    hint = "share the balance among the generators with --balance shared, as `advise` does"

    def measured(self, grid: Grid) -> Sums:
        self.nodes = np.flatnonzero(grid.nodes.is_slack)
        return measure(Quantity.P_SLACK, self.nodes)

    def bounds(self, grid: Grid) -> Bounds:
        if self.spec.balance is Balance.SHARED:  # every generator then keeps its MW limits by itself
            return Bounds(*np.full((2, len(self.nodes)), [[-np.inf], [np.inf]]))
        return Bounds(*((limit - grid.generation.real)[self.nodes] for limit in (grid.nodes.min_p, grid.nodes.max_p)))

    def element_id(self, grid: Grid, row: int) -> str:
        return grid.generator_id(grid.generators.is_slack & (grid.generators.node == self.nodes[row]))

    def offset(self, grid: Grid, row: int, vm: Floats) -> float:
        return float(grid.generation.real[self.nodes[row]])
