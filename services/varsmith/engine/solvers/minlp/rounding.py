"""Puts the voltage setpoints that move on multiples of the resolution.

To round each to its nearest would break limits that the optimum touches: on a stiff bus 0.001 p.u. is tens of MVAr.
So the setpoints are chosen together as steps are, on the quadratic model, which is renewed until every limit holds.
"""

from varsmith.engine.arrays import Floats
from varsmith.engine.solvers.minlp.incumbent import Incumbent
from varsmith.engine.solvers.minlp.search import MOST_BACK_OFF, MinlpSearch, Trial
from varsmith.engine.solvers.minlp.step_selection import REACH, sweep

ATTEMPTS = 8  # each with more back-off; the first or second succeeds as a rule
RETREATS = (0.9, 0.75, 0.5, 0.25)  # of the way from the start, where no rounding of the optimum keeps every limit


def round_setpoints(incumbent: Incumbent, seed: int, anchor: Floats) -> None:
    problem, best, answer = incumbent.problem, incumbent.best, incumbent.answer
    incumbent.is_rounding = True
    if not best or (best is answer and not incumbent.keeps_move_curve):
        return
    incumbent.begin("rounding setpoints")
    if not best.rank.is_feasible:
        incumbent.evaluate(problem.on_resolution(best.settings))
        return
    search = MinlpSearch(incumbent, best, seed, anchor)
    is_moved = problem.is_moved(best.settings)
    optimum = search.optimise_setpoints(search.start.change, is_moved & ~problem.is_stepped, search.start.point)
    optimum = optimum if optimum and optimum.rank.is_feasible else search.start
    search.variables = search.variables.with_stepped_setpoints()
    if not _round(search, optimum):
        start = search.variables.change(incumbent.start)
        for share in RETREATS:
            change = search.model.variables.on_steps(start + share * (optimum.change - start))
            if _round(search, search.trial_at(change, optimum.point)):
                break
    for (_, is_on_resolution), candidate in list(incumbent.by_moves.items()):
        if not is_on_resolution:
            incumbent.evaluate(problem.on_resolution(candidate.settings))


def _round(search: MinlpSearch, trial: Trial) -> bool:
    """Whether it has found feasible settings near to this trial's."""
    is_free, optimum, tried = trial.change != 0, trial, set[bytes]()
    point, is_relaxed, has_feasible = trial.point, is_free & search.problem.is_voltage, False
    search.cuts.back_off_factor = 1.0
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
