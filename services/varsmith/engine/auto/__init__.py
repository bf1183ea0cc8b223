"""The default solver: a continuous optimum, a joint choice of steps, and then improvement. See docs/auto.md."""

from dataclasses import replace

import numpy as np

from varsmith.engine.arrays import Floats
from varsmith.engine.auto.record import OutOfTime, Record, Satisfied
from varsmith.engine.problem.found import Found, StopReason
from varsmith.engine.problem.problem import Problem
from varsmith.engine.problem.spec import Objective
from varsmith.engine.watch import Watch


def solve_auto(
    problem: Problem,
    *,
    seed: int,
    watch: Watch = Watch(),
    start: Floats | None = None,
    max_evaluations: int = 50_000,
    move_curve: bool = False,
) -> Found:
    """Never worse than the present settings or `start`. `max_evaluations` limits only the population search."""
    return _solve(Record(problem, watch), start, problem.present, seed, max_evaluations, move_curve)


def polish(problem: Problem, settings: Floats, *, seed: int, watch: Watch = Watch()) -> Found:
    """Never worse than these settings."""
    return solve_auto(problem, seed=seed, watch=watch, start=settings, max_evaluations=0)


def mend(problem: Problem, settings: Floats, watch: Watch = Watch()) -> Found:
    """Feasible settings near to these, whatever their objective. Where there seem to be none, it soon gives up."""
    controls = tuple(replace(control, move_cost=0.0, step_cost=0.0) for control in problem.controls)
    record = Record(replace(problem, objective=Objective(), controls=controls), watch, wants_any=True)
    return _solve(record, settings, settings, seed=0, max_evaluations=0, move_curve=False)


def warm_up() -> None:
    """Loads the libraries and the compiled code, which the first search would otherwise wait for."""
    from varsmith.engine.auto.quadratic import Quadratic
    from varsmith.engine.auto.stages import run_stages  # noqa: F401

    one = np.ones(1)
    Quadratic(np.eye(1), one, np.eye(1), -one, one, one).solve(-one, one)


def _solve(
    record: Record, start: Floats | None, anchor: Floats, seed: int, max_evaluations: int, move_curve: bool
) -> Found:
    problem, reason = record.problem, StopReason.FINISHED
    try:
        given = None if start is None else record.judge(start)
        present = record.judge(problem.present)
        if problem.controls and problem.spec.moves.max_moves != 0:
            record.keep_time()
            from varsmith.engine.auto.stages import run_stages  # which loads CasADi

            how = {"seed": seed, "max_evaluations": max_evaluations}
            run_stages(record, present, given or present, anchor, move_curve=move_curve, **how)
    except OutOfTime:
        reason = StopReason.TIME_LIMIT
    except Satisfied:
        pass
    return record.found(problem.present if start is None else start, reason, move_curve)
