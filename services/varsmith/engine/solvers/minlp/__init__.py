"""The default solver: a continuous optimum, a joint choice of steps, and then improvement. See docs/auto.md."""

from dataclasses import replace

import numpy as np

from varsmith.engine.arrays import Floats
from varsmith.engine.problem.problem import Problem
from varsmith.engine.problem.solver_result import SolverResult, StopReason
from varsmith.engine.run_control import RunControl
from varsmith.engine.solvers.minlp.incumbent import FeasibleFound, Incumbent, OutOfTime
from varsmith.engine.spec import ObjectiveWeights


def solve_auto(
    problem: Problem,
    *,
    seed: int,
    run_control: RunControl = RunControl(),
    start: Floats | None = None,
    max_evaluations: int = 50_000,
    move_curve: bool = False,
) -> SolverResult:
    """Never worse than the present settings or `start`. `max_evaluations` limits only the population search."""
    return _solve(Incumbent(problem, run_control), start, problem.present, seed, max_evaluations, move_curve)


def polish(problem: Problem, settings: Floats, *, seed: int, run_control: RunControl = RunControl()) -> SolverResult:
    """Never worse than these settings."""
    return solve_auto(problem, seed=seed, run_control=run_control, start=settings, max_evaluations=0)


def restore_feasibility(problem: Problem, settings: Floats, run_control: RunControl = RunControl()) -> SolverResult:
    """Feasible settings near to these, whatever their objective. Where there seem to be none, it soon gives up."""
    controls = tuple(replace(control, move_cost=0.0, step_cost=0.0) for control in problem.controls)
    incumbent = Incumbent(
        replace(problem, objective=ObjectiveWeights(), controls=controls), run_control, seeks_feasibility=True
    )
    return _solve(incumbent, settings, settings, seed=0, max_evaluations=0, move_curve=False)


def warm_up() -> None:
    """Loads the libraries and the compiled code, which the first search would otherwise wait for."""
    from varsmith.engine.solvers.minlp.miqp import Miqp
    from varsmith.engine.solvers.minlp.phases import run_stages  # noqa: F401

    one = np.ones(1)
    Miqp(np.eye(1), one, np.eye(1), -one, one, one).solve(-one, one)


def _solve(
    incumbent: Incumbent, start: Floats | None, anchor: Floats, seed: int, max_evaluations: int, move_curve: bool
) -> SolverResult:
    problem, reason = incumbent.problem, StopReason.FINISHED
    try:
        given = None if start is None else incumbent.evaluate(start)
        present = incumbent.evaluate(problem.present)
        if problem.controls and problem.spec.moves.max_moves != 0:
            incumbent.raise_if_out_of_time()
            from varsmith.engine.solvers.minlp.phases import run_stages  # which loads CasADi

            how = {"seed": seed, "max_evaluations": max_evaluations}
            run_stages(incumbent, present, given or present, anchor, move_curve=move_curve, **how)
    except OutOfTime:
        reason = StopReason.TIME_LIMIT
    except FeasibleFound:
        pass
    return incumbent.found(problem.present if start is None else start, reason, move_curve)
