"""The text of a RAW file, cut into records, and edited field by field so that all else stays as it was."""

import math
import re
from collections.abc import Iterator, Mapping

from varsmith.formats.files import UnreadableError
from varsmith.formats.powsybl.psse.fields import LATEST, TEXT_FIELDS, VERSIONS, layout, sections
from varsmith.formats.powsybl.psse.records import Case, Line

_TOKEN = re.compile(
    r"""
      '[^']*'(?=\s*(?:[,/]|$))
    | '[^',/]*'[^',/]*'(?=\s*(?:[,/]|$))    # a name with an apostrophe, between commas
    | '[^,]{0,60}?'(?=[\s,/]|$)             # any name, between blanks
    | '[^']*' | "[^"]*" | [,/] | [^\s,/]+
    """,
    re.VERBOSE,
)
# Before version 31 the number stands in the first line's comment, if anywhere.
_VERSION_IN_COMMENT = re.compile(r"PSS(?:/|\(\w+\))E-(\d\d)", re.IGNORECASE)
_OPTION = re.compile(r"(\w{1,20})\s*=\s*([^\s,/]+)")
_GNE_VALUES_PER_LINE = 10
_CUT_SHORT = "is the file cut short?"


class Raw(Case):
    def __init__(self, text: str) -> None:
        self._text = text.split("\n")
        self._next_place = 0
        # Each line's place in the text, and the names of its fields there.
        self._places: dict[Line, tuple[int, Mapping[str, str]]] = {}
        # The place of the line that ends each section.
        self._ends: dict[str, int] = {}
        self.version = LATEST
        header = self._line("case")
        header_text = self._text[self._places[header][0]]
        self._separator = ", " if "," in header_text.partition("/")[0] else " "
        stated = int(header.number("REV")) or int(found[1] if (found := _VERSION_IN_COMMENT.search(header_text)) else 0)
        super().__init__(header, stated or VERSIONS[0])
        self._skip_titles()
        if not stated:
            self._require_version_30()
        for section in sections(self.version):
            self._read_section(section)
        if "transformer" not in self._ends and not self._peek():
            raise UnreadableError(f"ends before its transformer data does; {_CUT_SHORT}")

    def set(self, line: Line, name: str, value: float) -> None:
        place, fields = self._places[line]
        if name not in fields:
            return
        text, names = self._text[place], list(fields)
        found, column = list(_spans(text)), names.index(name)
        if column < len(found):
            (start, end), new = found[column], repr(float(value))
        else:  # the line stops short of it, so the fields between are spelled out
            between = (quoted(line.text(n)) if n in TEXT_FIELDS else line.text(n) for n in names[len(found) : column])
            start = end = found[-1][1]
            new = self._separator.join(["", *between, repr(float(value))])
        self._text[place] = text[:start] + new + text[end:]

    def add_fixed_shunt(self, bus: Line, values: Mapping[str, str | float]) -> None:
        if "fixed shunt" in self._ends:
            place = self._ends["fixed shunt"]
            fields = (quoted(value) if isinstance(value, str) else str(value) for value in values.values())
            self._text[place] = f"{self._separator.join(fields)}\n{self._text[place]}"
        elif values["STAT"]:  # version 30 has one fixed shunt for each bus, in the bus's record
            present = self._parsed("bus", self._places[bus][0])
            for name in ("GL", "BL"):
                self.set(bus, name, present.number(name) + float(values[name]))

    def saved(self) -> str:
        return "\n".join(self._text)

    def _skip_titles(self) -> None:
        titles = 0
        while titles < 2 and self._next_place < len(self._text):
            titles += not _is_heading(self._text[self._next_place])
            self._next_place += 1

    def _require_version_30(self) -> None:
        """Version 30 has GL, BL, AREA, ZONE, VM, VA and OWNER after a bus's type; no later version has 11 fields."""
        fields = self._peek()
        if len(fields) != len(layout("bus", VERSIONS[0])) or not fields[1].startswith(("'", '"')):
            cause = "REV is missing and the buses are not those of version 30; put the version after SBASE"
            raise UnreadableError(self.header.fault(cause))

    def _peek(self) -> list[str]:
        """The fields of the next line that has any."""
        while self._next_place < len(self._text):
            text = self._text[self._next_place]
            if not _is_heading(text) and (fields := [text[start:end] for start, end in _spans(text)]):
                return fields
            self._next_place += 1
        return []

    def _has_more(self, section: str) -> bool:
        """Passes the 0 that ends a section. A Q ends them all."""
        fields = self._peek()
        if fields[:1] == ["0"]:
            self._ends[section] = self._next_place
            self._next_place += 1
        return bool(fields) and fields[0] not in ("0", "Q", "q")

    def _line(self, kind: str) -> Line:
        if not (fields := self._peek()):
            raise UnreadableError(f"ends in the middle of a record; {_CUT_SHORT}")
        line = self._parsed(kind, self._next_place, fields)
        self._next_place += 1
        return line

    def _parsed(self, kind: str, place: int, fields: list[str] | None = None) -> Line:
        fields = fields or [self._text[place][start:end] for start, end in _spans(self._text[place])]
        names = layout(kind, self.version)
        if kind == "switched shunt" and self.version < 32 and _has_later_shunt_layout(fields):
            names = layout(kind, 32)
        texts = [_unquoted(field) for field in fields]
        values = {name: text for name, text in zip(names, texts, strict=False) if text}
        line = Line(kind, f"line {place + 1}", values, texts[len(names) :])
        line.check()
        self._places[line] = place, names
        return line

    def _read_section(self, section: str) -> None:
        if section == "system":
            self._read_options()
            return
        while self._has_more(section):
            first = self._line(section)
            if section == "impedance correction":
                self._read_correction_table(first)
                continue
            self._add(section, [first, *self._continuation(section, first)])
            if section == "bus" and (first.number("GL") or first.number("BL")):
                self._add("fixed shunt", [first])

    def _read_options(self) -> None:
        """Lines such as `GENERAL, THRSHZ=0.0001`. Some exporters leave the section out, and begin with the buses."""
        while (fields := self._peek()) and fields[0].isalpha() and fields[0] not in ("Q", "q"):
            self.options |= {name.upper(): value for name, value in _OPTION.findall(self._text[self._next_place])}
            self._next_place += 1
        self._has_more("system")

    def _read_correction_table(self, line: Line) -> None:
        """Pairs of a ratio and a factor. From version 34 the factor is complex, and lines follow up to a 0, 0, 0."""
        number, *values = map(line.to_number, line.rest)
        width = 3 if self.version >= 34 else 2
        while width == 3 and any(values[-3:]):
            line = self._line("")
            values += map(line.to_number, line.rest)
        for point, *factor in zip(*(values[offset::width] for offset in range(width)), strict=False):
            if any(factor):
                self.correction_tables[int(number)][point] = complex(*factor)

    def _continuation(self, section: str, first: Line) -> Iterator[Line]:
        if section == "transformer":
            kinds = ["impedances", *["winding"] * (3 if first.bus("K") else 2)]
            yield from map(self._line, kinds)
        elif section == "two-terminal dc":
            yield from map(self._line, ["line-commutated converter"] * 2)
        elif section == "vsc dc":
            yield from map(self._line, ["voltage source converter"] * 2)
        elif section == "multi-terminal dc":
            yield from (self._line("") for _ in range(int(sum(map(first.number, ("NCONV", "NDCBS", "NDCLN"))))))
        elif section == "gne":  # a line with the status, then the model's reals, integers and strings
            counts = map(first.to_number, first.rest[int(first.number("NTERM")) :])
            yield from (self._line("") for _ in range(1 + sum(math.ceil(n / _GNE_VALUES_PER_LINE) for n in counts)))
        elif section == "substation":
            for kind in ("node", "substation switch", "terminal"):
                while self._has_more(kind):
                    yield self._line(kind)


def quoted(text: str) -> str:
    return "'" + (text.replace("'", "`") or " ") + "'"


def _unquoted(field: str) -> str:
    return field.strip("'\"").strip()


def _is_heading(text: str) -> bool:
    return text.lstrip().startswith("@!")


def _has_later_shunt_layout(fields: list[str]) -> bool:
    """Some files of version 31 have ADJM and STAT already, which shows in the column of the name RMIDNT."""
    is_name = [not field or field.startswith(("'", '"')) for field in fields]
    return is_name[8:9] == [True] and not is_name[6]


def _spans(text: str) -> Iterator[tuple[int, int]]:
    """Where a line's fields lie. Commas or blanks part them, two commas leave one empty, and a slash ends them."""
    after_comma = True
    for token in _TOKEN.finditer(text):
        if (found := token[0]) == "/":
            return
        if found != ",":
            yield token.span()
        elif after_comma:
            yield token.start(), token.start()
        after_comma = found == ","
