"""The security-constrained OPF (SCOPF) around any solver, by constraint generation.

First come the limits that can be kept at all: `incurable` finds those of the base case, and `securable` those after
contingencies, with settings that keep them. The solver starts there, and sees only the contingencies that bind.
`auto` adds to those as it goes. A population algorithm runs in rounds: its answer is made secure with the least
change, and the contingencies which that needed bind in the next round.
"""

from collections.abc import Callable
from dataclasses import replace

from varsmith.engine.arrays import Floats
from varsmith.engine.contingency.lists import plan_contingencies
from varsmith.engine.problem.evaluator import Evaluator
from varsmith.engine.problem.problem import Problem
from varsmith.engine.problem.solver_result import CurvePoint, SolverResult, StopReason
from varsmith.engine.run_control import ProgressUpdate, RunControl
from varsmith.engine.solvers.incurable import cure_base_case
from varsmith.engine.solvers.minlp import restore_feasibility
from varsmith.engine.solvers.securable import Securable, find_securable

Optimiser = Callable[[Problem, Floats | None, RunControl], SolverResult]

TIME_SHARE = 0.4  # of what is left: for finding what can be secured, and for each round's search
MOST_ROUNDS = 10  # the binding contingencies settle in two to four
WORTH_A_ROUND = 5e-5  # of the objective: where making an answer secure costs less, a further search gains no more
STAGE = "securing outages"


def secure(problem: Problem, optimise: Optimiser, run_control: RunControl, *, is_lazy: bool = False) -> SolverResult:
    """`optimise` gets a problem, a start and a RunControl. One that `is_lazy` heeds the lazy contingencies too."""
    problem, start = cure_base_case(problem, run_control)
    if not (contingencies := plan_contingencies(problem, run_control=run_control).contingencies):
        return optimise(problem, start, run_control)

    def is_feasible(settings: Floats) -> bool:
        return bool(Evaluator(problem).evaluate(settings).feasible[0])

    start, spent = problem.present if start is None else start, 0
    if not is_feasible(start):
        start = restore_feasibility(problem, start, _unannounced(run_control)).settings
    if not is_feasible(start):
        unsecured = optimise(problem, None, _unannounced(run_control))
        if not is_feasible(start := unsecured.settings):  # the base case is never given up for a contingency
            return unsecured
        spent = unsecured.evaluations
    run_control.report(ProgressUpdate(STAGE, spent))
    securable = find_securable(problem, contingencies, start, _unannounced(run_control, TIME_SHARE))
    if is_lazy:
        found = optimise(securable.applied_to(problem), securable.settings, run_control)
    else:
        found = _in_rounds(problem, securable, optimise, run_control)
    spent += securable.evaluations
    curve = tuple(CurvePoint(spent + point.evaluations, point.objective) for point in found.curve)
    return replace(found, evaluations=spent + found.evaluations, curve=curve)


def _in_rounds(problem: Problem, securable: Securable, optimise: Optimiser, run_control: RunControl) -> SolverResult:
    def objective(settings: Floats) -> float:
        return float(Evaluator(problem).evaluate(settings).objective[0])

    best, binding, evaluations, curve = securable.settings, securable.binding, 0, list[CurvePoint]()
    for _ in range(MOST_ROUNDS):
        secured = replace(securable, binding=binding).applied_to(problem)
        found = optimise(secured, best, _unannounced(run_control, TIME_SHARE, evaluations, stage=""))
        evaluations += found.evaluations
        restored = restore_feasibility(secured, found.settings, _unannounced(run_control, spent=evaluations))
        evaluations += restored.evaluations
        if restored.is_feasible and (not curve or objective(restored.settings) < objective(best)):
            best = min(best, restored.settings, key=objective)
            curve.append(CurvePoint(evaluations, objective(best)))
            run_control.report(ProgressUpdate(STAGE, evaluations, best, is_answer=True))
        is_worthwhile = objective(best) - objective(found.settings) > WORTH_A_ROUND * abs(objective(best))
        has_grown, binding = restored.binding > binding, binding | restored.binding
        if run_control.time_is_up() or not (
            (has_grown and is_worthwhile) or found.stop_reason is StopReason.TIME_LIMIT
        ):
            break
    reason = StopReason.TIME_LIMIT if run_control.time_is_up() else found.stop_reason
    return SolverResult(
        best, evaluations, reason, tuple(curve), binding=binding, is_feasible=True, operators=found.operators
    )


def _unannounced(run_control: RunControl, share: float = 1.0, spent: int = 0, stage: str = STAGE) -> RunControl:
    """With this share of the time left. What it finds is not secure against every contingency, and so is no answer."""

    def report(update: ProgressUpdate) -> None:
        run_control.report(ProgressUpdate(stage or update.stage, spent + update.evaluations, update.best))

    return replace(run_control.within(share * run_control.seconds_left), report=report)
