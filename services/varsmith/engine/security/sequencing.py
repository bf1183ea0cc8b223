"""The search for an order of moves in which no step breaks or worsens a limit.

Both ends of the way are tight: the present state may break limits, and an optimum touches many. So the order
grows from both ends toward the middle, each by the safe move that leaves the most room. A linear model of
each move's effect proposes the steps, and the power flow has to confirm them.
"""

import numpy as np
from scipy import sparse

from varsmith.engine.arrays import Floats, Ints
from varsmith.engine.powerflow.lanes import WIDTH
from varsmith.engine.problem.problem import FEASIBLE_PU, Problem
from varsmith.engine.security.margins import Margins, Move, States
from varsmith.engine.watch import Watch

LEEWAY_PU = FEASIBLE_PU / 2  # so that no rounding in another power flow can overturn a step
NEGLIGIBLE_SHARE = 1e-3  # an effect below this share of a limit's margin is left out of the model
MOST_PARTS = 12  # of one control's move
SMALLEST_PART = 0.05  # of what remains of a move
PART_OF_ROOM = 0.9  # a part of a move stops short of the limit, as the model is only linear
PART_RESOLUTION_PU = 1e-4
CHEAP_MODEL = 20_000  # moves × nodes: up to this the model is made anew after every step, if that may help


class _End:
    """One end of the order, with a model of how each remaining move changes each limit's excess from there."""

    def __init__(self, settings: Floats, state: States, floor: Floats) -> None:
        self.settings, self.voltage, self.excess = settings.copy(), state.voltages[0], state.excess[0]
        self._floor = floor
        self.ceiling = self.ceiling_at(self.excess, np.full(len(floor), np.inf))
        self.moves: list[Move] = []
        self.slopes = sparse.csr_array((len(settings), len(floor)))
        self.trust = np.zeros(len(settings))  # by control: the share of its move that has not been refuted

    def ceiling_at(self, excess: Floats, before: Floats) -> Floats:
        """The most that each excess may be after the next step."""
        return np.maximum(np.where(excess > FEASIBLE_PU, np.minimum(before, excess + LEEWAY_PU), 0), self._floor)

    def take(self, move: Move, states: States, k: int) -> None:
        self.moves.append(move)
        self.settings[move.control], self.voltage, self.excess = move.end, states.voltages[k], states.excess[k]
        self.ceiling = self.ceiling_at(self.excess, np.where(self.excess > self.ceiling, np.inf, self.ceiling))


