"""Each finite end of a row's interval, or of a variable's, as an inequality with an exact penalty.

    excess + room − violation = 0,   room, violation ≥ 0,   at a cost of weight × violation.

Its multiplier lies between 0 and the weight. On the central path, room × multiplier = violation × spare = μ, where
spare = weight − multiplier. All four are eliminated from the Newton system: the multiplier changes by a stiffness
times the change of the excess, plus a shift.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from varsmith.engine.arrays import Floats
from varsmith.engine.powerflow.factors import Index, index
from varsmith.engine.solvers.minlp.program import Program

ROOM, VIOLATION, MULTIPLIER, SPARE = range(4)  # the rows of a state. Each of the first two pairs with one of the last.

# The first μ, and the least first room in p.u. of voltage. Less of either jams the steps against the bounds.
COLD_START, WARM_START = (0.5, 5e-3), (1e-2, 1e-3)
UNITS_PER_PU = 20  # of a variable's first room, which is measured in its unit
LAST_BARRIER = 1e-8  # small enough for the faintest cost to pin a control where it is
BOUND_WEIGHT = 1e14  # of a variable's bounds: above any multiplier
MOST_STIFFNESS = 1e13  # per p.u. of voltage. With more, rounding in the elimination would swamp the grid's curvature.
TO_BOUNDARY = 0.995  # the share of the way that a step may go
LEAST_PRODUCT = 0.1  # of μ. One pair that falls far below the central path would block every later step.
# Steps this short mean that μ is too small for the distance still to go. It then rises.
JAMMED, JAM_RISE = 0.2, 5.0

_compiled = njit(
    cache=True, nogil=True, _nrt=False, error_model="numpy", fastmath={"contract", "reassoc", "nnan", "nsz"}
)


class InequalityStep(NamedTuple):
    change: Floats  # of the state
    primal: float  # the lengths at which it reaches a boundary
    dual: float


class Inequalities:
    """Each bounds one quantity. The program's rows are numbered first, and then its variables."""

    def __init__(self, program: Program, is_warm: bool) -> None:
        self._program, (self._first_barrier, self._first_room) = program, WARM_START if is_warm else COLD_START
        low, high = np.r_[program.low, program.lower], np.r_[program.high, program.upper]
        counts = np.r_[np.arange(len(program.rows)) >= program.rows.equations, program.lower < program.upper]
        over, under = np.flatnonzero(counts & np.isfinite(high)), np.flatnonzero(counts & np.isfinite(low))
        self._quantity, self._sign = index(np.r_[over, under]), np.repeat([1.0, -1.0], [len(over), len(under)])
        self._bound, self._scale = np.r_[high[over], low[under]], self._own(program.scale, 1.0)
        self._compliance = self._scale**2 / MOST_STIFFNESS
        self._state = np.empty((4, len(self._sign)))
        self._stiffness, self._shift = np.empty((2, len(self._sign)))

    def inside_bounds(self, x: Floats) -> Floats:
        program = self._program
        margin = np.minimum(self._first_room * UNITS_PER_PU * program.unit, (program.upper - program.lower) / 4)
        margin[np.isinf(margin)] = 0
        return np.clip(x, program.lower + margin, program.upper - margin)

    def begin(self, values: Floats, x: Floats, multipliers: Floats) -> None:
        """On the central path. A limit is presumed to hold, unless its known multiplier says that it cannot."""
        weight, is_hard = self._own(self._program.weight, BOUND_WEIGHT), self._own(self._program.is_hard, False)
        known, room = self._sign * self._own(multipliers, 0.0), -self.excess(values, x)
        room = np.where(is_hard & (known < weight / 2), np.maximum(room, self._first_room * self._scale), room)
        half, least, state = np.abs(room) / 2, self._first_barrier / weight, self._state
        state[:MULTIPLIER] = least + least**2 / (np.hypot(half, least) + half) + np.maximum([room, -room], 0)
        state[MULTIPLIER:] = self._first_barrier / state[:MULTIPLIER]
        rise = np.maximum(np.minimum(known, weight / 2) - state[MULTIPLIER], 0) * is_hard
        state[MULTIPLIER:] += [rise, -rise]

    def excess(self, values: Floats, x: Floats) -> Floats:
        return self._sign * (np.concatenate([values, x]).take(self._quantity) - self._bound)

    def mismatch(self, excess: Floats) -> float:
        return float(((excess + self._state[ROOM] - self._state[VIOLATION]) / self._scale).max(initial=0))

    def barrier(self) -> float:
        return _mean_product(self._state, self._state, 0.0, 0.0)

    def multipliers(self) -> tuple[Floats, Floats]:
        """By row and by variable, like the next two."""
        return self._totals(self._sign * self._state[MULTIPLIER])

    def stiffness(self) -> tuple[Floats, Floats]:
        _find_stiffness(self._state, self._compliance, self._stiffness)
        return self._totals(self._stiffness)

    def shift(self, excess: Floats, targets: Floats) -> tuple[Floats, Floats]:
        """For a step that aims at these products."""
        _find_shift(self._state, self._stiffness, excess, targets, self._shift)
        return self._totals(self._sign * self._shift)

    def step(self, row_changes: Floats, dx: Floats, targets: Floats) -> InequalityStep:
        """For the last shift."""
        change, moved = np.empty_like(self._state), np.concatenate([row_changes, dx]).take(self._quantity)
        change[MULTIPLIER] = self._shift + self._stiffness * self._sign * moved
        return InequalityStep(change, *_complete_step(self._state, targets, change))

    def final_targets(self) -> Floats:
        return np.full((2, len(self._sign)), LAST_BARRIER)

    def corrected_targets(self, predictor: InequalityStep, barrier: float) -> Floats:
        """The less the predictor lowers μ, the nearer they stay to it. They allow for its second-order error."""
        change, primal, dual = predictor.change, min(predictor.primal, 1), min(predictor.dual, 1)
        share = min(_mean_product(self._state, change, primal, dual) / barrier, 1) if barrier else 0.0
        return max(share**3 * barrier, LAST_BARRIER) - min(primal, dual) * change[:MULTIPLIER] * change[MULTIPLIER:]

    def advance(self, step: InequalityStep, barrier: float, longest: float) -> tuple[float, float]:
        """Returns the primal and the dual length of the step taken."""
        share = max(TO_BOUNDARY, 1 - barrier)
        primal, dual = min(share * step.primal, longest), min(share * step.dual, 1.0)
        least = (JAM_RISE if max(primal, dual) < JAMMED else LEAST_PRODUCT) * _mean_product(
            self._state, step.change, primal, dual
        )
        _advance(self._state, step.change, primal, dual, least)
        return primal, dual

    def _own(self, by_row: np.ndarray, of_bounds: float) -> np.ndarray:
        return np.r_[by_row, np.full(len(self._program.lower), of_bounds)].take(self._quantity)

    def _totals(self, values: Floats) -> tuple[Floats, Floats]:
        rows = len(self._program.rows)
        totals = np.zeros(rows + len(self._program.lower))
        _add_at(totals, self._quantity, values)
        return totals[:rows], totals[rows:]


