"""Messages to the engine's dataclasses and back. Both sides use the same names, so one rule serves all.

An enum's members, or the strings that stand for them, are its proto values without their prefix. A message of
numbers may be a dict. An absent field takes the dataclass's default.
"""

import dataclasses
import typing
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message

from varsmith.engine.errors import Fault, InputError

T = TypeVar("T")
M = TypeVar("M", bound=Message)
Convert = Callable[[Any], Any]

_PLAIN: dict[int, Convert] = {
    FieldDescriptor.CPPTYPE_BOOL: bool,
    FieldDescriptor.CPPTYPE_DOUBLE: float,
    FieldDescriptor.CPPTYPE_INT32: int,
    FieldDescriptor.CPPTYPE_UINT32: int,
}


def from_message(kind: type[T], message: Message) -> T:
    readers, required = _readers(kind, message.DESCRIPTOR)  # type: ignore[arg-type]
    values = {name: read(getattr(message, name)) for name, read in required}
    for field, value in message.ListFields():
        if (name := field.name) in readers:
            read = readers[name]
            values[name] = value if read is None else read(value)
    return kind(**values)


def to_message(kind: type[M], record: object) -> M:
    return kind(**_fields(record, kind.DESCRIPTOR))


def _prefix(enum: Any) -> str:
    return enum.values[0].name.removesuffix("UNSPECIFIED")


@cache
def _readers(kind: type, descriptor: Any) -> tuple[dict[str, Convert | None], list[tuple[str, Convert]]]:
    """How to read each field, and the fields that the dataclass cannot do without."""
    hints = typing.get_type_hints(kind)
    fields = dataclasses.fields(kind)
    readers = {field.name: _reader(hints[field.name], descriptor.fields_by_name[field.name]) for field in fields}
    required = (f.name for f in fields if f.default is dataclasses.MISSING and f.default_factory is dataclasses.MISSING)
    return readers, [(name, readers[name] or (lambda value: value)) for name in required]


def _reader(hint: Any, field: Any) -> Convert | None:
    """None where the value serves as it is."""
    inner = next(iter(typing.get_args(hint)), hint)  # the X of `X | None` and of `tuple[X, ...]`
    one: Convert | None = None
    if typing.get_origin(hint) is dict:
        one = lambda message: {each.name: value for each, value in message.ListFields()}  # noqa: E731
    elif field.message_type:
        one = lambda message: from_message(inner, message)  # noqa: E731
    elif field.enum_type:
        one = lambda number: member(inner, field, number)  # noqa: E731
    if not field.is_repeated:
        return one
    return (lambda values: tuple(map(one, values))) if one else tuple


def member(enum: Any, field: Any, number: int) -> Any:
    """The engine's member for the value of an enum field."""
    value = field.enum_type.values_by_number.get(number)
    name = value and value.name.removeprefix(_prefix(field.enum_type))
    if enum is str and name:
        return name
    if name not in enum.__members__:
        raise InputError(Fault(field.name, f"{number} is not one of {', '.join(enum.__members__)}"))
    return enum[name]


def _fields(record: object, descriptor: Any) -> dict[str, Any]:
    return {
        name: write(value)
        for name, write in _writers(type(record), descriptor)  # type: ignore[arg-type]
        if (value := getattr(record, name)) is not None
    }


@cache
def _writers(kind: type, descriptor: Any) -> list[tuple[str, Convert]]:
    """For the message's fields that the dataclass has, as a field or as a property."""
    names = {field.name for field in dataclasses.fields(kind)} | set(dir(kind))
    return [(field.name, _writer(field)) for field in descriptor.fields if field.name in names]


def _writer(field: Any) -> Convert:
    one = _PLAIN.get(field.cpp_type, lambda value: value)
    if field.message_type:
        one = lambda record: _fields(record, field.message_type)  # noqa: E731
    elif field.enum_type:
        # A member without a value of its own is the default, which proto3 calls unspecified.
        numbers = {value.name.removeprefix(_prefix(field.enum_type)): value.number for value in field.enum_type.values}
        one = lambda member: numbers.get(getattr(member, "name", member), 0)  # noqa: E731
    return (lambda values: list(map(one, values))) if field.is_repeated else one
