"""Flower pollination. Equation numbers are those of the AFP paper."""

import math
from dataclasses import dataclass

import numpy as np

from varsmith.engine.arrays import Floats
from varsmith.engine.solvers.metaheuristics.parameters import MAX_POPULATION, Parameters, number, share
from varsmith.engine.solvers.metaheuristics.population import Algorithm, Phase, Population, SearchState


@dataclass(frozen=True, kw_only=True)
class Pollination(Parameters):
    global_step_probability: float = share(0.2, "Chance that a flower takes a Lévy flight instead of a local step.")
    levy_exponent: float = number(1.5, 0.3, 1.99, "β: the smaller, the more often a flight is long.")
    levy_scale: float = number(0.1, 0.0, 10.0, "γ: scales each flight.")


@dataclass(frozen=True, kw_only=True)
class FpaParameters(Pollination):
    flowers: int = number(96, 2, MAX_POPULATION, "Size of the population.")


def fpa(search: SearchState, p: FpaParameters) -> Phase[None]:
    flowers = yield search.uniform(p.flowers)
    while True:
        yield from pollinate(search, flowers, p)


def pollinate(
    search: SearchState, flowers: Population, p: Pollination, weight: Floats | float = 1.0, local_step: bool = True
) -> Phase[None]:
    """One generation: each flower takes a global or a local step, and keeps it if it is better.

    `weight` scales the flights: one number, or one for each flower and control.
    """
    x, rng = flowers.points, search.rng
    steps = rng.random((len(x), 1)) * search.differences(x, len(x))  # eq. 12
    flies = rng.random(len(x)) < p.global_step_probability
    scale = np.broadcast_to(weight, x.shape)[flies] * p.levy_scale
    flights = scale * levy(rng, p.levy_exponent, (len(scale), search.dimensions))
    steps[flies] = flights * (flowers.best - x[flies])  # eq. 10
    if local_step:
        flowers.keep_better((yield search.shaped_by(x + steps, levy_flight=flies, local_step=~flies)))
    elif flies.any():
        flowers.challenge(np.flatnonzero(flies), (yield search.made_by("levy_flight", (x + steps)[flies])))


def levy(rng: np.random.Generator, exponent: float, shape: tuple[int, int]) -> Floats:
    """Mantegna's steps, eqs. 21 and 22."""
    u, v = rng.standard_normal((2, *shape))
    return levy_deviation(exponent) * u / np.abs(v) ** (1 / exponent)


def levy_deviation(beta: float) -> float:
    """σ_u of eq. 23."""
    above = math.gamma(1 + beta) * math.sin(math.pi * beta / 2)
    below = math.gamma((1 + beta) / 2) * beta * 2 ** ((beta - 1) / 2)
    return (above / below) ** (1 / beta)


FPA = Algorithm(
    "fpa",
    "Flower pollination",
    "X.-S. Yang, Flower pollination algorithm for global optimization, LNCS 7445, 2012",
    FpaParameters,
    fpa,
    as_printed=FpaParameters(global_step_probability=0.8, levy_scale=1.0),  # the AFP paper's p, and its pseudocode
)
