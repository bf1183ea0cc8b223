"""An answer put into CGMES profiles by replacing values in SSH and SV. All ids and all other profiles stay."""

from collections import defaultdict
from collections.abc import Iterator

from varsmith.engine.network.elements import Branch, Generator, Network, Regulator
from varsmith.formats.changes import Changes, shunt_position, tap_position
from varsmith.formats.files import GridFile, Remarks
from varsmith.formats.powsybl.cgmes.rdf import Key, mrid, properties, values_of
from varsmith.formats.powsybl.library import Iidm

_TARGET, _DEADBAND = "RegulatingControl.targetValue", "RegulatingControl.targetDeadband"
# The classes whose p and q are a generator's. Each has its own properties, and only those present are replaced.
_INJECTIONS = ("RotatingMachine", "ExternalNetworkInjection", "EquivalentInjection", "StaticVarCompensator")
_Values = Iterator[tuple[Key, float]]


def with_answer(
    profiles: list[GridFile], iidm: Iidm, before: Network, network: Network, remarks: Remarks
) -> list[GridFile]:
    values = dict(_Answer(profiles, iidm, network).values(Changes(before, network)))
    patched = [GridFile(profile.name, _replaced(profile, values)) for profile in profiles]
    if patched != profiles:
        message = "The answer is in the SSH profile. An SV profile keeps its old branch flows, and all their model ids"
        remarks.add("STALE_RESULTS", message)
    return patched


