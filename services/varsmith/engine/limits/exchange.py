"""A range for the MVAr that is imported into an area, across a set of branches, or from external grids."""

import numpy as np

from varsmith.engine.areas import area_nodes
from varsmith.engine.errors import Fault, InvalidProblemError, listed, nearest
from varsmith.engine.limits.limit import Limit
from varsmith.engine.network.grid import NONE, Grid
from varsmith.engine.powerflow.measurements import Bounds, Quantity, Sums, measure, stacked
from varsmith.engine.spec import Exchange


class ExchangeLimit(Limit):
    kind, holds_after_contingency, is_always_listed = "EXCHANGE", False, True
    hint = "widen min_mvar or max_mvar of this exchange"

    def measured(self, grid: Grid) -> Sums:
        terms = (self._terms(grid, each, f"problem.exchanges[{k}]") for k, each in enumerate(self.spec.exchanges))
        return stacked([each.into_rows(0, 1) for each in terms])

    def bounds(self, grid: Grid) -> Bounds:
        low = [-np.inf if each.min_mvar is None else each.min_mvar for each in self.spec.exchanges]
        high = [np.inf if each.max_mvar is None else each.max_mvar for each in self.spec.exchanges]
        return Bounds(*np.divide([low, high], grid.base_mva))

    def element_id(self, grid: Grid, row: int) -> str:
        exchange = self.spec.exchanges[row]
        return exchange.id or exchange.area or (*exchange.branches, *exchange.generators)[0]

    def _terms(self, grid: Grid, exchange: Exchange, path: str) -> Sums:
        if exchange.branches:
            return measure(Quantity.Q_FLOW, _branch_ends(grid, exchange.branches, f"{path}.branches"))
        if exchange.generators:
            return measure(Quantity.Q_GEN, _pv_groups(grid, exchange.generators, f"{path}.generators"))
        is_inside = area_nodes(grid, self.spec, exchange.area, f"{path}.area")[grid.branches.ends]
        if not len(ends := np.flatnonzero(is_inside & ~is_inside[:, ::-1])):
            raise InvalidProblemError(Fault(f"{path}.area", f"no branch joins area {exchange.area!r} to another"))
        return measure(Quantity.Q_FLOW, ends, -1.0)


def _branch_ends(grid: Grid, names: tuple[str, ...], path: str) -> list[int]:
    branches = [grid.network.branches[row] for row in grid.branches.row]
    from_ends = {branch.id: 2 * k for k, branch in enumerate(branches) if branch.has_impedance}
    ends = {f"-{name}": end + 1 for name, end in from_ends.items()} | from_ends
    InvalidProblemError.raise_any(
        Fault(path, f"{name!r} is no energised branch with an impedance{nearest(name, from_ends)}")
        for name in names
        if name not in ends
    )
    return sorted({ends[name] for name in names})


def _pv_groups(grid: Grid, names: tuple[str, ...], path: str) -> list[int]:
    """The regulating generators of one node have one MVAr output, so they can only count together."""
    pairs = zip(grid.generators.row.tolist(), grid.generators.pv_group.tolist(), strict=True)
    group_of = {grid.network.generators[row].id: group for row, group in pairs if group != NONE}
    InvalidProblemError.raise_any(
        Fault(path, f"{name!r} is no running generator that regulates a voltage{nearest(name, group_of)}")
        for name in names
        if name not in group_of
    )
    groups = {group_of[name] for name in names}
    if others := [name for name, group in group_of.items() if group in groups and name not in names]:
        raise InvalidProblemError(Fault(path, f"these regulate at the same bus, so name them too: {listed(others)}"))
    return sorted(groups)
