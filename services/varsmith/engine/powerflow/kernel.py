"""The compiled entry point: any number of candidates in, 16 at a time through Newton, their figures out."""

import hashlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from varsmith.engine.arrays import Bools, Complexes, Floats, Ints
from varsmith.engine.powerflow import measures
from varsmith.engine.powerflow.equations import ReactiveLimits
from varsmith.engine.powerflow.factors import Elimination, Index
from varsmith.engine.powerflow.jacobian import linearise
from varsmith.engine.powerflow.lanes import WIDTH, compiled, inlined, like, load, store, where
from varsmith.engine.powerflow.layout import KernelGrid
from varsmith.engine.powerflow.newton import injections, mismatch, newton
from varsmith.engine.powerflow.state import State
from varsmith.engine.powerflow.variations import Devices, Edits

CONVERGED, LOSS, COST, VIOLATION, WORST_VIOLATION, EIGENVALUE, FIGURES = range(7)


class Start(NamedTuple):
    """Where every candidate begins."""

    voltage: Complexes  # by rank
    vm: Floats
    q_limit_state: Floats  # by PV group
    q_total: Floats  # by AVR
    settings: Floats  # (1, controls): those at which it is a solution
    factors: Any  # of its Jacobian, for a first step: NaN until they are first needed, empty if they are not to be used


class Workspace(NamedTuple):
    """What stays the same from call to call."""

    model: KernelGrid
    state: State
    plan: Elimination
    base: Floats  # the table's rows, without any change
    devices: Devices
    edits: Edits
    monitor: measures.MonitorPlan
    repairs: Index  # (k, 2): a PV group, and the control that is repaired where it saturates
    rank: Index  # by node
    mode_shape: Any  # lanes by rank
    figures: Any  # lanes by figure
    values: Any  # lanes by monitored row


@inlined
def is_disabled(edits: Edits, contingency: int, device: int) -> bool:
    found = False
    for k in range(edits.first_disabled[contingency], edits.first_disabled[contingency + 1]):
        found |= edits.disabled[k] == device
    return found


@compiled
def vary(w: Workspace, settings: Floats, contingencies: Ints) -> None:
    """Turns the table from the grid as it stands into these candidates. Spare lanes repeat the last one."""
    table, devices, edits, last_candidate = w.model.table, w.devices, w.edits, max(len(settings) - 1, 0)
    for lane in range(WIDTH):
        contingency = contingencies[min(lane, last_candidate)]
        for k in range(edits.first[contingency], edits.first[contingency + 1]):
            row = edits.rows[k]
            table[row, lane] = edits.values[k] + (table[row, lane] if edits.adds[k] else 0.0)
    for device in range(len(devices.control)):
        control, first, last = devices.control[device], devices.first[device], devices.first[device + 1]
        is_stepped, offset, present = devices.is_stepped[device], devices.offset[device], devices.present[device]
        for lane in range(WIDTH):
            candidate = min(lane, last_candidate)
            if len(edits.disabled) and is_disabled(edits, contingencies[candidate], device):
                continue
            if is_stepped:
                change = np.uint64(offset) + np.uint64(np.int64(settings[candidate, control] + 0.5) * (last - first))
                for k in range(first, last):
                    table[devices.rows[k], lane] += devices.changes[change]
                    change += np.uint64(1)
            else:
                table[devices.rows[first], lane] += settings[candidate, control] - present


@compiled
def restore(w: Workspace, contingencies: Ints) -> None:
    for row in w.devices.rows:
        store(w.model.table, row, w.base[row])
    for contingency in contingencies:
        for k in range(w.edits.first[contingency], w.edits.first[contingency + 1]):
            store(w.model.table, w.edits.rows[k], w.base[w.edits.rows[k]])


@compiled
def begin(s: State, start: Start) -> None:
    for i in range(len(s.e)):
        store(s.e, i, start.voltage[i].real)
        store(s.f, i, start.voltage[i].imag)
        store(s.vm, i, start.vm[i])
    for k in range(len(s.q_limit_state)):
        store(s.q_limit_state, k, start.q_limit_state[k])
    for k in range(len(s.q_total)):
        store(s.q_total, k, start.q_total[k])


