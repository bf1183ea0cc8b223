"""A RAW file cut into sections, records and fields."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from varsmith.formats import limits
from varsmith.formats.files import UnreadableError
from varsmith.formats.ids import Ids

VERSIONS = (32, 33, 35)
_SECTIONS = (
    *("system", "bus", "load", "fixed shunt", "generator", "branch", "switching device", "transformer", "area"),
    *("two-terminal dc", "vsc dc", "impedance correction", "multi-terminal dc", "multi-section line", "zone"),
    *("inter-area transfer", "owner", "facts", "switched shunt", "gne", "induction machine"),
)
_NEW_IN_35 = ("system", "switching device")
_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|[,/]|[^\s,/]+""")

# The leading fields of each kind of line, by their names in the manual. Those marked + are in version 35 alone.
_RATINGS = "RATE1 RATE2 RATE3 " + " ".join(f"+RATE{number}" for number in range(4, 13))
_FIELDS = {
    "case": "IC SBASE REV",
    "bus": "I NAME BASKV IDE AREA ZONE OWNER VM VA NVHI NVLO",
    "load": "I ID STATUS AREA ZONE PL QL IP IQ YP YQ OWNER SCALE INTRPT +DGENP +DGENQ +DGENM",
    "fixed shunt": "I ID STATUS GL BL",
    "generator": "I ID PG QG QT QB VS IREG +NREG MBASE ZR ZX RT XT GTAP STAT RMPCT PT PB",
    "branch": f"I J ID R X B +NAME {_RATINGS} GI BI GJ BJ STAT",
    "switching device": f"I J ID X {_RATINGS} STAT",
    "transformer": "I J K ID CW CZ CM MAG1 MAG2 NMETR NAME STAT",
    "impedances": "R12 X12 SBASE12 R23 X23 SBASE23 R31 X31 SBASE31",
    "winding": f"WINDV NOMV ANG {_RATINGS} COD CONT +NODE RMA RMI VMA VMI NTP TAB",
    "vsc dc": "NAME MDC",
    "converter": "I TYPE MODE DCSET ACSET",
    "multi-terminal dc": "NAME NCONV NDCBS NDCLN MDC",
    "facts": "NAME I J MODE PDES QDES VSET",
    "switched shunt": "I +ID MODSW ADJM STAT VSWHI VSWLO SWREG +NREG RMPCT RMIDNT BINIT",
    "induction machine": "I ID STAT",
}
_TEXT_FIELDS = ("NAME", "ID", "RMIDNT")
_WHOLE_FIELDS = frozenset(("I", "J", "K", "IDE", "STATUS", "STAT", "IREG", "CW", "CZ", "CM", "COD", "NTP", "TAB"))
_COLUMNS = {
    (kind, version): {
        name.lstrip("+"): column
        for column, name in enumerate(name for name in names.split() if version == 35 or name[0] != "+")
    }
    for kind, names in _FIELDS.items()
    for version in VERSIONS
}
# How the library names an element, from its record.
_IDS = {
    "bus": "B{I}",
    "load": "B{I}-L{ID}",
    "fixed shunt": "B{I}-SH{ID}",
    "generator": "B{I}-G{ID}",
    "branch": "L-{I}-{J}-{ID}",
    "switching device": "L-{I}-{J}-{ID}",
    "transformer": "T-{I}-{J}{K}-{ID}",
    "switched shunt": "B{I}-SwSH{ID}",
}


class Line:
    def __init__(self, place: int, text: str) -> None:
        self.place = place
        self.fields = [text[start:end] for start, end in spans(text)]
        self.columns: dict[str, int] = {}

    def fault(self, cause: str) -> str:
        return f"line {self.place + 1}: {cause}"

    def text(self, name: str, default: str = "") -> str:
        column = self.columns.get(name, len(self.fields))
        return (self.fields[column].strip("'\"").strip() if column < len(self.fields) else "") or default

    def number(self, name: str, default: float = 0.0) -> float:
        return self._number(text, name) if (text := self.text(name)) else default

    def bus(self, name: str = "I") -> int:
        """Without the minus sign that marks a branch's metered end."""
        return abs(int(self.number(name)))

    def rest(self) -> list[float]:
        """The numbers after the named fields."""
        return [self._number(text or "0", "a field") for text in self.fields[len(self.columns) :]]

    def check(self) -> None:
        for name, text in zip(self.columns, self.fields, strict=False):
            if text and name not in _TEXT_FIELDS:
                number = self._number(text.strip("'\""), name)
                if name in _WHOLE_FIELDS and not number.is_integer():
                    raise UnreadableError(self.fault(f"{name} is {text}, which is no whole number"))

    def _number(self, text: str, name: str) -> float:
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise UnreadableError(self.fault(f"{name} is `{text[:40]}`, which is no number"))
        return number


