"""What the kernel reads off 16 solved candidates: the loss, the stability eigenvalue, and monitored sums."""

from typing import Any, NamedTuple

import numpy as np

from varsmith.engine.arrays import Bools, Floats
from varsmith.engine.powerflow.factors import Elimination, Index, backward, forward, index
from varsmith.engine.powerflow.jacobian import linearise
from varsmith.engine.powerflow.lanes import (
    Lanes,
    Mask,
    any_lane,
    compiled,
    inlined,
    larger,
    like,
    load,
    sqrt,
    store,
    where,
)
from varsmith.engine.powerflow.layout import KernelGrid, Layout
from varsmith.engine.powerflow.measurements import AT_BRANCH_ENDS, Monitor, Quantity
from varsmith.engine.powerflow.state import State, unscheduled

MAX_INVERSE_ITERATIONS = 200  # enough unless the two weakest modes nearly coincide, and then either will do
EIGENVALUE_TOLERANCE = 1e-6  # on its relative change


class MonitorPlan(NamedTuple):
    """A Monitor in the kernel's order. Row r has the terms first[r]:first[r + 1]; its bounds are in the table."""

    source: Index  # the Monitor's own number for each row
    first: Index
    quantity: Index
    element: Index  # a rank, a PV group or a meter
    factor: Floats
    is_hard: Bools
    weight: Floats
    slope: Floats


def plan_monitor(layout: Layout, monitor: Monitor) -> MonitorPlan:
    """Voltages are put in the order of their ranks, in which they lie in memory."""
    sums, element = monitor.sums, monitor.sums.element.copy()
    at_node = np.isin(sums.quantity, (Quantity.VM, Quantity.P_SLACK, Quantity.VM_CHANGE))
    element[at_node] = layout.rank[element[at_node]]
    element[np.isin(sums.quantity, AT_BRANCH_ENDS)] = layout.meter_of.ravel()[sums.branch_ends]
    key, is_vm = np.full(sums.count, layout.size), sums.quantity == Quantity.VM
    key[sums.row[is_vm]] = element[is_vm]
    source = np.lexsort((key, ~monitor.is_hard))
    row = np.argsort(source)[sums.row]
    terms = np.argsort(row, kind="stable")
    first = np.searchsorted(row[terms], np.arange(sums.count + 1))
    by_term = index(sums.quantity[terms]), index(element[terms]), sums.factor[terms]
    by_row = monitor.is_hard[source], monitor.weight[source], monitor.slope[source]
    return MonitorPlan(index(source), index(first), *by_term, *by_row)


@inlined
def metered_current(m: KernelGrid, s: State, k: int) -> tuple[Lanes, Lanes]:
    re = im = like(s.e, 0)
    for row, node in ((2 * k, m.meters.near[k]), (2 * k + 1, m.meters.far[k])):
        G, B = load(m.table, m.rows.meter_G + row), load(m.table, m.rows.meter_B + row)
        e, f = load(s.e, node), load(s.f, node)
        re, im = re + G * e - B * f, im + G * f + B * e
    return re, im


@compiled
def loss(m: KernelGrid, s: State) -> Lanes:
    """All the power that goes into the grid, less what its shunts and external branches take."""
    total = like(s.e, 0)
    for i in range(len(s.e)):
        total += load(s.P, i)
    for k in range(len(m.nodes.shunt)):
        vm = load(s.vm, m.nodes.shunt[k])
        total -= load(m.table, m.rows.shunt_G + k) * vm * vm
    for k in m.meters.external:
        re, im = metered_current(m, s, np.int64(k))
        total -= load(s.e, m.meters.near[k]) * re + load(s.f, m.meters.near[k]) * im
    return total


@inlined
def at_meter(m: KernelGrid, s: State, quantity: int, k: int) -> Lanes:
    re, im = metered_current(m, s, k)
    near = m.meters.near[k]
    if quantity == Quantity.LOADING:
        current_squared, vm = re * re + im * im, load(s.vm, near)
        return sqrt(current_squared if m.meters.rates_current[k] else current_squared * vm * vm)
    e, f = load(s.e, near), load(s.f, near)
    return e * re + f * im if quantity == Quantity.P_FLOW else f * re - e * im


