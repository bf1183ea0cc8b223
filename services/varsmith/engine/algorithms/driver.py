"""Runs any population algorithm: its points become settings, are judged, and go back to it repaired."""

from typing import NoReturn

import numpy as np

from varsmith.engine.algorithms import ALGORITHMS, check_parameters
from varsmith.engine.algorithms.cube import Cube
from varsmith.engine.algorithms.judge import Judge, OutOfBudget
from varsmith.engine.algorithms.kh import KhParameters
from varsmith.engine.algorithms.parameters import Parameters
from varsmith.engine.algorithms.population import Phase, Population, Search
from varsmith.engine.algorithms.scoring import Scoring, has_diverged
from varsmith.engine.arrays import Floats
from varsmith.engine.problem.found import Found, StopReason
from varsmith.engine.problem.problem import Problem
from varsmith.engine.watch import Watch

MOST_RETREATS = 8


def run_population(
    problem: Problem,
    name: str,
    parameters: Parameters | None = None,
    *,
    seed: int,
    max_evaluations: int,
    watch: Watch = Watch(),
    start: Floats | None = None,
) -> Found:
    """Spends exactly `max_evaluations`, unless the time runs out or nothing may move.

    The present settings and `start` are always judged, so the answer is never worse than they are.
    """
    check_parameters(name, parameters)
    algorithm = ALGORITHMS[name]
    known = np.array([problem.present] if start is None else [problem.present, start])
    judge, cube = Judge(problem, known, max_evaluations, watch), Cube(problem)
    if not problem.controls or problem.spec.moves.max_moves == 0:
        return judge.found(StopReason.FINISHED)
    search = Search(len(problem.controls), np.random.default_rng(seed))
    try:
        _Driver(judge, cube).drive(algorithm.run(search, parameters or algorithm.parameters()), search, known)
    except OutOfBudget as end:
        return judge.found(end.reason)


def warm_up(problem: Problem) -> None:
    """Loads the compiled loops, which a first search would otherwise wait for. The krill herd uses them all."""
    run_population(problem, "kh", KhParameters(krill=2), seed=0, max_evaluations=8)


class _Driver:
    def __init__(self, judge: Judge, cube: Cube) -> None:
        self._judge, self._cube, self._scoring = judge, cube, Scoring()

    def drive(self, run: Phase[None], search: Search, known: Floats) -> NoReturn:
        judged = self._first_population(next(run), self._cube.points(known))
        while True:
            search.progress = self._judge.progress
            self._scoring.advance(search.progress)
            judged = self._judged(run.send(judged))

    def _first_population(self, points: Floats, known: Floats) -> Population:
        """The known settings join it. On a large grid random settings have no power flow, so they retreat to them."""
        points[: len(known)] = known
        population = self._judged(points)
        for _ in range(MOST_RETREATS):
            diverged = np.flatnonzero(has_diverged(population.scores))
            if len(diverged) == 0 or len(known) - 1 in diverged:
                break
            population.replace(diverged, self._judged((population.points[diverged] + known[-1]) / 2))
        return population

    def _judged(self, points: Floats) -> Population:
        settings = self._cube.settings(points)
        # A repair is a move, which a cap may not allow.
        repaired, scores = self._judge.judge(settings, repair=not self._cube.caps_moves)
        points = self._cube.repaired(points, settings, repaired)
        return Population(points, self._scoring.admit(scores), self._scoring)