class _Answer:
    """The answer as values of CIM properties."""

    def __init__(self, profiles: list[GridFile], iidm: Iidm, network: Network) -> None:
        self._buses = {bus.id: bus for bus in network.buses}
        self._network = network
        # By tap changer, shunt or generator, its RegulatingControl, and by terminal its TopologicalNode.
        self._controls = values_of(profiles, "TapChanger.TapChangerControl", "RegulatingCondEq.RegulatingControl")
        self._nodes = values_of(profiles, "Terminal.TopologicalNode")
        self._scheduled_mw = iidm.get_generators().target_p.to_dict()
        # For each element, the mRIDs of the CIM objects that pypowsybl folded into it.
        self._parts: dict[str, dict[str, str]] = defaultdict(dict)
        for frame in (iidm.get_elements_properties()[["key", "value"]], iidm.get_aliases()[["alias_type", "alias"]]):
            for element, kind, other in frame.itertuples():
                self._parts[element][kind.removeprefix("CGMES.")] = mrid(other)

    def values(self, changes: Changes) -> _Values:
        for old_generator, generator in changes.generators:
            yield from self._generator(old_generator, generator)
        for old_branch, branch in changes.moved_taps:
            if (position := tap_position(old_branch, branch)) is not None:
                yield (self._tap_changer(branch), "TapChanger.step"), position
        for old_shunt, shunt in changes.switched_shunts:
            if (count := shunt_position(old_shunt, shunt)) is not None:
                yield (mrid(shunt.id), "ShuntCompensator.sections"), count
        for branch, regulator in changes.retargeted_taps:
            yield from self._regulator(self._tap_changer(branch), regulator)
        for shunt, regulator in changes.retargeted_shunts:
            yield from self._regulator(mrid(shunt.id), regulator)
        if any((old.vm_pu, old.va_deg) != (new.vm_pu, new.va_deg) for old, new in changes.buses):
            yield from self._solution(changes)

    def _tap_changer(self, branch: Branch) -> str:
        parts, ends = self._parts[branch.equipment_id or branch.id], branch.id[-1] if branch.equipment_id else "12"
        return next(filter(None, (parts.get(f"RatioTapChanger{end}") for end in ends)), "")

    def _regulator(self, device: str, regulator: Regulator) -> _Values:
        control, kv = self._controls.get(device, ""), self._buses[regulator.bus].nominal_kv
        yield (control, _TARGET), regulator.target_pu * kv
        yield (control, _DEADBAND), regulator.band_pu * kv

    def _generator(self, old: Generator, new: Generator) -> _Values:
        """CIM counts power into the equipment."""
        # The generation at a boundary point is that of the boundary line's equivalent injection.
        line = self._parts.get(new.id.removesuffix(" generation"), {})
        subject, terminal = line.get("EquivalentInjection") or mrid(new.id), self._parts[new.id].get("Terminal1", "")
        owners = [*((subject, owner) for owner in _INJECTIONS), (terminal, "SvPowerFlow")]
        # Against the file's own MW, so that its share of an imbalance is written too.
        if new.p_mw != self._scheduled_mw.get(new.id, old.p_mw):
            yield from (((id, f"{owner}.p"), -new.p_mw) for id, owner in owners)
        if new.q_mvar != old.q_mvar:
            yield from (((id, f"{owner}.q"), -new.q_mvar) for id, owner in owners)
        if new.setpoint_pu is not None and new.setpoint_pu != old.setpoint_pu:
            target_kv = new.setpoint_pu * self._buses[new.regulated_bus or new.bus].nominal_kv
            yield (self._controls.get(subject, ""), _TARGET), target_kv
            yield (subject, "EquivalentInjection.regulationTarget"), target_kv
            yield (subject, "VsConverter.targetUpcc"), target_kv

    def _solution(self, changes: Changes) -> _Values:
        """The voltages, and the positions at which they were solved, also of devices that have not moved."""
        for old_branch, branch in changes.branches:
            if (position := tap_position(old_branch, branch)) is not None:
                yield (self._tap_changer(branch), "SvTapStep.position"), position
        for old_shunt, shunt in changes.shunts:
            if (count := shunt_position(old_shunt, shunt)) is not None:
                yield (mrid(shunt.id), "SvShuntCompensatorSections.sections"), count
        for node, id in self._topological_nodes():
            if (bus := self._buses[id]).vm_pu is not None and bus.va_deg is not None:
                yield (node, "SvVoltage.v"), bus.vm_pu * bus.nominal_kv
                yield (node, "SvVoltage.angle"), bus.va_deg

    def _topological_nodes(self) -> Iterator[tuple[str, str]]:
        """Each with its bus. In a node-breaker model the two have different ids, but share their terminals."""
        yield from ((mrid(bus), bus) for bus in self._buses)
        for branch in self._network.branches:
            if boundary := self._parts[branch.id].get("TopologicalNode_Boundary"):
                yield boundary, branch.to_bus
            for terminal, bus in self._terminals(branch):
                if terminal in self._nodes:
                    yield self._nodes[terminal], bus

    def _terminals(self, branch: Branch) -> Iterator[tuple[str, str]]:
        if branch.out_of_service or branch.from_open or branch.to_open:
            return
        if branch.transformer and branch.equipment_id:
            yield self._parts[branch.equipment_id].get(f"Terminal{branch.id[-1]}", ""), branch.from_bus
        else:
            for end, bus in (("1", branch.from_bus), ("2", branch.to_bus)):
                if not self._buses[bus].auxiliary:
                    yield self._parts[branch.id].get(f"Terminal{end}", ""), bus


def _replaced(profile: GridFile, values: dict[Key, float]) -> bytes:
    content, found = profile.content, properties(profile)
    present = {key for key, _ in found}
    pieces, done = [], 0
    for key, old in found:
        if key in values:
            end_of_tag = content.index(b">", old.end) + 1
            pieces += [content[done : old.start], repr(values[key]).encode(), content[old.end : end_of_tag]]
            done, deadband = end_of_tag, (key[0], _DEADBAND)
            if key[1] == _TARGET and deadband in values and deadband not in present:  # it is optional
                tag = old.tag.replace(_TARGET, _DEADBAND)
                pieces.append(f"<{tag}>{values[deadband]!r}</{tag}>".encode())
    return b"".join(pieces) + content[done:]
