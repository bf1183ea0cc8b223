"""Controls and contingencies as changes to rows of the kernel's table."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from varsmith.engine.arrays import Bools, Complexes, Floats, Ints
from varsmith.engine.network.contingency import Contingency
from varsmith.engine.network.control import Control, ControlKind
from varsmith.engine.network.grid import NONE, Grid
from varsmith.engine.powerflow.factors import Index, index
from varsmith.engine.powerflow.layout import Layout, Rows, zip_rows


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


class _Changes(NamedTuple):
    """Some edits of many contingencies."""

    contingency: Ints
    rows: Ints
    values: Floats
    adds: Bools


def _changes(
    contingency: ArrayLike, rows: ArrayLike, values: ArrayLike, adds: bool, where: ArrayLike = True
) -> _Changes:
    """The arguments broadcast to one shape."""
    *columns, is_wanted = np.broadcast_arrays(contingency, rows, values, adds, where)
    return _Changes(*(column[is_wanted] for column in columns))


def _listed(groups: Sequence[Sequence[int]]) -> tuple[Ints, Ints]:
    """For each member of these groups: the group's number, and the member."""
    return np.repeat(np.arange(len(groups)), list(map(len, groups))), np.fromiter(chain.from_iterable(groups), np.int64)


def _admittance_changes(layout: Layout, rows: Rows, grid: Grid, lost: Sequence[Contingency]) -> Iterator[_Changes]:
    number, branch = _listed([each.branches for each in lost])
    y, meter = -grid.branches.admittance[branch], layout.meter_of[branch][:, [0, 0, 1, 1]]
    entries, metered, at_meters = layout.branch_entries[branch], 2 * meter + [0, 1, 0, 1], y[:, [0, 1, 3, 2]]
    yield _changes(number[:, None], rows.G + entries, y.real, True)
    yield _changes(number[:, None], rows.B + entries, y.imag, True)
    yield _changes(number[:, None], rows.meter_G + metered, at_meters.real, True, meter >= 0)
    yield _changes(number[:, None], rows.meter_B + metered, at_meters.imag, True, meter >= 0)
    number, shunt = _listed([each.shunts for each in lost])
    y = -grid.shunts.admittance[shunt]
    yield _changes(number, rows.G + layout.shunt_entries[shunt], y.real, True)
    yield _changes(number, rows.B + layout.shunt_entries[shunt], y.imag, True)
    yield _changes(number, rows.shunt_G + shunt, 0.0, False)


def _node_changes(layout: Layout, rows: Rows, grid: Grid, lost: Sequence[Contingency]) -> Iterator[_Changes]:
    number, node = _listed([each.dead_nodes for each in lost])
    yield _changes(number, rows.alive + layout.rank[node], 0.0, False)
    number, node = _listed([[edit.node for edit in each.demand] for each in lost])
    parts = np.array([edit.parts for each in lost for edit in each.demand], complex).reshape(-1, 3).view(float)
    yield _changes(number, rows.P + layout.rank[node], -parts[:, 0], True)
    yield _changes(number, rows.Q + layout.rank[node], -parts[:, 1], True)
    first = zip_rows(grid)[node, None]
    yield _changes(number[:, None], rows.zip + first + np.arange(4), parts[:, 2:], True, first > 0)


def _generator_changes(layout: Layout, rows: Rows, grid: Grid, lost: Sequence[Contingency]) -> Iterator[_Changes]:
    """A PV group's limits are added up anew from the generators that are left, since some may be infinite."""
    generators = grid.generators
    number, generator = _listed([each.generators for each in lost])
    rank, power = layout.rank[generators.node[generator]], (generators.power * generators.is_running)[generator]
    yield _changes(number, rows.P + rank, -power.real, True)
    yield _changes(number, rows.Q + rank, -power.imag, True)
    yield _changes(number, rows.generator_runs + generator, 0.0, False)

    regulates = generators.pv_group[generator] != NONE
    touched = np.unique(np.c_[number, generators.pv_group[generator]][regulates], axis=0)
    order = np.argsort(generators.pv_group, kind="stable")
    first = np.searchsorted(generators.pv_group[order], np.arange(len(grid.pv_group_avr) + 1)).tolist()
    left = [
        [member for member in order[first[group] : first[group + 1]].tolist() if member not in lost[k].generators]
        for k, group in touched.tolist()
    ]
    pair, member = _listed(left)
    totals = generators.group_totals(member, pair, len(touched))
    for name, values in totals._asdict().items():
        yield _changes(touched[:, 0], getattr(rows, name) + touched[:, 1], values.astype(float), False)


def _bound_changes(rows: Rows, place: Ints, contingencies: Sequence[Contingency]) -> Iterator[_Changes]:
    if changed := {number: each.bound_changes for number, each in enumerate(contingencies) if each.bound_changes}:
        number = np.repeat(list(changed), [len(each.rows) for each in changed.values()])
        row, low, high = map(np.concatenate, zip(*changed.values(), strict=True))
        yield _changes(number, rows.low + place[row], low, False)
        yield _changes(number, rows.high + place[row], high, False)


def plan_edits(
    layout: Layout,
    rows: Rows,
    grid: Grid,
    place: Ints,
    controls: Sequence[Control],
    contingencies: Sequence[Contingency],
) -> Edits:
    """`place` is where the kernel keeps each monitored row."""
    if any(each.restructures for each in contingencies):
        raise ValueError("a contingency that restructures the grid needs a ContingencySolver")
    device_of = {
        (controls[number].kind, controls[number].targets[member]): device
        for device, (number, member) in enumerate(_members(controls))
    }

    def disabled_by(each: Contingency) -> list[int]:
        lost = {ControlKind.TAP: each.branches, ControlKind.REACTIVE: each.generators, ControlKind.SHUNT: each.shunts}
        return [device_of[kind, k] for kind, targets in lost.items() for k in targets if (kind, k) in device_of]

    parts = [_changes(np.empty(0, np.int64), 0, 0.0, False), *_bound_changes(rows, place, contingencies)]
    for kind in (_admittance_changes, _node_changes, _generator_changes) if contingencies else ():
        parts += kind(layout, rows, grid, contingencies)
    number, touched, values, adds = map(np.concatenate, zip(*parts, strict=True))
    order, disabled = np.argsort(number, kind="stable"), [*map(disabled_by, contingencies), []]
    return Edits(
        first=index(np.searchsorted(number[order], np.arange(len(contingencies) + 2))),
        rows=index(touched[order]),
        values=values[order],
        adds=adds[order],
        first_disabled=_starts(disabled),
        disabled=index(_listed(disabled)[1]),
    )
