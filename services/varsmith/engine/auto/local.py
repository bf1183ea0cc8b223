"""A quadratic model of the problem around a solution, taken a block of controls at a time.

The state follows the controls through the linearised power flow, and the curvature is the Lagrangian's. A block keeps
the limits that it has a hold on. For the others it pays their multipliers, which is what the controls outside it
would give up to make room.
"""

from dataclasses import dataclass

import numpy as np

from varsmith.engine.arrays import Bools, Floats, Ints
from varsmith.engine.auto.axes import Axes
from varsmith.engine.auto.limits import Point
from varsmith.engine.auto.model import LOSS_ROW
from varsmith.engine.auto.quadratic import Quadratic
from varsmith.engine.auto.search import Search
from varsmith.engine.auto.tangent import Tangent

PROBES = 8  # random changes, which measure the hold that the outside has on each limit
LEAST_HOLD = 0.1  # of the outside's, in squares
ROWS_PER_CONTROL = 3
LEAST_ROWS = 200
PRICED = 1e-4


@dataclass(frozen=True)
class Block:
    """Its variables are the further change of its controls, in their units."""

    controls: Ints
    low: Floats
    high: Floats
    ladders: Floats  # their steps, as in Axes
    home: Floats  # what takes each back to its present state
    quadratic: Quadratic
    responses: Floats  # of the model's variables
    effects: Floats  # on the limits
    is_paid_for: Bools  # by limit


class Local:
    def __init__(self, search: Search, point: Point) -> None:
        model, self._search = search.model, search
        self.change = point.x[model.u].copy()
        constants, self._limits = search.constants(self.change), search.limits()
        limits, self._tangent = self._limits, Tangent(model, search.problem.grid, point.x, constants)
        self._values = limits.values(model.program.values(point.x, constants), self.change)
        selector = limits.selector(model.rows)
        self._slopes = selector @ self._tangent.jacobian + limits.linear_part(model.variables)
        self._own_prices = point.prices_of(limits)
        self._prices = (point if point.is_feasible else search.reference or point).prices_of(limits)
        self._gradient = search.aim.loss_weight * self._tangent.jacobian[[LOSS_ROW]].toarray()[0]

        weights = selector.T @ self._prices
        weights[LOSS_ROW] += search.aim.loss_weight
        multipliers = self._tangent.multipliers(self._gradient + self._slopes.T @ self._prices)
        weights[model.balance_rows] += multipliers[: len(model.balance_rows)]
        self._hessian = model.program.hessian(point.x, constants, weights)

    def slopes(self) -> Floats:
        """Of the Lagrangian, by each control, per unit."""
        limits = self._limits
        prices = np.where(limits.excess(self._values) > 1e-6, self._slopes_of_costs(), self._own_prices)
        return self._tangent.sensitivities(self._gradient + self._slopes.T @ prices) * self._search.axes.unit

    def _slopes_of_costs(self) -> Floats:
        limits = self._limits
        return limits.weight * np.sign(self._values - np.clip(self._values, limits.low, limits.high))

    def block(self, controls: Ints, reach: float, helpers: Bools, may_return: bool = False) -> Block:
        """These controls may go as far as `reach`, in units. The `helpers` outside the block will follow suit."""
        unit, limits = self._search.axes.unit, self._limits
        low, high, ladders = _window(self._search.axes, controls, self.change, reach)
        home = -self.change[controls] / unit[controls]
        changes = np.zeros((len(unit), len(controls) + PROBES))
        changes[helpers, -PROBES:] = self._search.rng.choice([-1.0, 1.0], (helpers.sum(), PROBES))
        changes[controls] = np.eye(*changes[controls].shape)
        responses = self._tangent.responses(changes * unit[:, None])
        effects = self._slopes @ responses
        outside = np.square(effects[:, -PROBES:]).mean(axis=1)
        responses, effects = responses[:, :-PROBES], effects[:, :-PROBES]

        excess, most = limits.excess(self._values), np.abs(effects) @ np.max([-low, high, np.abs(home) * may_return], axis=0)
        distance = np.minimum(np.abs(self._values - limits.high), np.abs(self._values - limits.low))
        distance[limits.is_hard & (excess > 0)] = 0
        has_hold = np.einsum("ij,ij->i", effects, effects) > LEAST_HOLD * outside
        kept = np.flatnonzero(has_hold & (distance < most) & (most > 1e-9))
        is_own = limits.row[kept] < 0  # costs on the controls themselves take no one's place
        order = np.argsort(np.where(is_own & ~limits.is_hard[kept], -1, distance[kept] / most[kept]), kind="stable")
        kept = kept[order[: len(controls) + max(ROWS_PER_CONTROL * len(controls), LEAST_ROWS)]]

        prices = np.where((has_hold | ~limits.is_hard) & (distance > most), self._slopes_of_costs(), self._prices)
        prices[kept] = 0
        quadratic = Quadratic(
            responses.T @ (self._hessian @ responses),
            self._gradient @ responses + prices @ effects,
            effects[kept],
            (limits.low - self._values)[kept],
            (limits.high - self._values)[kept],
            limits.weight[kept],
        )
        is_paid_for = limits.is_hard & (np.abs(prices) > PRICED)
        is_paid_for[kept] = False
        return Block(controls, low, high, ladders, home, quadratic, responses, effects, is_paid_for)

    def move(self, block: Block, further: Floats) -> None:
        self.change[block.controls] += further * self._search.axes.unit[block.controls]
        self._gradient = self._gradient + self._hessian @ (block.responses @ further)
        limits, before = self._limits, self._values
        after = np.where(block.is_paid_for, before, before + block.effects @ further)
        # What a block breaks from afar, the continuous problem will mend; the next block need not.
        forgiven = np.clip(after, np.minimum(before, limits.low), np.maximum(before, limits.high))
        self._values = np.where(limits.is_hard, forgiven, after)


def _window(axes: Axes, controls: Ints, change: Floats, reach: float) -> tuple[Floats, Floats, Floats]:
    """The least and the most further change of these controls, and their steps, in units.

    A stepped control's window ends on steps, and holds at least the next one each way.
    """
    now, unit = change[controls], axes.unit[controls]
    low, high = (np.clip(now + way * reach * unit, axes.low[controls], axes.high[controls]) - now for way in (-1, 1))
    low, high, ladders = low / unit, high / unit, (axes.ladders[controls] - now[:, None]) / unit[:, None]
    for k in np.flatnonzero(axes.is_stepped[controls]):
        steps = ladders[k, np.isfinite(ladders[k])]
        below, above = steps[steps < -1e-3].max(initial=steps[0]), steps[steps > 1e-3].min(initial=steps[-1])
        within = steps[(steps >= min(below, -reach)) & (steps <= max(above, reach))]
        low[k], high[k] = within[0], within[-1]
    return low, high, ladders
