"""Artificial bee colony. Equation numbers are those of the EABC paper."""

from dataclasses import dataclass

import numpy as np

from varsmith.engine.arrays import Floats, Ints
from varsmith.engine.solvers.metaheuristics.parameters import MAX_POPULATION, Parameters, number, share
from varsmith.engine.solvers.metaheuristics.population import Algorithm, Phase, Population, SearchState


@dataclass(frozen=True, kw_only=True)
class AbcParameters(Parameters):
    food_sources: int = number(64, 2, MAX_POPULATION, "SN: also the number of employed bees, and of onlookers.")
    limit: int = number(500, 1, 1_000_000, "Failed trials after which a source is abandoned.")
    modification_rate: float = share(0.2, "Chance that a bee changes each control beside the one that it must.")


@dataclass(frozen=True)
class Colony:
    search: SearchState
    p: AbcParameters
    sources: Population
    trials: Ints  # since each source last improved

    def employed_bee_phase(self) -> Phase[None]:
        improved = self.sources.keep_better((yield self._neighbours("employed_bee", np.arange(len(self.sources)))))
        self.trials[:] = np.where(improved, 0, self.trials + 1)

    def onlooker_bee_phase(self) -> Phase[None]:
        chosen = roulette(fitness(self.sources.cost), self.search.rng.random(len(self.sources)))
        improved = self.sources.challenge(chosen, (yield self._neighbours("onlooker_bee", chosen)))
        self.trials[:] += np.bincount(chosen, minlength=len(self.sources))
        self.trials[chosen[improved]] = 0

    def scout_bee_phase(self) -> Phase[None]:
        abandoned = np.flatnonzero(self.trials > self.p.limit)
        if len(abandoned):
            scouted = yield self.search.made_by("scout_bee", self.search.uniform(len(abandoned)))  # eq. 16
            self.sources.replace(abandoned, scouted)
            self.trials[abandoned] = 0

    def _neighbours(self, bee: str, visited: Ints) -> Floats:
        """Eqs. 12 and 15."""
        search, x = self.search, self.sources.points
        phi = 2 * search.uniform(len(visited)) - 1
        phi *= search.some_controls(len(visited), self.p.modification_rate)
        own, other = x.take(visited, axis=0), x.take(search.others(visited, len(x)), axis=0)
        return search.made_by(bee, own + phi * (own - other))


def initialise_colony(search: SearchState, p: AbcParameters) -> Phase[Colony]:
    """The initialisation phase, eq. 11."""
    sources = yield search.uniform(p.food_sources)
    return Colony(search, p, sources, np.zeros(p.food_sources, np.int64))


def abc(search: SearchState, p: AbcParameters) -> Phase[None]:
    colony = yield from initialise_colony(search, p)
    while True:
        yield from colony.employed_bee_phase()
        yield from colony.onlooker_bee_phase()
        yield from colony.scout_bee_phase()


def fitness(cost: Floats) -> Floats:
    """Eq. 13."""
    grown = 1 + np.abs(cost)
    return np.where(cost >= 0, 1 / grown, grown)


def roulette(weights: Floats, spins: Floats) -> Ints:
    """Eq. 14: where each spin, from 0 to 1, stops on a wheel that is divided by these weights."""
    edges = weights.cumsum()
    return edges.searchsorted(spins * edges[-1])


ABC = Algorithm(
    "abc",
    "Artificial bee colony",
    "The parent of eabc: section 3 of its paper, with tuned defaults",
    AbcParameters,
    abc,
    as_printed=AbcParameters(modification_rate=0.0),
)
