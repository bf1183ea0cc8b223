"""A time limit is a deadline for the whole answer, so a search leaves the time that checking its answer will take."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

from varsmith.engine.contingency.lists import plan_contingencies
from varsmith.engine.contingency.screening import Screener
from varsmith.engine.errors import Notice
from varsmith.engine.problem.problem import Problem
from varsmith.engine.results.check import check
from varsmith.engine.run_control import ProgressUpdate, RunControl

# After the search come so many independent checks of the base case, counting the modal analysis and the stages as one
# each, and so many screenings: the run's, the answer's beside the start's, and one's worth of second checks.
CHECKS, SCREENINGS = 6, 4
OPTIONAL_SHARE = 0.1  # of the time limit, for `limiting`, remedies and the switching order
SAMPLE = 64  # contingencies, whose time stands for that of all


def for_the_search(problem: Problem, run_control: RunControl) -> tuple[RunControl, tuple[Notice, ...]]:
    """With the earlier deadline, and a notice if the checks alone take longer than the time that there is."""
    if run_control.deadline == math.inf:
        return run_control, ()
    allowed = run_control.seconds_left
    # The first check of a process loads pandapower.
    needed = CHECKS * min(_seconds(lambda: check(problem, ()).assessment()) for _ in range(2))
    if contingencies := plan_contingencies(problem, run_control=run_control).contingencies:
        sample = contingencies[:: math.ceil(len(contingencies) / SAMPLE)]
        screener = Screener(problem, sample)
        seconds = _seconds(lambda: screener.results(problem.present, run_control=run_control))
        needed += SCREENINGS * seconds * len(contingencies) / len(sample)
    if needed < run_control.seconds_left:
        spare = min(OPTIONAL_SHARE * allowed, (run_control.seconds_left - needed) / 2)
        return replace(run_control, deadline=run_control.deadline - needed - spare), ()
    least = allowed - run_control.seconds_left + needed
    message = f"Checking an answer alone takes about {least:.2g} s, longer than the time limit; no search is made."
    run_control.report(ProgressUpdate(message))
    return run_control.within(0.0), (Notice("TIME_LIMIT_TOO_SHORT", message),)


def _seconds(work: Callable[[], object]) -> float:
    began = time.monotonic()
    work()
    return time.monotonic() - began
