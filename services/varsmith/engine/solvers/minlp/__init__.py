"""`auto`, the default solver of the mixed-integer nonlinear program (MINLP). See docs/auto.md.

It relaxes the steps of taps and shunts and solves the continuous OPF, chooses steps on a quadratic model, solves for
the setpoints again, and repeats. A power flow evaluates every candidate, and the best so far is the incumbent.

    phases              the order of those steps; start reading here
    search              what they share: the relaxed OPF, the best setpoints for given steps
    incumbent           evaluates candidates and keeps the best
    model               the OPF's functions, from `formulas` and `control_variables`, derived by `sparse_function`
    scaled_objective    its objective and base-case `constraints`; `contingency_cuts` adds those of contingencies
    operating_point     the slopes of those cuts; `restructured_point` where a contingency changes the nodes
    nlp                 states it as a `program`, which `interior_point` solves, or else `ipopt`
    quadratic_model     its second-order model in the controls alone, by `sensitivity` and `reduction`
    step_selection      chooses steps on that model, in `neighbourhoods`, by `miqp` and `branch_and_bound`
    pv_pq               which generators the OPF takes as PV buses, where reactive limits are enforced
    few_moves           chooses which controls move, under a cap or a cost; with `paying_moves` for advice
    finishing           takes voltages out of their margins, and puts setpoints on the resolution
    limiting            the limits that cost most, from the multipliers
    remedies            where added MVAr would cure an infeasible problem
"""

from contextlib import suppress
from dataclasses import replace

from varsmith.engine.arrays import Floats
from varsmith.engine.network.control import Control
from varsmith.engine.problem.problem import Problem
from varsmith.engine.problem.solver_result import SolverResult, StopReason
from varsmith.engine.run_control import RunControl
from varsmith.engine.solvers.minlp.control_variables import SMALLEST_UNIT, UNITS_PER_RANGE
from varsmith.engine.solvers.minlp.incumbent import FeasibleFound, Incumbent, OutOfTime

FINISHING_SHARE = 0.3  # of the time limit; only settings on the resolution are an answer
COST_OF_CHANGE = 1e-4  # of the objective, for each unit of a control: far below any violation's, and above a tie-break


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
    incumbent = Incumbent(problem, run_control, start, keeps_move_curve=move_curve)
    return _solve(incumbent, start, problem.present, seed, max_evaluations)


def polish(
    problem: Problem,
    settings: Floats,
    *,
    seed: int,
    run_control: RunControl = RunControl(),
    fallback: Floats | None = None,
) -> SolverResult:
    """Never worse than these settings, nor than the `fallback`."""
    incumbent = Incumbent(problem, run_control, settings)
    with suppress(OutOfTime):
        if fallback is not None:
            incumbent.evaluate(fallback)
    return _solve(incumbent, settings, problem.present, seed, max_evaluations=0)


def restore_feasibility(problem: Problem, settings: Floats, run_control: RunControl = RunControl()) -> SolverResult:
    """Feasible settings near to these, whatever their objective. Where there seem to be none, it soon gives up."""
    incumbent = Incumbent(without_objective(problem), run_control, settings, seeks_feasibility=True)
    return _solve(incumbent, settings, settings, seed=0, max_evaluations=0)


def without_objective(problem: Problem) -> Problem:
    """What is left to minimise is the violations, the use of margins, and the change.

    A control whose move has a cost pays in proportion to its change. That leaves most of them where they are, while
    a change of least squares would move them all a little.
    """

    def without_move_cost(control: Control) -> Control:
        unit = max((control.high - control.low) / UNITS_PER_RANGE, 1 if control.steps else SMALLEST_UNIT)
        return replace(control, move_cost=0.0, step_cost=COST_OF_CHANGE / unit if control.move_cost else 0.0)

    return replace(problem, weights={}, typical_objective=1.0, controls=tuple(map(without_move_cost, problem.controls)))


def warm_up(problem: Problem) -> None:
    """Solves a small problem with stepped controls, to load the libraries and the compiled code before any deadline."""
    solve_auto(problem, seed=0)


def _solve(incumbent: Incumbent, start: Floats | None, anchor: Floats, seed: int, max_evaluations: int) -> SolverResult:
    problem, reason, run_control = incumbent.problem, StopReason.FINISHED, incumbent.run_control
    may_move = bool(problem.controls) and problem.spec.moves.max_moves != 0
    finishes = may_move and bool(problem.spec.setpoint_resolution_pu or problem.spec.voltage_margin_pu)
    if problem.is_pinned.any():
        incumbent.start = start = problem.with_pins(incumbent.start)

    def search() -> None:
        given = None if start is None else incumbent.evaluate(start)
        present = given if given and not problem.is_moved(given.settings).any() else incumbent.evaluate(problem.present)
        if may_move:
            incumbent.raise_if_out_of_time()
            from varsmith.engine.solvers.minlp.phases import run_phases  # which loads CasADi

            run_phases(incumbent, present, given or present, anchor, seed=seed, max_evaluations=max_evaluations)

    def finish_off() -> None:
        from varsmith.engine.solvers.minlp.finishing import finish

        finish(incumbent, seed, anchor)

    for phase, share in ((search, 1 - FINISHING_SHARE), (finish_off, 1.0)) if finishes else ((search, 1.0),):
        incumbent.run_control = run_control.within(share * run_control.seconds_left) if share < 1 else run_control
        try:
            phase()
        except OutOfTime:
            reason = StopReason.TIME_LIMIT
        except FeasibleFound:
            pass
    return incumbent.result(problem.present if start is None else start, reason)
