"""Shuffled frog leaping. Equation numbers are those of the ISFL paper."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from varsmith.engine.arrays import Floats, Ints
from varsmith.engine.solvers.metaheuristics.parameters import MAX_POPULATION, Parameters, choice, number
from varsmith.engine.solvers.metaheuristics.population import Algorithm, Phase, Population, SearchState

# What the worst frog of a memeplex tries, each after the one before has failed.
TO_LOCAL_BEST, TO_GLOBAL_BEST, AT_RANDOM = range(3)


class LeapDraw(Enum):
    """A frog leaps along the line to its leader, or to anywhere in the box between the two."""

    PER_LEAP = auto()
    PER_CONTROL = auto()


class NewFrogs(Enum):
    """Anywhere in the controls' ranges, or nearby: in the smallest box that holds the population."""

    ANYWHERE = auto()
    NEARBY = auto()


@dataclass(frozen=True, kw_only=True)
class SflParameters(Parameters):
    memeplexes: int = number(64, 1, MAX_POPULATION // 2, "m: groups that leap in parallel, so also the batch size.")
    frogs_per_memeplex: int = number(4, 2, MAX_POPULATION, "n: the population is m × n.")
    leaps: int = number(6, 1, 1000, "Leaps in each memeplex between two shuffles.")
    max_leap: float = number(1.0, 0.001, 1.0, "D_max: the longest leap, as a share of a control's range.")
    leap_draw: LeapDraw = choice(LeapDraw.PER_CONTROL, "One random number for a leap, or one for each control.")
    new_frogs: NewFrogs = choice(NewFrogs.ANYWHERE, "Where a frog is born that replaces one whose leaps failed.")

    @property
    def frogs(self) -> int:
        return self.memeplexes * self.frogs_per_memeplex

    def conflicts(self) -> Iterator[tuple[str, str]]:
        if self.frogs > MAX_POPULATION:
            yield "frogs_per_memeplex", f"times memeplexes is {self.frogs}, but must be at most {MAX_POPULATION}"


def sfl(search: SearchState, p: SflParameters) -> Phase[None]:
    frogs = yield search.uniform(p.frogs)
    while True:
        yield from shuffle_and_leap(search, frogs, p)


def shuffle_and_leap(
    search: SearchState, frogs: Population, p: SflParameters, acceleration: float = 1.0
) -> Phase[None]:
    """Every batch holds one attempt by the worst frog of each memeplex."""
    memeplexes = deal(frogs.cost, p.memeplexes)
    each, attempt = np.arange(p.memeplexes), np.full(p.memeplexes, TO_LOCAL_BEST)
    draws = 1 if p.leap_draw is LeapDraw.PER_LEAP else search.dimensions
    low, high = (frogs.points.min(axis=0), frogs.points.max(axis=0)) if p.new_frogs is NewFrogs.NEARBY else (0, 1)
    for _ in range(p.leaps):
        x, cost = frogs.points, frogs.cost
        grouped = cost[memeplexes]
        worst, best = memeplexes[each, grouped.argmax(axis=1)], memeplexes[each, grouped.argmin(axis=1)]
        leader = np.where(attempt == TO_LOCAL_BEST, best, cost.argmin())
        chance = search.rng.random((p.memeplexes, draws))
        points = leap(x.take(worst, axis=0), x.take(leader, axis=0), acceleration * chance, p.max_leap)
        is_new = attempt == AT_RANDOM
        if new := np.count_nonzero(is_new):
            points[is_new] = low + (high - low) * search.uniform(int(new))
        landed = yield search.shaped_by(points, frog_leap=~is_new, new_frog=is_new)
        stays = frogs.challenge(worst, landed, unopposed=is_new)
        attempt = np.where(stays, TO_LOCAL_BEST, attempt + 1)


def deal(cost: Floats, memeplexes: int) -> Ints:
    """A row of frogs for each memeplex: the best goes to the first, the second best to the second, and so round."""
    return cost.argsort(kind="stable").reshape(-1, memeplexes).T


def leap(worst: Floats, leader: Floats, reach: Floats, max_leap: float) -> Floats:
    """Eqs. 10 to 12, where `reach` is rand() × C."""
    return worst + (reach * (leader - worst)).clip(-max_leap, max_leap)


SFL = Algorithm(
    "sfl",
    "Shuffled frog leaping",
    "The parent of isfl: section 3 of its paper, with tuned defaults",
    SflParameters,
    sfl,
    as_printed=SflParameters(leap_draw=LeapDraw.PER_LEAP),
)
