"""An algorithm's parameters are a frozen dataclass whose fields carry their own description and range."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from enum import Enum
from numbers import Integral, Real
from typing import Any, TypeVar

from varsmith.engine.errors import Fault

Value = TypeVar("Value", int, float)
Choice = TypeVar("Choice", bound=Enum)

MAX_POPULATION = 2048  # a population of this size takes 50 MB on a grid with 3,000 controls


@dataclass(frozen=True)
class ParameterInfo:
    """A number has a closed range, a choice has names, and a switch has neither."""

    name: str
    description: str
    min: float | None = None
    max: float | None = None
    choices: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Parameters:
    def conflicts(self) -> Iterator[tuple[str, str]]:
        """Each field that is in its own range but at odds with another, and why."""
        return iter(())


def number(default: Value, low: Value, high: Value, description: str) -> Value:
    return field(default=default, metadata={"description": description, "min": low, "max": high})


def share(default: float, description: str) -> float:
    return number(default, 0.0, 1.0, description)


def switch(default: bool, description: str) -> bool:
    return field(default=default, metadata={"description": description})


def choice(default: Choice, description: str) -> Choice:
    names = tuple(member.name for member in type(default))
    return field(default=default, metadata={"description": description, "choices": names})


def retuned(parent: type[Parameters], name: str, default: Any) -> Any:
    """An inherited parameter with another default."""
    return field(default=default, metadata=next(f.metadata for f in fields(parent) if f.name == name))


def describe_parameters(cls: type[Parameters]) -> tuple[ParameterInfo, ...]:
    return tuple(ParameterInfo(f.name, **f.metadata) for f in fields(cls))


def faults_of(parameters: Parameters, path: str) -> list[Fault]:
    found = {f.name: _range_fault(getattr(parameters, f.name), f.default, **f.metadata) for f in fields(parameters)}
    faults = {name: fault for name, fault in found.items() if fault}
    if all(isinstance(getattr(parameters, name), Real) for name in faults):
        faults |= {name: fault for name, fault in parameters.conflicts() if name not in faults}
    return [Fault(f"{path}.{name}", fault) for name, fault in faults.items()]


def _range_fault(value: Any, default: Any, **info: Any) -> str | None:
    if isinstance(default, Enum):
        return None if isinstance(value, type(default)) else f"{value!r} is not one of {', '.join(info['choices'])}"
    if isinstance(default, bool):
        return None if isinstance(value, bool) else f"is {value!r}, but must be true or false"
    kind, noun = (Integral, "a whole number") if isinstance(default, int) else (Real, "a number")
    if isinstance(value, kind) and info["min"] <= value <= info["max"]:
        return None
    return f"is {value}, but must be {noun} from {info['min']:.10g} to {info['max']:.10g}"
