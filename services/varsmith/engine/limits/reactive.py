"""The MVAr limits of each PV group: min_q + min_b V² ≤ Q ≤ max_q + max_b V².

One row serves both limits, unless a static var compensator makes them vary with V². The group then has the row
Q − max_b V² for its upper limit, and a further one, Q − min_b V², for its lower.
"""

import numpy as np

from varsmith.engine.arrays import Bools, Floats
from varsmith.engine.limits.limit import Limit
from varsmith.engine.network.grid import Grid
from varsmith.engine.powerflow.equations import Solution
from varsmith.engine.powerflow.measurements import Bounds, Quantity, Sums, measure, stacked
from varsmith.engine.spec import ReactiveLimitMode


class ReactiveLimit(Limit):
    kind = "REACTIVE"
    hint = "the generator needs a wider MVAr range"

    def measured(self, grid: Grid) -> Sums:
        groups = grid.pv_groups
        every, compensated = np.arange(len(groups.node)), np.flatnonzero((groups.min_b != 0) | (groups.max_b != 0))
        self._group = np.r_[every, compensated]
        self.upper_rows, self.lower_rows = every, every.copy()  # by PV group
        self.lower_rows[compensated] = len(every) + np.arange(len(compensated))
        return stacked([measure(Quantity.Q_LESS_MAX_B, every), measure(Quantity.Q_LESS_MIN_B, compensated)])

    def bounds(self, grid: Grid) -> Bounds:
        groups, low, high = grid.pv_groups, np.full(self.sums.count, -np.inf), np.full(self.sums.count, np.inf)
        low[self.lower_rows], high[self.upper_rows] = groups.min_q, groups.max_q
        applies = groups.is_running[self._group]
        return Bounds(np.where(applies, low, -np.inf), np.where(applies, high, np.inf))

    def margin(self, grid: Grid, start: Solution) -> Floats:
        low, high = grid.pv_groups.limits(start.vm)
        return (self.spec.reactive_margin or 0.0) * np.nan_to_num(high - low, posinf=0)[self._group]

    def is_margin_slight(self, grid: Grid) -> Bools | bool:
        """A generator may saturate, unless it is an external grid, or holds its bus so near a voltage limit that this
        would break it."""
        avrs, nodes, near = grid.avrs, grid.nodes, self.spec.voltage_margin_pu or 0.0
        room = np.minimum(avrs.setpoint - nodes.min_vm[avrs.node], nodes.max_vm[avrs.node] - avrs.setpoint)
        may_saturate = (room > near / 2)[grid.pv_groups.avr] & ~grid.is_external_group
        return may_saturate[self._group] & (self.spec.reactive_limits is ReactiveLimitMode.ENFORCED)

    def element_id(self, grid: Grid, row: int) -> str:
        return grid.generator_id(grid.generators.pv_group == self._group[row])

    def offset(self, grid: Grid, row: int, vm: Floats) -> float:
        groups, group = grid.pv_groups, self._group[row]
        return float((groups.max_b if row == group else groups.min_b)[group] * vm[groups.node[group]] ** 2)
