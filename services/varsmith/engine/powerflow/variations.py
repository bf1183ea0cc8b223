"""Controls and contingencies as changes to rows of the kernel's table."""

from collections.abc import Sequence
from itertools import chain, repeat
from typing import NamedTuple

import numpy as np

from varsmith.engine.arrays import Bools, Complexes, Floats, Ints
from varsmith.engine.network.contingency import Contingency, grid_after
from varsmith.engine.network.control import Control, ControlKind
from varsmith.engine.network.grid import Grid
from varsmith.engine.powerflow.factors import Index, index
from varsmith.engine.powerflow.layout import Layout, Rows, injection_rows


class Devices(NamedTuple):
    """What the controls move, one element each. Device d adds to rows[first[d]:first[d + 1]].

    A stepped one adds its step's run of `changes`, from `offset`; any other adds setting − present.
    """

    control: Index
    first: Index
    rows: Index
    is_stepped: Bools
    offset: Index
    changes: Floats
    present: Floats


class Edits(NamedTuple):
    """Contingency k adds to rows[first[k]:first[k + 1]], or sets them, and disables some devices.

    The last one is the base case, which changes nothing.
    """

    first: Index
    rows: Index
    values: Floats
    adds: Bools
    first_disabled: Index
    disabled: Index


def _starts(groups: Sequence[Sequence[object] | np.ndarray]) -> Index:
    return index(np.cumsum([0, *map(len, groups)]))


def _two_port_rows(layout: Layout, rows: Rows, branch: int, admittance: Complexes) -> tuple[Ints, Floats]:
    """The rows that a branch's admittances (…, 4) enter, and their values (…, rows)."""
    entries = layout.branch_entries[branch].tolist()
    real, imaginary, picks = [rows.G + k for k in entries], [rows.B + k for k in entries], [0, 1, 2, 3]
    for meter, pair in zip(layout.meter_of[branch].tolist(), ([0, 1], [3, 2]), strict=True):
        if meter >= 0:
            real += [rows.meter_G + 2 * meter, rows.meter_G + 2 * meter + 1]
            imaginary += [rows.meter_B + 2 * meter, rows.meter_B + 2 * meter + 1]
            picks += pair
    picked = admittance[..., picks]
    return np.array(real + imaginary), np.concatenate([picked.real, picked.imag], axis=-1)


def _device(layout: Layout, rows: Rows, grid: Grid, control: Control, member: int) -> tuple[Ints, Floats]:
    """Its rows, and for each step the change to them."""
    target = control.targets[member]
    if control.steps is None:
        is_voltage = control.kind is ControlKind.VOLTAGE
        row = rows.setpoint + target if is_voltage else rows.Q + layout.rank[grid.generators.node[target]]
        return np.array([row]), np.empty(0)
    admittance = control.steps.admittance[member]
    if control.kind is ControlKind.TAP:
        touched, changes = _two_port_rows(layout, rows, target, admittance - grid.branches.admittance[target])
    else:
        entry, change = layout.shunt_entries[target], admittance - grid.shunts.admittance[target]
        touched = np.array([rows.G + entry, rows.B + entry, rows.shunt_G + target])
        changes = np.column_stack([change.real, change.imag, change.real])
    matters = changes.any(axis=0)
    return touched[matters], changes[:, matters].ravel()


def _members(controls: Sequence[Control]) -> list[tuple[int, int]]:
    """For each device: its control, and which of that control's targets it is."""
    return [(number, member) for number, control in enumerate(controls) for member in range(len(control.targets))]


def plan_devices(layout: Layout, rows: Rows, grid: Grid, controls: Sequence[Control]) -> Devices:
    members = _members(controls)
    planned = [_device(layout, rows, grid, controls[number], member) for number, member in members]
    touched, changes = [device[0] for device in planned], [device[1] for device in planned]
    return Devices(
        control=index(np.array([number for number, _ in members])),
        first=_starts(touched),
        rows=index(np.concatenate([[], *touched])),
        is_stepped=np.array([controls[number].steps is not None for number, _ in members], bool),
        offset=_starts(changes),
        changes=np.concatenate([[], *changes]),
        present=np.array([controls[number].present for number, _ in members], float),
    )


def _contingency_edits(
    layout: Layout, rows: Rows, grid: Grid, base: Floats, place: Ints, contingency: Contingency
) -> list[tuple[int, float, bool]]:
    edits: list[tuple[int, float, bool]] = []
    for branch in contingency.branches:
        touched, values = _two_port_rows(layout, rows, branch, -grid.branches.admittance[branch])
        edits += [(row, value, True) for row, value in zip(touched.tolist(), values.tolist(), strict=True)]
    if changes := contingency.bound_changes:
        for first, bounds in ((rows.low, changes.low), (rows.high, changes.high)):
            edits += zip((first + place[changes.rows]).tolist(), bounds.tolist(), repeat(False))
    if contingency.generators or contingency.dead_nodes:
        for name, column in injection_rows(layout, grid_after(grid, contingency)).items():
            first = getattr(rows, name)
            for k in np.flatnonzero(column != base[first : first + len(column)]).tolist():
                edits.append((first + k, column[k], False))
    return edits


def plan_edits(
    layout: Layout,
    rows: Rows,
    grid: Grid,
    base: Floats,
    place: Ints,
    controls: Sequence[Control],
    contingencies: Sequence[Contingency],
) -> Edits:
    """`place` is where the kernel keeps each monitored row."""
    device_of = {
        (controls[number].kind, controls[number].targets[member]): device
        for device, (number, member) in enumerate(_members(controls))
    }

    def disabled_by(contingency: Contingency) -> list[int]:
        lost = [(ControlKind.TAP, k) for k in contingency.branches] + [
            (ControlKind.REACTIVE, k) for k in contingency.generators
        ]
        return [device_of[key] for key in lost if key in device_of]

    edits = [*(_contingency_edits(layout, rows, grid, base, place, contingency) for contingency in contingencies), []]
    disabled = [*map(disabled_by, contingencies), []]
    touched, values, adds = np.array(list(chain.from_iterable(edits)), float).reshape(-1, 3).T
    return Edits(
        first=_starts(edits),
        rows=index(touched),
        values=values.copy(),
        adds=adds.astype(bool),
        first_disabled=_starts(disabled),
        disabled=index(np.array(list(chain.from_iterable(disabled)))),
    )