@_compiled
def _add_at(totals: Floats, places: Index, values: Floats) -> None:
    for k in range(len(places)):
        totals[places[k]] += values[k]


@_compiled
def _find_stiffness(state: Floats, compliance: Floats, stiffness: Floats) -> None:
    for k in range(len(stiffness)):
        own = state[ROOM, k] / state[MULTIPLIER, k] + state[VIOLATION, k] / state[SPARE, k]
        stiffness[k] = 1 / (own + compliance[k])


@_compiled
def _find_shift(state: Floats, stiffness: Floats, excess: Floats, targets: Floats, shift: Floats) -> None:
    for k in range(len(shift)):
        room = targets[ROOM, k] / state[MULTIPLIER, k] - targets[VIOLATION, k] / state[SPARE, k]
        shift[k] = stiffness[k] * (excess[k] + room)


@_compiled
def _complete_step(state: Floats, targets: Floats, step: Floats) -> tuple[float, float]:
    """From the multipliers' change. Returns the primal and the dual length to the boundary."""
    primal, dual = 1e-30, 1e-30
    for k in range(state.shape[1]):
        step[SPARE, k] = -step[MULTIPLIER, k]
    for own in range(MULTIPLIER):
        value, partner, change, partner_change = state[own], state[own + 2], step[own], step[own + 2]
        for k in range(len(value)):
            inverse = 1 / partner[k]
            change[k] = (targets[own, k] - value[k] * partner_change[k]) * inverse - value[k]
            primal, dual = max(primal, -change[k] / value[k]), max(dual, -partner_change[k] * inverse)
    return 1 / primal, 1 / dual


@_compiled
def _mean_product(state: Floats, step: Floats, primal: float, dual: float) -> float:
    """μ, after a step of these lengths."""
    total = 0.0
    for own in range(MULTIPLIER):
        for k in range(state.shape[1]):
            total += (state[own, k] + primal * step[own, k]) * (state[own + 2, k] + dual * step[own + 2, k])
    return total / max(2 * state.shape[1], 1)


@_compiled
def _advance(state: Floats, step: Floats, primal: float, dual: float, least: float) -> None:
    """A product below `least` is raised by its dual factor, or by its primal one where the weight forbids that."""
    for k in range(state.shape[1]):
        for own in range(MULTIPLIER):
            state[own, k] += primal * step[own, k]
            state[own + 2, k] += dual * step[own + 2, k]
        for own in range(MULTIPLIER):
            if state[own, k] * state[own + 2, k] < least:
                rise = least / state[own, k] - state[own + 2, k]
                if state[own + 2, k] + 2 * rise < state[SPARE - own, k]:
                    state[own + 2, k] += rise
                    state[SPARE - own, k] -= rise
                else:
                    state[own, k] = least / state[own + 2, k]
