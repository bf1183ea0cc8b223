"""A RAW file in the one spelling that the library reads surely, and in terms that it does not leave out."""

from collections.abc import Iterator

from varsmith.formats import limits
from varsmith.formats.files import Remarks, UnreadableError
from varsmith.formats.powsybl.psse.records import Line, Raw, Record

SWING, ISOLATED = 3, 4
_CONNECTED = ("load", "fixed shunt", "generator", "branch", "switching device", "transformer", "switched shunt")
# The library skips these, or fails on them. The network gets what they mean from the records, or a notice.
_WITHHELD = ("system", "switching device", "impedance correction", "multi-terminal dc", "gne", "induction machine")


def for_library(raw: Raw, remarks: Remarks) -> str:
    if faults := list(_faults(raw)):
        raise UnreadableError(*faults)
    _limit_steps(raw)
    _remark_on_the_rest(raw, remarks)
    rigid = rigid_swing_units(raw)
    lines = [f"0,{raw.header.number('SBASE', 100)},{raw.version},0,0,60.0", "", ""]
    for section, records in raw.sections.items():
        for record in () if section in _WITHHELD else records:
            lines += _spelled(section, record, rigid)
        if section == "branch":
            lines += map(_as_branch, raw["switching device"])
        if section != "induction machine" or raw.version > 32:
            lines.append("0 /")
    lines += [_joined(line) + " /" * (line.fields == ["0"]) for line in raw.substation_lines if line.fields != ["Q"]]
    return "\n".join([*lines, *["0 /"] * (raw.version == 35 and not raw.substation_lines), "Q", ""])


def rigid_swing_units(raw: Raw) -> set[str]:
    """A swing bus holds its voltage whatever its limits, but the library switches a regulator off where QT = QB."""
    swing_buses = {record.first.bus() for record in raw["bus"] if record.first.number("IDE") == SWING}
    at_swing = (record for record in raw["generator"] if record.first.bus() in swing_buses)
    return {record.id for record in at_swing if record.first.number("QT", 9999) == record.first.number("QB", -9999)}


def voltage_dependent_demand(load: Line) -> tuple[complex, complex]:
    """The parts that vary with V and with V². YQ is positive for a capacitive load."""
    return complex(load.number("IP"), load.number("IQ")), complex(load.number("YP"), -load.number("YQ"))


def demand(load: Line) -> complex:
    """At 1 p.u., less any distributed generation."""
    generation = complex(load.number("DGENP"), load.number("DGENQ")) * (load.number("DGENM") == 1)
    return complex(load.number("PL"), load.number("QL")) + sum(voltage_dependent_demand(load)) - generation


def _faults(raw: Raw) -> Iterator[str]:
    """The library would leave out, in silence, whatever stands at a bus that it does not know."""
    known = {record.first.bus() for record in raw["bus"]}
    for record in raw["bus"]:
        if "#" in record.id:
            yield record.first.fault(f"bus {record.first.bus()} is there twice")
    for section in _CONNECTED:
        for record in raw[section]:
            for bus in {record.first.bus(end) for end in "IJK"} - known - {0}:
                yield record.first.fault(f"{record.id} stands at bus {bus}, which is not among the buses")


def shunt_blocks(line: Line, version: int) -> Iterator[tuple[int, float]]:
    """The number of steps and the MVAr of each, for the blocks in service."""
    numbers, width = line.rest(), 3 if version == 35 else 2
    for *status, count, mvar in zip(*(numbers[offset::width] for offset in range(width)), strict=False):
        if count > 0 and mvar and all(status):
            yield int(count), mvar


def _limit_steps(raw: Raw) -> None:
    for record in raw["switched shunt"]:
        steps = sum(count for count, _ in shunt_blocks(record.first, raw.version))
        limits.at_most(steps, limits.MAX_STEPS, f"shunt steps on {record.id}")
    for record in raw["transformer"]:
        for winding, line in record.windings.items():
            limits.at_most(line.number("NTP"), limits.MAX_STEPS, f"tap positions on {winding}")


def _remark_on_the_rest(raw: Raw, remarks: Remarks) -> None:
    left_out = [
        *(f"DC grid {r.first.text('NAME')}" for r in raw["multi-terminal dc"] if r.first.number("MDC")),
        *(
            f"FACTS device {r.first.text('NAME')}"
            for r in raw["facts"]
            if r.first.bus("J") and r.first.number("MODE", 1)
        ),
        *(f"induction machine at bus {r.first.bus()}" for r in raw["induction machine"] if r.first.number("STAT", 1)),
        *(f"GNE devices from line {r.first.place + 1}" for r in raw["gne"][:1]),
    ]
    if left_out:
        remarks.add("NOT_MODELLED", "These are in service but left out, with the power that they carry", *left_out)


def _spelled(section: str, record: Record, rigid: set[str]) -> Iterator[str]:
    first = record.first
    values: dict[str, object] = {"ID": f"'{record.circuit}'", "J": first.bus("J")} if record.id else {}
    if section == "load":
        total = demand(first)
        values |= {"PL": total.real, "QL": total.imag, "IP": 0, "IQ": 0, "YP": 0, "YQ": 0}
    if record.id in rigid:
        values |= {"QT": 1e10, "QB": -1e10}
    yield _joined(first, values)
    for line in record.lines[1:]:
        # With a ratio control's range the library would move the ratio to a step of its own.
        yield _joined(line, {"NTP": 1} if abs(line.number("COD")) in (1, 2) else {})


def _as_branch(device: Record) -> str:
    line = device.first
    ends = f"{line.bus()},{line.bus('J')},'{device.circuit}'"
    return (
        f"{ends},0,{line.number('X', 1e-4)},0,' ',{line.number('RATE1')},{'0,' * 15}{int(line.number('STAT', 1) == 1)}"
    )


def _joined(line: Line, values: dict[str, object] | None = None) -> str:
    fields = [_requoted(field) if field.startswith(("'", '"')) else field for field in line.fields]
    for name, value in (values or {}).items():
        if line.columns.get(name, len(fields)) < len(fields):
            fields[line.columns[name]] = str(value)
    return ",".join(fields)


def _requoted(field: str) -> str:
    text = field.strip("'\"").strip().replace("'", "`")
    return f"'{text or ' '}'"
