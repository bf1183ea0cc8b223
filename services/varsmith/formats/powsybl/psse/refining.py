"""What the records say and the library does not: voltage limits, tap ranges, impedance tables and shunt blocks."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate

import numpy as np

from varsmith.engine.network.elements import Branch, Bus, Generator, Load, Network, Shunt, ShuntStep
from varsmith.formats.files import Remarks, UnreadableError
from varsmith.formats.powsybl.psse.preparing import ISOLATED, shunt_blocks, voltage_dependent_demand
from varsmith.formats.powsybl.psse.records import Line, Raw, Record
from varsmith.formats.steps import as_fixed, with_tap_range

_LOCKED, _CONTINUOUS = 0, 2
_CONTINUOUS_STEPS = 101
_MOST_COMBINATIONS = 1_000
_PHASE_CONTROLS = (3, 5)
DIFFERS = "DIFFERS_FROM_PYPOWSYBL"


def refined(network: Network, raw: Raw, remarks: Remarks) -> Network:
    bus_lines = bus_lines_of(network, raw)
    windings = Windings(raw)
    switched = {record.id: record.first for record in raw["switched shunt"]}
    demands = {record.id: record.first for record in raw["load"]}
    if corrected := [branch for branch, line in windings.lines.items() if line.number("TAB")]:
        remarks.add(DIFFERS, "These impedances follow their correction tables, which pypowsybl skips", *corrected)
    if devices := [record.id for record in raw["switching device"]]:
        remarks.add(DIFFERS, "These switching devices, which pypowsybl skips, are branches", *devices)
    return replace(
        network,
        loads=tuple(
            part
            for load in network.loads
            for part in (_load_parts(load, demands[load.id], remarks) if load.id in demands else [load])
        ),
        buses=tuple(_bus(bus, bus_lines[bus.id]) if bus.id in bus_lines else bus for bus in network.buses),
        branches=tuple(windings.refined(branch) for branch in network.branches),
        generators=_with_shares(network.generators, raw),
        shunts=tuple(
            _switched(shunt, switched[shunt.id], raw.version, remarks) if shunt.id in switched else as_fixed(shunt)
            for shunt in network.shunts
        ),
    )


def bus_lines_of(network: Network, raw: Raw) -> dict[str, Line]:
    """Each bus's record. The buses of a substation have other ids, but the ids of their branches tell the number."""
    by_id = {record.id: record.first for record in raw["bus"]}
    lines = {bus.id: by_id[bus.id] for bus in network.buses if bus.id in by_id}
    for branch in network.branches:
        if numbers := re.match(r"[LT]-(\d+)-(\d+)-(\d*)", branch.id):
            if branch.equipment_id:
                lines.setdefault(branch.from_bus, by_id[f"B{numbers[int(branch.id[-1])]}"])
            else:
                lines.setdefault(branch.from_bus, by_id[f"B{numbers[1]}"])
                lines.setdefault(branch.to_bus, by_id[f"B{numbers[2]}"])
    return lines


def _bus(bus: Bus, line: Line) -> Bus:
    return replace(
        bus,
        min_vm_pu=line.number("NVLO") or None,
        max_vm_pu=line.number("NVHI") or None,
        out_of_service=line.number("IDE") == ISOLATED,
    )


def _load_parts(load: Load, line: Line, remarks: Remarks) -> Iterator[Load]:
    """Each part is a load of its own, because parts that cancel at 1 p.u. could not be given as shares."""
    current, admittance = voltage_dependent_demand(line)
    varying = current + admittance
    yield replace(load, p_mw=load.p_mw - varying.real, q_mvar=load.q_mvar - varying.imag)
    if current:
        part = replace(load, id=f"{load.id}-I", p_mw=current.real, q_mvar=current.imag)
        yield replace(part, p_current_share=1.0, q_current_share=1.0)
    if admittance:
        part = replace(load, id=f"{load.id}-Y", p_mw=admittance.real, q_mvar=admittance.imag)
        yield replace(part, p_impedance_share=1.0, q_impedance_share=1.0)
    if (current or admittance) and not load.out_of_service:
        remarks.add(DIFFERS, "These loads vary with the voltage, as in PSS/E but not by default in pypowsybl", load.id)


def _with_shares(units: tuple[Generator, ...], raw: Raw) -> tuple[Generator, ...]:
    """RMPCT is a plant's share. Where it is the same for all, as by default, it says nothing and is not used."""
    percents = {record.id: record.first.number("RMPCT", 100) for record in raw["generator"]}
    groups = defaultdict(list)
    for unit in units:
        if unit.reactive_share is not None:
            groups[unit.regulated_bus or unit.bus].append(unit)
    shares = {
        unit.id: percents[unit.id] / sum(other.bus == unit.bus for other in group)
        for group in groups.values()
        if all(percents.get(unit.id, 0) > 0 for unit in group) and len({percents[unit.id] for unit in group}) > 1
        for unit in group
    }
    return tuple(replace(unit, reactive_share=shares[unit.id]) if unit.id in shares else unit for unit in units)


