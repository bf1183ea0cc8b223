"""Makes an optimum fit for a control room, with the controls that move anyway.

A voltage that starts inside its margin forces no move, but those controls now take it out where they can.

Then their setpoints go on multiples of the resolution. To round each to its nearest would break limits that the optimum
touches: on a stiff bus 0.001 p.u. is tens of MVAr. So they are chosen together as steps are, on the quadratic model,
which is renewed until every limit holds.
"""

from dataclasses import replace
from itertools import chain

import numpy as np

from varsmith.engine.arrays import Floats
from varsmith.engine.limits.margins import with_whole_voltage_margins
from varsmith.engine.solvers.minlp.incumbent import EvaluatedCandidate, Incumbent
from varsmith.engine.solvers.minlp.search import MOST_BACK_OFF, MinlpSearch, Trial
from varsmith.engine.solvers.minlp.step_selection import REACH, sweep

SHARE_FOR_MARGINS = 0.5  # of the gain, at most; beyond it the margins would be the reason for the moves
LEAST_INTRUSION_PU = 2e-4  # into a margin; rounding alone moves a voltage as far
ATTEMPTS = 8  # at rounding, each with more back-off; the first or second succeeds as a rule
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
    if problem.spec.setpoint_resolution_pu:
        search.variables = search.variables.with_stepped_setpoints()
        start = search.variables.change(incumbent.start)
        changes = (search.model.variables.on_steps(start + share * (optimum.change - start)) for share in RETREATS)
        for trial in chain([optimum], (search.trial_at(change, optimum.point) for change in changes)):
            if _round(search, trial):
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
    if (whole.bounds.excess(best.base_case.values[0, : len(problem.margins)]) > LEAST_INTRUSION_PU)[
        whole.weight > 0
    ].any():
        search = MinlpSearch(incumbent, best, seed, anchor, replace(problem, soft_bounds=whole))
        trial = search.optimise_setpoints(search.start.change, is_free, search.start.point)
        if trial and trial.rank.is_feasible:
            present = incumbent.base_case_rank(problem.present)
            gain = present.objective - best.rank.objective if present.is_feasible else np.inf
            if trial.rank.objective - best.rank.objective <= SHARE_FOR_MARGINS * max(gain, 0):
                incumbent.prefer(trial.candidate)
                return search, trial
    search = MinlpSearch(incumbent, best, seed, anchor)
    trial = search.optimise_setpoints(search.start.change, is_free, search.start.point)
    return search, trial if trial and trial.rank.is_feasible else search.start


def _round(search: MinlpSearch, trial: Trial) -> bool:
    """Whether it has found feasible settings near to this trial's."""
    is_free, optimum, tried = trial.change != 0, trial, set[bytes]()
    point, is_relaxed = trial.point, is_free & search.problem.is_voltage
    search.cuts.back_off_factor = 1.0
    nearest = search.trial_at(search.variables.on_steps(trial.change), optimum.point)
    if nearest.rank.is_feasible and not optimum.rank.beats(nearest.rank, search.worth_a_round):
        return True
    has_feasible = nearest.rank.is_feasible
    for attempt in range(ATTEMPTS):
        change = sweep(search, point, is_free, is_relaxed & (attempt == 0), REACH / (1 + attempt))
        if change.tobytes() not in tried:
            tried.add(change.tobytes())
            trial = search.trial_at(change, optimum.point)
        elif has_feasible:
            break
        is_near = not optimum.rank.beats(trial.rank, search.worth_a_round)
        if trial.rank.is_feasible and (is_near or has_feasible):
            return True
        has_feasible, point = has_feasible or trial.rank.is_feasible, trial.point
        search.cuts.back_off_factor = min(4 * search.cuts.back_off_factor, MOST_BACK_OFF)
    return has_feasible
