"""Krill herd. Equation numbers are those of the AKHA paper."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from varsmith.engine.arrays import Bools, Floats
from varsmith.engine.solvers.metaheuristics.parameters import Parameters, number, share, switch
from varsmith.engine.solvers.metaheuristics.population import Algorithm, Phase, Population, SearchState

EPSILON = 1e-9  # ε of eq. 27
MAX_KRILL = 511  # the distances within a herd grow with the square of its size
FAST_MATH = {"arcp", "contract", "reassoc"}  # lets a compiled sum use vector instructions


@dataclass(frozen=True, kw_only=True)
class KhParameters(Parameters):
    krill: int = number(127, 2, MAX_KRILL, "Size of the herd. A batch is the herd and its centre of food.")
    induced_speed: float = share(0.01, "N_max: the speed that other krill induce.")
    foraging_speed: float = share(0.02, "V_f: the speed toward food and a krill's own best.")
    diffusion_speed: float = share(0.001, "D_max: the speed of random diffusion at the start.")
    first_inertia: float = share(0.9, "ω_n and ω_f at the start.")
    last_inertia: float = share(0.1, "The same at the end.")
    time_constant: float = number(0.2, 0.0, 2.0, "C_t: the time step, for each control.")
    rank_fitness: bool = switch(True, "K of eq. 28 is a krill's rank, not its objective.")


class Herd:
    def __init__(self, search: SearchState, p: KhParameters, krill: Population) -> None:
        self._search, self._p = search, p
        self.own_bests = krill[np.arange(len(krill))]
        self._induced = self._foraging = np.zeros_like(krill.points)
        self._update(krill + krill.fittest(1))

    def moved(self) -> Floats:
        """Where the three motions take each krill, eq. 40."""
        search, p, x, standing = self._search, self._p, self._x, self.standing
        inertia, remaining = search.linear(p.first_inertia, p.last_inertia), 1 - search.progress

        to_best = 2 * (search.rng.random(len(x)) + search.progress) * standing  # eq. 31
        alpha = local_effect(x, standing) + attraction(x, self.own_bests.best, to_best)  # eqs. 25 and 30
        self._induced = p.induced_speed * alpha + inertia * self._induced  # eq. 24

        food = attraction(x, self._food, 2 * remaining * (standing - self._food_standing))  # eqs. 35 and 36
        own_best = attraction(x, self.own_bests.points, standing - self._own_standing)  # eq. 37
        self._foraging = p.foraging_speed * (food + own_best) + inertia * self._foraging  # eqs. 32 and 33

        diffusion = (search.uniform(len(x)) - 0.5) * (2 * p.diffusion_speed * remaining)  # eq. 39
        return x + p.time_constant * search.dimensions * (self._induced + self._foraging + diffusion)  # eq. 41

    def settle(self, points: Floats, **operators: Bools) -> Phase[None]:
        """The centre of food is evaluated in the same batch, and attracts the next move."""
        batch = np.concatenate((points, centre_of_food(self._x, self._cost)[None]))
        is_food = np.arange(len(batch)) == len(points)
        shaped = {name: np.append(rows, False) for name, rows in operators.items()}
        evaluated = yield self._search.shaped_by(batch, motion=~is_food, food=is_food, **shaped)
        self.own_bests.keep_better(evaluated[:-1])
        self._update(evaluated)

    def _update(self, krill_and_food: Population) -> None:
        count, cost = len(self.own_bests), krill_and_food.cost
        self._x, self._food, self._cost = krill_and_food.points[:-1], krill_and_food.points[-1], cost[:-1]
        every = standings(np.concatenate((cost, self.own_bests.cost)), self._p.rank_fitness)
        self.standing, self._food_standing, self._own_standing = every[:count], every[count], every[count + 1 :]


def kh(search: SearchState, p: KhParameters) -> Phase[None]:
    herd = Herd(search, p, (yield search.uniform(p.krill)))
    while True:
        yield from herd.settle(herd.moved())


def standings(cost: Floats, by_rank: bool = True) -> Floats:
    """K̂_i,best of eq. 28, from 0 for the best to 1 for the worst.

    By value, one krill that breaks a limit makes all the others look alike.
    """
    above_best = np.sort(cost).searchsorted(cost) if by_rank else cost - cost.min()
    return above_best / (above_best.max() or 1)


def attraction(x: Floats, target: Floats, strength: Floats) -> Floats:
    """K̂ X̂: the unit vector to the target (eq. 27), times a strength for each krill."""
    return _scaled_to(np.subtract(target, x, dtype=float), strength)


@njit(cache=True, error_model="numpy", fastmath=FAST_MATH)
def _scaled_to(vectors: Floats, lengths: Floats) -> Floats:
    for i in range(len(vectors)):
        square = 0.0
        for k in range(vectors.shape[1]):
            square += vectors[i, k] ** 2
        factor = lengths[i] / (np.sqrt(square) + EPSILON)
        for k in range(vectors.shape[1]):
            vectors[i, k] *= factor
    return vectors


def local_effect(x: Floats, standing: Floats) -> Floats:
    """Eq. 26: better neighbours attract and worse ones repel."""
    x = x - x[0]  # so that no digit is lost when the herd is dense
    return _pull_of_neighbours(x, x @ x.T, standing)


@njit(cache=True, error_model="numpy", fastmath=FAST_MATH)
def _pull_of_neighbours(x: Floats, products: Floats, standing: Floats) -> Floats:
    """Distances come from the rows' products, as |a|² + |b|² − 2ab."""
    count = len(x)
    effect, squares, distance = np.zeros(x.shape), np.empty(count), np.empty(count)
    for i in range(count):
        squares[i] = products[i, i]
    for i in range(count):
        sensing = 0.0
        for j in range(count):
            distance[j] = np.sqrt(abs(squares[i] + squares[j] - 2 * products[i, j]))
            sensing += distance[j] / (5 * count)  # eq. 29
        for j in range(count):
            if distance[j] < sensing:
                pull = (standing[i] - standing[j]) / (distance[j] + EPSILON)
                for k in range(x.shape[1]):
                    effect[i, k] += pull * (x[j, k] - x[i, k])
    return effect


def centre_of_food(x: Floats, cost: Floats) -> Floats:
    """Eq. 34. It needs positive costs, so others are shifted until the least is 1."""
    least = cost.min()
    weights = 1 / (cost if least > 0 else cost - least + 1)
    return weights @ x / weights.sum()


KH = Algorithm(
    "kh",
    "Krill herd",
    "The parent of akha: its paper's section 4 without the genetic operators",
    KhParameters,
    kh,
    as_printed=KhParameters(rank_fitness=False),
)
