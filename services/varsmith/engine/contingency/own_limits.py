"""The limits that differ after a contingency: those of lost equipment, and those that it breaks at the start too."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from varsmith.engine.contingency.sweep import ContingencySweep
from varsmith.engine.network.contingency import BoundChanges, Contingency, grid_after
from varsmith.engine.network.grid import Grid
from varsmith.engine.powerflow.measurements import Bounds
from varsmith.engine.problem.problem import Problem
from varsmith.engine.run_control import RunControl


def stated_limits(problem: Problem, contingency: Contingency) -> tuple[Grid, Bounds]:
    """The grid that names the elements after a contingency, and its bounds. Lost branches change neither."""
    if not (contingency.generators or contingency.dead_nodes):
        return problem.contingency_grid, problem.contingency_bounds
    grid = grid_after(problem.contingency_grid, contingency)
    return grid, problem.limits.bounds(grid)


def bounds_after(problem: Problem, contingency: Contingency) -> Bounds:
    """Those that must hold."""
    if not (changes := contingency.bound_changes):
        return problem.contingency_bounds
    low, high = np.array(problem.contingency_bounds)
    low[changes.rows], high[changes.rows] = changes.low, changes.high
    return Bounds(low, high)


def with_bounds(problem: Problem, contingency: Contingency, bounds: Bounds) -> Contingency:
    common = problem.contingency_bounds
    rows = np.flatnonzero((bounds.low != common.low) | (bounds.high != common.high))
    changes = BoundChanges(rows, bounds.low[rows], bounds.high[rows]) if len(rows) else None
    return replace(contingency, bound_changes=changes)


def relax_inherited_limits(
    problem: Problem, contingencies: Sequence[Contingency], run_control: RunControl
) -> tuple[Contingency, ...]:
    """Each with its own bounds: an inherited limit that it breaks at the present settings moves to that value."""
    limits, values = problem.limits, iter(list[np.ndarray]())
    if contingencies and problem.start and limits.may_inherit(problem.contingency_bounds):
        unhurried = RunControl(is_cancelled=run_control.is_cancelled)
        chunks = ContingencySweep(problem, contingencies).sweep(problem.present, unhurried, with_values=True)
        values = (row for _, batch in chunks for row in batch.values)
    unknown = np.full(limits.sums.count, np.nan)
    return tuple(
        with_bounds(problem, each, limits.relax_inherited(stated_limits(problem, each)[1], next(values, unknown)))
        for each in contingencies
    )
