"""Answers that move few controls.

`climb` adds moves, rung by rung from none. `descend` takes them back from the answer without a cap. No rung of either
depends on where the cap will end it, so a higher cap can only give a better answer.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np

from varsmith.engine.arrays import Bools, Floats, Ints
from varsmith.engine.auto.local import Linearised, Local
from varsmith.engine.auto.search import Search, Trial
from varsmith.engine.auto.steps import BLOCK, REACH
from varsmith.engine.auto.tangent import SingularError

Chosen = frozenset[int]  # the controls that may move

HIGHEST_RUNG = 100
RUNG_RATIO = 12  # a rung is higher than the last by one move, or by the last over this
SINGLY_UP_TO = 80  # moves, in the descent
FEW_NODES = 400  # up to which more sets are tried, as that is cheap
CANDIDATES = 48  # of the controls that stay, those that are weighed at each rung
BEAM = 8  # sets that are carried from rung to rung
EXCHANGED = 6  # of a set's members, the least useful
MOVE_REACH = 10.0  # in units
ROUNDS_PER_RUNG = 3
WORTH_A_MOVE = 1e-6  # relative
PATIENCE = 3  # rungs
FIRST_SURCHARGE, LAST_SURCHARGE, SURCHARGE_RATIO = 1e-6, 1.0, 1.5  # on a move, as a share of the objective
SCREENING_WORK = 1e6
CHOOSING_WORK = 5e7


def highest_rung(controls: int) -> int:
    """Of the climb. Above it, the descent finds better answers sooner."""
    return min(max(controls // 4, RUNG_RATIO), HIGHEST_RUNG, controls)


def climb(search: Search, cap: int) -> None:
    """The search must start at the present settings."""
    best, stalls, size = search.start, 0, 1
    search.reference = best.point
    beam: list[Chosen] = [frozenset()]
    while stalls < PATIENCE and size <= min(cap, highest_rung(len(search.axes))):
        search.record.begin(f"choosing {size} move{'s' * (size > 1)}")
        before = best
        with suppress(SingularError):
            best, beam = _rung(search, best, beam, size)
        stalls = 0 if best.rank.beats(before.rank, WORTH_A_MOVE) else stalls + 1
        size += max(size // RUNG_RATIO, 1)


def descend(search: Search, trial: Trial, cap: int) -> None:
    """From an answer that moves what it likes, by charging ever more for a move."""
    search.record.begin("taking back moves")
    surcharge = FIRST_SURCHARGE
    while trial.moves > cap and surcharge < LAST_SURCHARGE:
        rung = trial.moves - (1 if trial.moves <= SINGLY_UP_TO else trial.moves // RUNG_RATIO)
        trial = prune(search, trial, surcharge, rung) or trial
        surcharge *= 1 if trial.moves <= rung else SURCHARGE_RATIO


def _rung(search: Search, best: Trial, beam: list[Chosen], size: int) -> tuple[Trial, list[Chosen]]:
    is_small, is_stepped = len(search.problem.grid.nodes) <= FEW_NODES, search.axes.is_stepped
    tried = {(_moved(best), best.change[is_stepped].tobytes())}
    for _ in range(ROUNDS_PER_RUNG):
        sets, before = _Sets(search, best, beam), best
        beam = sets.best_of_size([_moved(best), *beam], size)
        for chosen, change in sets.on_steps(beam)[: 3 if is_small else 1]:
            if (key := (chosen, change[is_stepped].tobytes())) not in tried:
                tried.add(key)
                trial = search.settle(change, np.isin(search.model.u, list(chosen)) & ~is_stepped, before.point)
                best = trial if trial and trial.rank.beats(best.rank, WORTH_A_MOVE) else best
        if best is before:
            break
    return best, beam


def _moved(trial: Trial) -> Chosen:
    return frozenset(np.flatnonzero(trial.change).tolist())


class _Sets:
    """Weighs sets of moves on the quadratic model around one candidate."""

    def __init__(self, search: Search, trial: Trial, beam: list[Chosen]) -> None:
        self._search, axes, at = search, search.axes, Linearised(search, trial.point)
        slopes = at.steepest()
        room = np.where(slopes < 0, axes.high, -axes.low) / axes.unit
        promise = np.abs(slopes) * np.minimum(room, REACH)
        known = sorted(_moved(trial).union(*beam))
        promise[known] = np.inf
        self._controls = np.sort(np.argsort(-promise, kind="stable")[: len(known) + CANDIDATES])
        local = Local(at, np.isin(search.model.u, self._controls))
        self._block = local.block(self._controls, MOVE_REACH, np.zeros(len(axes), bool), may_return=True)
        self._place = {control: place for place, control in enumerate(self._controls.tolist())}
        self._costs: dict[Chosen, float] = {}

    def best_of_size(self, beam: list[Chosen], size: int) -> list[Chosen]:
        """Best first: the beam's sets grown to this size, and then the best one's members exchanged."""
        while min(map(len, beam)) < min(size, len(self._place)):
            width = BEAM if size <= RUNG_RATIO else 2
            beam = self._best_of((grown for chosen in beam[: width + 1] for grown in self._grown(chosen, size)), BEAM)
        for _ in range(size):
            leader = beam[0]
            fewer = self._best_of((leader - {control} for control in sorted(leader)), EXCHANGED)
            beam = self._best_of([*beam, *(grown for chosen in fewer for grown in self._grown(chosen, size))], BEAM)
            if beam[0] == leader:
                break
        return beam

    def on_steps(self, beam: list[Chosen]) -> list[tuple[Chosen, Floats]]:
        """Each set with the change of every control, best first."""
        axes, block, found = self._search.axes, self._block, []
        for chosen in beam:
            self._search.record.keep_time()
            cost, further = self._solve(chosen, block.ladders, CHOOSING_WORK)
            change = np.zeros(len(axes))
            change[block.controls] = np.where(
                further == block.home, 0, (further - block.home) * axes.unit[block.controls]
            )
            found.append((cost, chosen, axes.on_steps(change)))
        return [(chosen, change) for cost, chosen, change in sorted(found, key=lambda each: each[0]) if cost < np.inf]

    def _grown(self, chosen: Chosen, size: int) -> Iterator[Chosen]:
        self._search.record.keep_time()
        if len(chosen) >= size:
            yield chosen
        else:
            yield from (chosen | {control} for control in self._place if control not in chosen)

    def _best_of(self, sets: Iterable[Chosen], count: int) -> list[Chosen]:
        costs = {chosen: self._cost(chosen) for chosen in sets}
        return sorted(costs, key=costs.__getitem__)[:count]

    def _cost(self, chosen: Chosen) -> float:
        """Steps count in small sets alone. In a large one, the others make up for them."""
        if chosen not in self._costs:
            ladders = self._block.ladders if len(chosen) <= RUNG_RATIO else None
            self._costs[chosen] = self._solve(chosen, ladders, SCREENING_WORK)[0]
        return self._costs[chosen]

    def _solve(self, chosen: Chosen, ladders: Floats | None, work: float) -> tuple[float, Floats]:
        block, places = self._block, [self._place[control] for control in chosen]
        low, high = block.home.copy(), block.home.copy()
        low[places], high[places] = block.low[places], block.high[places]
        gap = WORTH_A_MOVE * self._search.aim.size
        cost, further = block.quadratic.solve(low, high, ladders, gap=gap, work=work)
        return cost + float(self._search.aim.move_costs[list(chosen)].sum()), further


def prune(search: Search, trial: Trial, surcharge: float = 0.0, fewest: int = 0) -> Trial | None:
    """Takes back moves that gain less than their cost and the surcharge, a share of the objective, down to `fewest`."""
    axes, prices = search.axes, search.aim.move_costs + surcharge * search.aim.size
    is_moved = trial.change != 0
    try:
        local = Local(Linearised(search, trial.point), is_moved)
    except SingularError:
        return None
    is_due = is_moved & (prices > 0) & (axes.low <= 0) & (axes.high >= 0)
    for centre in search.rng.permutation(np.flatnonzero(is_due)):
        if is_due[centre] and is_moved.sum() > fewest:
            search.record.keep_time()
            near = search.neighbourhoods.around(centre, is_moved)[:BLOCK]
            is_tried = is_due[near] & ((np.arange(len(near)) < BLOCK // 2) | (is_moved.sum() <= BLOCK))
            is_moved[_take_back(search, local, near, np.where(is_tried, prices[near], 0), is_moved, fewest)] = False
            is_due[near[is_tried]] = False
    if is_moved.sum() == trial.moves:
        return None
    change = axes.on_steps(np.where(is_moved, local.change, 0))
    return search.settle(change, is_moved & ~axes.is_stepped, trial.point)


def _take_back(search: Search, local: Local, controls: Ints, prices: Floats, is_moved: Bools, fewest: int) -> Ints:
    """The cheapest first. Returns the controls that go back."""
    is_stepped = search.axes.is_stepped
    block = local.block(controls, REACH, is_moved & ~is_stepped, may_return=True)
    low, high = (np.where(is_stepped[controls], 0, end) for end in (block.low, block.high))
    cost, further = block.quadratic.solve(low, high)

    def without(place: int) -> tuple[float, Floats]:
        is_home = np.arange(len(controls)) == place
        ends = np.where(is_home, block.home, low), np.where(is_home, block.home, high)
        return block.quadratic.solve(*ends, cutoff=cost + prices[place])

    losses = {place: without(place)[0] - prices[place] for place in np.flatnonzero(prices).tolist()}
    returned: list[int] = []
    for place in sorted(losses, key=losses.__getitem__):
        if is_moved.sum() - len(returned) > fewest and losses[place] < np.inf and (found := without(place))[0] < np.inf:
            (cost, further), low[place], high[place] = found, block.home[place], block.home[place]
            returned.append(place)
    local.move(block, further)
    return controls[returned]
