"""Differential evolution, in its classic form: DE/rand/1/bin."""

from dataclasses import dataclass

import numpy as np

from varsmith.engine.arrays import Ints
from varsmith.engine.solvers.metaheuristics.parameters import MAX_POPULATION, Parameters, number, share
from varsmith.engine.solvers.metaheuristics.population import Algorithm, Phase, SearchState


@dataclass(frozen=True, kw_only=True)
class DeParameters(Parameters):
    population: int = number(128, 4, MAX_POPULATION, "NP: size of the population.")
    differential_weight: float = number(0.5, 0.0, 2.0, "F: scales the difference of two members.")
    crossover_rate: float = share(0.9, "CR: chance that a control comes from the mutant, beside the one that must.")


def de(search: SearchState, p: DeParameters) -> Phase[None]:
    members = yield search.uniform(p.population)
    while True:
        x = members.points
        base, plus, minus = three_others(search, len(x))
        mutants = x[base] + p.differential_weight * (x[plus] - x[minus])
        trials = np.where(search.some_controls(len(x), p.crossover_rate), mutants, x)
        members.keep_better((yield search.made_by("trial_vector", trials)))


def three_others(search: SearchState, size: int) -> Ints:
    """Each column holds three distinct members, none of them the column's own: its successors in a random ring."""
    ring = search.rng.permutation(size)
    return ring[(ring.argsort() + np.arange(1, 4)[:, None]) % size]


DE = Algorithm("de", "Differential evolution", "A yardstick: DE/rand/1/bin", DeParameters, de)
