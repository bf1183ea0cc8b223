"""The search for an order of moves in which no step breaks or worsens a limit.

Both ends of the way are tight: the present state may break limits, and an optimum touches many. So the order
grows from both ends toward the middle, each by the safe move that leaves the most room. A linear model of
each move's effect proposes the steps, and the power flow has to confirm them.
"""

from copy import deepcopy

import numpy as np
from scipy import sparse

from varsmith.engine.arrays import Floats, Ints
from varsmith.engine.limits.limit import FEASIBLE_PU
from varsmith.engine.powerflow.lanes import WIDTH
from varsmith.engine.problem.problem import Problem
from varsmith.engine.run_control import RunControl
from varsmith.engine.switching.margins import Margins, Move, States

LEEWAY_PU = FEASIBLE_PU / 2  # so that no rounding in another power flow can overturn a step
NEGLIGIBLE_SHARE = 1e-3  # an effect below this share of a limit's margin is left out of the model
CHEAP_MODEL = 1_000  # moves × nodes: up to this the model is made anew after every step, if that may help
PART_OF_ROOM = 0.9  # a part of a move stops short of the limit, as the model is only linear
PART_RESOLUTION_PU = 1e-4
SMALLEST_PART = 0.01  # of a whole move
# Where no step is safe, the limits on power give way: by this much at first. Those on voltage, in proportion.
FIRST_CONCESSION_PU = 1e-4
VOLTAGE_CONCESSION = 0.05


class _End:
    """One end of the order, with a model of how each remaining move changes each limit's excess from there."""

    def __init__(self, settings: Floats, state: States, floor: Floats) -> None:
        self.settings, self.voltage, self.excess = settings.copy(), state.voltages[0], state.excess[0]
        self._floor = floor
        self.ceiling = self.ceiling_at(self.excess, np.full(len(floor), np.inf))
        self.moves: list[Move] = []
        self.slopes = sparse.csr_array((len(settings), len(floor)))
        self.trust = np.zeros(len(settings))  # by control: the share of its move that has not been refuted

    @property
    def is_solved(self) -> bool:
        return bool(np.isfinite(self.excess).all())

    def ceiling_at(self, excess: Floats, before: Floats) -> Floats:
        """The most that each excess may be after the next step."""
        return np.maximum(np.where(excess > FEASIBLE_PU, np.minimum(before, excess + LEEWAY_PU), 0), self._floor)

    def take(self, move: Move, states: States, k: int) -> None:
        self.moves.append(move)
        self.settings[move.control], self.voltage, self.excess = move.end, states.voltages[k], states.excess[k]
        self.ceiling = self.ceiling_at(self.excess, self.ceiling)

    def effects(self, change: Floats, controls: Ints) -> sparse.csr_array:
        """A row for each of these controls: what its change does to each excess."""
        effects = self.slopes[controls]
        effects.data = effects.data * np.repeat(change[controls], np.diff(effects.indptr))
        return effects


