"""Chooses the steps of taps and shunts together, a neighbourhood at a time."""

import numpy as np

from varsmith.engine.arrays import Bools, Floats, Ints
from varsmith.engine.auto.limits import Point
from varsmith.engine.auto.local import Linearised, Local
from varsmith.engine.auto.search import Search, Trial
from varsmith.engine.auto.tangent import SingularError

BLOCK = 90  # controls
STEPPED_PER_BLOCK = 24
REACH = 3.0  # in units: as far as the quadratic model is trusted
MOST_WORK_PER_BLOCK = 3e8
WORK_PER_SWEEP = 2e9
GAP = 1e-6  # of the objective, for all the blocks of a sweep together
WORTH_A_SWEEP = 2e-5  # of the objective
WORTH_A_SWEEP_OF_VIOLATION = 0.02
PATIENCE = 3  # sweeps
MOST_SWEEPS = 30


def choose_steps(search: Search, relaxed: Point, is_free: Bools) -> Trial | None:
    """From a continuous optimum to a candidate on whole steps."""
    is_stepped = search.axes.is_stepped
    change = _sweep(search, relaxed, is_free, is_open=is_free & is_stepped, reach=REACH)
    return search.settle(change, is_free & ~is_stepped, relaxed)


def improve_steps(search: Search, trial: Trial, is_free: Bools) -> Trial:
    """Sweeps until several in a row gain nothing to speak of."""
    is_stepped = search.axes.is_stepped
    best, stalls, tried = trial, 0, {trial.change[is_stepped].tobytes()}
    for _ in range(MOST_SWEEPS):
        if stalls >= PATIENCE or not (is_free & is_stepped).any():
            break
        change = _sweep(search, trial.point, is_free, is_open=np.zeros_like(is_free), reach=REACH / (1 + stalls))
        stalls += 1
        if (steps := change[is_stepped].tobytes()) in tried:
            trial = best
            continue
        tried.add(steps)
        # A worse candidate is the next start all the same: the model is exact there, and sees what went wrong.
        trial = search.settle(change, is_free & ~is_stepped, trial.point) or best
        if trial.rank.beats(best.rank, WORTH_A_SWEEP if best.rank.is_feasible else WORTH_A_SWEEP_OF_VIOLATION):
            stalls = 0
        best = min(best, trial, key=Trial.order)
    return best


def _sweep(search: Search, point: Point, is_free: Bools, is_open: Bools, reach: float) -> Floats:
    """A control that `is_open` lies between steps, and counts as continuous until its block comes."""
    axes = search.axes
    is_open, is_due = is_open.copy(), is_free & axes.is_stepped
    try:
        local = Local(Linearised(search, point), is_free)
    except SingularError:
        return axes.on_steps(point.x[search.model.u])
    for centre in search.rng.permutation(np.flatnonzero(is_due)):
        if is_due[centre]:
            search.record.keep_time()
            is_helper = is_free & (is_open | ~axes.is_stepped)
            near = search.neighbourhoods.around(centre, is_free)
            inner = near if is_helper.sum() <= BLOCK - STEPPED_PER_BLOCK else near[: BLOCK * 2 // 3]
            stepped = inner[axes.is_stepped[inner]][:STEPPED_PER_BLOCK]
            helpers = near[is_helper[near] & ~np.isin(near, stepped)][: BLOCK - len(stepped)]
            _choose(search, local, stepped, helpers, is_helper, reach)
            is_due[stepped] = is_open[stepped] = False
    return axes.on_steps(local.change)


def _choose(search: Search, local: Local, stepped: Ints, helpers: Ints, is_helper: Bools, reach: float) -> None:
    axes, count = search.axes, len(stepped)
    block = local.block(np.r_[stepped, helpers], reach, is_helper)
    ladders = np.where(np.arange(len(block.controls))[:, None] < count, block.ladders, np.inf)
    share = count / axes.is_stepped.sum()
    gap, work = GAP * search.aim.size * share, min(WORK_PER_SWEEP * share, MOST_WORK_PER_BLOCK)
    # To beat: the nearest steps, which are the present ones unless some are open.
    nearest = (axes.on_steps(local.change) - local.change)[stepped] / axes.unit[stepped]
    cost, further = block.quadratic.solve(np.r_[nearest, block.low[count:]], np.r_[nearest, block.high[count:]])
    better, chosen = block.quadratic.solve(block.low, block.high, ladders, cutoff=cost - gap, gap=gap, work=work)
    local.move(block, chosen if better < cost else further)
