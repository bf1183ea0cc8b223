"""The default solver: a continuous optimum, a joint choice of steps, and then improvement."""

from typing import TYPE_CHECKING

import numpy as np

from varsmith.engine.arrays import Floats
from varsmith.engine.auto.record import OutOfTime, Record
from varsmith.engine.problem.found import Found, StopReason
from varsmith.engine.problem.problem import Problem
from varsmith.engine.watch import Watch


def solve_auto(
    problem: Problem,
    *,
    seed: int,
    watch: Watch = Watch(),  # noqa: B008 (it is frozen)
    start: Floats | None = None,
    max_evaluations: int = 50_000,
    move_curve: bool = False,
) -> Found:
    record = Record(problem, watch)
    try:
        first = record.judge(problem.present)
        if start is not None:
            first = record.judge(start)
        if problem.controls:
            from varsmith.engine.auto.search import Search
            from varsmith.engine.auto.steps import Stepper

            record.begin("continuous optimum")
            search = Search(record, first, seed, problem.present)
            free = np.ones(len(problem.controls), bool)
            relaxed = search.relax(search.start.change, free, search.start.point)
            stepper = Stepper(search)
            record.begin("choosing steps")
            if relaxed and (trial := stepper.first(relaxed, free)):
                record.begin("improving")
                stepper.improve(trial, free)
    except OutOfTime:
        return record.found(problem.present, StopReason.TIME_LIMIT)
    return record.found(problem.present, StopReason.FINISHED)


def polish(problem: Problem, settings: Floats, *, seed: int, watch: Watch = Watch()) -> Found:  # noqa: B008
    return solve_auto(problem, seed=seed, watch=watch, start=settings)
