"""Which PV groups the OPF takes as holding their voltage, where reactive limits are enforced.

PV-PQ switching is a complementarity, which a smooth solver cannot cross. A free setpoint needs none: every state at a
limit is also that of a lower or higher setpoint which is just held. The other groups keep the state that the power
flow gave them, for one solve. Its solution may switch some, and the next solve starts from there: an active-set method.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from varsmith.engine.arrays import Bools, Floats
from varsmith.engine.limits.margins import MOST_WEIGHT, MOVED_GENERATOR_FACTOR
from varsmith.engine.network.grid import NONE
from varsmith.engine.powerflow.measurements import Bounds
from varsmith.engine.solvers.minlp.constraints import Constraints, Iterate
from varsmith.engine.solvers.minlp.model import OpfModel
from varsmith.engine.solvers.minlp.scaled_objective import drop_implied_bands

AT_LIMIT_PU = 1e-4  # an interior-point solution stays about this far inside a reactive limit with a small multiplier


def groups_of(model: OpfModel, controls: Bools) -> Bools:
    """By PV group: whether one of these controls is its setpoint, and it has a range in which to follow that."""
    groups = model.problem.grid.pv_groups
    has_range = (groups.min_q < groups.max_q) | (groups.min_b < groups.max_b)
    return np.append(controls, False)[model.setpoint_control[groups.avr]] & has_range


def controls_of(model: OpfModel, groups: Bools) -> Bools:
    """By control: whether it is the setpoint of one of these PV groups."""
    return np.isin(model.u, model.setpoint_control[model.problem.grid.pv_groups.avr[groups]])


def released(model: OpfModel, point: Iterate, groups: Bools) -> Iterate:
    """The same state with these groups as PV buses. A setpoint that is not held becomes the voltage reached."""
    if point.q_limit_state is None:
        return point
    grid, x = model.problem.grid, point.x.copy()
    avrs = grid.pv_groups.avr[groups & (point.q_limit_state != 0)]
    avrs = avrs[model.setpoint_control[avrs] != NONE]
    x[model.setpoint_control[avrs]] = x[model.vm[grid.avrs.node[avrs]]] - grid.avrs.setpoint[avrs]
    return replace(point, x=x, q_limit_state=np.where(groups, 0, point.q_limit_state).astype(np.int8))


def without_implied(
    model: OpfModel, limits: Constraints, q_limit_state: NDArray[np.int8], may_switch: Bools
) -> Constraints:
    """Less the limits that these states keep by themselves, and the reactive limits of the groups that may switch."""
    groups, is_saturated = model.problem.grid.pv_groups, q_limit_state != 0
    may_switch = may_switch & ~model.problem.grid.is_external_group
    low, high = bounds = model.bounds(model.monitor.bounds)
    drop_implied_bands(
        model, np.isin(np.arange(len(model.setpoint_control)), groups.avr[~is_saturated]), Bounds(*bounds)
    )
    q_rows = np.array([model.least_q_rows, model.most_q_rows])
    low[q_rows[:, may_switch]], high[q_rows[:, may_switch]] = -np.inf, np.inf
    is_own = (limits.key < 0) & (limits.row >= 0)  # no cut
    is_limit = is_own & limits.is_hard
    limits = replace(
        limits,
        low=np.where(is_limit, low[limits.row], limits.low),
        high=np.where(is_limit, high[limits.row], limits.high),
    )
    is_moved_margin = is_own & ~is_limit & np.isin(limits.row, q_rows[:, ~may_switch]) & (limits.low < limits.high)
    heavier = np.minimum(MOVED_GENERATOR_FACTOR * limits.weight, np.maximum(limits.weight, MOST_WEIGHT * len(model.vm)))
    limits = replace(limits, weight=np.where(is_moved_margin, heavier, limits.weight))
    is_constant = is_own & np.isin(limits.row, q_rows[:, is_saturated])
    return limits[(np.isfinite(limits.low) | np.isfinite(limits.high)) & ~is_constant]


def need_no_move(model: OpfModel, x: Floats, anchor: Floats) -> Bools:
    """By control: its generators are at a reactive limit, at which the anchor's setpoint would keep them too."""
    grid, groups = model.problem.grid, model.problem.grid.pv_groups
    low, high = groups.limits(x[model.vm])
    output, control = model.q_gen(x), model.setpoint_control[groups.avr]
    rise = x[model.vm[grid.avrs.node[groups.avr]]] - grid.avrs.setpoint[groups.avr] - np.append(anchor, 0)[control]
    stays = (np.where(rise < 0, high - output, output - low) < AT_LIMIT_PU) & ~grid.is_external_group
    return controls_of(model, stays) & ~controls_of(model, ~stays)
