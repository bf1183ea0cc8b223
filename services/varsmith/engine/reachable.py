"""Keeps an answer to what safe stages can reach, where the problem asks for stages."""

import math
from dataclasses import replace

from varsmith.engine.arrays import Floats
from varsmith.engine.contingency.screening import compare
from varsmith.engine.errors import Notice
from varsmith.engine.problem.problem import Problem
from varsmith.engine.problem.setpoints import setpoints_of
from varsmith.engine.results.check import check
from varsmith.engine.run_control import RunControl
from varsmith.engine.switching.stages import STAGE_SECONDS, plan_stages, safe_settings


def within_reach(problem: Problem, settings: Floats, run_control: RunControl) -> tuple[Floats, tuple[Notice, ...]]:
    """These settings if they have safe stages, and otherwise the best on the way to them that have, with a notice.

    It takes its own time, whatever the deadline: an answer that cannot be carried out is of no use.
    """
    unhurried = replace(run_control, deadline=math.inf)
    if (
        not (problem.spec.stages and problem.start)
        or plan_stages(problem, settings, unhurried.within(STAGE_SECONDS)).safe
    ):
        return settings, ()
    start_violation_pu = check(problem, ()).figures().violation_pu

    def is_acceptable(candidate: Floats) -> bool:
        """By the rules that the search kept. Only curing the base case may cost a contingency."""
        answer = check(problem, setpoints_of(problem, candidate))
        if not (answer.solution and answer.is_harmless):
            return False
        if answer.figures().violation_pu < start_violation_pu or not problem.has_contingencies:
            return True
        return not any(outage.harmed for outage in compare(problem, answer.network, run_control=unhurried).outages)

    reached = safe_settings(problem, settings, unhurried.within(2 * STAGE_SECONDS), is_acceptable)
    if not (problem.spec.no_harm or check(problem, setpoints_of(problem, reached)).figures().feasible):
        return settings, ()  # without the rule of no harm, settings that break a limit are no answer
    ids = tuple(control.id for control, a, b in zip(problem.controls, settings, reached, strict=True) if a != b)
    message = f"No safe stages lead to the best settings that were found, so {len(ids)} of their moves stop short."
    return reached, (Notice("NO_SAFE_STAGES_TO_BEST", message, ids),)