@compiled
def factorise_start(w: Workspace, start: Start, base_case: Ints) -> None:
    m, s = w.model, w.state
    vary(w, start.settings, base_case)
    begin(s, start)
    injections(m, s)
    mismatch(m, s)
    linearise(m, s, w.plan, like(s.e, 1) > 0, True)
    for row in range(len(start.factors)):
        start.factors[row] = s.J[row, 0]
    restore(w, base_case)


@compiled
def solve_lanes(
    w: Workspace, start: Start, mode: int, may_saturate: Bools, tolerance: float, with_eigenvalue: bool, values: Any
) -> None:
    m, s = w.model, w.state
    begin(s, start)
    converged = newton(m, s, w.plan, start.factors, mode, may_saturate, tolerance)
    loss, eigenvalue = measures.loss(m, s), like(s.e, np.nan)
    if with_eigenvalue:
        eigenvalue = measures.min_eigenvalue(m, s, w.plan, w.mode_shape, converged, mode == ReactiveLimits.REPAIR)
    total, worst, cost = measures.monitored(m, s, w.monitor, loss, eigenvalue, values)
    store(w.figures, LOSS, loss)
    store(w.figures, COST, cost)
    store(w.figures, VIOLATION, total)
    store(w.figures, WORST_VIOLATION, worst)
    store(w.figures, EIGENVALUE, eigenvalue)
    for figure in range(FIGURES):
        store(w.figures, figure, where(converged, load(w.figures, figure), np.nan))
    store(w.figures, CONVERGED, where(converged, 1, 0))


@compiled
def repair(w: Workspace, settings: Floats, lane: int) -> None:
    for k in range(len(w.repairs)):
        pv_group, control = w.repairs[k, 0], w.repairs[k, 1]
        if w.state.q_limit_state[pv_group, lane] != 0:
            settings[control] = w.state.vm[w.model.pv_groups.held[pv_group], lane]


@compiled
def copy_solution(w: Workspace, voltage: Complexes, q_limit_state: Any, lane: int) -> None:
    for node in range(len(voltage)):
        voltage[node] = complex(w.state.e[w.rank[node], lane], w.state.f[w.rank[node], lane])
    for pv_group in range(len(q_limit_state)):
        q_limit_state[pv_group] = w.state.q_limit_state[pv_group, lane]


def _compile_entry() -> Any:
    # numba's cache notices changes to this file alone, but a closure's values are part of its key.
    sources = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))))
    version = int(sources.hexdigest()[:15], 16)

    @njit(cache=True, nogil=True, _nrt=False, error_model="numpy", no_cfunc_wrapper=True)
    def solve_candidates(
        w: Workspace,
        start: Start,
        settings: Floats,
        contingencies: Ints,
        mode: int,
        may_saturate: Bools,
        tolerance: float,
        with_eigenvalue: bool,
        figures: Floats,
        voltages: Complexes,
        q_limit_states: Any,
        values: Floats,
    ) -> int:
        """Fills `figures`, and the last three if they have rows. A repair changes `settings`."""
        if len(settings) and len(start.factors) and np.isnan(start.factors[0]):
            factorise_start(w, start, contingencies[:1])
        for first in range(0, len(settings), WIDTH):
            count = min(WIDTH, len(settings) - first)
            vary(w, settings[first : first + count], contingencies[first : first + count])
            solve_lanes(
                w, start, mode, may_saturate, tolerance, with_eigenvalue, w.values if len(values) else w.values[:0]
            )
            restore(w, contingencies[first : first + count])
            for lane in range(count):
                for figure in range(FIGURES):
                    figures[figure, first + lane] = w.figures[figure, lane]
                if mode == ReactiveLimits.REPAIR and w.figures[CONVERGED, lane]:
                    repair(w, settings[first + lane], lane)
                if len(voltages):
                    copy_solution(w, voltages[first + lane], q_limit_states[first + lane], lane)
                for row in range(len(w.values) if len(values) else 0):
                    values[first + lane, row] = w.values[row, lane]
        return version

    return solve_candidates


solve_candidates = _compile_entry()
