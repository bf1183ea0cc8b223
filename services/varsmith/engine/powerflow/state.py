"""The kernel's working memory."""

from typing import Any, NamedTuple

import numpy as np

from varsmith.engine.network.grid import Grid
from varsmith.engine.powerflow.lanes import Lanes, Mask, inlined, lane_array, load
from varsmith.engine.powerflow.layout import KernelGrid, Layout, Sharing

# A single-precision Jacobian loses the small admittances beside one of this size.
SINGLE_PRECISION_LIMIT_PU = 2e5


class State(NamedTuple):
    """Arrays of lanes, by rank unless said."""

    e: Any  # V = e + jf
    f: Any
    vm: Any
    P: Any  # the power into the grid
    Q: Any
    q_limit_state: Any  # by PV group: +1 at its upper limit, −1 at its lower, 0 holding its voltage
    q_gen: Any  # by PV group: its reactive power
    q_total: Any  # by AVR, if remote: the reactive power that its PV groups divide
    holders: Any  # by AVR, if remote: how many of its PV groups hold
    shared: Any  # by sharing island: its total. This and `shared_step` have a spare row for all other nodes.
    imbalance: Any  # by sharing island: the P mismatch at its slack
    dispatch: Any  # by participant: where its sharing starts, less its schedule
    factor: Any  # 0 once it has tripped or stopped
    down: Any  # its room from there
    up: Any
    base_vm: Any  # in the candidate's base case; no rows unless the change from there is monitored
    # The rest only steers, so it may be in single precision.
    e0: Any  # the voltage at which the Jacobian is taken
    f0: Any
    vm0: Any
    vm_is_free: Any  # 1 or 0
    x: Any  # the P mismatch, and after the solve Δθ
    y: Any  # the Q mismatch, and after the solve ΔV/V
    J: Any  # four rows for each block
    marginal: Any  # by sharing node: its part of a further change; 0 at a slack
    marginal0: Any  # the same, where the Jacobian was taken
    u: Any  # Δθ and ΔV/V for each p.u. that is shared; no rows unless the balance is
    v: Any
    shared_step: Any


def new_state(layout: Layout, grid: Grid, sharing: Sharing, with_base_vm: bool) -> State:
    is_stiff = np.abs(grid.branches.admittance).max(initial=0) > SINGLE_PRECISION_LIMIT_PU
    ranks, pv_groups, avrs = layout.size, len(grid.pv_groups.node), len(grid.avrs.node)
    islands, sharing_nodes, responses = len(sharing.island), len(sharing.node), len(sharing.island_at)
    exact = [ranks] * 5 + [pv_groups, pv_groups, avrs, avrs, islands + 1, islands]
    exact += [len(sharing.generator)] * 4 + [ranks * with_base_vm]
    steering = [ranks] * 6 + [4 * len(layout.elimination.column)]
    steering += [sharing_nodes, sharing_nodes, responses, responses, islands + 1]
    return State(*map(lane_array, exact), *(lane_array(n, np.float64 if is_stiff else np.float32) for n in steering))


@inlined
def is_holding(m: KernelGrid, s: State, pv_group: int) -> Mask:
    return (load(s.q_limit_state, pv_group) == 0) & (load(m.table, m.rows.running + pv_group) > 0)


@inlined
def unscheduled(m: KernelGrid, s: State, i: int) -> tuple[Lanes, Lanes]:
    """The generation that node i needs beyond its schedule."""
    vm, row = load(s.vm, i), m.rows.zip + m.nodes.zip_at[i]
    P = load(s.P, i) - load(m.table, m.rows.P + i) + vm * (load(m.table, row) + vm * load(m.table, row + 2))
    Q = load(s.Q, i) - load(m.table, m.rows.Q + i) + vm * (load(m.table, row + 1) + vm * load(m.table, row + 3))
    return P, Q


@inlined
def reactive_limits(m: KernelGrid, s: State, k: int) -> tuple[Lanes, Lanes]:
    vm = load(s.vm, m.pv_groups.node[k])
    low = load(m.table, m.rows.min_q + k) + load(m.table, m.rows.min_b + k) * vm * vm
    high = load(m.table, m.rows.max_q + k) + load(m.table, m.rows.max_b + k) * vm * vm
    return low, high
