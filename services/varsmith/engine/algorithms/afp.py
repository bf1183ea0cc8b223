"""Adapted flower pollination: a chaotic start, frog leaping, and Lévy flights with an inertia weight."""

from dataclasses import dataclass

import numpy as np

from varsmith.engine.algorithms.fpa import Pollination, pollinate
from varsmith.engine.algorithms.parameters import share
from varsmith.engine.algorithms.population import Algorithm, Phase, Search
from varsmith.engine.algorithms.sfl import SflParameters, leap
from varsmith.engine.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class AfpParameters(Pollination, SflParameters):
    first_inertia: float = share(0.9, "Weight of a flower's own position in a flight, at the start.")
    last_inertia: float = share(0.4, "The same at the end.")


def afp(search: Search, p: AfpParameters) -> Phase[None]:
    orbit = [search.uniform(1)[0]]
    while len(orbit) < p.memeplexes * p.frogs_per_memeplex:
        orbit.append(circle_map(orbit[-1]))
    flowers = yield np.array(orbit)
    while True:
        yield from leap(search, flowers, p)
        yield from pollinate(search, flowers, p, search.between(p.first_inertia, p.last_inertia))


def circle_map(x: Floats) -> Floats:
    """Eq. 14."""
    return (x + 0.2 - 0.5 / (2 * np.pi) * np.sin(2 * np.pi * x)) % 1


AFP = Algorithm(
    "afp",
    "Adapted flower pollination",
    "K. Lenin, Decrease of real power loss by adapted algorithm, 2018, doi:10.5281/zenodo.1403795",
    AfpParameters,
    afp,
)
