"""The kernel's working memory."""

from typing import Any, NamedTuple

import numpy as np

from varsmith.engine.network.grid import Grid
from varsmith.engine.powerflow.lanes import Mask, inlined, lane_array, load
from varsmith.engine.powerflow.layout import KernelGrid, Layout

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
    # The rest only steers, so it may be in single precision.
    e0: Any  # the voltage at which the Jacobian is taken
    f0: Any
    vm0: Any
    vm_is_free: Any  # 1 or 0
    x: Any  # the P mismatch, and after the solve Δθ
    y: Any  # the Q mismatch, and after the solve ΔV/V
    J: Any  # four rows for each block


def new_state(layout: Layout, grid: Grid) -> State:
    is_stiff = np.abs(grid.branches.admittance).max(initial=0) > SINGLE_PRECISION_LIMIT_PU
    ranks, pv_groups, avrs = layout.size, len(grid.pv_groups.node), len(grid.avrs.node)
    exact = (ranks,) * 5 + (pv_groups, pv_groups, avrs, avrs)
    steering = (ranks,) * 6 + (4 * len(layout.elimination.column),)
    return State(*map(lane_array, exact), *(lane_array(n, np.float64 if is_stiff else np.float32) for n in steering))


@inlined
def is_holding(m: KernelGrid, s: State, pv_group: int) -> Mask:
    return (load(s.q_limit_state, pv_group) == 0) & (load(m.table, m.rows.running + pv_group) > 0)
