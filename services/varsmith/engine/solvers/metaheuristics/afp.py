"""Adapted flower pollination: a chaotic start, frog leaping, and Lévy flights with an inertia weight."""

from dataclasses import dataclass

from varsmith.engine.solvers.metaheuristics.chaos import circle_map, orbit
from varsmith.engine.solvers.metaheuristics.fpa import Pollination, pollinate
from varsmith.engine.solvers.metaheuristics.parameters import retuned, share
from varsmith.engine.solvers.metaheuristics.population import Algorithm, Phase, SearchState
from varsmith.engine.solvers.metaheuristics.sfl import LeapDraw, SflParameters, shuffle_and_leap


@dataclass(frozen=True, kw_only=True)
class AfpParameters(Pollination, SflParameters):
    memeplexes: int = retuned(SflParameters, "memeplexes", 32)
    frogs_per_memeplex: int = retuned(SflParameters, "frogs_per_memeplex", 12)
    leaps: int = retuned(SflParameters, "leaps", 3)
    leap_draw: LeapDraw = retuned(SflParameters, "leap_draw", LeapDraw.PER_LEAP)
    global_step_probability: float = retuned(Pollination, "global_step_probability", 0.3)
    levy_scale: float = retuned(Pollination, "levy_scale", 1.5)
    first_inertia: float = share(0.9, "The weight of a Lévy flight at the start.")
    last_inertia: float = share(0.4, "The same at the end.")


def afp(search: SearchState, p: AfpParameters) -> Phase[None]:
    flowers = yield orbit(circle_map, search.uniform(1)[0], p.frogs)
    while True:
        yield from shuffle_and_leap(search, flowers, p)
        yield from pollinate(search, flowers, p, search.linear(p.first_inertia, p.last_inertia))


AFP = Algorithm(
    "afp",
    "Adapted flower pollination",
    "K. Lenin, Decrease of real power loss by adapted algorithm, 2018, doi:10.5281/zenodo.1403795",
    AfpParameters,
    afp,
)
