"""Numbers, names and enum values as text."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

from varsmith.v1 import problem_pb2, state_pb2

# Control characters, line separators, marks that reverse the text's direction, and what XML forbids.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")

# The unit of each kind, and its decimals.
_CONTROL_UNITS = {
    problem_pb2.CONTROL_KIND_VOLTAGE: ("p.u.", 4),
    problem_pb2.CONTROL_KIND_REACTIVE: ("MVAr", 2),
    problem_pb2.CONTROL_KIND_TAP: ("ratio", 4),
    problem_pb2.CONTROL_KIND_SHUNT: ("MVAr", 2),
}
_VIOLATION_UNITS = {
    state_pb2.VIOLATION_KIND_VOLTAGE: ("bus", "p.u.", 4),
    state_pb2.VIOLATION_KIND_REACTIVE: ("unit", "MVAr", 2),
    state_pb2.VIOLATION_KIND_SLACK: ("slack", "MW", 2),
    state_pb2.VIOLATION_KIND_RATING: ("branch", "MVA", 2),
    state_pb2.VIOLATION_KIND_STABILITY: ("eigenvalue", "", 4),
    state_pb2.VIOLATION_KIND_CONTROL: ("setpoint", "", 4),
    state_pb2.VIOLATION_KIND_MOVES: ("moves", "", 0),
}


def printable(text: str) -> str:
    """The text with whatever would steer a terminal or a page spelled out, as in \\x1b."""
    return _UNPRINTABLE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


@cache
def enum_words(enum: Any) -> dict[int, str]:
    """The values of an enum's descriptor without their prefix: CONTROL_KIND_TAP is "tap"."""
    prefix = enum.values[0].name.removesuffix("UNSPECIFIED")
    return {value.number: value.name.removeprefix(prefix).lower() for value in enum.values[1:]}


def word(message: Any, field: str) -> str:
    """An enum field's value; nothing where it is unspecified or of a later version."""
    words = enum_words(message.DESCRIPTOR.fields_by_name[field].enum_type)
    return words.get(getattr(message, field), "")


def optional(message: Any, field: str, form: str = "z.4f") -> str:
    return format(getattr(message, field), form) if message.HasField(field) else ""


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 'es' if noun.endswith(('s', 'ch')) else 's'}"


def listed(names: Iterable[str], most: int = 6) -> str:
    names = list(names)
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def megawatts(value: float) -> str:
    """To five significant digits on a distribution feeder as on a continent."""
    return f"{value:z,.{6 if abs(value) < 0.1 else 4 if abs(value) < 1000 else 2}f}"


def control_unit(kind: problem_pb2.ControlKind) -> str:
    return _CONTROL_UNITS.get(kind, ("", 4))[0]


def control_value(kind: problem_pb2.ControlKind, value: float) -> str:
    return f"{value:z.{_CONTROL_UNITS.get(kind, ('', 4))[1]}f}"


def violation_cells(violation: state_pb2.Violation) -> list[str]:
    """Where it is, its value, its limit, the excess, and their unit."""
    noun, unit, decimals = _VIOLATION_UNITS.get(violation.kind, ("limit", "", 4))
    # A small excess must not read as none.
    while violation.excess < 10**-decimals and decimals < 7:
        decimals += 1
    numbers = (f"{x:z.{decimals}f}" for x in (violation.value, violation.limit, violation.excess))
    return [f"{noun} {violation.id}".strip(), *numbers, unit]


def violation_phrase(violations: Sequence[state_pb2.Violation], most: int = 12) -> str:
    """Such as "below 0.95 p.u.: bus 30 at 0.9312, bus 29 at 0.9420"."""
    by_limit: dict[str, list[str]] = defaultdict(list)
    for violation in violations[:most]:
        where, value, _, _, unit = violation_cells(violation)
        side = "below" if violation.value < violation.limit else "above"
        by_limit[f"{side} {violation.limit:z.5g} {unit}".strip()].append(f"{where} at {value}")
    phrases = [f"{limit}: {', '.join(places)}" for limit, places in by_limit.items()]
    return "; ".join(phrases + [f"and {len(violations) - most:,} more"] * (len(violations) > most))
