"""Shuffled frog leaping. Equation numbers are those of the ISFL paper."""

from dataclasses import dataclass

import numpy as np

from varsmith.engine.algorithms.parameters import Parameters, number
from varsmith.engine.algorithms.population import Phase, Population, Search

TO_LOCAL_BEST, TO_GLOBAL_BEST, AT_RANDOM = range(3)


@dataclass(frozen=True, kw_only=True)
class SflParameters(Parameters):
    memeplexes: int = number(32, 1, 256, "m: groups that leap side by side, and so the size of a batch.")
    frogs_per_memeplex: int = number(4, 2, 64, "n: the population is m × n.")
    leaps: int = number(3, 1, 1000, "Leaps in each memeplex between two shuffles.")
    max_leap: float = number(1.0, 0.001, 1.0, "D_max: the longest leap, as a share of a control's range.")


def leap(search: Search, frogs: Population, p: SflParameters, acceleration: float = 1.0) -> Phase[None]:
    memeplexes = frogs.cost.argsort(kind="stable").reshape(-1, p.memeplexes).T
    each, attempt = np.arange(p.memeplexes), np.full(p.memeplexes, TO_LOCAL_BEST)
    for _ in range(p.leaps):
        x, cost = frogs.points, frogs.cost
        worst = memeplexes[each, cost[memeplexes].argmax(axis=1)]
        leader = np.where(attempt == TO_LOCAL_BEST, memeplexes[each, cost[memeplexes].argmin(axis=1)], cost.argmin())
        chance = search.uniform(p.memeplexes)
        step = (chance * acceleration * (x[leader] - x[worst])).clip(-p.max_leap, p.max_leap)
        is_new = attempt == AT_RANDOM
        landed = yield np.where(is_new[:, None], chance, x[worst] + step)
        stays = is_new | (landed.cost < frogs.cost[worst])
        frogs.replace(worst[stays], landed[stays])
        attempt = np.where(stays, TO_LOCAL_BEST, attempt + 1)
