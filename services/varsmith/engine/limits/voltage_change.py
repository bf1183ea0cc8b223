"""How far a contingency may move a voltage from its value in the base case."""

import numpy as np

from varsmith.engine.areas import is_in_band
from varsmith.engine.limits.limit import Limit
from varsmith.engine.network.grid import NONE, Grid
from varsmith.engine.powerflow.measurements import Bounds, Quantity, Sums, measure


class VoltageChangeLimit(Limit):
    kind, is_power = "VOLTAGE_CHANGE", False
    easing_pu, hint = 0.01, "raise max_drop_pu or max_rise_pu in the problem file's security.voltage_changes"

    def measured(self, grid: Grid) -> Sums:
        by_bus, by_node = np.full((2, len(grid.node_of_bus)), np.inf), np.full((2, len(grid.nodes)), np.inf)
        for rule in self.spec.security.voltage_changes:
            named = set(rule.buses)
            is_named = np.array([is_in_band(bus, rule, named) for bus in grid.network.buses])
            for most, given in zip(by_bus, (rule.max_drop_pu, rule.max_rise_pu), strict=True):
                if given is not None:
                    most[is_named] = given
        energised = grid.node_of_bus != NONE
        np.minimum.at(by_node.T, grid.node_of_bus[energised], by_bus.T[energised])
        self._nodes = np.flatnonzero(np.isfinite(by_node).any(axis=0))
        self._drop, self._rise = by_node[:, self._nodes]
        return measure(Quantity.VM_CHANGE, self._nodes)

    def bounds(self, grid: Grid) -> Bounds:
        return Bounds(-self._drop, self._rise)

    def element_id(self, grid: Grid, row: int) -> str:
        return grid.bus_id(self._nodes[row])
