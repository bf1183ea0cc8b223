"""Soft bounds inside the limits: the margins that keep advice valid while the grid drifts."""

from typing import NamedTuple

import numpy as np

from varsmith.engine.arrays import Floats
from varsmith.engine.limits.limit import FEASIBLE_PU
from varsmith.engine.limits.table import LimitTable
from varsmith.engine.powerflow.measurements import Bounds, Monitor, monitor_of

# The cost of using a whole margin, as a share of the objective. A voltage's exceeds what any one limit is worth, so the
# search keeps out wherever it can. That of a generator of average size is less than a move's: it is not worth a
# move to keep a small one from saturating. The OPF weighs it more for the generators that move anyway.
VOLTAGE_MARGIN_COST, POWER_MARGIN_COST, MOVED_GENERATOR_FACTOR = 0.05, 0.0002, 40.0
MOST_WEIGHT = 10.0  # of the objective, per p.u.; a hard limit's exact penalty must stay well above it
WIDEST_MARGIN = 0.45  # of a band, so that the two soft bounds never cross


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


def soft_margins(
    limits: LimitTable, bounds: Bounds, margins: Floats, start: Floats, *, is_enforced: bool = True
) -> SoftBounds:
    """Unless reactive limits are enforced, every generator's margin guards a limit, and has its full weight."""
    low, high = inside(bounds, margins, start)
    soft = Bounds(
        np.where(low > bounds.low + FEASIBLE_PU, low, -np.inf), np.where(high < bounds.high - FEASIBLE_PU, high, np.inf)
    )
    is_power, is_soft = limits.by_row("is_power"), np.isfinite(soft).any(axis=0)
    power_cost = POWER_MARGIN_COST * (1 if is_enforced else MOVED_GENERATOR_FACTOR)
    average = margins[is_power].sum() / max(np.count_nonzero(margins[is_power]), 1)
    cost, width = np.where(is_power, [[power_cost], [average]], [np.full(len(margins), VOLTAGE_MARGIN_COST), margins])
    weight = np.divide(cost, width, out=np.zeros(len(cost)), where=is_soft)
    return SoftBounds(soft, np.minimum(weight, MOST_WEIGHT))


def with_whole_voltage_margins(
    limits: LimitTable, soft: SoftBounds, bounds: Bounds, margins: Floats, start: Floats
) -> SoftBounds:
    """For the voltages that start inside their margins too. One that starts beyond its limit keeps its cost."""
    whole = soft_margins(limits, bounds, margins, np.full(len(margins), np.nan))
    is_tolerated = soft.bounds.excess(start) > FEASIBLE_PU
    stays = limits.by_row("is_power") | is_tolerated
    return SoftBounds(Bounds(*np.where(stays, soft.bounds, whole.bounds)), np.where(stays, soft.weight, whole.weight))
