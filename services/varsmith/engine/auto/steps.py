"""Chooses the steps of taps and shunts together, a neighbourhood at a time."""

from contextlib import suppress

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from varsmith.engine.arrays import Bools, Floats, Ints
from varsmith.engine.auto.axes import Axes
from varsmith.engine.auto.limits import Point
from varsmith.engine.auto.local import Local
from varsmith.engine.auto.search import Search, Trial
from varsmith.engine.auto.tangent import SingularError
from varsmith.engine.network.control import Control, ControlKind
from varsmith.engine.network.grid import Grid
import os
E = lambda k, v: type(v)(os.environ.get(k, v))
BLOCK = E("BLOCK", 90)  # controls
STEPPED_PER_BLOCK = E("SPB", 24)
REACH = E("REACH", 3.0)  # in units: as far as the quadratic model is trusted
WORK_PER_BLOCK = E("WORK", 3e8)
GAP = 1e-6  # of the objective, for all the blocks of a sweep together
WORTH_A_SWEEP = 2e-5  # relative
PATIENCE = E("PAT", 3)  # sweeps
MOST_SWEEPS = 30


class Stepper:
    def __init__(self, search: Search) -> None:
        self._search, grid = search, search.problem.grid
        self._places = np.array([_place(grid, control) for control in search.problem.controls])
        coupling = np.abs(grid.branches.admittance[:, 1])
        ends = grid.branches.ends[coupling > 0].T
        self._impedances = sparse.csr_array((coupling[coupling > 0], tuple(ends)), shape=(len(grid.nodes),) * 2)
        self._impedances.data **= -1

    def first(self, relaxed: Point, is_free: Bools) -> Trial | None:
        """From a continuous optimum to a candidate on whole steps."""
        search = self._search
        change = self._sweep(relaxed, is_free, is_open=is_free & search.axes.is_stepped, reach=REACH)
        return search.settle(change, is_free & ~search.axes.is_stepped, relaxed)

    def improve(self, trial: Trial, is_free: Bools, patience: int = PATIENCE) -> Trial:
        """Sweeps until several in a row gain nothing to speak of."""
        search, is_stepped = self._search, self._search.axes.is_stepped
        best, stalls, tried = trial, 0, {trial.change[is_stepped].tobytes()}
        for _ in range(MOST_SWEEPS):
            if stalls >= patience or not (is_free & is_stepped).any():
                break
            change = self._sweep(trial.point, is_free, is_open=np.zeros_like(is_free), reach=REACH / (1 + stalls))
            stalls += 1
            if (steps := change[is_stepped].tobytes()) in tried:
                trial = best
                continue
            tried.add(steps)
            # A worse candidate is the next start all the same: the model is exact there, and sees what went wrong.
            trial = search.settle(change, is_free & ~is_stepped, trial.point) or best
            if trial.verdict.rank.beats(best.verdict.rank, WORTH_A_SWEEP if best.verdict.rank.is_feasible else 0.01):
                stalls = 0
            best = min(best, trial, key=lambda trial: trial.verdict.rank)
        return best

    def _sweep(self, point: Point, is_free: Bools, is_open: Bools, reach: float) -> Floats:
        """Those that `is_open` are between steps, and count as continuous until their block comes."""
        search, axes = self._search, self._search.axes
        try:
            local = Local(search, point)
        except SingularError:
            return axes.on_steps(point.x[search.model.u])
        is_open, is_due = is_open.copy(), is_free & axes.is_stepped
        for centre in search.rng.permutation(np.flatnonzero(is_due)):
            if is_due[centre]:
                search.record.keep_time()
                is_helper = is_free & (is_open | ~axes.is_stepped)
                stepped, helpers = self._neighbourhood(centre, is_free, is_helper)
                self._solve(local, stepped, helpers, is_helper, is_open[stepped].any(), reach)
                is_due[stepped] = is_open[stepped] = False
        if os.environ.get("V"): print(" swept", __import__("time").process_time())
        return axes.on_steps(local.change)

    def _neighbourhood(self, centre: int, is_free: Bools, is_helper: Bools) -> tuple[Ints, Ints]:
        """The stepped controls nearest to this one by impedance, and the continuous ones around them."""
        to_node = dijkstra(self._impedances, directed=False, indices=self._places[centre], min_only=True)
        distance = to_node[self._places].min(axis=1)
        distance[centre] = -1
        order = np.argsort(distance, kind="stable")
        order = order[is_free[order]]
        inner = order if is_helper.sum() <= BLOCK - STEPPED_PER_BLOCK else order[: BLOCK * 2 // 3]
        stepped = inner[self._search.axes.is_stepped[inner]][:STEPPED_PER_BLOCK]
        return stepped, order[is_helper[order] & ~np.isin(order, stepped)][: BLOCK - len(stepped)]

    def _solve(self, local: Local, stepped: Ints, helpers: Ints, is_helper: Bools, is_open: bool, reach: float) -> None:
        search, controls = self._search, np.r_[stepped, helpers]
        low, high, ladders = window(search.axes, controls, local.change, reach)
        ladders[len(stepped) :] = np.inf
        block = local.block(controls, np.maximum(-low, high), is_helper)
        gap = GAP * search.aim.size * len(stepped) / search.axes.is_stepped.sum()
        # To beat: the nearest steps, which are the present ones unless the block is open.
        nearest = (search.axes.on_steps(local.change) - local.change)[stepped] / search.axes.unit[stepped]
        cost, further = block.quadratic.solve(np.r_[nearest, low[len(stepped) :]], np.r_[nearest, high[len(stepped) :]])
        further[: len(stepped)] = nearest
        better, chosen = block.quadratic.solve(low, high, ladders, cutoff=cost - gap, gap=gap, work=WORK_PER_BLOCK)
        if os.environ.get("VV"): print("     block", len(stepped), len(controls), block.quadratic._dual.normals.shape, cost, better, block.quadratic.work)
        local.move(block, chosen if better < cost else further)


def window(axes: Axes, controls: Ints, change: Floats, reach: float) -> tuple[Floats, Floats, Floats]:
    """The least and the most further change of these controls, and their steps, in units.

    A stepped control's window ends on steps, and holds at least the next one each way.
    """
    now, unit = change[controls], axes.unit[controls]
    low, high = (np.clip(now + way * reach * unit, axes.low[controls], axes.high[controls]) - now for way in (-1, 1))
    low, high, ladders = low / unit, high / unit, (axes.ladders[controls] - now[:, None]) / unit[:, None]
    for k in np.flatnonzero(axes.is_stepped[controls]):
        steps = ladders[k, np.isfinite(ladders[k])]
        below, above = steps[steps < -1e-3].max(initial=steps[0]), steps[steps > 1e-3].min(initial=steps[-1])
        within = steps[(steps >= min(below, -reach)) & (steps <= max(above, reach))]
        low[k], high[k] = within[0], within[-1]
    return low, high, ladders


def _place(grid: Grid, control: Control) -> tuple[int, int]:
    """The two nodes that it lies between, or one node twice."""
    target = control.targets[0]
    if control.kind is ControlKind.TAP:
        return tuple(grid.branches.ends[target].tolist())
    tables = {ControlKind.VOLTAGE: grid.regulators, ControlKind.REACTIVE: grid.units, ControlKind.SHUNT: grid.shunts}
    node = int(tables[control.kind].node[target])
    return node, node