class Sequencer:
    def __init__(self, problem: Problem, margins: Margins, target: Floats, run_control: RunControl) -> None:
        self._problem, self._margins, self._run_control = problem, margins, run_control
        first, last = (next(margins.solve(x[None], problem.first_guess)) for x in (problem.present, target))
        floor = np.maximum(last.excess[0] + LEEWAY_PU / 10, LEEWAY_PU)
        self._front, self._back = _End(problem.present, first, floor), _End(target, last, floor)
        self._whole = target - problem.present
        self._splits_left, self._concession = 0, 0.0
        self._model()
        self._fresh_ends = self._front, self._back

    def search(self, splits: int, most_concession_pu: float) -> bool:
        """Starts afresh, and says whether the ends meet before the deadline.

        The order may have `splits` more steps than moves. Limits give way only where no step is safe.
        """
        self._front, self._back = deepcopy(self._fresh_ends)
        self._splits_left, self._concession, self._modelled_at = splits, 0.0, 0
        if self._least_splits(most_concession_pu) > self._splits_left:
            return False
        while len(self._remaining()):
            if self._run_control.time_is_up():
                return False
            if not self._advance():
                self._concession = max(2 * self._concession, FIRST_CONCESSION_PU)
                self._front.trust[:] = self._back.trust[:] = 1
                if self._concession > most_concession_pu:
                    return False
        return True

    def order(self) -> list[Move]:
        """Any moves that the search has not placed lie in the middle, in the order of the controls."""
        front, back = self._front, self._back
        rest = [Move(k, front.settings[k], back.settings[k]) for k in self._remaining().tolist()]
        return [*front.moves, *rest, *(Move(k, end, start) for k, start, end in reversed(back.moves))]

    def _least_splits(self, concession_pu: float) -> int:
        """By the model. No step may change a quantity by more than the band between its two limits."""
        front, width = self._front, self._margins.width
        is_inside = (front.excess <= 0) & (front.excess >= -width)
        effects = abs(front.effects(self._whole, self._remaining()))
        shares = _safe_shares(effects, np.where(is_inside, width + 2 * concession_pu, np.inf))
        return int(np.floor(PART_OF_ROOM / shares).sum())

    def _advance(self) -> bool:
        """False if there is nothing left to try."""
        if sum(self._extend(end, other) for end, other in self._solved_ends()):
            return True
        steps, moves = len(self._front.moves) + len(self._back.moves) - self._modelled_at, len(self._remaining())
        if steps > min(moves * len(self._problem.grid.nodes) // CHEAP_MODEL, moves // 2):
            self._model()
            return True
        return self._splits_left > 0 and self._split()

    def _solved_ends(self) -> list[tuple[_End, _End]]:
        """Each with the other."""
        return [pair for pair in ((self._front, self._back), (self._back, self._front)) if pair[0].is_solved]

    def _remaining(self) -> Ints:
        return np.flatnonzero(self._front.settings != self._back.settings)

    def _conceded(self, ceiling: Floats) -> Floats:
        return ceiling + self._concession * np.where(self._margins.is_voltage, VOLTAGE_CONCESSION, 1)

    def _model(self) -> None:
        """Tries each remaining move alone, from either end."""
        remaining = self._remaining()
        self._modelled_at = len(self._front.moves) + len(self._back.moves)
        margin = np.minimum(*(np.maximum(-end.excess, 0) for end in (self._front, self._back)))
        least = np.maximum(NEGLIGIBLE_SHARE * self._conceded(margin), LEEWAY_PU / 10)
        for end, other in self._solved_ends() if len(remaining) else ():
            trials = np.tile(end.settings, (len(remaining), 1))
            trials[np.arange(len(remaining)), remaining] = other.settings[remaining]
            effects, solved = [], []
            for states in self._margins.solve(trials, end.voltage):
                if self._run_control.time_is_up():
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
        effects = end.effects(change, controls)
        # Crowding is Σ exp(excess / reach), where a limit's reach is the most that one move changes it.
        reach = np.full(len(end.excess), FEASIBLE_PU)
        np.maximum.at(reach, effects.indices, np.abs(effects.data))
        growth = effects.copy()
        growth.data = np.expm1(effects.data / reach[effects.indices])
        excess, ceiling, is_open = end.excess.copy(), end.ceiling, np.ones(len(controls), bool)
        chain: list[Move] = []
        while len(chain) < WIDTH:
            if not (is_safe := is_open & (_safe_shares(effects, self._conceded(ceiling) - excess) >= 1)).any():
                break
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
        for end, other in self._solved_ends():
            change = other.settings - end.settings
            controls = np.flatnonzero(change)
            room = _safe_shares(end.effects(change, controls), self._conceded(end.ceiling) - end.excess)
            is_stepped, start, rest = self._problem.is_stepped[controls], end.settings[controls], change[controls]
            share = np.minimum(np.minimum(room, 1) * np.where(is_stepped, 1, PART_OF_ROOM), end.trust[controls])
            unit = np.where(is_stepped, 1, PART_RESOLUTION_PU)
            goal = (start + share * rest) / unit
            goal = (np.where(rest > 0, np.floor(goal), np.ceil(goal)) * unit).round(10)
            part = (goal - start) * np.sign(rest) / np.abs(self._whole[controls])
            if part[best := int(np.argmax(part))] >= SMALLEST_PART:
                offers.append((part[best], end, Move(int(controls[best]), start[best], goal[best])))
        if offers:
            _, end, move = max(offers, key=lambda offer: offer[0])
            self._splits_left -= self._confirm(end, [move])
        return bool(offers)

    def _confirm(self, end: _End, chain: list[Move]) -> int:
        """Takes these moves up to the first that proves unsafe, and gives their number."""
        states = self._margins.after(end.settings, chain, end.voltage)
        for k, move in enumerate(chain):
            if not states.converged[k] or (states.excess[k] > self._conceded(end.ceiling)).any():
                end.trust[move.control] /= 2
                return k
            end.take(move, states, k)
        return len(chain)


def _safe_shares(effects: sparse.csr_array, room: Floats) -> Floats:
    """By row, the share of it that fits into the room; infinite if it takes none."""
    used = np.r_[effects.data / np.maximum(room, 1e-12)[effects.indices], 0]
    most = np.where(np.diff(effects.indptr), np.maximum.reduceat(used, effects.indptr[:-1]), 0)
    return np.divide(1, most, out=np.full(len(most), np.inf), where=most > 0)
