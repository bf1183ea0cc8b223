"""Targets for the automatic regulators of taps and shunts, which would otherwise undo an answer.

A regulator steps its device until the voltage lies in its deadband. It is at rest where the voltage does, or where the
device has no further step in the direction that it would take.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, compress

from varsmith.engine.arrays import Floats
from varsmith.engine.errors import Fault, InvalidProblemError, Notice, listed
from varsmith.engine.network.elements import Branch, Network, Regulator, Shunt
from varsmith.engine.network.grid import NONE, Grid
from varsmith.engine.problem.adapt import kind_of, settable_elements, with_elements
from varsmith.engine.problem.problem import Problem
from varsmith.engine.problem.setpoints import ControlSetting, settings_of, state_of
from varsmith.engine.problem.steps import value_at_each_position
from varsmith.engine.spec import Setpoint

# A voltage this near the edge of a deadband may lie outside it in another tool, or once a file has rounded it.
EDGE_PU = 1e-4
TARGET_DECIMALS = 3  # what an operator can type
NARROWEST_BAND_PU = 0.002  # holds the voltage although its target is rounded


@dataclass(frozen=True)
class RegulatedDevice:
    element: Branch | Shunt
    regulator: Regulator
    node: int  # that it measures
    raises_voltage: bool | None  # whether a higher ratio or MVAr raises it there; None if that is not evident

    def resting_range(self, regulator: Regulator | None = None) -> tuple[float, float]:
        """The voltages at which its own regulator, or this one, leaves it where it stands."""
        regulator = regulator or self.regulator
        half = regulator.band_pu / 2 - EDGE_PU
        low, high = regulator.target_pu - half, regulator.target_pu + half
        values, value = value_at_each_position(self.element).values(), state_of(self.element)[0]
        if self.raises_voltage is not None and values:
            at_top, at_bottom = value >= max(values), value <= min(values)
            cannot_raise, cannot_lower = (at_top, at_bottom) if self.raises_voltage else (at_bottom, at_top)
            low, high = -math.inf if cannot_raise else low, math.inf if cannot_lower else high
        return low, high

    def rests(self, vm: Floats, regulator: Regulator | None = None) -> bool:
        low, high = self.resting_range(regulator)
        return bool(low <= vm[self.node] <= high)


def regulated_devices(grid: Grid) -> list[RegulatedDevice]:
    """Those that are energised, and measure a bus that is."""
    network = grid.network
    elements: tuple[Branch | Shunt, ...] = (*network.branches, *network.shunts)
    if not any(element.regulator for element in elements):
        return []
    node_of = dict(zip((bus.id for bus in network.buses), grid.node_of_bus.tolist(), strict=True))
    live: list[Branch | Shunt] = [network.branches[row] for row in grid.branches.row.tolist()]
    live += [network.shunts[row] for row in grid.shunts.row.tolist()]
    return [
        RegulatedDevice(element, regulator, node, _raises_voltage(element, node, node_of))
        for element in live
        if (regulator := element.regulator) and (node := node_of[regulator.bus]) != NONE
    ]


def _raises_voltage(element: Branch | Shunt, node: int, node_of: dict[str, int]) -> bool | None:
    if isinstance(element, Shunt):
        return True
    assert element.tap_changer is not None
    tapped, other = (element.from_bus, element.to_bus)[:: -1 if element.tap_changer.on_to_side else 1]
    return {node_of[tapped]: True, node_of[other]: False}.get(node)


@dataclass(frozen=True)
class Targets:
    """What the regulators need for one set of settings. The keys are the ids of transformers and shunts."""

    new: dict[str, Regulator]  # to be entered with the settings
    deferred: dict[str, Regulator]  # needed since before the settings, and left out to keep the cap on moves
    restless: tuple[str, ...] = ()  # given by the caller, though the device does not rest there

    def notices(self) -> Iterator[Notice]:
        if ids := tuple(self.deferred):
            message = (
                f"These regulators are outside their deadbands already, and the cap on moves leaves no room for new "
                f"targets, so block them or they will step: {listed(ids)}."
            )
            yield Notice("REGULATORS_NOT_AT_REST", message, ids)
        if self.restless:
            message = f"With the targets that were given, these regulators will step away: {listed(self.restless)}."
            yield Notice("REGULATORS_NOT_AT_REST", message, self.restless)


def find_targets(problem: Problem, grid: Grid, vm: Floats | None, setpoints: Sequence[Setpoint]) -> Targets:
    """`grid` is the problem's at these setpoints, and `vm` its voltages unless it diverges."""
    devices, given = regulated_devices(grid), _given_regulators(problem, setpoints)
    if vm is None or not devices:
        return Targets({}, {})
    stations: dict[tuple[int, type], list[RegulatedDevice]] = defaultdict(list)
    for device in devices:
        stations[device.node, type(device.element)].append(device)
    new = {name: wanted for members in stations.values() for name, wanted in _new_targets(members, vm, given)}
    restless = tuple(device.element.id for device in devices if not device.rests(vm, new.get(device.element.id)))
    deferred = {}
    if new and (cap := problem.spec.moves.max_moves) is not None:
        settings = settings_of(problem, grid.network)
        alone = target_moves(problem, settings, new)
        if problem.is_moved(settings).sum() + len(alone) > cap:
            inherited = _restless_at_start(problem).intersection(chain(*alone)) - given.keys()
            deferred = {name: new.pop(name) for name in list(new) if name in inherited}
    return Targets(new, deferred, restless)


