"""Runs any population algorithm. The budget, the clock, progress and the best so far live here alone."""

import math

import numpy as np

from varsmith.engine.algorithms import ALGORITHMS, check_parameters
from varsmith.engine.algorithms.cube import Cube
from varsmith.engine.algorithms.parameters import Parameters
from varsmith.engine.algorithms.population import Population, Search
from varsmith.engine.algorithms.scoring import DIVERGED, Scoring
from varsmith.engine.arrays import Floats
from varsmith.engine.problem.evaluator import Evaluator
from varsmith.engine.problem.found import CurvePoint, Found, StopReason
from varsmith.engine.problem.problem import Problem
from varsmith.engine.watch import Update, Watch


def run_population(
    problem: Problem,
    name: str,
    parameters: Parameters | None = None,
    *,
    seed: int,
    max_evaluations: int,
    watch: Watch = Watch(),  # noqa: B008 (it is frozen)
    start: Floats | None = None,
) -> Found:
    check_parameters(name, parameters)
    algorithm = ALGORITHMS[name]
    evaluator, cube, scoring = Evaluator(problem), Cube(problem), Scoring()
    known = evaluator.evaluate(np.array([problem.present] if start is None else [problem.present, start]))
    best, key, curve = known.settings[known.best()], known.rank_key(known.best()), []
    if not problem.controls:
        return Found(best, evaluator.evaluations, StopReason.FINISHED)
    search = Search(len(problem.controls), np.random.default_rng(seed))
    run = algorithm.run(search, parameters or algorithm.parameters())
    points = next(run)
    while (left := max_evaluations - evaluator.evaluations) > 0:
        if watch.time_is_up():
            return Found(best, evaluator.evaluations, StopReason.TIME_LIMIT, tuple(curve))
        points = points.clip(0, 1)[:left]
        settings = cube.settings(points)
        judged = evaluator.evaluate(settings, repair=not cube.caps_moves)
        top = judged.best()
        in_range = (judged.settings[top] >= problem.low) & (judged.settings[top] <= problem.high)
        if is_better := judged.rank_key(top) < key and bool(in_range.all()):
            best, key = judged.settings[top], judged.rank_key(top)
            if math.isclose(key[0], 0):
                curve.append(CurvePoint(evaluator.evaluations, key[1]))
        watch.report(Update("searching", evaluator.evaluations, best, is_better and key[0] == 0))
        if len(points) < left:
            search.progress = evaluator.evaluations / max_evaluations
            points = np.where(judged.settings == settings, points, cube.points(judged.settings))
            scores = np.minimum(np.column_stack((judged.objective, judged.violation_pu)), DIVERGED)
            points = run.send(Population(points, scores, scoring))
    return Found(best, evaluator.evaluations, StopReason.MAX_EVALUATIONS, tuple(curve))
