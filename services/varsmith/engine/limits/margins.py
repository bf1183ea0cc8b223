"""Soft bounds inside the limits: the margins that keep advice valid while the grid drifts."""

from typing import NamedTuple

import numpy as np

from varsmith.engine.arrays import Floats
from varsmith.engine.limits.limit import FEASIBLE_PU
from varsmith.engine.limits.table import LimitTable
from varsmith.engine.network.grid import Grid
from varsmith.engine.powerflow.equations import Solution
from varsmith.engine.powerflow.measurements import Bounds, Monitor, monitor_of

# The cost of using a whole margin, as a share of the objective. A voltage's exceeds what any one limit is worth, so the
# search keeps out wherever it can. That of a generator of average size is less than a move's: it is not worth a
# move to keep a small one from saturating. The OPF weighs it more for the generators that move anyway.
VOLTAGE_MARGIN_COST, POWER_MARGIN_COST, MOVED_GENERATOR_FACTOR = 0.05, 0.0002, 40.0
MOST_WEIGHT = 10.0  # of the objective, per p.u.; a hard limit's exact penalty must stay well above it
WIDEST_MARGIN = 0.25  # of a band, so that a narrow one leaves room to move


class Margins(NamedTuple):
    """By row of the limits."""

    width: Floats
    weight: Floats  # the cost of each p.u. of it, as a share of the objective


def find_margins(limits: LimitTable, grid: Grid, start: Solution) -> Margins:
    width = np.concatenate([np.full(each.sums.count, each.margin(grid, start)) for each in limits.limits])
    is_slight = np.concatenate([np.full(each.sums.count, each.is_margin_slight(grid)) for each in limits.limits])
    is_power, weight = limits.by_row("is_power"), np.zeros(len(width))
    of_voltage, of_power = (width > 0) & ~is_power, (width > 0) & is_power
    weight[of_voltage] = VOLTAGE_MARGIN_COST / width[of_voltage]
    if of_power.any():
        weight[of_power] = (
            np.where(is_slight, 1, MOVED_GENERATOR_FACTOR)[of_power] * POWER_MARGIN_COST / width[of_power].mean()
        )
    return Margins(width, np.minimum(weight, MOST_WEIGHT))


class SoftBounds(NamedTuple):
    """By row of the limits."""

    bounds: Bounds
    weight: Floats  # the cost of each p.u. beyond them, as a share of the objective

    def monitor(self, limits: LimitTable, objective: float) -> Monitor:
        rows = np.flatnonzero(self.weight)
        low, high = np.array(self.bounds)[:, rows]
        return monitor_of(limits.sums.select(rows), low, high, weight=self.weight[rows] * objective)


def inside(bounds: Bounds, margins: Floats, start: Floats) -> Bounds:
    """Tightened by the margins, but not past a start that lies in one: that is no violation, and forces no move."""
    margins = np.minimum(margins, WIDEST_MARGIN * (bounds.high - bounds.low))
    start = np.where(bounds.excess(start) > FEASIBLE_PU, np.nan, start)
    return Bounds(np.fmin(bounds.low + margins, start), np.fmax(bounds.high - margins, start))


def soft_margins(bounds: Bounds, margins: Margins, start: Floats) -> SoftBounds:
    low, high = inside(bounds, margins.width, start)
    soft = Bounds(
        np.where(low > bounds.low + FEASIBLE_PU, low, -np.inf), np.where(high < bounds.high - FEASIBLE_PU, high, np.inf)
    )
    return SoftBounds(soft, margins.weight * np.isfinite(soft).any(axis=0))


def with_whole_voltage_margins(
    limits: LimitTable, soft: SoftBounds, bounds: Bounds, margins: Margins, start: Floats
) -> SoftBounds:
    """For the voltages that start inside their margins too. One whose violation is tolerated keeps its cost."""
    whole = soft_margins(bounds, margins, np.full(len(start), np.nan))
    is_tolerated = (soft.bounds.excess(start) > FEASIBLE_PU) & (bounds.excess(start) <= 0)
    stays = limits.by_row("is_power") | is_tolerated
    return SoftBounds(Bounds(*np.where(stays, soft.bounds, whole.bounds)), np.where(stays, soft.weight, whole.weight))
