"""Adapted flower pollination: a chaotic start, frog leaping, and Lévy flights with an inertia weight."""

from collections.abc import Iterator
from dataclasses import dataclass

from varsmith.engine.solvers.metaheuristics.chaos import circle_map
from varsmith.engine.solvers.metaheuristics.fpa import Pollination, pollinate
from varsmith.engine.solvers.metaheuristics.parameters import number, retuned, share, switch
from varsmith.engine.solvers.metaheuristics.population import Algorithm, Phase, SearchState
from varsmith.engine.solvers.metaheuristics.sfl import LeapDraw, SflParameters, shuffle_and_leap


@dataclass(frozen=True, kw_only=True)
class AfpParameters(Pollination, SflParameters):
    memeplexes: int = retuned(SflParameters, "memeplexes", 32)
    frogs_per_memeplex: int = retuned(SflParameters, "frogs_per_memeplex", 12)
    leaps: int = number(3, 0, 1000, "Leaps in each memeplex between two pollinations.")
    leap_draw: LeapDraw = retuned(SflParameters, "leap_draw", LeapDraw.PER_LEAP)
    global_step_probability: float = retuned(Pollination, "global_step_probability", 0.3)
    levy_scale: float = retuned(Pollination, "levy_scale", 3.0)
    first_inertia: float = share(0.9, "The weight of a Lévy flight at the start.")
    last_inertia: float = share(0.4, "The same at the end.")
    chaotic_start: bool = switch(True, "The first population is a chaotic orbit, not uniformly random.")
    random_flight_factor: bool = switch(True, "Eq. 20: a flight is scaled by a random share for each control.")
    local_step: bool = switch(True, "A flower that does not fly takes the step of eq. 12, instead of resting.")

    def conflicts(self) -> Iterator[tuple[str, str]]:
        yield from super().conflicts()
        if self.leaps == 0 and not self.local_step:
            yield "leaps", "is 0, but must be at least 1 without local_step"


def afp(search: SearchState, p: AfpParameters) -> Phase[None]:
    flowers = yield search.first_points(p.frogs, circle_map if p.chaotic_start else None)
    while True:
        yield from shuffle_and_leap(search, flowers, p)
        inertia = search.linear(p.first_inertia, p.last_inertia)
        weight = inertia * search.uniform(p.frogs) if p.random_flight_factor else inertia
        yield from pollinate(search, flowers, p, weight, p.local_step)


AFP = Algorithm(
    "afp",
    "Adapted flower pollination",
    "K. Lenin, Decrease of real power loss by adapted algorithm, 2018, doi:10.5281/zenodo.1403795",
    AfpParameters,
    afp,
    # Section 7 flies when rand > p, with p = 0.8, and lists no local step. The scale is that of eq. 21.
    as_printed=AfpParameters(global_step_probability=0.2, levy_scale=0.01, local_step=False),
)