def spans(text: str) -> Iterator[tuple[int, int]]:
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


@dataclass
class Record:
    lines: list[Line]
    id: str = ""
    # Its ID field, with a suffix if an earlier record has the same.
    circuit: str = ""

    @property
    def first(self) -> Line:
        return self.lines[0]

    @property
    def windings(self) -> dict[str, Line]:
        """A transformer's lines that may have a tap changer, by the id of their branch."""
        if self.first.bus("K"):
            return {f"{self.id}-w{side}": line for side, line in enumerate(self.lines[2:], 1)}
        return {self.id: self.lines[2]}


class Raw:
    def __init__(self, text: str) -> None:
        self.text_lines = text.split("\n")
        self._unread = (
            (place, line) for place, line in enumerate(self.text_lines) if not line.lstrip().startswith("@!")
        )
        self._ids, self._has_quit = Ids(), False
        self.version = VERSIONS[0]
        self.header = self._next("case")
        self.version = _version(self.header)
        for _title in range(2):
            next(self._unread, None)
        # The place of the line that ends each section.
        self.ends: dict[str, int] = {}
        names = [name for name in _SECTIONS if self.version == 35 or name not in _NEW_IN_35]
        self.sections = {name: list(self._section(name)) for name in names}
        self.substation_lines = [line for line in (Line(*unread) for unread in self._unread) if line.fields]
        if "transformer" not in self.ends and not self._has_quit:
            raise UnreadableError("ends before its transformer data does; is the file cut short?")

    def __getitem__(self, section: str) -> list[Record]:
        return self.sections.get(section, [])

    def _optional(self, kind: str) -> Line | None:
        for place, text in self._unread:
            if (line := Line(place, text)).fields:
                line.columns = _COLUMNS.get((kind, self.version), {})
                return line
        return None

    def _next(self, kind: str) -> Line:
        if (line := self._optional(kind)) is None:
            raise UnreadableError("ends in the middle of a record; is the file cut short?")
        line.check()
        return line

    def _section(self, name: str) -> Iterator[Record]:
        count = 0
        while not self._has_quit and (line := self._optional(name)):
            if line.fields[0] in ("Q", "q"):
                self._has_quit = True
            elif line.fields[0] == "0":
                self.ends[name] = line.place
                return
            else:
                line.check()
                if name == "bus":
                    limits.at_most(count := count + 1, limits.MAX_BUSES, "buses")
                yield self._named(Record([line, *self._continuation(name, line)]), name)

    def _continuation(self, section: str, first: Line) -> Iterator[Line]:
        if section == "transformer":
            yield self._next("impedances")
            yield from (self._next("winding") for _ in range(3 if first.bus("K") else 2))
        elif section in ("two-terminal dc", "vsc dc"):
            yield from (self._next("converter" if section == "vsc dc" else "") for _ in range(2))
        elif section == "multi-terminal dc":
            yield from (self._next("") for _ in range(int(sum(map(first.number, ("NCONV", "NDCBS", "NDCLN"))))))
        elif section == "impedance correction" and self.version == 35:
            line = first
            while any(line.rest()[-3:]):
                yield (line := self._next(""))

    def _named(self, record: Record, section: str) -> Record:
        if section in _IDS:
            line = record.first
            circuit, third = line.text("ID", "1"), f"-{line.bus('K')}" if line.bus("K") else ""
            wanted = _IDS[section].format(I=line.bus(), J=line.bus("J"), K=third, ID=circuit)
            record.id = self._ids.claim(wanted)
            record.circuit = circuit + record.id.removeprefix(wanted)
        return record


def _version(header: Line) -> int:
    version = int(header.number("REV"))
    if version not in VERSIONS:
        stated = f"version {version}" if version else "version 30 or older, which states no number"
        cure = "versions 32, 33 and 35 can be read, so save it as one of those"
        raise UnreadableError(header.fault(f"this is PSS/E RAW {stated}; {cure}"))
    if header.number("IC"):
        raise UnreadableError(header.fault("IC = 1 marks changes to another case; save the whole case"))
    return version
