"""Chooses the moves that pay for themselves, where reactive limits are enforced.

A generator that is left alone saturates rather than break a limit, which no quadratic model foresees. So moves are
ranked by the kernel's own power flows, each added or taken back alone. They are then added or taken back in batches,
and the OPF finds the best values for each new set.
"""

from collections.abc import Iterable

import numpy as np

from varsmith.engine.arrays import Floats, Ints
from varsmith.engine.solvers.minlp.few_moves import prune
from varsmith.engine.solvers.minlp.search import MinlpSearch, Trial
from varsmith.engine.solvers.minlp.step_selection import improve_steps

FIRST_STEPS, FURTHER_STEPS = (-1, 1), (2, 4, 8)  # of a lone move, in units; the further ones go the way that gained
LEAST_ADDED = 8  # moves in a batch, or half as many as there are; those that do not pay are taken back again
PROMISE = 0.4  # of its cost: a move that gains this much alone may pay once the others follow it
LEAST_TAKEN_BACK, MOST_TAKEN_BACK = 0.25, 0.5  # of the moves, in one batch on the way down from the optimum
LEAST_RETURN = 0.25  # gain over cost of all moves together, below which no large part of them pays
MOST_CONTINGENCIES = 16  # that are solved for each move to be taken back; the OPF heeds the others
PATIENCE = 2  # batches without a gain


def choose_paying_moves(search: MinlpSearch, start: Trial, optimum: Trial | None) -> None:
    """Up from the start; and down from the optimum that moves what it likes."""
    best = _going_up(search, start) if start.rank.is_feasible else start
    if optimum and (optimum.rank.is_feasible or not best.rank.is_feasible):
        to_beat = best.rank.objective if best.rank.is_feasible else np.inf
        down = _going_down(search, optimum, to_beat)
        if down.rank < best.rank:
            best = _going_up(search, down)
    improve_steps(search, best, (best.change != 0) | (search.objective.move_costs == 0))


def _going_up(search: MinlpSearch, trial: Trial) -> Trial:
    search.incumbent.begin("adding moves")
    best, is_untried, stalls = _without_useless(search, trial), np.ones(len(trial.change), bool), 0
    while stalls < PATIENCE:
        controls, changes = _promising(search, best, np.flatnonzero(is_untried & (best.change == 0)))
        if not len(controls):
            break
        # The setpoints start where they are, as together their lone moves may overshoot.
        is_stepped, change = search.variables.is_stepped, best.change.copy()
        change[controls] = changes * is_stepped[controls]
        is_untried[controls], stalls = False, stalls + 1
        is_free = ((change != 0) | np.isin(search.model.u, controls)) & ~is_stepped
        if (larger := search.optimise_setpoints(change, is_free, best.point)) and larger.rank.is_feasible:
            larger = _without_useless(search, larger)
            if larger.rank.beats(best.rank, search.worth_a_round):
                best, stalls = larger, 0
    return best


def _going_down(search: MinlpSearch, trial: Trial, to_beat: float) -> Trial:
    """While the moves that are left gain more than they cost, or at least ever more for their cost."""
    search.incumbent.begin("taking back moves")
    stalls, least_return = 0, LEAST_RETURN
    while stalls < PATIENCE and trial.moves > 1:
        cost = search.objective.move_costs[trial.change != 0].sum() / search.objective.scale
        gain_for_cost = (to_beat - trial.rank.objective + cost) / cost
        if gain_for_cost < least_return:
            break
        if not stalls:
            moved, rises = _cost_of_returning(search, trial)
        count = np.clip(np.count_nonzero(rises < 0), LEAST_TAKEN_BACK * len(moved), MOST_TAKEN_BACK * len(moved))
        # A batch that fails has taken some that hold the others up, so half of it is tried next.
        returning = moved[np.argsort(rises, kind="stable")[: max(int(count / 2**stalls), 1)]]
        fewer = _without(search, trial, returning, cutoff=to_beat + cost * LEAST_TAKEN_BACK)
        if fewer and fewer.rank < trial.rank:
            trial, stalls, least_return = fewer, 0, min(gain_for_cost, 1.0)
        else:
            stalls += 1
    return trial


def _without_useless(search: MinlpSearch, trial: Trial) -> Trial:
    """Less the moves that do not pay even alone, and then less those for which the others can stand in."""
    if trial.moves:
        moved, rises = _cost_of_returning(search, trial)
        if (rises < 0).any():
            trial = min(trial, _without(search, trial, moved[rises < 0]) or trial, key=Trial.order)
    return min(trial, prune(search, trial) or trial, key=Trial.order) if trial.moves else trial


def _without(search: MinlpSearch, trial: Trial, controls: Ints, cutoff: float = np.inf) -> Trial | None:
    change = trial.change.copy()
    change[controls] = 0
    return search.optimise_setpoints(change, (change != 0) & ~search.variables.is_stepped, trial.point, cutoff)


def _cost_of_returning(search: MinlpSearch, trial: Trial) -> tuple[Ints, Floats]:
    """The controls that may go back to the present, and by how much each alone would raise the objective."""
    variables = search.variables
    moved = np.flatnonzero((trial.change != 0) & (variables.low <= 0) & (variables.high >= 0))
    return moved, _rises(search, trial, moved, np.zeros(len(moved)), search.cuts.most_binding(MOST_CONTINGENCIES))


def _promising(search: MinlpSearch, trial: Trial, controls: Ints) -> tuple[Ints, Floats]:
    """The next batch of these controls, with the best lone change of each."""
    variables, cost = search.variables, search.objective.move_costs[controls] / search.objective.scale

    def gains(among: Ints, steps: Floats) -> tuple[Floats, Floats]:
        """For rows of steps, each control's best change and what it gains before its cost."""
        own = controls[among]
        changes = np.clip(steps * variables.unit[own], variables.low[own], variables.high[own])
        rises = _rises(search, trial, np.tile(own, len(steps)), changes.ravel()).reshape(changes.shape)
        best = rises.argmin(axis=0), np.arange(len(own))
        return changes[best], np.where(changes[best] != 0, cost[among] - rises[best], 0)

    if not len(controls):
        return controls, np.empty(0)
    changes, gain = gains(np.arange(len(controls)), np.array(FIRST_STEPS, float)[:, None])
    if len(further := np.flatnonzero(gain * FURTHER_STEPS[-1] > PROMISE * cost)):
        steps = np.array((1, *FURTHER_STEPS), float)[:, None] * np.sign(changes[further])
        changes[further], gain[further] = gains(further, steps)
    order = np.argsort(cost - gain, kind="stable")
    chosen = order[(gain > PROMISE * cost)[order]][: max(LEAST_ADDED, trial.moves // 2)]
    on_steps = variables.on_steps(np.bincount(controls[chosen], changes[chosen], len(variables)).astype(float))
    return controls[chosen], on_steps[controls[chosen]]


def _rises(
    search: MinlpSearch, trial: Trial, controls: Ints, changes: Floats, contingencies: Iterable[int] = ()
) -> Floats:
    """Of the penalised objective, as each of these controls alone takes this change."""
    settings = np.tile(trial.candidate.settings, (len(controls) + 1, 1))
    settings[np.arange(len(controls)), controls] = search.variables.settings_of(controls, changes)
    merits = search.incumbent.merits(settings, contingencies)
    return merits[:-1] - merits[-1]
