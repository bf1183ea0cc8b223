"""The least MVAr reserve, up and down, that the regulating generators of an area or a set keep together."""

import numpy as np

from varsmith.engine.areas import area_nodes
from varsmith.engine.arrays import Floats
from varsmith.engine.errors import Fault, InvalidProblemError, listed
from varsmith.engine.limits.limit import Limit
from varsmith.engine.network.grid import NONE, Grid
from varsmith.engine.powerflow.measurements import Bounds, Quantity, Sums, measure, stacked
from varsmith.engine.spec import Reserve


class ReserveLimit(Limit):
    """A row is the reserve less its constant part, the sum of the generators' limits."""

    kind, holds_after_contingency, is_always_listed = "RESERVE", False, True
    hint = "lower min_up_mvar or min_down_mvar of this reserve"

    def measured(self, grid: Grid) -> Sums:
        rows, groups = [], grid.pv_groups
        self._ids, self._constant, self._least = list[str](), list[float](), list[float]()
        for place, reserve in enumerate(self.spec.reserves):
            share = self._shares(grid, reserve, f"problem.reserves[{place}]")
            members, name = np.flatnonzero(share), reserve.id or reserve.area or (*reserve.generators, "all")[0]
            for way, least, quantity, sign, limit in (
                ("up", reserve.min_up_mvar, Quantity.Q_LESS_MAX_B, -1, groups.max_q),
                ("down", reserve.min_down_mvar, Quantity.Q_LESS_MIN_B, 1, groups.min_q),
            ):
                if least:
                    rows.append(measure(quantity, members, sign * share[members]).into_rows(0, 1))
                    self._ids.append(f"{name}:{way}")
                    self._constant.append(-sign * float(share[members] @ limit[members]))
                    self._least.append(least / grid.base_mva)
        return stacked(rows)

    def bounds(self, grid: Grid) -> Bounds:
        return Bounds(np.subtract(self._least, self._constant), np.full(self.sums.count, np.inf))

    def element_id(self, grid: Grid, row: int) -> str:
        return self._ids[row]

    def offset(self, grid: Grid, row: int, vm: Floats) -> float:
        return self._constant[row]

    def _shares(self, grid: Grid, reserve: Reserve, path: str) -> Floats:
        """By PV group: the part of its reserve that counts. Its generators divide it by their MVAr ranges."""
        generators, count = grid.generators, len(grid.pv_groups.node)
        ids = np.array([grid.network.generators[row].id for row in generators.row])
        regulates, ranges = generators.pv_group != NONE, generators.max_q - generators.min_q
        whole = np.bincount(generators.pv_group[regulates], ranges[regulates], count)
        counts = regulates & np.isfinite(whole)[generators.pv_group]
        if unusable := sorted(set(reserve.generators) - set(ids[counts])):
            cause = f"these are no running generators that regulate a voltage within MVAr limits: {listed(unusable)}"
            raise InvalidProblemError(Fault(f"{path}.generators", cause))
        if reserve.generators:
            counts &= np.isin(ids, reserve.generators)
        elif reserve.area:
            counts &= area_nodes(grid, self.spec, reserve.area, f"{path}.area")[generators.node]
        own = np.bincount(generators.pv_group[counts], ranges[counts], count)
        if not own.any():
            raise InvalidProblemError(Fault(path, "none of its generators regulates a voltage within MVAr limits"))
        return np.divide(own, whole, out=np.zeros(count), where=own > 0)
