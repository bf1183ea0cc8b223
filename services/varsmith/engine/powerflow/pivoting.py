"""Newton-Raphson for one grid with SuperLU's pivoting: slow, and the last word on convergence."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from varsmith.engine.arrays import Bools, Complexes, Floats
from varsmith.engine.network.grid import Grid
from varsmith.engine.powerflow.equations import (
    SWITCHING_MARGIN_PU,
    Solution,
    admittance_matrix,
    is_holding,
    node_tolerances,
    power_derivatives,
    unscheduled_power,
)

MAX_ITERATIONS = 30  # ample: from a poor start Newton needs about ten
MAX_SETBACKS = 6  # iterations that do not lower the mismatch; a converging run has one or two
HOPELESS_MISMATCH_PU = 1e8  # no run returns from there


def solve_with_pivoting(grid: Grid, start: Complexes, may_saturate: Bools | None = None) -> Solution | None:
    """None if it diverges. PV groups that `may_saturate` switch to PQ at a reactive limit, round by round."""
    y, pv_groups = admittance_matrix(grid), grid.pv_groups
    q_limit_state = np.zeros(len(pv_groups.node), np.int8)
    voltage: Complexes | None = start
    while voltage is not None and (voltage := _newton(grid, y, voltage, q_limit_state)) is not None:
        q_gen = unscheduled_power(grid, voltage, y).imag[pv_groups.node]
        low, high = pv_groups.limits(np.abs(voltage))
        beyond = (q_gen > high + SWITCHING_MARGIN_PU).astype(np.int8) - (q_gen < low - SWITCHING_MARGIN_PU)
        if may_saturate is None or not (beyond := beyond * (may_saturate & is_holding(grid, q_limit_state))).any():
            return Solution(voltage, q_limit_state)
        q_limit_state = q_limit_state + beyond
    return None


def _newton(grid: Grid, y: sparse.csr_array, voltage: Complexes, q_limit_state: NDArray[np.int8]) -> Complexes | None:
    """The unknowns are the free angles, the free magnitudes, and each active AVR's reactive power."""
    nodes, pv_groups, avrs = grid.nodes, grid.pv_groups, grid.avrs
    holding = is_holding(grid, q_limit_state)
    active, column = np.unique(pv_groups.avr[holding], return_inverse=True)
    share = np.where(avrs.is_remote[pv_groups.avr], pv_groups.share, 1.0)[holding]
    spread = sparse.csr_array((share, (pv_groups.node[holding], column)), shape=(len(nodes), len(active)))
    limit_q, limit_b = np.zeros((2, len(nodes)))
    limit_q[pv_groups.node] = np.select([q_limit_state > 0, q_limit_state < 0], [pv_groups.max_q, pv_groups.min_q])
    limit_b[pv_groups.node] = np.select([q_limit_state > 0, q_limit_state < 0], [pv_groups.max_b, pv_groups.min_b])

    vm, va, q_gen = np.abs(voltage), np.angle(voltage), np.zeros(len(active))
    vm[avrs.node[active]] = avrs.setpoint[active]
    alive = np.flatnonzero(nodes.is_alive)
    free_va = np.flatnonzero(nodes.is_alive & ~nodes.is_slack)
    free_vm = np.setdiff1d(alive, avrs.node[active])
    tolerances, least, setbacks = node_tolerances(grid)[np.r_[free_va, alive]], np.inf, 0
    for _ in range(MAX_ITERATIONS):
        voltage = vm * np.exp(1j * va)
        power = unscheduled_power(grid, voltage, y)
        mismatch = np.r_[power.real[free_va], (power.imag - spread @ q_gen - limit_q - limit_b * vm**2)[alive]]
        worst = np.abs(mismatch).max(initial=0)
        if (np.abs(mismatch) <= tolerances).all():
            return voltage
        least, setbacks = min(least, worst), setbacks + (worst >= least)
        if not worst < HOPELESS_MISMATCH_PU or vm.min() <= 0 or setbacks > MAX_SETBACKS:
            return None
        by_va, by_vm = power_derivatives(grid, voltage, y)
        q_by_vm = (by_vm.imag - sparse.diags_array(2 * limit_b * vm)).tocsr()
        jacobian = [
            [by_va.real[free_va][:, free_va], by_vm.real[free_va][:, free_vm], None],
            [by_va.imag[alive][:, free_va], q_by_vm[alive][:, free_vm], -spread[alive]],
        ]
        if (step := _solve(sparse.block_array(jacobian, format="csc"), -mismatch)) is None:
            return None
        va[free_va] += step[: len(free_va)]
        vm[free_vm] += step[len(free_va) : len(free_va) + len(free_vm)]
        q_gen += step[len(free_va) + len(free_vm) :]
    return None


def _solve(matrix: sparse.csc_array, right: Floats) -> Floats | None:
    try:
        return splu(matrix).solve(right)
    except (RuntimeError, ValueError):  # singular, or not square
        return None


def cold_start(grid: Grid, *, spread_surplus: bool = True) -> Complexes:
    """Flat magnitudes and the angles of a DC power flow, which follows every phase shift.

    An island's surplus is mostly its losses, which arise everywhere; otherwise it goes to the slack.
    """
    nodes, (start, end) = grid.nodes, grid.branches.ends.T
    reference = np.where(nodes.is_slack, np.angle(np.nan_to_num(nodes.guess, nan=1)), 0)
    y_ft, y_tf = grid.branches.admittance[:, 1], grid.branches.admittance[:, 2]
    shift = np.radians([grid.network.branches[row].shift_deg for row in grid.branches.row])
    stiffness = np.sqrt(np.abs(y_ft * y_tf))
    count = np.arange(len(start))
    incidence = sparse.csr_array(
        (np.repeat([1.0, -1.0], len(start)), (np.r_[count, count], np.r_[start, end])), shape=(len(start), len(nodes))
    )
    laplacian = (incidence.T @ sparse.diags_array(stiffness) @ incidence).tocsr()
    injection = (
        grid.generation - nodes.demand.sum(axis=0) - grid.per_node(grid.shunts.node, grid.shunts.admittance)
    ).real
    surplus = np.bincount(nodes.island, injection)[nodes.island] / np.bincount(nodes.island)[nodes.island]
    right = (
        injection - spread_surplus * np.maximum(surplus, 0) + incidence.T @ (stiffness * shift) - laplacian @ reference
    )
    free = np.flatnonzero(nodes.is_alive & ~nodes.is_slack)
    if len(free) and (angles := _solve(laplacian[free][:, free].tocsc(), right[free])) is not None:
        reference[free] = angles
    return np.exp(1j * reference)