class Windings:
    def __init__(self, raw: Raw) -> None:
        self._base_kv = {record.first.bus(): record.first.number("BASKV") for record in raw["bus"]}
        self._tables = dict(_correction_table(record, raw.version) for record in raw["impedance correction"])
        self.lines: dict[str, Line] = {}
        # WINDV at the nominal ratio: it is in kV where CW = 2.
        self._nominal: dict[str, float] = {}
        for record in raw["transformer"]:
            for end, (branch, line) in zip("IJK", record.windings.items(), strict=False):
                in_kv = record.first.number("CW", 1) == 2
                self.lines[branch] = line
                self._nominal[branch] = (line.number("NOMV") or self._base_kv[record.first.bus(end)]) if in_kv else 1.0

    def windv(self, branch: str) -> float:
        return self.lines[branch].number("WINDV", self._nominal[branch])

    def range(self, branch: str) -> list[float]:
        """WINDV at each position. Without a control mode RMA and RMI are mere defaults."""
        line = self.lines[branch]
        count, (low, high) = int(line.number("NTP", 33)), sorted((line.number("RMI", 0.9), line.number("RMA", 1.1)))
        if abs(line.number("COD")) not in (1, 2) or count < 2 or not 0 < low < high:
            return []
        return np.linspace(low, high, count).tolist()

    def refined(self, branch: Branch) -> Branch:
        if branch.id not in self.lines:
            return branch
        present = self._at(branch, self.windv(branch.id))
        states = [self._at(branch, windv) for windv in self.range(branch.id)]
        return with_tap_range(present, states, locked=self.lines[branch.id].number("COD") < 0) if states else present

    def _at(self, branch: Branch, windv: float) -> Branch:
        """The magnetising admittance stands at the bus, so seen from behind the tap it varies with the ratio."""
        line, change, factor = self.lines[branch.id], windv / self.windv(branch.id), 1 + 0j
        if table := int(line.number("TAB")):
            if table not in self._tables:
                raise UnreadableError(
                    line.fault(f"{branch.id} has impedance correction table {table}, which is missing")
                )
            points, factors = self._tables[table]
            by_angle = abs(line.number("COD")) in _PHASE_CONTROLS or points[0] < 0.5 or points[-1] > 1.5
            place = line.number("ANG") if by_angle else windv / (self._nominal[branch.id] or 1)
            factor = complex(np.interp(place, points, factors))
        z = complex(branch.r_pu, branch.x_pu) * factor
        g, b = branch.from_g_pu * change**2, branch.from_b_pu * change**2
        return replace(branch, ratio=branch.ratio * change, r_pu=z.real, x_pu=z.imag, from_g_pu=g, from_b_pu=b)


def _correction_table(record: Record, version: int) -> tuple[int, tuple[list[float], list[complex]]]:
    number, *values = (value for line in record.lines for value in line.rest())
    width = 3 if version == 35 else 2
    entries = zip(*(values[offset::width] for offset in range(width)), strict=False)
    points = {point: complex(*factor) for point, *factor in entries if any(factor)} or {1.0: 1 + 0j}
    return int(number), (sorted(points), [points[point] for point in sorted(points)])


def _switched(shunt: Shunt, line: Line, version: int, remarks: Remarks) -> Shunt:
    present = line.number("BINIT")
    if abs(present - shunt.b_mvar) > 1e-3 and not shunt.out_of_service:
        message = "These switched shunts start at BINIT, where pypowsybl would move them to one of its sections"
        remarks.add(DIFFERS, message, shunt.id)
    values = _shunt_values(line, version)
    if len(values) < 2:
        return replace(as_fixed(shunt), b_mvar=present)
    first = -sum(value < 0 for value in values)  # so that position 0 is off
    position = next((place for place, value in enumerate(values, first) if abs(value - present) < 1e-6), None)
    return replace(
        shunt,
        b_mvar=present,
        steps=tuple(ShuntStep(b_mvar=value) for value in values),
        first_position=first,
        position=position,
        locked=line.number("MODSW", 1) == _LOCKED,
    )


def _shunt_values(line: Line, version: int) -> list[float]:
    """Reactors, or else capacitors, are switched on in the order of their blocks. With ADJM = 1 any set can be on."""
    sections = [mvar for count, mvar in shunt_blocks(line, version) for _ in range(count)]
    values = {
        0.0,
        *accumulate(mvar for mvar in sections if mvar < 0),
        *accumulate(mvar for mvar in sections if mvar > 0),
    }
    if line.number("MODSW", 1) == _CONTINUOUS:
        values.update(np.linspace(min(values), max(values), _CONTINUOUS_STEPS).tolist())
    elif line.number("ADJM") == 1:
        sums = {0.0}
        for mvar in sections:
            if len(sums := sums | {round(total + mvar, 6) for total in sums}) > _MOST_COMBINATIONS:
                break
        values |= sums
    return sorted({round(value, 6) + 0.0 for value in values})
