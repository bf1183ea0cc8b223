"""What the kernel reads off 16 solved candidates: objectives and broken limits."""

from typing import Any

import numpy as np

from varsmith.engine.powerflow.factors import Elimination, backward, forward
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
from varsmith.engine.powerflow.layout import KernelGrid
from varsmith.engine.powerflow.newton import reactive_limits, unscheduled
from varsmith.engine.powerflow.state import State

MAX_INVERSE_ITERATIONS = 200
EIGENVALUE_TOLERANCE = 1e-6  # on its relative change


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


@compiled
def deviation(m: KernelGrid, s: State) -> Lanes:
    total = like(s.e, 0)
    for i in range(len(s.e)):
        total += m.nodes.deviates[i] * load(m.table, m.rows.alive + i) * abs(load(s.vm, i) - 1)
    return total


@compiled
def beyond(value: Lanes, low: Lanes, high: Lanes) -> Lanes:
    return larger(larger(value - high, low - value), 0)


@inlined
def overload(m: KernelGrid, s: State, k: int) -> Lanes:
    re, im = metered_current(m, s, k)
    vm = load(s.vm, m.meters.near[k])
    current_squared, rating = re * re + im * im, load(m.table, m.rows.rating + k)
    square = current_squared if m.meters.rates_current[k] else current_squared * vm * vm
    over = square > rating * rating
    return where(over, sqrt(square) - rating, 0) if any_lane(over) else like(s.e, 0)


@compiled
def violation(m: KernelGrid, s: State) -> tuple[Lanes, Lanes]:
    """The sum and the largest of the excesses over all limits."""
    total = worst = like(s.e, 0)
    for i in range(len(s.e)):
        excess = beyond(load(s.vm, i), load(m.table, m.rows.min_vm + i), load(m.table, m.rows.max_vm + i))
        total, worst = total + excess, larger(worst, excess)
    for k in range(len(m.pv_groups.node)):
        low, high = reactive_limits(m, s, k)
        excess = beyond(load(s.q_gen, k), low, high) * load(m.table, m.rows.running + k)
        total, worst = total + excess, larger(worst, excess)
    for k in range(len(m.nodes.slack)):
        balance, _ = unscheduled(m, s, m.nodes.slack[k])
        excess = beyond(balance, load(m.table, m.rows.min_slack + k), load(m.table, m.rows.max_slack + k))
        total, worst = total + excess, larger(worst, excess)
    for k in range(len(m.meters.near)):
        excess = overload(m, s, k)
        total, worst = total + excess, larger(worst, excess)
    return total, worst


@compiled
def min_eigenvalue(
    m: KernelGrid, s: State, plan: Elimination, mode_shape: Any, converged: Mask, repaired: bool
) -> Lanes:
    """The eigenvalue of the reduced Jacobian that is nearest to zero, by inverse iteration.

    J_R⁻¹ q is the voltage part of J⁻¹ [0, q], so J_R is never formed. A feed's node counts as held
    unless the feed has saturated; once its setpoint is `repaired` it holds again.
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
