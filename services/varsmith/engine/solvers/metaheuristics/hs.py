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
    pitch_rate_rise: float = share(0.0, "Eq. 25: what PAR gains over the run, in a straight line.")
    bandwidth_ratio: float = number(1.0, 1e-6, 1.0, "Eq. 26: the last bw over the first. It falls exponentially.")


def hs(search: SearchState, p: HsParameters) -> Phase[None]:
    memory = yield search.uniform(p.memory_size)
    while True:
        pitch_rate = min(p.pitch_rate + p.pitch_rate_rise * search.progress, 1)
        bandwidth = p.bandwidth * p.bandwidth_ratio**search.progress
        harmonies = yield search.made_by("improvisation", improvise(search, memory.points, p, pitch_rate, bandwidth))
        memory = (memory + harmonies).fittest(p.memory_size)  # eq. 24, for each in turn


def improvise(search: SearchState, memory: Floats, p: Improvisation, pitch_rate: float, bandwidth: float) -> Floats:
    source, fate, amount = search.rng.random((3, p.improvisations, search.dimensions))
    harmonies = memory[(source * len(memory)).astype(np.int64), np.arange(search.dimensions)]  # eq. 21
    harmonies += (fate < p.memory_rate * pitch_rate) * (amount - 0.5) * (2 * bandwidth)  # eqs. 22 and 23
    return np.where(fate < p.memory_rate, harmonies, amount)


HS = Algorithm(
    "hs",
    "Harmony search",
    "The parent of hfpchs: section 5 of its paper, with tuned defaults",
    HsParameters,
    hs,
    # The paper moves both, and gives no values: these are hfpchs's.
    as_printed=HsParameters(pitch_rate=0.1, pitch_rate_rise=0.4, bandwidth=0.2, bandwidth_ratio=0.05),
)
