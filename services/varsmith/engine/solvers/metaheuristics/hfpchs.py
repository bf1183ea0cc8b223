"""Chaotic harmony search, and then flower pollination from its best harmony."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from varsmith.engine.arrays import Floats
from varsmith.engine.solvers.metaheuristics.chaos import logistic_map
from varsmith.engine.solvers.metaheuristics.fpa import FpaParameters, pollinate
from varsmith.engine.solvers.metaheuristics.hs import Improvisation, improvise
from varsmith.engine.solvers.metaheuristics.parameters import number, share, switch
from varsmith.engine.solvers.metaheuristics.population import Algorithm, Phase, SearchState


@dataclass(frozen=True, kw_only=True)
class HfpchsParameters(FpaParameters, Improvisation):
    harmony_share: float = share(0.3, "The part of the budget that harmony search gets.")
    min_pitch_rate: float = share(0.1, "PAR at the start of harmony search.")
    max_pitch_rate: float = share(0.5, "PAR at its end.")
    max_bandwidth: float = number(0.2, 1e-6, 1.0, "bw at its start, as a share of a control's range.")
    min_bandwidth: float = number(0.01, 1e-6, 1.0, "bw at its end.")
    stagnation_variance: float = number(1e-2, 0.0, 1e4, "σ² of the memory's fitness below which the best is disturbed.")
    disturbance_scale: float = number(1.0, 0.0, 10.0, "β: the size of the region of that disturbance.")
    flower_spread: float = share(0.2, "How far the first flowers lie from the best harmony; 1 is anywhere.")
    chaotic_start: bool = switch(True, "The first population is a chaotic orbit, not uniformly random.")

    def conflicts(self) -> Iterator[tuple[str, str]]:
        for low, high in ("min_pitch_rate", "max_pitch_rate"), ("min_bandwidth", "max_bandwidth"):
            if getattr(self, low) > getattr(self, high):
                yield low, f"is {getattr(self, low):g}, but must be at most {high}, {getattr(self, high):g}"


def hfpchs(search: SearchState, p: HfpchsParameters) -> Phase[None]:
    best = yield from chaotic_harmony_search(search, p)
    scattered = best + p.flower_spread * (search.uniform(p.flowers - 1) - best)
    flowers = yield search.made_by("start", np.vstack((best, scattered)))
    while True:
        yield from pollinate(search, flowers, p)


def chaotic_harmony_search(search: SearchState, p: HfpchsParameters) -> Phase[Floats]:
    chaos = search.first_points(p.memory_size, logistic_map if p.chaotic_start else None)
    memory = yield chaos.copy()
    while search.progress < p.harmony_share:
        harmonies = improvise(search, memory.points, p, *pitch(p, search.progress / p.harmony_share))
        if fitness_variance(memory.cost) < p.stagnation_variance:
            chaos = logistic_map(chaos)
            harmonies = np.vstack((harmonies, disturb(memory.best, memory.points, chaos, p.disturbance_scale)))
        is_improvised = np.arange(len(harmonies)) < p.improvisations
        played = yield search.shaped_by(harmonies, improvisation=is_improvised, disturbance=~is_improvised)
        memory = (memory + played).fittest(p.memory_size)
    return memory.best


def pitch(p: HfpchsParameters, progress: float) -> tuple[float, float]:
    """The rate rises in a line (eq. 25); the bandwidth falls exponentially, as the text beside eq. 26 says."""
    rate = p.min_pitch_rate + (p.max_pitch_rate - p.min_pitch_rate) * progress
    return rate, p.max_bandwidth * (p.min_bandwidth / p.max_bandwidth) ** progress


def fitness_variance(cost: Floats) -> float:
    """σ² of eqs. 27 and 28."""
    spread = cost - cost.sum() / len(cost)
    return spread @ spread / max(1, np.abs(spread).max()) ** 2


def disturb(best: Floats, harmonies: Floats, chaos: Floats, scale: float) -> Floats:
    """Eqs. 30 and 31: for each harmony, a point around the best in a region as wide as the two are apart."""
    return best + scale * np.abs(best - harmonies) * (2 * chaos - 1)


HFPCHS = Algorithm(
    "hfpchs",
    "Flower pollination with chaotic harmony search",
    "K. Lenin, B. Ravindhranath Reddy and M. Surya Kalavathi, Shrinkage of active power loss by hybridization of "
    "flower pollination algorithm with chaotic harmony search algorithm, IISTE",
    HfpchsParameters,
    hfpchs,
    as_printed=HfpchsParameters(levy_scale=1.0),  # its pseudocode has no γ
)
