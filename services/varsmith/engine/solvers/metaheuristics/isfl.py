"""Improved shuffled frog leaping: each leap is stretched by a search-acceleration factor, C."""

from dataclasses import dataclass
from enum import Enum, auto

from varsmith.engine.solvers.metaheuristics.parameters import choice, number, retuned
from varsmith.engine.solvers.metaheuristics.population import Algorithm, Phase, SearchState
from varsmith.engine.solvers.metaheuristics.sfl import LeapDraw, NewFrogs, SflParameters, shuffle_and_leap


class AccelerationSchedule(Enum):
    """How ISFL's factor goes from its first value to its last. The nonlinear one changes by a constant ratio."""

    CONSTANT = auto()
    LINEAR = auto()
    NONLINEAR = auto()


@dataclass(frozen=True, kw_only=True)
class IsflParameters(SflParameters):
    leap_draw: LeapDraw = retuned(SflParameters, "leap_draw", LeapDraw.PER_LEAP)
    new_frogs: NewFrogs = retuned(SflParameters, "new_frogs", NewFrogs.NEARBY)
    schedule: AccelerationSchedule = choice(AccelerationSchedule.LINEAR, "How C changes over the run.")
    first_acceleration: float = number(3.0, 0.1, 10.0, "C at the start, and throughout if it is constant.")
    last_acceleration: float = number(2.5, 0.1, 10.0, "C at the end.")


def isfl(search: SearchState, p: IsflParameters) -> Phase[None]:
    frogs = yield search.uniform(p.frogs)
    while True:
        yield from shuffle_and_leap(search, frogs, p, acceleration(search, p))


def acceleration(search: SearchState, p: IsflParameters) -> float:
    """C of eq. 12."""
    match p.schedule:
        case AccelerationSchedule.CONSTANT:
            return p.first_acceleration
        case AccelerationSchedule.LINEAR:
            return search.linear(p.first_acceleration, p.last_acceleration)
        case AccelerationSchedule.NONLINEAR:
            return search.exponential(p.first_acceleration, p.last_acceleration)


ISFL = Algorithm(
    "isfl",
    "Improved shuffled frog leaping",
    "K. Lenin, Reduction of real power loss by improved shuffled frog-leaping algorithm, "
    "Int. J. of Research - Granthaalayah 6(10), 2018",
    IsflParameters,
    isfl,
    as_printed=IsflParameters(new_frogs=NewFrogs.ANYWHERE),
)
