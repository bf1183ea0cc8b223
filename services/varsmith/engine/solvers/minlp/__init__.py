"""`auto`, the default solver of the mixed-integer nonlinear program (MINLP). See docs/auto.md.

It relaxes the steps of taps and shunts and solves the continuous OPF, chooses steps on a quadratic model, solves for
the setpoints again, and repeats. A power flow evaluates every candidate, and the best so far is the incumbent.

    phases              the order of those steps; start reading here
    search              what they share: the relaxed OPF, the best setpoints for given steps
    incumbent           evaluates candidates and keeps the best
    model               the OPF's functions, from `formulas` and `control_variables`, derived by `sparse_function`
    scaled_objective    its objective and base-case `constraints`; `contingency_cuts` adds those of contingencies
    nlp                 solves it
    quadratic_model     its second-order model in the controls alone, by `sensitivity`
    step_selection      chooses steps on that model, in `neighbourhoods`, by `miqp` and `branch_and_bound`
    few_moves           chooses which controls move, under a cap or a cost
    remedies            where added MVAr would cure an infeasible problem
"""

from dataclasses import replace

import numpy as np

from varsmith.engine.arrays import Floats
from varsmith.engine.problem.problem import Problem
from varsmith.engine.problem.solver_result import SolverResult, StopReason
from varsmith.engine.run_control import RunControl
from varsmith.engine.solvers.minlp.incumbent import FeasibleFound, Incumbent, OutOfTime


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
    incumbent = Incumbent(replace(problem, weights={}, controls=controls), run_control, seeks_feasibility=True)
    return _solve(incumbent, settings, settings, seed=0, max_evaluations=0, move_curve=False)


def warm_up() -> None:
    """Loads the libraries and the compiled code, which the first search would otherwise wait for."""
    from varsmith.engine.solvers.minlp.miqp import Miqp
    from varsmith.engine.solvers.minlp.phases import run_phases  # noqa: F401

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
            from varsmith.engine.solvers.minlp.phases import run_phases  # which loads CasADi

            how = {"seed": seed, "max_evaluations": max_evaluations}
            run_phases(incumbent, present, given or present, anchor, move_curve=move_curve, **how)
    except OutOfTime:
        reason = StopReason.TIME_LIMIT
    except FeasibleFound:
        pass
    return incumbent.result(problem.present if start is None else start, reason, move_curve)
