"""Finds everything that is wrong with a network, at once."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import fields
from functools import cache
from typing import Any

from varsmith.engine.errors import Fault, InvalidNetworkError, Notice
from varsmith.engine.network.elements import Branch, Bus, Generator, Load, Network, Shunt, Switch

Element = Bus | Branch | Generator | Load | Shunt | Switch

_BUS_FIELDS = ("bus", "from_bus", "to_bus", "regulated_bus")
_RANGES = (
    ("min_vm_pu", "max_vm_pu"),
    ("emergency_min_vm_pu", "emergency_max_vm_pu"),
    ("min_q_mvar", "max_q_mvar"),
    ("min_p_mw", "max_p_mw"),
)
_POSITIVE = frozenset({"ratio", "to_ratio", "setpoint_pu", "max_vm_pu", "emergency_max_vm_pu", "target_pu"})
_RATINGS = frozenset({"rating_mva", "to_rating_mva", "emergency_rating_mva", "to_emergency_rating_mva"})
_NOT_NEGATIVE = _RATINGS | {"nominal_kv", "reactive_share", "participation_factor", "band_pu"}
_LARGE_IMBALANCE = 0.2  # of the load; several times any grid's loss


def validate(network: Network) -> None:
    """Raises InvalidNetworkError, naming each faulty element."""
    InvalidNetworkError.raise_any(_faults(network))


def causes_of_divergence(network: Network) -> tuple[Notice, ...]:
    """For a network whose power flow has no solution."""
    generation_mw = sum(generator.p_mw for generator in network.generators if not generator.out_of_service)
    load_mw = sum(load.p_mw for load in network.loads if not load.out_of_service)
    if abs(generation_mw - load_mw) <= _LARGE_IMBALANCE * abs(load_mw):
        return ()
    message = f"Generation is {generation_mw:,.0f} MW against a load of {load_mw:,.0f} MW"
    return (Notice("GENERATION_IMBALANCE", f"{message}, which leaves all the difference to the slack."),)


def _faults(network: Network) -> Iterator[Fault]:
    if not 0 < network.base_mva < math.inf:
        yield Fault("base_mva", f"is {network.base_mva}; it must be a positive number")
    if not network.buses:
        yield Fault("buses", "the network has none")
        return
    equipment: tuple[Element, ...] = (*network.branches, *network.generators, *network.shunts)
    buses = {bus.id: bus for bus in network.buses}
    for group in (network.buses, equipment, network.loads, network.switches):
        yield from _id_faults(group)
        for element in group:
            for cause in _causes(element, buses):
                yield Fault(_label(element), cause)
    live = {bus.id for bus in network.buses if not bus.out_of_service}
    if not any(g.slack and not g.out_of_service and g.bus in live for g in network.generators):
        yield Fault(
            "generators", "there is no slack in service; mark the generator that balances the grid as its slack"
        )


def _label(element: Element) -> str:
    return f"{type(element).__name__.lower()} {element.id}".strip()


def _id_faults(group: Iterable[Element]) -> Iterator[Fault]:
    by_id = {element.id: element for element in group}
    for name, count in Counter(element.id for element in group).items():
        if not name:
            yield Fault(_label(by_id[name]), f"has no id ({count} in all)")
        elif count > 1:
            yield Fault(_label(by_id[name]), f"{count} elements have this id; each needs its own")


def _causes(element: Element, buses: dict[str, Bus]) -> Iterator[str]:
    yield from _number_causes(element)
    for name in _BUS_FIELDS:
        bus = getattr(element, name, None)
        if bus is not None and bus not in buses and (bus or name != "regulated_bus"):
            yield f"{name} names the unknown bus {bus!r}"
    if isinstance(element, (Branch, Shunt)) and (regulator := element.regulator):
        yield from (f"regulator: {cause}" for cause in _number_causes(regulator))
        if regulator.bus not in buses:
            yield f"its regulator measures the unknown bus {regulator.bus!r}"
    if isinstance(element, Branch):
        yield from _branch_causes(element)
    elif isinstance(element, Shunt) and element.steps:
        yield from _step_causes(element.steps, element.first_position, element.position)
    elif isinstance(element, Generator):
        if element.slack and not element.regulates:
            yield "is a slack, so it needs a voltage setpoint"
        for point in element.capability_curve:
            yield from (f"capability curve: {cause}" for cause in _number_causes(point))


@cache
def _number_fields(kind: type) -> tuple[list[str], list[tuple[str, str]]]:
    names = [field.name for field in fields(kind) if field.type in (float, float | None)]
    return names, [pair for pair in _RANGES if pair[0] in names]


def _number_causes(record: Any) -> Iterator[str]:
    names, ranges = _number_fields(record.__class__)
    for name in names:
        if (value := getattr(record, name)) is None or 0 < value < math.inf:
            continue
        if not math.isfinite(value) and not _means_no_limit(name, value):
            yield f"{name} is {value}; it must be a finite number"
        elif value <= 0 and name in _POSITIVE:
            yield f"{name} is {value:g}; it must be above 0"
        elif value < 0 and name in _NOT_NEGATIVE:
            yield f"{name} is {value:g}; it cannot be negative"
    for lower, upper in ranges:
        low, high = getattr(record, lower), getattr(record, upper)
        if low is not None and high is not None and low > high:
            yield f"{lower} {low:g} is above {upper} {high:g}"


def _means_no_limit(name: str, value: float) -> bool:
    if "min_" in name:
        return value == -math.inf
    return value == math.inf and ("max_" in name or name in _RATINGS)


def _branch_causes(branch: Branch) -> Iterator[str]:
    transforms = branch.ratio != branch.to_ratio or branch.shift_deg != 0 or branch.tap_changer is not None
    if not branch.has_impedance and transforms and not branch.out_of_service:
        yield "has r = x = 0, or nearly so, but a ratio, a phase shift or taps; give it an impedance"
    if branch.reverse_r_pu == 0 and branch.reverse_x_pu == 0 and branch.has_impedance:
        yield "has an impedance in one direction and none in the other"
    if changer := branch.tap_changer:
        if not changer.steps:
            yield "its tap changer has no steps"
        if any(step.r_pu == 0 and step.x_pu == 0 for step in changer.steps):
            yield "a tap step has r = x = 0; give it an impedance"
        yield from _step_causes(changer.steps, changer.first_position, changer.position)


def _step_causes(steps: tuple[Any, ...], first: int, position: int | None) -> Iterator[str]:
    for number, step in enumerate(steps, first):
        yield from (f"position {number}: {cause}" for cause in _number_causes(step))
    if steps and position is not None and not first <= position < first + len(steps):
        yield f"stands at position {position}, outside its positions {first} to {first + len(steps) - 1}"