class Sequencer:
    def __init__(self, problem: Problem, margins: Margins, target: Floats, watch: Watch, *, may_split: bool) -> None:
        self._problem, self._margins, self._watch = problem, margins, watch
        first, last = (next(margins.solve(x[None], problem.first_guess)) for x in (problem.present, target))
        floor = np.maximum(last.excess[0] + LEEWAY_PU / 10, LEEWAY_PU)
        self._front, self._back = _End(problem.present, first, floor), _End(target, last, floor)
        self._splits_left = np.full(len(target), MOST_PARTS - 1 if may_split else 0)
        self._modelled_at = 0

    def run(self) -> list[Move]:
        """Always reaches the target. At the deadline, the remaining moves are made in the controls' order."""
        front, back = self._front, self._back
        self._model()
        while len(self._remaining()) and not self._watch.time_is_up():
            if any([self._extend(front, back), self._extend(back, front)]):
                continue
            if self._model_is_old():
                self._model()
            elif not self._split():
                self._force()
        rest = [Move(k, front.settings[k], back.settings[k]) for k in self._remaining().tolist()]
        return [*front.moves, *rest, *(Move(k, end, start) for k, start, end in reversed(back.moves))]

    def _remaining(self) -> Ints:
        return np.flatnonzero(self._front.settings != self._back.settings)

    def _model_is_old(self) -> bool:
        steps, moves = len(self._front.moves) + len(self._back.moves) - self._modelled_at, len(self._remaining())
        return steps > min(moves * len(self._problem.grid.nodes) // CHEAP_MODEL, moves // 4)

    def _model(self) -> None:
        """Tries each remaining move alone, from either end."""
        remaining = self._remaining()
        self._modelled_at = len(self._front.moves) + len(self._back.moves)
        margin = np.minimum(*(np.maximum(-end.excess, 0) for end in (self._front, self._back)))
        least = np.maximum(NEGLIGIBLE_SHARE * margin, LEEWAY_PU / 10)
        for end, other in ((self._front, self._back), (self._back, self._front)):
            if not len(remaining) or not np.isfinite(end.excess).all():
                continue
            trials = np.tile(end.settings, (len(remaining), 1))
            trials[np.arange(len(remaining)), remaining] = other.settings[remaining]
            effects, solved = [], []
            for states in self._margins.solve(trials, end.voltage):
                if self._watch.time_is_up():
                    return
                effect = np.where(states.converged[:, None], states.excess - end.excess, 0)
                effects.append(sparse.csr_array(np.where(np.abs(effect) > least, effect, 0)))
                solved.append(states.converged)
            per_unit = (1 / (other.settings - end.settings)[remaining], (remaining, np.arange(len(remaining))))
            end.slopes = sparse.csr_array(per_unit, shape=(len(end.settings), len(remaining))) @ sparse.vstack(effects)
            end.trust[remaining] = np.where(np.concatenate(solved), 1, 0.5)

    def _extend(self, end: _End, other: _End) -> bool:
        """Takes whole moves while the model finds safe ones. False if it finds none."""
        change = (other.settings - end.settings) * (end.trust == 1)
        controls = np.flatnonzero(change)
        effects = _effects(end, change, controls)
        # Crowding: Σ exp(excess / reach), where a limit's reach is the most that one move changes it.
        reach = np.full(len(end.excess), FEASIBLE_PU)
        np.maximum.at(reach, effects.indices, np.abs(effects.data))
        growth = effects.copy()
        growth.data = np.expm1(effects.data / reach[effects.indices])
        excess, ceiling, is_open = end.excess.copy(), end.ceiling, np.ones(len(controls), bool)
        chain: list[Move] = []
        while len(chain) < WIDTH and (is_safe := is_open & (_safe_shares(effects, ceiling - excess) >= 1)).any():
            crowding = growth @ np.exp(np.minimum(excess / reach, 1))
            best = int(np.argmin(np.where(is_safe, crowding, np.inf)))
            chain.append(Move(int(controls[best]), end.settings[controls[best]], other.settings[controls[best]]))
            row = slice(*effects.indptr[best : best + 2])
            excess[effects.indices[row]] += effects.data[row]
            ceiling, is_open[best] = end.ceiling_at(excess, ceiling), False
        if chain:
            self._confirm(end, chain)
        return bool(chain)

    def _split(self) -> bool:
        """Takes the largest safe part of any one move, at either end. False if the model finds none."""
        offers = []
        for end, other in ((self._front, self._back), (self._back, self._front)):
            change = (other.settings - end.settings) * (self._splits_left > 0)
            if not len(controls := np.flatnonzero(change)) or not np.isfinite(end.excess).all():
                continue
            room = _safe_shares(_effects(end, change, controls), end.ceiling - end.excess)
            is_stepped, whole = self._problem.is_stepped[controls], change[controls]
            share = np.minimum(np.minimum(room, 1) * np.where(is_stepped, 1, PART_OF_ROOM), end.trust[controls])
            unit = np.where(is_stepped, 1, PART_RESOLUTION_PU)
            goal = (end.settings[controls] + share * whole) / unit
            goal = (np.where(whole > 0, np.floor(goal), np.ceil(goal)) * unit).round(10)
            share = (goal - end.settings[controls]) / whole
            best = int(np.argmax(share))
            offers.append((share[best], end, Move(int(controls[best]), end.settings[controls[best]], goal[best])))
        if not offers or (offer := max(offers, key=lambda offer: offer[0]))[0] < SMALLEST_PART:
            return False
        _, end, move = offer
        self._splits_left[move.control] -= self._confirm(end, [move])
        return True

    def _force(self) -> None:
        """No step is safe, so this takes the whole move that does the least harm."""
        front, back, controls = self._front, self._back, self._remaining()
        effects = _effects(front, back.settings - front.settings, controls)
        if np.isfinite(front.excess).all():
            effects.data = np.maximum(effects.data - (front.ceiling - front.excess)[effects.indices], 0)
        controls = controls[np.argsort(effects.sum(axis=1), kind="stable")[:WIDTH]]
        trials = np.tile(front.settings, (len(controls), 1))
        trials[np.arange(len(controls)), controls] = back.settings[controls]
        states = next(self._margins.solve(trials, front.voltage))
        harm = np.maximum(states.excess - np.nan_to_num(front.ceiling, posinf=0), 0).sum(axis=1)
        best = int(np.argmin(harm))
        front.take(
            Move(int(controls[best]), front.settings[controls[best]], back.settings[controls[best]]), states, best
        )

    def _confirm(self, end: _End, chain: list[Move]) -> int:
        """Takes these moves up to the first that proves unsafe, and gives their number."""
        states = self._margins.after(end.settings, chain, end.voltage)
        for k, move in enumerate(chain):
            if not states.converged[k] or (states.excess[k] > end.ceiling).any():
                end.trust[move.control] /= 2
                return k
            end.take(move, states, k)
        return len(chain)


def _effects(end: _End, change: Floats, controls: Ints) -> sparse.csr_array:
    """A row for each of these controls: what its change does to each excess."""
    effects = end.slopes[controls]
    effects.data = effects.data * np.repeat(change[controls], np.diff(effects.indptr))
    return effects


def _safe_shares(effects: sparse.csr_array, room: Floats) -> Floats:
    """By row, the share of it that fits into the room; infinite if it takes none."""
    used = np.r_[effects.data / np.maximum(room, 1e-12)[effects.indices], 0]
    most = np.where(np.diff(effects.indptr), np.maximum.reduceat(used, effects.indptr[:-1]), 0)
    return np.divide(1, most, out=np.full(len(most), np.inf), where=most > 0)
