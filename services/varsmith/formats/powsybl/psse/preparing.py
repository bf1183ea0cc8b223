"""A case as the one text that pypowsybl reads surely: version 35, with every field spelled out.

pypowsybl builds the buses, the topology of substations and the branches' impedances from it. What it would skip,
round or refuse is withheld here, and `refining` takes it from the records.
"""

from collections.abc import Iterator

from varsmith.formats import limits
from varsmith.formats.files import UnreadableError
from varsmith.formats.powsybl.psse.fields import LATEST, TEXT_FIELDS, layout, sections
from varsmith.formats.powsybl.psse.generators import Plants
from varsmith.formats.powsybl.psse.raw import quoted
from varsmith.formats.powsybl.psse.records import NAMED_SECTIONS, Case, Line, Record
from varsmith.formats.powsybl.psse.shunts import blocks

_AT_BUSES = ("load", "fixed shunt", "generator", "branch", "switching device", "transformer", "switched shunt", "facts")
_DC_LINKS = ("two-terminal dc", "vsc dc")
_PASSED_ON = {"bus", "substation", *_AT_BUSES, *_DC_LINKS} - {"switching device"}
# Values in place of the file's, by kind of line.
_WITHHELD: dict[str, dict[str, float]] = {
    "load": {"IP": 0, "IQ": 0, "YP": 0, "YQ": 0},
    "generator": {"PT": 1e10, "PB": -1e10, "RMPCT": 100},
    "winding": {"COD": 0, "CONT": 0, "NODE": 0, "NTP": 1},
    "switched shunt": {"MODSW": 0, "SWREG": 0, "NREG": 0},
}


def for_pypowsybl(case: Case) -> str:
    if faults := list(_faults(case)):
        raise UnreadableError(*faults)
    _limit_steps(case)
    plants = Plants(case)
    lines = [f"0,{case.header.number('SBASE')},{LATEST},0,0,60.0", "", ""]
    for section in sections(LATEST):
        for record in case[section] if section in _PASSED_ON else ():
            lines += _substation(record) if section == "substation" else _spelled(section, record, case, plants)
        if section == "branch":
            for record in case["switching device"]:
                lines += _spelled("branch", record, case, plants)
        lines.append("0 /")
    return "\n".join([*lines, "Q", ""])


def _faults(case: Case) -> Iterator[str]:
    """pypowsybl would leave out, in silence, whatever stands at a bus that it does not know."""
    for record in case["bus"]:
        if record.circuit != "1":
            yield record.first.fault(f"bus {record.first.bus()} is there twice")
    for section in (*_AT_BUSES, *_DC_LINKS):
        for record in case[section]:
            for line in record.lines[1:] if section in _DC_LINKS else record.lines[:1]:
                optional = {line.bus(end) for end in "JK"} - {0} if section != "branch" else {line.bus("J")}
                for bus in ({line.bus()} | optional) - case.buses.keys():
                    yield line.fault(f"{record.id} stands at bus {bus}, which is not among the buses")


def _limit_steps(case: Case) -> None:
    for record in case["switched shunt"]:
        limits.at_most(sum(count for count, _ in blocks(record.first)), limits.MAX_STEPS, f"shunt steps on {record.id}")
    for record in case["transformer"]:
        for winding, line in record.windings.items():
            limits.at_most(line.number("NTP"), limits.MAX_STEPS, f"tap positions on {winding}")


def _spelled(section: str, record: Record, case: Case, plants: Plants) -> Iterator[str]:
    first = record.first
    values: dict[str, str | float] = {"NAME" if section in NAMED_SECTIONS else "ID": record.circuit}
    values |= {end: first.bus(end) for end in "IJK"}
    if section == "generator":
        values |= plants.for_pypowsybl(first)
    elif section == "bus":
        values["IDE"] = first.bus("IDE")  # PSS/E saves a generator bus at its MVAr limit as -2
    elif first.kind == "branch" and not first.text("NAME"):  # as pypowsybl names a line of the older versions
        values["NAME"] = "_".join([*(case.buses[first.bus(end)].text("NAME") for end in "IJ"), record.circuit])
    elif section == "two-terminal dc" and not first.number("MDC"):
        values["VSCHD"] = 1  # pypowsybl wants a voltage even on a blocked link
    elif first.kind == "switching device":
        values["STAT"] = int(first.number("STAT") != 0)  # 2 is stuck closed
    yield _joined(section, first, values)
    for line in record.lines[1:]:
        yield _joined(line.kind, line)


def _substation(record: Record) -> Iterator[str]:
    yield _joined("substation", record.first)
    for kind in ("node", "substation switch", "terminal"):
        for line in (line for line in record.lines if line.kind == kind):
            rest = [*line.rest[:-1], *map(quoted, line.rest[-1:])] if kind == "terminal" else []
            yield ",".join([_joined(kind, line), *rest])
        yield "0 /"


def _joined(kind: str, line: Line, values: dict[str, str | float] | None = None) -> str:
    replaced = _WITHHELD.get(kind, {}) | (values or {})
    fields = []
    for name, default in layout(kind, LATEST).items():
        text = str(replaced[name]) if name in replaced else line.text(name) or default
        fields.append(quoted(text) if name in TEXT_FIELDS else repr(float(text)).removesuffix(".0"))
    return ",".join(fields)
