"""Makes an optimum fit for a control room, with the controls that move anyway.

A voltage that starts inside its margin forces no move, but those controls now take it out where they can.

Then their setpoints go on multiples of the resolution. To round each to its nearest would break limits that the optimum
touches: on a stiff bus 0.001 p.u. is tens of MVAr. So the nearest values are repaired by a local search on the
kernel, which unlike a linear model sees the generators that such a step saturates.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from varsmith.engine.arrays import Bools, Floats, Ints
from varsmith.engine.limits.margins import with_whole_voltage_margins
from varsmith.engine.problem.evaluator import Evaluator
from varsmith.engine.problem.problem import Problem
from varsmith.engine.solvers.minlp.incumbent import NEGLIGIBLE_GAIN, EvaluatedCandidate, Incumbent
from varsmith.engine.solvers.minlp.search import MinlpSearch, Trial

SHARE_FOR_MARGINS = 0.5  # of the gain, at most; beyond it the margins would be the reason for the moves
CURE_FOR_MARGINS = 0.02  # of the objective: what a cure may spend on staying cured, though it gains nothing
LEAST_INTRUSION_PU = 2e-4  # into a margin; rounding alone moves a voltage as far
MOST_PASSES = 40  # of the local search; a handful is the rule, and a quarter of these may go into the objective
STEPS_AT_ONCE = (1, 2, 4, 8, 16)  # of those that gain alone; distant ones do not interfere, which saves passes
MOST_CONTINGENCIES = 12  # that the local search solves for each step: those that it has seen broken
RETREATS = (0.9, 0.75, 0.5, 0.25)  # of the way from the start, where no rounding of the optimum keeps every limit


def finish(incumbent: Incumbent, seed: int, anchor: Floats) -> None:
    problem, best = incumbent.problem, incumbent.best
    incumbent.is_finishing = True
    if not (best and problem.is_moved(best.settings).any()):
        return
    incumbent.begin("rounding setpoints")
    if not best.rank.is_feasible:
        incumbent.evaluate(problem.on_resolution(best.settings))
        return
    search, optimum = _out_of_margins(incumbent, best, seed, anchor)
    start, is_for_margins = search.variables.change(incumbent.start), search.problem is not problem
    for share in (1.0, *RETREATS):
        settings = search.variables.settings(start + share * (optimum.change - start))
        if _round(
            search, optimum, settings if share < 1 else optimum.candidate.settings, is_for_margins and share == 1
        ):
            break
    for (_, is_on_resolution), candidate in list(incumbent.by_moves.items()):
        if not is_on_resolution:
            incumbent.evaluate(problem.on_resolution(candidate.settings))


def _out_of_margins(
    incumbent: Incumbent, best: EvaluatedCandidate, seed: int, anchor: Floats
) -> tuple[MinlpSearch, Trial]:
    """The optimum to round, with its multipliers and the search that aims at it."""
    problem = incumbent.problem
    is_free = problem.is_moved(best.settings) & ~problem.is_stepped
    whole = with_whole_voltage_margins(
        problem.limits, problem.soft_bounds, problem.bounds, problem.margins, problem.start_values
    )
    excess = whole.bounds.excess(best.base_case.values[0, : problem.limits.sums.count])
    exposed = _saturated_near_a_limit(problem, best)
    if exposed.any() or (excess[whole.weight > 0] > LEAST_INTRUSION_PU).any():
        search = MinlpSearch(incumbent, best, seed, anchor, replace(problem, soft_bounds=whole))
        trial = search.optimise_setpoints(search.start.change, is_free | exposed, search.start.point)
        if trial and trial.rank.is_feasible:
            present = incumbent.base_case_rank(problem.present)
            gain = max(present.objective - best.rank.objective, 0)
            spare = SHARE_FOR_MARGINS * gain if present.is_feasible else CURE_FOR_MARGINS * problem.typical_objective
            if trial.rank.objective - best.rank.objective <= spare:
                return search, trial
    search = MinlpSearch(incumbent, best, seed, anchor)
    trial = search.optimise_setpoints(search.start.change, is_free, search.start.point)
    return search, trial if trial and trial.rank.is_feasible else search.start


def _saturated_near_a_limit(problem: Problem, candidate: EvaluatedCandidate) -> Bools:
    """By control: a setpoint that was held, and now is not, at a bus within the voltage margin of its limit.

    Such a bus drifts and has no margin of its own, so its generator is given a setpoint that it can hold.
    """
    grid, solution, exposed = problem.grid, candidate.base_case.solution(0), np.zeros(len(problem.controls), bool)
    if solution and problem.start and problem.spec.moves.max_moves is None:
        nodes = grid.avrs.node[grid.pv_groups.avr]
        room = np.minimum(grid.nodes.max_vm - solution.vm, solution.vm - grid.nodes.min_vm)[nodes]
        has_switched = (solution.q_limit_state != 0) & (problem.start.q_limit_state == 0)
        avrs = set(grid.pv_groups.avr[has_switched & (room < (problem.spec.voltage_margin_pu or 0.0))].tolist())
        exposed = problem.is_voltage & np.array([control.targets[0] in avrs for control in problem.controls])
    return exposed


def _round(search: MinlpSearch, optimum: Trial, settings: Floats, is_preferred: bool) -> bool:
    """Whether it has found feasible settings near to these. It ends once they are as good as the optimum.

    Those that are `is_preferred` become the answer even if another has a lower objective.
    """
    incumbent, problem = search.incumbent, search.problem
    movable = np.flatnonzero(problem.is_voltage & problem.is_moved(settings))
    settings, watched = problem.on_resolution(settings), list[int]()
    worth = search.worth_a_round * problem.typical_objective
    goal = Evaluator(replace(problem, contingencies=())).evaluate(optimum.candidate.settings).objective[0] + worth

    def is_kept() -> bool:
        return incumbent.prefer(settings) if is_preferred else incumbent.evaluate(settings).rank.is_feasible

    for done in range(MOST_PASSES):
        candidate = incumbent.evaluate(settings, is_final=False)
        broken = np.argsort(-candidate.by_contingency, kind="stable")[: np.count_nonzero(candidate.by_contingency)]
        watched = [*dict.fromkeys([*broken[: MOST_CONTINGENCIES // 2].tolist(), *watched])][:MOST_CONTINGENCIES]
        merits = partial(incumbent.merits, problem=problem, contingencies=watched)
        is_feasible, now = candidate.rank.is_feasible, merits(settings[None])[0]
        is_done = is_feasible and (now <= goal or done >= MOST_PASSES // 4)
        least_gain = worth if is_feasible else (now - goal) / MOST_PASSES  # a slower repair would not end in time
        better = None if is_done else _best_steps(problem, settings, movable, merits, least_gain)
        if better is not None:
            settings = better
        elif not is_feasible:
            return False
        elif is_kept():
            return True
    return is_kept()


def _best_steps(
    problem: Problem, settings: Floats, movable: Ints, merits: Callable[[Floats], Floats], least_gain: float
) -> Floats | None:
    """The settings with some of these setpoints one multiple higher or lower. None if no step gains so much."""
    controls = np.tile(movable, 2)
    step = (problem.spec.setpoint_resolution_pu or 0.0) * problem.is_voltage
    values = np.concatenate([problem.on_resolution(settings + way * step)[movable] for way in (1, -1)])
    lone = np.tile(settings, (len(controls) + 1, 1))
    lone[np.arange(len(controls)), controls] = values
    found = merits(lone)
    gains = found[-1] - found[:-1]
    order = np.argsort(-gains, kind="stable")[
        : np.count_nonzero(gains > max(least_gain, NEGLIGIBLE_GAIN * problem.typical_objective))
    ]
    if not len(order):
        return None
    together = np.tile(settings, (len(STEPS_AT_ONCE), 1))
    for row, count in zip(together, STEPS_AT_ONCE, strict=True):
        row[controls[order[:count]]] = values[order[:count]]
    return together[merits(together).argmin()]