def _new_targets(
    parallel: list[RegulatedDevice], vm: Floats, given: Mapping[str, Regulator]
) -> Iterator[tuple[str, Regulator]]:
    """Regulators of one kind at one node keep their targets if all rest. Else they get one, as they must not fight."""
    stated = [given[d.element.id] for d in parallel if given.get(d.element.id, d.regulator) != d.regulator]
    if not stated and all(device.rests(vm) or device.element.id in given for device in parallel):
        return
    band_pu = max(min(device.regulator.band_pu for device in parallel), NARROWEST_BAND_PU)
    own = Regulator(bus="", target_pu=round(float(vm[parallel[0].node]), TARGET_DECIMALS), band_pu=band_pu)
    for device in parallel:
        wanted = given.get(device.element.id) or replace(stated[0] if stated else own, bus=device.regulator.bus)
        if wanted != device.regulator:
            yield device.element.id, wanted


def _restless_at_start(problem: Problem) -> set[str]:
    """With those that measure the same node. If the start diverges, none is known to rest."""
    devices = regulated_devices(problem.grid)
    nodes = {device.node for device in devices if not (problem.start and device.rests(problem.start.vm))}
    return {device.element.id for device in devices if device.node in nodes}


def _given_regulators(problem: Problem, setpoints: Sequence[Setpoint]) -> dict[str, Regulator]:
    """By element. One that is given for a gang's member is for all that measure the same bus."""
    if not (stated := [(each.id, each.regulator) for each in setpoints if each.regulator]):
        return {}
    elements, gangs = settable_elements(problem.grid.network), _gangs(problem)
    given, faults = dict[str, Regulator](), list[Fault]()
    for name, wanted in stated:
        members = {each: getattr(elements[each], "regulator", None) for each in gangs.get(name, (name,))}
        present = members[name] or next(filter(None, members.values()), None)
        if cause := _cause(wanted, present):
            faults.append(Fault(f"setpoint {name}", cause))
        elif present:
            alike = (each for each, regulator in members.items() if regulator and regulator.bus == present.bus)
            given |= dict.fromkeys(alike, replace(wanted, bus=present.bus))
    InvalidProblemError.raise_any(faults)
    return given


def _cause(wanted: Regulator, present: Regulator | None) -> str:
    if not present:
        return "it is not on automatic control, so it takes no target"
    if wanted.bus not in ("", present.bus):
        return f"its regulator measures bus {present.bus}, not {wanted.bus}"
    if not (0 < wanted.target_pu < math.inf and 0 <= wanted.band_pu < math.inf):
        stated = f"its target is {wanted.target_pu:g} p.u. and its band {wanted.band_pu:g}"
        return f"{stated}; the target must be above 0, the band at least 0, and both finite"
    return ""


def _gangs(problem: Problem) -> dict[str, tuple[str, ...]]:
    return {name: control.elements for control in problem.controls for name in control.elements}


def target_moves(problem: Problem, settings: Floats, new: Mapping[str, Regulator]) -> set[tuple[str, ...]]:
    """The elements of each device or gang that stays where it is and gets a new target."""
    if not new:
        return set()
    gangs = _gangs(problem)
    moved = {control.elements for control in compress(problem.controls, problem.is_moved(settings))}
    return {gangs.get(name, (name,)) for name in new} - moved


def with_regulators(network: Network, regulators: Mapping[str, Regulator]) -> Network:
    elements = settable_elements(network) if regulators else {}

    def retargeted(name: str) -> Branch | Shunt:
        if isinstance(element := elements[name], Shunt):
            return replace(element, regulator=regulators[name])
        assert isinstance(element, Branch)
        assert element.tap_changer is not None
        return replace(element, tap_changer=replace(element.tap_changer, regulator=regulators[name]))

    return with_elements(network, {name: retargeted(name) for name in regulators}) if regulators else network


def with_targets(
    controls: Sequence[ControlSetting], grid: Grid, new: Mapping[str, Regulator]
) -> tuple[ControlSetting, ...]:
    """Adds each control's regulator. A device that is no control is listed too, if it needs a new target."""
    devices = {device.element.id: device for device in regulated_devices(grid)}
    in_controls = {name for control in controls for name in control.elements}
    described = []
    for control in (*controls, *(_as_fixed_control(devices[name].element) for name in new if name not in in_controls)):
        # Of a gang, a member with a new target speaks for it.
        if names := sorted((name for name in control.elements if name in devices), key=lambda name: name not in new):
            present, moved = devices[names[0]].regulator, control.moved or names[0] in new
            control = replace(control, present_regulator=present, regulator=new.get(names[0], present), moved=moved)
        described.append(control)
    return tuple(described)


def _as_fixed_control(element: Branch | Shunt) -> ControlSetting:
    value, position = state_of(element)
    return ControlSetting(
        id=element.id,
        kind=kind_of(element),
        name=element.name,
        elements=(element.id,),
        bus=element.bus if isinstance(element, Shunt) else "",
        present=value,
        value=value,
        present_position=position,
        position=position,
        min=value,
        max=value,
        moved=False,
    )
