"""Enhanced artificial bee colony: a phase of linear crossover between the employed bees and the onlookers."""

from dataclasses import dataclass

import numpy as np

from varsmith.engine.arrays import Floats
from varsmith.engine.solvers.metaheuristics.abc import AbcParameters, Colony, initialise_colony
from varsmith.engine.solvers.metaheuristics.parameters import retuned, share
from varsmith.engine.solvers.metaheuristics.population import Algorithm, Phase, SearchState


@dataclass(frozen=True, kw_only=True)
class EabcParameters(AbcParameters):
    limit: int = retuned(
        AbcParameters, "limit", 16
    )  # crossover keeps renewing the sources: with more, none is abandoned
    crossover_rate: float = share(0.25, "Crossovers in a cycle for each food source. Each costs three evaluations.")


def eabc(search: SearchState, p: EabcParameters) -> Phase[None]:
    colony = yield from initialise_colony(search, p)  # the initialisation phase
    while True:
        yield from colony.employed_bee_phase()
        yield from crossover_phase(colony, p.crossover_rate)
        yield from colony.onlooker_bee_phase()
        yield from colony.scout_bee_phase()


def crossover_phase(colony: Colony, rate: float) -> Phase[None]:
    """Random pairs of sources breed, and the best offspring replaces the worse parent if it is better."""
    search, sources = colony.search, colony.sources
    pairs = int(rate * len(sources) + search.rng.random())
    if pairs == 0:
        return
    first = search.members(pairs, len(sources))
    second = search.others(first, len(sources))
    offspring = yield search.made_by("crossover", linear_crossover(sources.points[first], sources.points[second]))
    cost = sources.cost
    worse = np.tile(np.where(cost[first] > cost[second], first, second), 3)
    colony.trials[worse[sources.challenge(worse, offspring)]] = 0


def linear_crossover(first: Floats, second: Floats) -> Floats:
    """Eqs. 17, 18 and 19, one under the other."""
    return np.concatenate((0.5 * (first + second), 1.5 * first - 0.5 * second, -0.5 * first + 1.5 * second))


EABC = Algorithm(
    "eabc",
    "Enhanced artificial bee colony",
    "K. Lenin, Real power loss reduction enhanced artificial bee colony algorithm, 2018, "
    "doi:10.29121/granthaalayah.v6.i3.2018.1515",
    EabcParameters,
    eabc,
    as_printed=EabcParameters(limit=AbcParameters.limit, modification_rate=0.0, crossover_rate=1.0),
)
