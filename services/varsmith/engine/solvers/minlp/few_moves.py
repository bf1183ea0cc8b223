"""Answers that move few controls.

`climb` adds moves, rung by rung from none. `descend` takes them back from the answer without a cap. No rung of either
depends on where the cap will end it, so a higher cap can only give a better answer.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np

from varsmith.engine.arrays import Bools, Floats, Ints
from varsmith.engine.solvers.minlp.quadratic_model import LinearisedProblem, QuadraticModel
from varsmith.engine.solvers.minlp.search import MinlpSearch, Trial
from varsmith.engine.solvers.minlp.sensitivity import SingularError
from varsmith.engine.solvers.minlp.step_selection import BLOCK, REACH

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


def climb(search: MinlpSearch, cap: int) -> None:
    """The search must start at the present settings."""
    best, stalls, size = search.start, 0, 1
    search.reference = best.point
    beam: list[Chosen] = [frozenset()]
    while stalls < PATIENCE and size <= min(cap, highest_rung(len(search.variables))):
        search.incumbent.begin(f"choosing {size} move{'s' * (size > 1)}")
        before = best
        with suppress(SingularError):
            best, beam = _rung(search, best, beam, size)
        stalls = 0 if best.rank.beats(before.rank, WORTH_A_MOVE) else stalls + 1
        size += max(size // RUNG_RATIO, 1)


def descend(search: MinlpSearch, trial: Trial, cap: int) -> None:
    """From an answer that moves what it likes, by charging ever more for a move."""
    search.incumbent.begin("taking back moves")
    surcharge = FIRST_SURCHARGE
    while trial.moves > cap and surcharge < LAST_SURCHARGE:
        rung = trial.moves - (1 if trial.moves <= SINGLY_UP_TO else trial.moves // RUNG_RATIO)
        trial = prune(search, trial, surcharge, rung) or trial
        surcharge *= 1 if trial.moves <= rung else SURCHARGE_RATIO


def _rung(search: MinlpSearch, best: Trial, beam: list[Chosen], size: int) -> tuple[Trial, list[Chosen]]:
    is_small, is_stepped = len(search.problem.grid.nodes) <= FEW_NODES, search.variables.is_stepped
    tried = {(_moved(best), best.change[is_stepped].tobytes())}
    for _ in range(ROUNDS_PER_RUNG):
        sets, before = _Sets(search, best, beam), best
        beam = sets.best_of_size([_moved(best), *beam], size)
        for chosen, change in sets.on_steps(beam)[: 3 if is_small else 1]:
            if (key := (chosen, change[is_stepped].tobytes())) not in tried:
                tried.add(key)
                trial = search.optimise_setpoints(
                    change, np.isin(search.model.u, list(chosen)) & ~is_stepped, before.point
                )
                best = trial if trial and trial.rank.beats(best.rank, WORTH_A_MOVE) else best
        if best is before:
            break
    return best, beam


def _moved(trial: Trial) -> Chosen:
    return frozenset(np.flatnonzero(trial.change).tolist())


class _Sets:
    """Weighs sets of moves on the quadratic model around one candidate."""

    def __init__(self, search: MinlpSearch, trial: Trial, beam: list[Chosen]) -> None:
        self._search, variables, at = search, search.variables, LinearisedProblem(search, trial.point)
        slopes = at.steepest()
        room = np.where(slopes < 0, variables.high, -variables.low) / variables.unit
        promise = np.abs(slopes) * np.minimum(room, REACH)
        known = sorted(_moved(trial).union(*beam))
        promise[known] = np.inf
        self._controls = np.sort(np.argsort(-promise, kind="stable")[: len(known) + CANDIDATES])
        local = QuadraticModel(at, np.isin(search.model.u, self._controls))
        self._block = local.block(self._controls, MOVE_REACH, np.zeros(len(variables), bool), may_return=True)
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
        variables, block, found = self._search.variables, self._block, []
        for chosen in beam:
            self._search.incumbent.raise_if_out_of_time()
            cost, further = self._solve(chosen, block.step_values, CHOOSING_WORK)
            change = np.zeros(len(variables))
            change[block.controls] = np.where(
                further == block.home, 0, (further - block.home) * variables.unit[block.controls]
            )
            found.append((cost, chosen, variables.on_steps(change)))
        return [(chosen, change) for cost, chosen, change in sorted(found, key=lambda each: each[0]) if cost < np.inf]

    def _grown(self, chosen: Chosen, size: int) -> Iterator[Chosen]:
        self._search.incumbent.raise_if_out_of_time()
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
            step_values = self._block.step_values if len(chosen) <= RUNG_RATIO else None
            self._costs[chosen] = self._solve(chosen, step_values, SCREENING_WORK)[0]
        return self._costs[chosen]

    def _solve(self, chosen: Chosen, step_values: Floats | None, work: float) -> tuple[float, Floats]:
        block, places = self._block, [self._place[control] for control in chosen]
        low, high = block.home.copy(), block.home.copy()
        low[places], high[places] = block.low[places], block.high[places]
        gap = WORTH_A_MOVE * self._search.objective.size
        cost, further = block.quadratic.solve(low, high, step_values, gap=gap, work=work)
        return cost + float(self._search.objective.move_costs[list(chosen)].sum()), further


def prune(search: MinlpSearch, trial: Trial, surcharge: float = 0.0, fewest: int = 0) -> Trial | None:
    """Takes back moves that gain less than their cost and the surcharge, a share of the objective, down to `fewest`."""
    variables, multipliers = search.variables, search.objective.move_costs + surcharge * search.objective.size
    is_moved = trial.change != 0
    try:
        local = QuadraticModel(LinearisedProblem(search, trial.point), is_moved)
    except SingularError:
        return None
    is_due = is_moved & (multipliers > 0) & (variables.low <= 0) & (variables.high >= 0)
    for centre in search.rng.permutation(np.flatnonzero(is_due)):
        if is_due[centre] and is_moved.sum() > fewest:
            search.incumbent.raise_if_out_of_time()
            near = search.neighbourhoods.around(centre, is_moved)[:BLOCK]
            is_tried = is_due[near] & ((np.arange(len(near)) < BLOCK // 2) | (is_moved.sum() <= BLOCK))
            is_moved[_take_back(search, local, near, np.where(is_tried, multipliers[near], 0), is_moved, fewest)] = (
                False
            )
            is_due[near[is_tried]] = False
    if is_moved.sum() == trial.moves:
        return None
    change = variables.on_steps(np.where(is_moved, local.change, 0))
    return search.optimise_setpoints(change, is_moved & ~variables.is_stepped, trial.point)


def _take_back(
    search: MinlpSearch, local: QuadraticModel, controls: Ints, multipliers: Floats, is_moved: Bools, fewest: int
) -> Ints:
    """The cheapest first. Returns the controls that go back."""
    is_stepped = search.variables.is_stepped
    block = local.block(controls, REACH, is_moved & ~is_stepped, may_return=True)
    low, high = (np.where(is_stepped[controls], 0, end) for end in (block.low, block.high))
    cost, further = block.quadratic.solve(low, high)

    def without(place: int) -> tuple[float, Floats]:
        is_home = np.arange(len(controls)) == place
        ends = np.where(is_home, block.home, low), np.where(is_home, block.home, high)
        return block.quadratic.solve(*ends, cutoff=cost + multipliers[place])

    losses = {place: without(place)[0] - multipliers[place] for place in np.flatnonzero(multipliers).tolist()}
    returned: list[int] = []
    for place in sorted(losses, key=losses.__getitem__):
        if is_moved.sum() - len(returned) > fewest and losses[place] < np.inf and (found := without(place))[0] < np.inf:
            (cost, further), low[place], high[place] = found, block.home[place], block.home[place]
            returned.append(place)
    local.move(block, further)
    return controls[returned]
