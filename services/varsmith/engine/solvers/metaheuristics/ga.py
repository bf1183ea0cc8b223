"""A real-coded genetic algorithm: tournaments, blend crossover, Gaussian mutation and an elite."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from varsmith.engine.arrays import Floats, Ints
from varsmith.engine.solvers.metaheuristics.parameters import MAX_POPULATION, Parameters, number, share
from varsmith.engine.solvers.metaheuristics.population import Algorithm, Phase, SearchState


@dataclass(frozen=True, kw_only=True)
class GaParameters(Parameters):
    population: int = number(64, 2, MAX_POPULATION, "Children in each generation.")
    elite: int = number(16, 0, MAX_POPULATION, "The fittest, who live on beside the children.")
    tournament_size: int = number(6, 1, 64, "Members drawn for each parent; the fittest of them breeds.")
    crossover_rate: float = share(0.9, "Chance that a child blends two parents instead of copying one.")
    blend: float = number(0.5, 0.0, 2.0, "α: how far a child may lie beyond its parents, as a share of their distance.")
    mutation_rate: float = share(0.1, "Chance that a gene mutates.")
    mutation_scale: float = share(0.03, "Standard deviation of a mutation, as a share of a control's range.")

    def conflicts(self) -> Iterator[tuple[str, str]]:
        if self.elite > self.population:
            yield "elite", f"is {self.elite}, but must be at most population, {self.population}"


def ga(search: SearchState, p: GaParameters) -> Phase[None]:
    members = yield search.uniform(p.population)
    while True:
        mothers, fathers = members.points[tournaments(search, members.cost, p)].reshape(2, p.population, -1)
        crosses = search.rng.random((p.population, 1)) < p.crossover_rate
        children = mothers + crosses * (search.uniform(p.population) * (1 + 2 * p.blend) - p.blend) * (
            fathers - mothers
        )
        mutates = search.uniform(p.population) < p.mutation_rate
        children[mutates] += search.rng.normal(0, p.mutation_scale, np.count_nonzero(mutates))
        members = (yield search.made_by("breeding", children)) + members.fittest(p.elite)


def tournaments(search: SearchState, cost: Floats, p: GaParameters) -> Ints:
    """The winners, two for each child."""
    drawn = search.members(2 * p.population * p.tournament_size, len(cost)).reshape(-1, p.tournament_size)
    return drawn[np.arange(len(drawn)), cost[drawn].argmin(axis=1)]


GA = Algorithm(
    "ga", "Genetic algorithm", "A yardstick: real-coded, with tournaments and BLX-α crossover", GaParameters, ga
)
