"""Particle swarm optimisation, with one global best and a falling inertia weight."""

from dataclasses import dataclass

import numpy as np

from varsmith.engine.solvers.metaheuristics.parameters import MAX_POPULATION, Parameters, number, share
from varsmith.engine.solvers.metaheuristics.population import Algorithm, Phase, SearchState


@dataclass(frozen=True, kw_only=True)
class PsoParameters(Parameters):
    particles: int = number(128, 2, MAX_POPULATION, "Size of the swarm.")
    first_inertia: float = share(0.9, "w: the part of its velocity that a particle keeps, at the start.")
    last_inertia: float = share(0.4, "The same at the end.")
    cognitive_pull: float = number(1.5, 0.0, 4.0, "c1: the pull of a particle's own best.")
    social_pull: float = number(1.5, 0.0, 4.0, "c2: the pull of the swarm's best.")
    max_speed: float = number(0.1, 0.001, 1.0, "The longest step, as a share of a control's range.")


def pso(search: SearchState, p: PsoParameters) -> Phase[None]:
    own_bests = yield search.uniform(p.particles)
    x, velocity = own_bests.points.copy(), np.zeros_like(own_bests.points)
    while True:
        velocity = (
            search.linear(p.first_inertia, p.last_inertia) * velocity
            + p.cognitive_pull * search.uniform(len(x)) * (own_bests.points - x)
            + p.social_pull * search.uniform(len(x)) * (own_bests.best - x)
        ).clip(-p.max_speed, p.max_speed)
        swarm = yield search.made_by("flight", x + velocity)
        own_bests.keep_better(swarm)
        x = swarm.points


PSO = Algorithm(
    "pso", "Particle swarm", "A yardstick: one global best, and an inertia weight that falls", PsoParameters, pso
)
