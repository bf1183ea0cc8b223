"""The order in which the search takes its stages."""

from dataclasses import replace

import numpy as np

from varsmith.engine.algorithms.driver import run_population
from varsmith.engine.arrays import Bools, Floats
from varsmith.engine.auto.moves import climb, descend, highest_rung, prune
from varsmith.engine.auto.record import Record, Verdict
from varsmith.engine.auto.search import Search, Trial
from varsmith.engine.auto.steps import choose_steps, improve_steps

POPULATION = "de"
POPULATION_WORK = 2e7  # at most, in power flows × nodes
SLOW_FROM_NODES = 1000


def run_stages(
    record: Record,
    present: Verdict,
    start: Verdict,
    anchor: Floats,
    *,
    seed: int,
    max_evaluations: int,
    move_curve: bool,
) -> None:
    """The record keeps what they find. Each stage has a search of its own, so none depends on another's course."""
    problem = record.problem
    count, cap = len(problem.controls), problem.spec.moves.max_moves
    cap, has_costs = count if cap is None else cap, any(control.move_cost for control in problem.controls)
    if cap < count and start is not present and 0 < (is_moved := problem.is_moved(start.settings)).sum() <= cap:
        _optimise(Search(record, start, seed, anchor), is_moved)
    if cap < count or has_costs or move_curve:
        climb(Search(record, present, seed, anchor), cap)
    few = highest_rung(count) // 2  # up to here the climb alone serves
    if cap <= few:
        return

    if cap >= count and start is present and len(problem.grid.nodes) > SLOW_FROM_NODES and problem.is_stepped.any():
        _optimise(Search(record, start, seed, anchor), ~problem.is_stepped)  # an answer soon, should time be short
    search = Search(record, start, seed, anchor)
    trial = _optimise(search, np.ones(count, bool))
    if trial and has_costs:
        trial = _without_costly_moves(search, trial)
    if trial:
        descend(search, trial, few if move_curve else cap)
    # Gradients mislead where two modes cross, and there are none without a solution.
    is_stuck = not trial or (trial.rank.violation_pu > 0 and search.reference is not None)
    if max_evaluations and (is_stuck or problem.objective.stability):
        before = record.best
        found = _search_population(record, seed, max_evaluations)
        if record.best is not before and cap >= count:
            _optimise(Search(record, found, seed, anchor), np.ones(count, bool))


def _optimise(search: Search, is_free: Bools) -> Trial | None:
    record, start, is_stepped = search.record, search.start, search.axes.is_stepped
    trials: list[Trial | None] = []
    if start.change.any() or not (is_free & is_stepped).any():
        record.begin("optimising setpoints")
        trials.append(search.settle(start.change, is_free & ~is_stepped, start.point))
    for _ in range((1 + search.cuts.is_needed) * (is_free & is_stepped).any()):
        record.begin("optimising without steps")
        start = min(filter(None, trials), key=Trial.order, default=start)
        relaxed = search.relax(start.change, is_free, start.point)
        record.begin("choosing steps")
        trials.append(choose_steps(search, relaxed, is_free) if relaxed else None)
        if record.wants_any and relaxed and not relaxed.is_feasible:  # then no steps will do
            return None
    if not any(trials):
        trials.append(search.settle(start.change, is_free & ~is_stepped, start.point))
    record.begin("improving steps")
    best = min(filter(None, trials), key=Trial.order, default=None)
    return best and improve_steps(search, best, is_free)


def _without_costly_moves(search: Search, trial: Trial) -> Trial:
    search.record.begin("taking back moves")
    while (fewer := prune(search, trial)) and fewer.moves < trial.moves:
        fewer = improve_steps(search, fewer, (fewer.change != 0) | (search.aim.move_costs == 0))
        if not fewer.rank.beats(trial.rank):
            break
        trial = fewer
    return trial


def _search_population(record: Record, seed: int, max_evaluations: int) -> Verdict:
    record.begin("searching")
    problem = record.problem
    budget = min(max_evaluations, int(POPULATION_WORK / len(problem.grid.nodes) / (1 + len(problem.outages))) + 1)
    found = run_population(
        problem,
        POPULATION,
        seed=seed,
        max_evaluations=budget,
        watch=replace(record.watch, report=lambda update: None),
        start=record.best.settings if record.best else None,
    )
    record.evaluations += found.evaluations
    return record.judge(found.settings)
