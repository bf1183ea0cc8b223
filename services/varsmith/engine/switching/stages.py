"""An answer as a control room carries it out: setpoints ramp together, and taps and shunts step in between."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from varsmith.engine.arrays import Floats
from varsmith.engine.limits.limit import Violation
from varsmith.engine.limits.table import MOST_LISTED
from varsmith.engine.powerflow.equations import ReactiveLimits
from varsmith.engine.problem.evaluator import Evaluator
from varsmith.engine.problem.problem import Problem
from varsmith.engine.run_control import RunControl
from varsmith.engine.switching.frontier import LEEWAY_PU, Step
from varsmith.engine.switching.margins import Margins
from varsmith.engine.switching.order import StageMove, describe_move
from varsmith.engine.switching.paths import Paths, after
from varsmith.engine.switching.stage_search import StageSearch

STAGE_SECONDS = 10.0  # for a search, which on 2,000 buses takes a second or two
MAX_FALLBACKS = 4  # settings on the way whose stages are planned; each costs a search, and the first nearly always does


@dataclass(frozen=True, kw_only=True)
class Stage:
    """As in result.proto."""

    moves: tuple[StageMove, ...]
    loss_mw: float | None = None
    min_vm_pu: float | None = None
    max_vm_pu: float | None = None
    violations: tuple[Violation, ...] = ()


@dataclass(frozen=True)
class Stages:
    safe: bool
    steps: tuple[Stage, ...]


def plan_stages(problem: Problem, settings: Floats, run_control: RunControl = RunControl()) -> Stages:
    """From the present settings to these. The deadline ends the search, but every stage is solved all the same."""
    margins = Margins(problem, ReactiveLimits.ENFORCE)
    search = StageSearch(problem, margins, np.where(problem.is_moved(settings), settings, problem.present), run_control)
    stages = tuple(_replay(problem, margins, search.to_target(), search.ceiling, run_control))
    return Stages(all(stage.loss_mw is not None and not stage.violations for stage in stages), stages)


def safe_settings(
    problem: Problem,
    settings: Floats,
    run_control: RunControl = RunControl(),
    is_acceptable: Callable[[Floats], bool] = lambda settings: True,
) -> Floats:
    """For settings without safe stages: the best on the way to them that have some, and at worst the present ones.

    A snapshot without a power flow has no limit that holds, so the settings that cure it stand.
    """
    margins = Margins(problem, ReactiveLimits.ENFORCE)
    target = np.where(problem.is_moved(settings), settings, problem.present)
    search = StageSearch(problem, margins, target, run_control.within(run_control.seconds_left / 3))
    if not search.has_start:
        return settings
    reached = [problem.present]
    for step in search.toward_target():
        reached.append(after(reached[-1], [step]))
    evaluation = Evaluator(problem).evaluate(np.array(reached))
    for best in sorted(range(len(reached)), key=evaluation.rank_key)[:MAX_FALLBACKS]:
        if best == 0 or (plan_stages(problem, reached[best], run_control).safe and is_acceptable(reached[best])):
            return reached[best]
    return problem.present


def _replay(
    problem: Problem, margins: Margins, steps: Sequence[Step], ceiling: Floats, run_control: RunControl
) -> Iterator[Stage]:
    """Solves every stage afresh, independently of the search's linear model."""
    nodes, paths = problem.grid.nodes, Paths(problem, margins, ceiling)
    for step, states in zip(steps, paths.states(problem.present, steps, problem.first_guess), strict=True):
        run_control.raise_if_cancelled()
        moves = tuple(describe_move(problem, move) for move in step)
        if not states.converged.all():
            yield Stage(moves=moves)
            continue
        worst_points: dict[tuple[str, str], Violation] = {}
        for excess, values in zip(states.excess, states.values, strict=True):
            if (is_harmed := excess > ceiling + LEEWAY_PU).any():
                for new in margins.violations(values, is_harmed):
                    key = new.kind, new.id
                    worst_points[key] = max(new, worst_points.get(key, new), key=lambda violation: violation.excess)
        vm = np.abs(states.voltages[-1])[nodes.is_alive & ~nodes.is_auxiliary]
        yield Stage(
            moves=moves,
            loss_mw=float(states.loss_mw[-1]),
            min_vm_pu=float(vm.min()),
            max_vm_pu=float(vm.max()),
            violations=problem.limits.worst_first(worst_points.values())[:MOST_LISTED],
        )
