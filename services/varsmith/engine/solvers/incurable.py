"""A base case that breaks limits, under the rule of no harm: which of them can be cured, and what then must hold."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from varsmith.engine.arrays import Bools, Floats
from varsmith.engine.limits.limit import FEASIBLE_PU
from varsmith.engine.limits.margins import MOST_WEIGHT, SoftBounds, soft_margins
from varsmith.engine.powerflow.measurements import Bounds
from varsmith.engine.problem.evaluator import SEARCH_FEASIBLE_PU, Evaluator
from varsmith.engine.problem.problem import Problem
from varsmith.engine.run_control import RunControl
from varsmith.engine.solvers.minlp import solve_auto, without_objective

TIME_SHARE = 0.3  # of the time limit
CLEARANCE_PU = 5e-4  # a cure aims this far inside the limit, so that it survives the rounding of setpoints
POWER_PER_VOLTAGE = 100.0  # about the p.u. of power that moves a voltage by one p.u.


class _Cure(NamedTuple):
    settings: Floats
    values: Floats  # of the limits
    still_broken: int


def cure_base_case(problem: Problem, run_control: RunControl) -> tuple[Problem, Floats | None]:
    """A problem that has feasible settings, and those: None if they are the present ones, or are not sought.

    The sum of the violations is minimised first, with none worse and no other broken. A limit that then holds must
    hold. One that does not must get no worse, and its violation is a cost above any saving.
    """
    is_broken = problem.bounds.excess(problem.start_values) > SEARCH_FEASIBLE_PU
    if not (problem.spec.no_harm and is_broken.any()):
        return problem, None
    low, high = problem.bounds
    clearance = np.minimum(CLEARANCE_PU, (high - low) / 2)
    aim = Bounds(low + clearance, high - clearance)
    quiet = replace(run_control.within(TIME_SHARE * run_control.seconds_left), report=lambda update: None)

    def cure(bare: Problem) -> _Cure:
        settings = solve_auto(
            _tolerating(bare, is_broken, aim, 1.0), seed=0, run_control=quiet, max_evaluations=0
        ).settings
        values = Evaluator(problem).evaluate(settings, with_voltages=True).base_case.values[0, : len(low)]
        return _Cure(settings, values, int((problem.bounds.excess(values) > FEASIBLE_PU / 2).sum()))

    bare = without_objective(problem)
    best = cure(bare)
    if best.still_broken and bare.has_move_costs:  # to move few controls is no reason to leave a limit broken
        free = replace(bare, controls=tuple(replace(control, step_cost=0.0) for control in bare.controls))
        best = min(best, cure(free), key=lambda each: each.still_broken)
    return as_cured(problem, best.values), best.settings


def as_cured(problem: Problem, values: Floats) -> Problem:
    """The problem that asks no more of the limits that are broken at the start than these values of them achieve."""
    is_broken = problem.bounds.excess(problem.start_values) > SEARCH_FEASIBLE_PU
    stays_broken = is_broken & (problem.bounds.excess(values) > FEASIBLE_PU / 2)
    scale = np.where(problem.limits.by_row("is_power"), 1 / POWER_PER_VOLTAGE, 1)
    # A cured limit may have no room for its whole margin, so the cure counts as its start.
    start = np.where(is_broken, values, problem.start_values)
    soft = soft_margins(problem.bounds, problem.margins, start)
    return _tolerating(replace(problem, soft_bounds=soft), stays_broken, problem.bounds, scale)


def _tolerating(problem: Problem, is_tolerated: Bools, aim: Bounds, scale: Floats | float) -> Problem:
    """These limits must only get no worse, and their distance from the aim is a cost."""
    no_worse, soft = problem.limits.relax_broken(problem.bounds, problem.start_values), problem.soft_bounds
    return replace(
        problem,
        bounds=Bounds(*np.where(is_tolerated, no_worse, problem.bounds)),
        soft_bounds=SoftBounds(
            Bounds(*np.where(is_tolerated, aim, soft.bounds)), np.where(is_tolerated, MOST_WEIGHT * scale, soft.weight)
        ),
    )
