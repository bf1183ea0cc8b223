"""Harmony search. Equation numbers are those of the HFPCHS paper."""

from dataclasses import dataclass

import numpy as np

from varsmith.engine.arrays import Floats
from varsmith.engine.solvers.metaheuristics.parameters import MAX_POPULATION, Parameters, number, share
from varsmith.engine.solvers.metaheuristics.population import Algorithm, Phase, SearchState


@dataclass(frozen=True, kw_only=True)
class Improvisation(Parameters):
    memory_size: int = number(16, 2, MAX_POPULATION, "HMS: harmonies that are remembered.")
    improvisations: int = number(64, 1, MAX_POPULATION, "New harmonies in a batch.")
    memory_rate: float = share(0.995, "HMCR: chance that a value comes from the memory, not from anywhere.")


@dataclass(frozen=True, kw_only=True)
class HsParameters(Improvisation):
    pitch_rate: float = share(0.3, "PAR: chance that a remembered value is adjusted.")
    bandwidth: float = number(0.03, 1e-6, 1.0, "bw: the largest adjustment, as a share of a control's range.")


def hs(search: SearchState, p: HsParameters) -> Phase[None]:
    memory = yield search.uniform(p.memory_size)
    while True:
        harmonies = yield improvise(search, memory.points, p, p.pitch_rate, p.bandwidth)
        memory = (memory + harmonies).fittest(p.memory_size)  # eq. 24, for each in turn


def improvise(search: SearchState, memory: Floats, p: Improvisation, pitch_rate: float, bandwidth: float) -> Floats:
    source, fate, amount = search.rng.random((3, p.improvisations, search.dimensions))
    harmonies = memory[(source * len(memory)).astype(np.int64), np.arange(search.dimensions)]  # eq. 21
    harmonies += (fate < p.memory_rate * pitch_rate) * (amount - 0.5) * (2 * bandwidth)  # eqs. 22 and 23
    return np.where(fate < p.memory_rate, harmonies, amount)


HS = Algorithm("hs", "Harmony search", "The parent of hfpchs, as section 5 of its paper gives it", HsParameters, hs)
