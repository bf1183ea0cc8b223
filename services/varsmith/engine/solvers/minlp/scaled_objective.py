"""The problem's objective and base-case limits, in the scale in which the subproblems are solved.

The objective at the start counts as one for each node, so that multipliers and tolerances mean
the same on every grid.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from varsmith.engine.arrays import Floats, Ints
from varsmith.engine.network.grid import NONE
from varsmith.engine.powerflow.batch import Batch
from varsmith.engine.solvers.minlp.constraints import Constraints, joined
from varsmith.engine.solvers.minlp.model import OpfModel
from varsmith.engine.spec import ObjectiveWeights

# Per p.u. beyond a limit. It must pass every multiplier, and Ipopt is the slower the larger it is.
PENALTY = 3e4
PENALTY_PER_NODE = 30.0
# These are shares of the objective.
INERTIA = 1e-6  # for moving a control by one unit: it settles ties in favour of staying
MOST_INERTIA = 1e-4  # for moving them all
SETPOINT_INERTIA = 0.25  # beside that of a tap or shunt, which wears
AIMLESS_INERTIA = 1e-3  # where there is nothing else to minimise
USUAL_DEVIATION_PU = 0.01
USUAL_LOSS_SHARE = 1e-3  # at least, of the load


@dataclass(frozen=True)
class ScaledObjective:
    size: float  # of the objective, scaled
    scale: float  # from the objective's own unit
    loss_weight: float  # per p.u.
    penalty: float  # per p.u. beyond a limit
    move_costs: Floats
    limits: Constraints


def scale_objective(model: OpfModel, start: Batch, anchor: Floats) -> ScaledObjective:
    """Controls are drawn toward the `anchor`: faintly, unless the problem has no other objective."""
    problem, variables = model.problem, model.variables
    grid, weights = problem.grid, problem.objective
    size = float(len(grid.nodes))
    scale, penalty = size / (_magnitude(model, start) or 1.0), PENALTY + PENALTY_PER_NODE * size
    is_aimless = weights == ObjectiveWeights() and not problem.has_move_costs
    inertia = (
        (AIMLESS_INERTIA / len(variables) if is_aimless else min(INERTIA, MOST_INERTIA / len(variables)))
        * size
        / variables.unit
    )
    inertia[~variables.is_stepped] *= SETPOINT_INERTIA
    step_cost = np.array([control.step_cost for control in problem.controls])
    step_cost *= scale * (problem.high - problem.low) / np.maximum(variables.high - variables.low, variables.unit)

    low, high = model.bounds(grid)
    _drop_implied(model, low, high)
    rows, every = np.flatnonzero(np.isfinite(low) | np.isfinite(high)), model.u
    deviating = model.vm_rows[grid.is_load_node & bool(weights.deviation)]
    astray, costly = np.flatnonzero((variables.low > 0) | (variables.high < 0)), np.flatnonzero(step_cost)
    tables = (
        _table(model, 0, rows, low[rows], high[rows], penalty, is_hard=True),
        _table(model, 1, deviating, 1.0, 1.0, weights.deviation * scale),
        control_ranges(model, astray, penalty),
        _table(model, 3, costly, 0.0, 0.0, step_cost[costly], on_controls=True),
        _table(model, 4, every, anchor, anchor, inertia, on_controls=True),
    )
    move_costs = scale * np.array([control.move_cost for control in problem.controls])
    return ScaledObjective(size, scale, weights.loss * grid.base_mva * scale, penalty, move_costs, joined(tables))


def control_ranges(model: OpfModel, controls: Ints, penalty: float) -> Constraints:
    low, high = model.variables.low[controls], model.variables.high[controls]
    return _table(model, 2, controls, low, high, penalty, is_hard=True, on_controls=True)


def _magnitude(model: OpfModel, start: Batch) -> float:
    grid, weights = model.problem.grid, model.problem.objective
    load_mw = np.abs(grid.nodes.demand.sum(axis=0)).sum() * grid.base_mva
    loss = np.fmax(abs(start.loss_mw[0]), USUAL_LOSS_SHARE * load_mw)
    deviation = USUAL_DEVIATION_PU * grid.is_load_node.sum()
    eigenvalue = np.nan_to_num(abs(start.min_eigenvalue[0]), nan=1.0)
    return float(weights.loss * loss + weights.deviation * deviation + weights.stability * eigenvalue)


def _drop_implied(model: OpfModel, low: Floats, high: Floats) -> None:
    """The range of a setpoint lies in its bus's band. To state both would leave their multipliers undetermined."""
    problem, avr = model.problem, np.flatnonzero(model.setpoint_control != NONE)
    control, row = model.setpoint_control[avr], model.vm_rows[problem.grid.avrs.node[avr]]
    low[row[low[row] <= problem.low[control]]] = -np.inf
    high[row[high[row] >= problem.high[control]]] = np.inf


def _table(
    model: OpfModel,
    number: int,
    subjects: Ints,
    low: Floats | float,
    high: Floats | float,
    weight: Floats | float,
    *,
    is_hard: bool = False,
    on_controls: bool = False,
) -> Constraints:
    """The subjects are rows, or controls. Keys below zero are the base case's."""
    count, controls = len(subjects), len(model.u)
    return Constraints(
        -1 - subjects - number * (model.rows + controls),
        np.full(count, NONE) if on_controls else subjects,
        sparse.eye_array(controls, format="csr")[subjects] if on_controls else sparse.csr_array((count, controls)),
        np.full(count, low),
        np.full(count, high),
        np.full(count, weight),
        np.full(count, is_hard),
    )
