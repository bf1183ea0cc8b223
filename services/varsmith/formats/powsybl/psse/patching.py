"""An answer put into a PSS/E case by replacing single fields."""

from itertools import product
from string import ascii_uppercase, digits

from varsmith.engine.network.elements import Branch, Bus, Generator, Network, Regulator, Shunt
from varsmith.formats.changes import Changes
from varsmith.formats.powsybl.psse.buses import BusRecords
from varsmith.formats.powsybl.psse.dc_links import operating_points, tap_for
from varsmith.formats.powsybl.psse.records import Case, Line
from varsmith.formats.powsybl.psse.transformers import Windings

_SETPOINT_FIELDS = {"generator": "VS", "facts": "VSET", "voltage source converter": "ACSET"}
# Enough for any setting, and few enough to hide the rounding of our own arithmetic.
_DECIMALS = 12


def with_answer(case: Case, before: Network, network: Network) -> str:
    changes, editor = Changes(before, network), _Editor(case, before)
    for old_bus, bus in changes.buses:
        editor.set_bus(old_bus, bus)
    for old_generator, generator in changes.generators:
        editor.set_generator(old_generator, generator)
    editor.set_converter_taps(before, network)
    for old_branch, branch in changes.moved_taps:
        editor.set_tap(old_branch, branch)
    for _, shunt in changes.switched_shunts:
        editor.set_shunt(shunt)
    for branch, regulator in changes.retargeted_taps:
        editor.set_regulator(branch.id, regulator)
    for shunt, regulator in changes.retargeted_shunts:
        editor.set_regulator(shunt.id, regulator)
    for shunt in changes.added_shunts:
        editor.add_shunt(shunt)
    return case.saved()


class _Editor:
    def __init__(self, case: Case, before: Network) -> None:
        self._case, self._buses, self._windings = case, BusRecords(case, before).lines, Windings(case)
        sections = ("generator", "fixed shunt", "switched shunt", "facts")
        self._lines = {record.id: record.first for section in sections for record in case[section]}
        self._lines |= self._windings.lines
        self._lines |= {f"{record.id} star": record.lines[1] for record in case["transformer"]}
        for record in case["vsc dc"]:
            self._lines |= record.converters

    def _set(self, line: Line, **values: float | None) -> None:
        for name, value in values.items():
            if value is not None:
                self._case.set(line, name, value)

    def set_bus(self, old: Bus, new: Bus) -> None:
        line = self._buses.get(new.id)
        if (new.vm_pu, new.va_deg) != (old.vm_pu, old.va_deg):
            if line:
                self._set(line, VM=new.vm_pu, VA=new.va_deg)
            elif new.id in self._lines:
                self._set(self._lines[new.id], VMSTAR=new.vm_pu, ANSTAR=new.va_deg)
        if line and (new.min_vm_pu, new.max_vm_pu) != (old.min_vm_pu, old.max_vm_pu) and self._case.version > 32:
            self._set(line, NVHI=new.max_vm_pu, NVLO=new.min_vm_pu)

    def set_generator(self, old: Generator, new: Generator) -> None:
        if not (line := self._lines.get(new.id)):
            return
        if line.kind == "generator":
            # Against the file's own QG, which pypowsybl takes where PSS/E works the MVAr out.
            for name, value in (("PG", new.p_mw), ("QG", new.q_mvar)):
                if value != line.number(name):
                    self._case.set(line, name, value)
        if new.setpoint_pu != old.setpoint_pu:
            self._set(line, **{_SETPOINT_FIELDS[line.kind]: new.setpoint_pu})

    def set_converter_taps(self, before: Network, network: Network) -> None:
        """They follow the new AC voltages, so that each converter keeps its angle and with it its MVAr."""
        bus_of = {generator.id: generator.bus for generator in network.generators}
        old_vm, new_vm = ({bus.id: bus.vm_pu for bus in state.buses} for state in (before, network))
        for link in self._case["two-terminal dc"]:
            for id, point in operating_points(link, self._case).items():
                if (vm_pu := new_vm[bus_of[id]]) and vm_pu != old_vm[bus_of[id]]:
                    self._set(link.converters[id], TAP=tap_for(link.converters[id], point, vm_pu))

    def set_tap(self, old: Branch, new: Branch) -> None:
        if line := self._windings.lines.get(old.id):
            position = old.tap_changer.position if old.tap_changer else None
            windv = self._windings.tap_range(old.id)[position - 1] if position else line.number("WINDV")
            self._set(line, WINDV=round(windv * new.ratio / old.ratio, _DECIMALS))

    def set_shunt(self, shunt: Shunt) -> None:
        line = self._lines[shunt.id]
        self._case.set(line, "BINIT" if line.kind == "switched shunt" else "BL", shunt.b_mvar)

    def set_regulator(self, device: str, regulator: Regulator) -> None:
        line = self._lines[device]
        for name, side in zip(("VMA", "VMI") if line.kind == "winding" else ("VSWHI", "VSWLO"), (1, -1), strict=True):
            self._case.set(line, name, round(regulator.target_pu + side * regulator.band_pu / 2, _DECIMALS))

    def add_shunt(self, shunt: Shunt) -> None:
        """As a fixed shunt, with the first two-character id that is free at its bus."""
        if bus := self._buses.get(shunt.bus):
            ids = map("".join, product(reversed(ascii_uppercase), digits))
            circuit = next(circuit for circuit in ids if f"B{bus.bus()}-SH{circuit}" not in self._lines)
            self._lines[f"B{bus.bus()}-SH{circuit}"] = bus
            status = int(not shunt.out_of_service)
            self._case.add_fixed_shunt(
                bus, {"I": bus.bus(), "ID": circuit, "STAT": status, "GL": shunt.g_mw, "BL": shunt.b_mvar}
            )