@inlined
def measurement(m: KernelGrid, s: State, quantity: int, k: int, loss: Lanes, eigenvalue: Lanes) -> Lanes:
    if quantity == Quantity.VM:
        return load(s.vm, k)
    if quantity == Quantity.Q_GEN:
        return load(s.q_gen, k)
    if Quantity.Q_LESS_MAX_B <= quantity <= Quantity.Q_LESS_MIN_B:
        vm, row = load(s.vm, m.pv_groups.node[k]), m.rows.max_b if quantity == Quantity.Q_LESS_MAX_B else m.rows.min_b
        return load(s.q_gen, k) - load(m.table, row + k) * vm * vm
    if quantity == Quantity.P_SLACK:
        return unscheduled(m, s, k)[0]
    if quantity == Quantity.VM_CHANGE:
        change = (load(s.vm, k) - load(s.base_vm, k)) * load(m.table, m.rows.alive + k)
        return where(change == change, change, 0)
    if quantity == Quantity.LOSS:
        return loss
    return eigenvalue if quantity == Quantity.EIGENVALUE else at_meter(m, s, quantity, k)


@compiled
def monitored(
    m: KernelGrid, s: State, plan: MonitorPlan, loss: Lanes, eigenvalue: Lanes, values: Floats
) -> tuple[Lanes, Lanes, Lanes]:
    """The sum and the largest of the violations, and the cost. `values` gets the lanes of each row, if it has rows."""
    total = worst = cost = like(s.e, 0)
    for r in range(len(plan.source)):
        value = like(s.e, 0)
        for k in range(plan.first[r], plan.first[r + 1]):
            value += plan.factor[k] * measurement(m, s, plan.quantity[k], np.int64(plan.element[k]), loss, eigenvalue)
        excess = larger(larger(value - load(m.table, m.rows.high + r), load(m.table, m.rows.low + r) - value), 0)
        if plan.is_hard[r]:
            total, worst = total + excess, larger(worst, excess)
        else:
            cost += plan.weight[r] * excess + plan.slope[r] * value
        if len(values):
            store(values, plan.source[r], value)
    return total, worst, cost


@compiled
def min_eigenvalue(
    m: KernelGrid, s: State, plan: Elimination, mode_shape: Any, converged: Mask, repaired: bool
) -> Lanes:
    """The eigenvalue of the reduced Jacobian that is nearest to zero, by inverse iteration.

    J_R⁻¹ q is the voltage part of J⁻¹ [0, q], so J_R is never formed. A PV group's node counts as a PV bus
    unless the group has saturated; once its setpoint is `repaired` it is one again.
    """
    for k in range(len(m.pv_groups.node)):
        holds = ((load(s.q_limit_state, k) == 0) | repaired) & (load(m.table, m.rows.running + k) > 0)
        store(s.vm_is_free, m.pv_groups.node[k], where(holds, 0, load(m.table, m.rows.alive + m.pv_groups.node[k])))
    linearise(m, s, plan, converged, False)
    for i in range(len(s.e)):
        store(mode_shape, i, load(s.vm_is_free, i))
    eigenvalue, moving = like(s.e, 0), converged
    for _ in range(MAX_INVERSE_ITERATIONS):
        for i in range(len(s.e)):
            store(s.x, i, 0)
            store(s.y, i, load(mode_shape, i))
        forward(plan, s.J, s.x, s.y)
        backward(plan, s.J, s.x, s.y)
        along = square = like(s.e, 0)
        for i in range(len(s.e)):
            image = like(s.e, load(s.y, i) * load(s.vm_is_free, i)) * load(s.vm, i)
            along, square = along + image * load(mode_shape, i), square + image * image
            store(mode_shape, i, image)
        scale = 1 / sqrt(square)
        for i in range(len(s.e)):
            store(mode_shape, i, load(mode_shape, i) * scale)
        estimate = along / square
        settled = ~(abs(estimate - eigenvalue) > EIGENVALUE_TOLERANCE * abs(estimate))
        eigenvalue = where(moving, estimate, eigenvalue)
        moving &= ~settled
        if not any_lane(moving):
            break
    return eigenvalue
