"""Plans in which whole blocks of periods borrow all their steps from one period's own answer.

Steps that were found together suit each other, which those of groups that are planned apart may not. `sources` is a
list that gives, for each period, the period whose steps it takes.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from statistics import median

from varsmith.coordinator.schedule_result import Plan, Timelines
from varsmith.coordinator.schedule_rules import keeps_rules


def equal_blocks(free: Plan, count: int) -> list[int]:
    """Each block takes the steps of its most typical feasible period."""
    steps, sources = list(zip(*free.timelines, strict=True)), list[int]()
    ends = [len(steps) * block // count for block in range(count + 1)]
    for block in (range(first, last) for first, last in pairwise(ends) if first < last):
        middle = [median(timeline[period] for period in block) for timeline in free.timelines]
        ranked = ((not _is_feasible(free, period), math.dist(steps[period], middle), period) for period in block)
        sources += [min(ranked)[-1]] * len(block)
    return sources


def with_block_for_failures(sources: Sequence[int], tried: Plan, free: Plan) -> list[int]:
    """From the first period that breaks a limit which it need not to the last, all take the steps of the worst."""
    failing = [t for t in range(len(sources)) if _is_feasible(free, t) and not _is_feasible(tried, t)]
    if not failing:
        return list(sources)
    worst = max(failing, key=lambda period: tried.results[period].period.figures.violation_pu)
    return [worst if failing[0] <= period <= failing[-1] else source for period, source in enumerate(sources)]


def timelines_of(sources: Sequence[int], free: Plan) -> Timelines:
    """A device whose rules forbid its part stays where it is."""
    borrowed = (tuple(timeline[source] for source in sources) for timeline in free.timelines)
    return tuple(
        steps if keeps_rules(device, steps, free.minutes) else (device.present,) * len(steps)
        for device, steps in zip(free.devices, borrowed, strict=True)
    )


def _is_feasible(plan: Plan, period: int) -> bool:
    return plan.results[period].period.figures.feasible
