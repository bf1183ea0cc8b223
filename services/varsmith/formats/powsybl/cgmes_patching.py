"""An answer put into CGMES profiles by replacing values in SSH and SV. All ids and all other profiles stay."""

from collections import defaultdict
from xml.parsers import expat

from varsmith.engine.network.elements import Branch, Generator, Network
from varsmith.formats.changes import Changes, shunt_position, tap_position
from varsmith.formats.files import GridFile, Remarks
from varsmith.formats.powsybl.library import Iidm
from varsmith.formats.powsybl.reading import to_network

# An object's mRID and a property's name.
Key = tuple[str, str]
# The properties by which an object of the SV profile names what it is about.
_SUBJECTS = ("SvVoltage.TopologicalNode", "SvTapStep.TapChanger", "SvShuntCompensatorSections.ShuntCompensator")


def with_answer(profiles: list[GridFile], iidm: Iidm, network: Network, remarks: Remarks) -> list[GridFile]:
    changes = Changes(to_network(iidm, "", Remarks()), network)
    related = _related(iidm)
    nominal_kv = {bus.id: bus.nominal_kv for bus in network.buses}
    values: dict[Key, float] = {}
    for old_unit, unit in changes.generators:
        values |= _unit_values(old_unit, unit, related[unit.id], nominal_kv[unit.regulated_bus or unit.bus])
    for old_branch, branch in changes.moved_taps:
        if (position := tap_position(old_branch, branch)) is not None:
            changer = _tap_changer(branch, related[branch.equipment_id or branch.id])
            values[changer, "TapChanger.step"] = values[changer, "SvTapStep.position"] = position
    for old_shunt, shunt in changes.switched_shunts:
        if (count := shunt_position(old_shunt, shunt)) is not None:
            values[shunt.id, "ShuntCompensator.sections"] = values[shunt.id, "SvShuntCompensatorSections.sections"] = (
                count
            )
    for old_bus, bus in changes.buses:
        if bus.vm_pu is not None and bus.va_deg is not None and bus != old_bus:
            values[bus.id, "SvVoltage.v"], values[bus.id, "SvVoltage.angle"] = bus.vm_pu * bus.nominal_kv, bus.va_deg
    if values:
        message = "The answer is in the SSH profile. An SV profile keeps its old flows, and all keep their model ids"
        remarks.add("STALE_RESULTS", message)
    wanted = {(mrid(subject), name): value for (subject, name), value in values.items()}
    return [GridFile(profile.name, _replaced(profile.content, wanted)) for profile in profiles]


def _related(iidm: Iidm) -> dict[str, dict[str, str]]:
    """For each element, the mRIDs of the CIM objects that the library folded into it."""
    related: dict[str, dict[str, str]] = defaultdict(dict)
    for frame in (iidm.get_elements_properties()[["key", "value"]], iidm.get_aliases()[["alias_type", "alias"]]):
        for element, kind, other in frame.itertuples():
            related[element][kind.removeprefix("CGMES.")] = other
    return related


def _tap_changer(branch: Branch, related: dict[str, str]) -> str:
    ends = branch.id[-1] if branch.equipment_id else "12"
    return next(filter(None, (related.get(f"RatioTapChanger{end}") for end in ends)), "")


def _unit_values(old: Generator, new: Generator, related: dict[str, str], held_kv: float) -> dict[Key, float]:
    """CIM counts power into the equipment. Each kind of unit has its own properties, and only those present count."""
    values = {}
    for owner in ("RotatingMachine", "ExternalNetworkInjection", "EquivalentInjection", "StaticVarCompensator"):
        if new.p_mw != old.p_mw:
            values[new.id, f"{owner}.p"] = -new.p_mw
        if new.q_mvar != old.q_mvar:
            values[new.id, f"{owner}.q"] = -new.q_mvar
    if new.setpoint_pu is not None and new.setpoint_pu != old.setpoint_pu:
        target_kv = new.setpoint_pu * held_kv
        values[related.get("RegulatingControl", ""), "RegulatingControl.targetValue"] = target_kv
        values[new.id, "EquivalentInjection.regulationTarget"] = values[new.id, "VsConverter.targetUpcc"] = target_kv
    return values


def mrid(reference: str) -> str:
    return reference.removeprefix("urn:uuid:").removeprefix("#").removeprefix("_")


def _replaced(content: bytes, values: dict[Key, float]) -> bytes:
    pieces, done = [], 0
    for key, start, end in _Properties(content).found:
        if key in values:
            pieces += [content[done:start], repr(values[key]).encode()]
            done = end
    return b"".join(pieces) + content[done:]


class _Properties:
    """Where the text of each property of each object lies in a profile."""

    def __init__(self, content: bytes) -> None:
        self.found: list[tuple[Key, int, int]] = []
        self._content, self._subject, self._depth = content, "", 0
        self._spans: list[tuple[str, int, int]] = []
        self._parser = expat.ParserCreate()
        self._parser.StartElementHandler, self._parser.EndElementHandler = self._enter, self._leave
        self._parser.Parse(content, True)

    def _enter(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        named = {name.rpartition(":")[2]: value for name, value in attributes.items()}
        if self._depth == 2:
            self._subject = named.get("about") or named.get("ID", "")
        elif tag.rpartition(":")[2] in _SUBJECTS:
            self._subject = named.get("resource", "")
        self._text_start = self._content.index(b">", self._parser.CurrentByteIndex) + 1

    def _leave(self, tag: str) -> None:
        self._depth -= 1
        if self._depth == 2 and self._parser.CurrentByteIndex > self._text_start:
            self._spans.append((tag.rpartition(":")[2], self._text_start, self._parser.CurrentByteIndex))
        elif self._depth == 1:
            self.found += [((mrid(self._subject), name), start, end) for name, start, end in self._spans]
            self._spans.clear()
