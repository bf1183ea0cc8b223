"""Antarctic krill herd: after the herd's three motions come crossover and mutation."""

from dataclasses import dataclass

import numpy as np

from varsmith.engine.arrays import Floats
from varsmith.engine.solvers.metaheuristics.kh import Herd, KhParameters
from varsmith.engine.solvers.metaheuristics.parameters import share
from varsmith.engine.solvers.metaheuristics.population import Algorithm, Phase, SearchState


@dataclass(frozen=True, kw_only=True)
class AkhaParameters(KhParameters):
    crossover_factor: float = share(0.2, "Times a krill's distance from the best fitness, its crossover rate.")
    mutation_factor: float = share(0.05, "Over that distance, its mutation rate.")


def akha(search: SearchState, p: AkhaParameters) -> Phase[None]:
    herd = Herd(search, p, (yield search.uniform(p.krill)))
    while True:
        standing = herd.standing
        moved = herd.moved()
        crossed = crossover(search, moved, p.crossover_factor * standing)  # eq. 43
        x = mutate(search, crossed, herd.own_bests.best, mutation_rate(standing, p.mutation_factor))
        yield from herd.settle(x, crossover=(crossed != moved).any(axis=1), mutation=(x != crossed).any(axis=1))


def crossover(search: SearchState, x: Floats, rate: Floats) -> Floats:
    """Eq. 42."""
    mates = search.others(np.arange(len(x)), len(x))
    return np.where(search.uniform(len(x)) < rate[:, None], x[mates], x)


def mutate(search: SearchState, x: Floats, best: Floats, rate: Floats) -> Floats:
    """Eq. 44."""
    mutants = best + search.rng.random((len(x), 1)) * search.differences(x, len(x))
    return np.where(search.uniform(len(x)) < rate[:, None], mutants, x)


def mutation_rate(standing: Floats, factor: float) -> Floats:
    """Eq. 45. The best krill, for which it divides by zero, does not mutate."""
    return np.divide(factor, standing, out=np.zeros_like(standing), where=standing > 0)


AKHA = Algorithm(
    "akha",
    "Antarctic krill herd",
    "K. Lenin, Unique algorithm for solving optimal reactive power dispatch problem, 2017, doi:10.5281/zenodo.345458",
    AkhaParameters,
    akha,
    as_printed=AkhaParameters(rank_fitness=False),
)
