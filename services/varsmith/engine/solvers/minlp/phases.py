"""The phases of `auto`, in their order: few moves, the continuous optimum, the choice of steps, improvement."""

from dataclasses import replace
from itertools import compress

import numpy as np

from varsmith.engine.arrays import Bools, Floats
from varsmith.engine.solvers.metaheuristics.driver import run_population
from varsmith.engine.solvers.minlp.few_moves import add_moves, most_added_moves, prune, remove_moves
from varsmith.engine.solvers.minlp.incumbent import EvaluatedCandidate, Incumbent
from varsmith.engine.solvers.minlp.paying_moves import choose_paying_moves
from varsmith.engine.solvers.minlp.search import MinlpSearch, Trial
from varsmith.engine.solvers.minlp.step_selection import choose_steps, improve_steps

FALLBACK_ALGORITHM = "de"  # the best of the population algorithms on the benchmarks
POPULATION_WORK = 2e7  # at most, in power flows × nodes: a few seconds
SLOW_FROM_NODES, SLOW_WITH_CONTINGENCIES_FROM_NODES = 4000, 1000  # beyond, choosing steps takes seconds


def run_phases(
    incumbent: Incumbent,
    present: EvaluatedCandidate,
    start: EvaluatedCandidate,
    anchor: Floats,
    *,
    seed: int,
    max_evaluations: int,
) -> None:
    """The incumbent keeps what they find. Each phase has a search of its own, so none depends on another's course."""
    problem, move_curve = incumbent.problem, incumbent.keeps_move_curve
    count, cap = len(problem.controls), problem.spec.moves.max_moves
    cap, has_costs = count if cap is None else cap, any(control.move_cost for control in problem.controls)
    if cap < count and start is not present and 0 < (is_moved := problem.is_moved(start.settings)).sum() <= cap:
        _optimise(MinlpSearch(incumbent, start, seed, anchor), is_moved)
    by_power_flow = has_costs and bool(problem.mode) and cap >= count and not move_curve
    if cap < count or move_curve or (has_costs and not by_power_flow):
        add_moves(MinlpSearch(incumbent, present, seed, anchor), cap)
    few = most_added_moves(count) // 2  # up to here forward selection alone serves
    if cap <= few:
        return

    slow_from = SLOW_WITH_CONTINGENCIES_FROM_NODES if incumbent.contingencies else SLOW_FROM_NODES
    if cap >= count and start is present and len(problem.grid.nodes) > slow_from and problem.is_stepped.any():
        # An answer soon, should time be short.
        _optimise(MinlpSearch(incumbent, start, seed, anchor), ~problem.is_stepped)
    search = MinlpSearch(incumbent, start, seed, anchor)
    trial = _optimise(search, np.ones(count, bool))
    if by_power_flow:
        choose_paying_moves(search, search.resume(start), trial)
    elif trial and has_costs:
        trial = _without_costly_moves(search, trial)
    if trial:
        remove_moves(search, trial, few if move_curve else cap)
    # Gradients mislead where two modes cross, and there are none without a solution.
    is_stuck = not trial or (trial.rank.violation_pu > 0 and search.reference is not None)
    if max_evaluations and (is_stuck or search.model.eigenvalue_weight):
        before = incumbent.best
        found = _search_population(incumbent, seed, max_evaluations)
        if incumbent.best is not before and cap >= count:
            _optimise(MinlpSearch(incumbent, found, seed, anchor), np.ones(count, bool))


def _optimise(search: MinlpSearch, is_free: Bools) -> Trial | None:
    incumbent, start, is_stepped = search.incumbent, search.start, search.variables.is_stepped
    is_free = is_free & ~search.problem.is_pinned
    trials: list[Trial | None] = []
    if start.change.any() or not (is_free & is_stepped).any():
        incumbent.begin("optimising setpoints")
        trials.append(search.optimise_setpoints(start.change, is_free & ~is_stepped, start.point))
    for _ in range((1 + search.cuts.is_needed) * (is_free & is_stepped).any()):
        incumbent.begin("optimising without steps")
        start = min(filter(None, trials), key=Trial.order, default=start)
        relaxed = search.solve_relaxed(start.change, is_free, start.point)
        incumbent.begin("choosing steps")
        trials.append(choose_steps(search, relaxed, is_free) if relaxed else None)
        if incumbent.seeks_feasibility and relaxed and not relaxed.is_feasible:  # then no steps will do
            return None
    if not any(trials):
        trials.append(search.optimise_setpoints(start.change, is_free & ~is_stepped, start.point))
    incumbent.begin("improving steps")
    best = min(filter(None, trials), key=Trial.order, default=None)
    return best and improve_steps(search, best, is_free)


def _without_costly_moves(search: MinlpSearch, trial: Trial) -> Trial:
    search.incumbent.begin("taking back moves")
    while (fewer := prune(search, trial)) and fewer.moves < trial.moves:
        fewer = improve_steps(search, fewer, (fewer.change != 0) | (search.objective.move_costs == 0))
        if not fewer.rank.beats(trial.rank):
            break
        trial = fewer
    return trial


def _search_population(incumbent: Incumbent, seed: int, max_evaluations: int) -> EvaluatedCandidate:
    incumbent.begin("searching")
    problem = replace(incumbent.problem, contingencies=tuple(compress(incumbent.contingencies, incumbent.is_binding)))
    budget = min(max_evaluations, int(POPULATION_WORK / len(problem.grid.nodes) / (1 + len(problem.contingencies))) + 1)
    found = run_population(
        problem,
        FALLBACK_ALGORITHM,
        seed=seed,
        max_evaluations=budget,
        run_control=replace(incumbent.run_control, report=lambda update: None),
        start=incumbent.best.settings if incumbent.best else None,
    )
    incumbent.evaluations += found.evaluations
    return incumbent.evaluate(found.settings)
