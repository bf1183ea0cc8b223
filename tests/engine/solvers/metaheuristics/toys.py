"""What the algorithms' tests share: problems, and a stand for stepping through an algorithm by hand."""

from functools import cache

import numpy as np

from varsmith.engine.problem.evaluator import Evaluator
from varsmith.engine.problem.problem import build_problem
from varsmith.engine.solvers.metaheuristics.population import Population, SearchState
from varsmith.engine.solvers.metaheuristics.scoring import Scoring
from varsmith.engine.spec import ProblemSpec
from varsmith.formats.benchmarks import load

network_of = cache(load)


def problem_of(name="ieee30", **spec):
    return build_problem(network_of(name), ProblemSpec(**spec))


def score(problem, settings):
    """The violation and the objective in a plain power flow."""
    return Evaluator(problem).evaluate(settings).rank_key(0)


def is_allowed(problem, settings):
    in_range = (problem.low <= settings) & (settings <= problem.high)
    on_step = ~problem.is_stepped | (settings == np.rint(settings))
    return bool((in_range & on_step | (settings == problem.present)).all())


def population(points, costs):
    """Feasible members with these objectives."""
    scores = np.column_stack((costs, np.zeros(len(costs))))
    return Population(np.array(points, float).reshape(len(costs), -1), scores, Scoring())


class Loaded:
    """A generator of random numbers that gives these values, one for each call, and then the last for ever."""

    def __init__(self, *values):
        self._values = list(values)

    def random(self, shape=()):
        value = self._values.pop(0) if len(self._values) > 1 else self._values[0]
        return np.broadcast_to(value, shape).astype(float)

    standard_normal = random


def loaded(dimensions, *values, progress=0.0):
    return SearchState(dimensions, Loaded(*values), progress)


def seeded(dimensions):
    return SearchState(dimensions, np.random.default_rng(0))


def answer(phase, points, costs):
    """Tells a phase the costs of the points that it proposed. Returns its next points, or None at its end."""
    try:
        return phase.send(population(points, costs))
    except StopIteration:
        return None


def batches(run, count, cost=lambda points: (points**2).sum(axis=1)):
    """The first batches that an algorithm proposes."""
    proposed = [next(run).copy()]
    while len(proposed) < count:
        proposed.append(answer(run, proposed[-1], cost(proposed[-1])).copy())
    return proposed
