"""Protobuf messages from what people type, and to JSON."""

import base64
import json
import tomllib
from collections import Counter
from contextlib import suppress
from typing import Any

from google.protobuf import json_format
from google.protobuf.message import Message

from varsmith.cli.errors import BadInputError, Faults, choices
from varsmith.report.words import enum_words


def to_json(message: Message) -> dict[str, Any]:
    return json_format.MessageToDict(
        message, preserving_proto_field_name=True, always_print_fields_with_no_presence=True
    )


def is_json(text: str, name: str) -> bool:
    """TOML may start with a bracket too, but a table's name follows it."""
    start = "".join(text.lstrip()[:200].split())
    return start.startswith(("{", "[{", "[]")) or name.lower().endswith(".json")


def parse_document(text: str, name: str) -> Any:
    """JSON or TOML."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            raise ValueError(f"the key {Counter(key for key, _ in pairs).most_common(1)[0][0]!r} is given twice")
        return found

    if not text.strip():
        raise BadInputError(f"{name}: is empty")
    try:
        return json.loads(text, object_pairs_hook=without_repeats) if is_json(text, name) else tomllib.loads(text)
    except ValueError as error:
        raise BadInputError(f"{name}: is not valid {'JSON' if is_json(text, name) else 'TOML'}: {error}") from None
    except RecursionError:
        raise BadInputError(f"{name}: is nested too deeply") from None


def fill(message: Message, data: Any, path: str, faults: Faults) -> None:
    """Protobuf's own parser stops at the first fault, and knows neither short enum names nor numbers as ids."""
    fields = message.DESCRIPTOR.fields
    if not isinstance(data, dict):
        faults.add(path, f"must be a table with keys from {', '.join(f.name for f in fields)}, not {_shown(data)}")
        return
    by_key = {key: field for field in fields for key in (field.name, field.camelcase_name)}
    seen = set()
    for key, value in data.items():
        if key not in by_key:
            faults.add(f"{path}.{key}", f"is an unknown key; {choices(key, (field.name for field in fields))}")
        elif by_key[key] in seen:
            faults.add(f"{path}.{key}", "is given twice")
        elif value is not None:
            seen.add(by_key[key])
            _fill_field(message, by_key[key], value, f"{path}.{key}", faults)


def _fill_field(message: Message, field: Any, value: Any, path: str, faults: Faults) -> None:
    target = getattr(message, field.name)
    listed = field.is_repeated and isinstance(value, list)
    for where, item in ((f"{path}[{k}]", item) for k, item in enumerate(value)) if listed else [(path, value)]:
        if field.message_type:
            part = target.add() if field.is_repeated else target
            part.SetInParent()
            fill(part, item, where, faults)
            continue
        try:
            if field.is_repeated:
                target.append(scalar(field, item))
            else:
                setattr(message, field.name, scalar(field, item))
        except ValueError as error:
            faults.add(where, str(error))


def scalar(field: Any, value: Any) -> Any:
    """The value as the field's type. Raises a ValueError that says what it must be."""
    if field.enum_type:
        return _enum_number(field.enum_type, value)
    if field.type == field.TYPE_BYTES:
        try:
            return base64.b64decode(value, validate=True)
        except (TypeError, ValueError):
            raise ValueError(f"must be base64, not {_shown(value)}") from None
    if isinstance(value, str) and field.type != field.TYPE_STRING:
        value = _unquoted(value)
    convert: type
    number = type(value) in (int, float)
    if field.type == field.TYPE_STRING:
        fits, wanted, convert = type(value) in (str, int), "text in quotes", str
    elif field.type == field.TYPE_BOOL:
        fits, wanted, convert = type(value) is bool, "true or false", bool
    elif field.type == field.TYPE_DOUBLE:
        fits, wanted, convert = number and abs(value) < 1e300, "a finite number", float
    else:
        low, high = (0, 2**32) if field.type == field.TYPE_UINT32 else (-(2**31), 2**31)
        fits, convert = number and low <= value < high and value == int(value), int
        wanted = f"a whole number from {low} to {high - 1}"
    if not fits:
        raise ValueError(f"must be {wanted}, not {_shown(value)}")
    return convert(value)


def _unquoted(text: str) -> Any:
    with suppress(ValueError):
        return float(text)
    return {"true": True, "false": False}.get(text.lower(), text)


def _enum_number(enum: Any, value: Any) -> int:
    words = enum_words(enum)
    numbers = {word: number for number, word in words.items()} | {v.name.lower(): v.number for v in enum.values}
    if (number := numbers.get(str(value).strip().lower().replace("-", "_"))) is None:
        raise ValueError(f"{_shown(value)} is unknown; {choices(str(value), words.values())}")
    return number


def _shown(value: Any) -> str:
    if isinstance(value, dict | list):
        return "a table" if isinstance(value, dict) else "a list"
    return repr(value[:40]) if isinstance(value, str) else str(value).lower()[:40]
