"""An answer put into a RAW file by replacing single fields, so that all else stays as it was."""

from itertools import product
from string import ascii_uppercase, digits

from varsmith.engine.network.elements import Branch, Bus, Generator, Network, Shunt
from varsmith.formats.changes import Changes
from varsmith.formats.powsybl.psse.records import Line, Raw, spans
from varsmith.formats.powsybl.psse.refining import Windings, bus_lines_of


def with_answer(raw: Raw, before: Network, network: Network) -> str:
    changes, editor = Changes(before, network), _Editor(raw, before)
    for old_bus, bus in changes.buses:
        editor.set_bus(old_bus, bus)
    for old_unit, unit in changes.generators:
        editor.set_unit(old_unit, unit)
    for old_branch, branch in changes.moved_taps:
        editor.set_tap(old_branch, branch)
    for _, shunt in changes.switched_shunts:
        editor.set_shunt(shunt)
    for shunt in changes.added_shunts:
        editor.add_shunt(shunt)
    return "\n".join(editor.text_lines)


class _Editor:
    def __init__(self, raw: Raw, before: Network) -> None:
        self.text_lines = list(raw.text_lines)
        self._raw, self._buses, self._windings = raw, bus_lines_of(before, raw), Windings(raw)
        self._separator = ", " if "," in raw.text_lines[raw.header.place].partition("/")[0] else " "
        sections = ("generator", "fixed shunt", "switched shunt")
        self._lines = {record.id: record.first for section in sections for record in raw[section]}
        self._lines |= {f"FactsDevice-{record.first.text('NAME')}": record.first for record in raw["facts"]}
        for record in raw["vsc dc"]:
            self._lines |= {f"VscConverter-{line.bus()}-{record.first.text('NAME')}": line for line in record.lines[1:]}

    def _set(self, line: Line, name: str, value: float | None) -> None:
        """A field that the line stops short of is added, if it is the next."""
        if value is None or name not in line.columns:
            return
        text, column = self.text_lines[line.place], line.columns[name]
        places = list(spans(text))
        if column < len(places):
            self.text_lines[line.place] = f"{text[: places[column][0]]}{float(value)}{text[places[column][1] :]}"
        elif column == len(places):
            self.text_lines[line.place] = (
                f"{text[: places[-1][1]]}{self._separator}{float(value)}{text[places[-1][1] :]}"
            )

    def set_bus(self, old: Bus, new: Bus) -> None:
        if line := self._buses.get(new.id):
            if (new.vm_pu, new.va_deg) != (old.vm_pu, old.va_deg):
                self._set(line, "VM", new.vm_pu)
                self._set(line, "VA", new.va_deg)
            if (new.min_vm_pu, new.max_vm_pu) != (old.min_vm_pu, old.max_vm_pu) and self._raw.version > 32:
                self._set(line, "NVHI", new.max_vm_pu)
                self._set(line, "NVLO", new.min_vm_pu)

    def set_unit(self, old: Generator, new: Generator) -> None:
        if line := self._lines.get(new.id):
            for field, names in (("p_mw", ["PG"]), ("q_mvar", ["QG"]), ("setpoint_pu", ["VS", "VSET", "ACSET"])):
                for name in names if getattr(new, field) != getattr(old, field) else ():
                    self._set(line, name, getattr(new, field))

    def set_tap(self, old: Branch, new: Branch) -> None:
        if line := self._windings.lines.get(old.id):
            position = old.tap_changer.position if old.tap_changer else None
            windv = self._windings.range(old.id)[position - 1] if position else self._windings.windv(old.id)
            self._set(line, "WINDV", round(windv * new.ratio / old.ratio, 12))

    def set_shunt(self, shunt: Shunt) -> None:
        for name in ("BINIT", "BL"):
            self._set(self._lines[shunt.id], name, shunt.b_mvar)

    def add_shunt(self, shunt: Shunt) -> None:
        """As a fixed shunt, with the first two-character id that is free at its bus."""
        if (line := self._buses.get(shunt.bus)) and (end := self._raw.ends.get("fixed shunt")):
            ids = map("".join, product(reversed(ascii_uppercase), digits))
            circuit = next(circuit for circuit in ids if f"B{line.bus()}-SH{circuit}" not in self._lines)
            self._lines[f"B{line.bus()}-SH{circuit}"] = line
            fields = (line.bus(), f"'{circuit}'", int(not shunt.out_of_service), shunt.g_mw, shunt.b_mvar)
            self.text_lines[end] = self._separator.join(map(str, fields)) + "\n" + self.text_lines[end]
