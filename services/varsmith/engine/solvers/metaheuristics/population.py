"""What every algorithm works with: evaluated points in the unit cube, and the state of its search."""

from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from numba import njit

from varsmith.engine.arrays import Bools, Floats, Ints
from varsmith.engine.solvers.metaheuristics.chaos import orbit
from varsmith.engine.solvers.metaheuristics.parameters import Parameters
from varsmith.engine.solvers.metaheuristics.scoring import Scoring

Result = TypeVar("Result")


@dataclass(frozen=True)
class Population:
    """A row for each member. Its arrays change in place."""

    points: Floats
    scores: Floats  # objective and violation; algorithms read `cost` instead
    scoring: Scoring

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: Ints | Bools | slice) -> "Population":
        return Population(self.points[rows], self.scores[rows], self.scoring)

    def __add__(self, other: "Population") -> "Population":
        return Population(np.vstack((self.points, other.points)), np.vstack((self.scores, other.scores)), self.scoring)

    @property
    def cost(self) -> Floats:
        """Finite, and less is better. It holds until the next batch is evaluated."""
        return self.scoring.cost(self.scores)

    @property
    def best(self) -> Floats:
        return self.points[self.cost.argmin()]

    def fittest(self, count: int) -> "Population":
        """Best first."""
        return self[self.cost.argsort(kind="stable")[:count]]

    def replace(self, rows: Ints, newcomers: "Population") -> None:
        self.points[rows], self.scores[rows] = newcomers.points, newcomers.scores

    def keep_better(self, rivals: "Population") -> Bools:
        """Greedy selection between each member and the rival in its row. Returns which rivals won."""
        return self.challenge(np.arange(len(self)), rivals)

    def challenge(self, rows: Ints, rivals: "Population", unopposed: Bools | None = None) -> Bools:
        """Greedy selection where a member may meet several rivals, or none. Returns which rivals beat their member."""
        cost, rival_cost = self.cost, rivals.cost
        if unopposed is not None:
            rival_cost[unopposed] = -np.inf
        won = rival_cost < cost[rows]
        _replace_by_better(rows, cost, self.points, self.scores, rival_cost, rivals.points, rivals.scores)
        return won


@njit(cache=True, boundscheck=True)
def _replace_by_better(
    rows: Ints, cost: Floats, points: Floats, scores: Floats, new_cost: Floats, new_points: Floats, new_scores: Floats
) -> None:
    for rival, row in enumerate(rows):
        if new_cost[rival] < cost[row]:
            cost[row], scores[row, 0], scores[row, 1] = new_cost[rival], new_scores[rival, 0], new_scores[rival, 1]
            for k in range(points.shape[1]):
                points[row, k] = new_points[rival, k]


# A part of an algorithm: it yields points, which may lie outside the cube, and gets them back evaluated and repaired.
Phase = Generator[Floats, Population, Result]


@dataclass
class SearchState:
    dimensions: int
    rng: np.random.Generator
    progress: float = 0.0  # the share of the budget that is spent: the papers' iteration over their last iteration
    operators: dict[str, Bools | None] = field(default_factory=dict)  # which rows of the next batch each has shaped

    def made_by(self, operator: str, points: Floats) -> Floats:
        """A batch that one operator has made, which the run counts to its name."""
        self.operators = {operator: None}
        return points

    def shaped_by(self, points: Floats, **operators: Bools) -> Floats:
        """A batch in which each of several operators has shaped some rows."""
        self.operators = dict(operators)
        return points

    def uniform(self, count: int) -> Floats:
        return self.rng.random((count, self.dimensions))

    def first_points(self, count: int, chaotic_map: Callable[[Floats], Floats] | None = None) -> Floats:
        """The first population: uniformly random, or an orbit of the map."""
        return orbit(chaotic_map, self.uniform(1)[0], count) if chaotic_map else self.uniform(count)

    def exponential(self, first: float, last: float) -> float:
        """A value that changes at a constant rate over the run."""
        return first * (last / first) ** self.progress

    def linear(self, first: float, last: float) -> float:
        """A value that moves in a straight line over the run."""
        return first + (last - first) * self.progress

    def others(self, members: Ints, size: int) -> Ints:
        """For each of these members of a population, a random other one."""
        return (members + 1 + self.members(len(members), size - 1)) % size

    def members(self, count: int, size: int) -> Ints:
        """Random members of a population; several times quicker than `rng.integers` at these sizes."""
        return (self.rng.random(count) * size).astype(np.int64)

    def some_controls(self, count: int, rate: float) -> Bools:
        """In each row one control for certain, and each other with this chance."""
        chosen = self.uniform(count) < rate
        chosen[np.arange(count), self.members(count, self.dimensions)] = True
        return chosen

    def differences(self, points: Floats, count: int) -> Floats:
        """x_j − x_k for random pairs of distinct points."""
        first = self.members(count, len(points))
        return points.take(first, axis=0) - points.take(self.others(first, len(points)), axis=0)


@dataclass(frozen=True)
class Algorithm:
    name: str
    title: str
    reference: str
    parameters: type[Parameters]
    run: Callable[[SearchState, Any], Phase[None]]  # it never ends by itself
    as_printed: Parameters | None = None  # its paper's procedure and values, and our defaults where it gives none
