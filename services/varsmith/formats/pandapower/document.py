"""A saved net as plain tables. pandapower's own loader builds the objects that a file names, so it is not used."""

import json
import math
import re
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from varsmith.formats import limits
from varsmith.formats.files import UnreadableError
from varsmith.formats.pandapower.legacy import modernised
from varsmith.text import decode

Result = TypeVar("Result")


class RowError(Exception):
    """What is wrong with one element."""


class Row:
    def __init__(self, table: str, index: Any, values: dict[str, Any]) -> None:
        self.table, self.index, self.values = table, label(index), values
        self.id = f"{table}-{self.index}"

    @property
    def name(self) -> str:
        return self.text("name")

    @property
    def is_off(self) -> bool:
        return not self.flag("in_service", default=True)

    def text(self, column: str) -> str:
        value = self.values.get(column)
        return "" if value is None else str(value).encode(errors="replace").decode()

    def flag(self, column: str, default: bool = False) -> bool:
        value = self.values.get(column)
        if value is not None and not isinstance(value, int | float):
            raise RowError(f"{column} is {value!r:.40}, not true or false")
        return default if value is None or value != value else bool(value)

    def optional(self, column: str) -> float | None:
        value = self.values.get(column)
        try:
            number = math.nan if value is None else float(value)
        except (TypeError, ValueError, OverflowError):
            raise RowError(f"{column} is {value!r:.40}, not a number") from None
        return number if math.isfinite(number) else None

    def number(self, column: str, default: float | None = None) -> float:
        """The default stands in for a value that is absent. Without one the value is needed."""
        if (value := self.optional(column)) is not None:
            return value
        if default is None:
            raise RowError(f"{column} is missing or NaN")
        return default

    def reference(self, column: str) -> str:
        return label(self.number(column))


def label(index: Any) -> str:
    return str(int(index) if isinstance(index, float) and index.is_integer() else index)


def parse(text: str) -> Any:
    try:
        return json.loads(text)
    except RecursionError:
        raise UnreadableError("is nested far more deeply than any net") from None
    except ValueError as error:
        raise UnreadableError(f"is not valid JSON: {error}") from None


def unwrapped(value: Any) -> Any:
    """The data of something that was saved with the name of its class."""
    if isinstance(value, dict) and "_object" in value:
        inner = value["_object"]
        return parse(inner) if isinstance(inner, str) and inner.startswith(("{", "[")) else inner
    return value


class Document:
    def __init__(self, content: bytes) -> None:
        self._root = parse(decode(content))
        self.fields = unwrapped(self._root)
        if not isinstance(self.fields, dict) or "bus" not in self.fields:
            raise UnreadableError("is JSON, but no pandapower net: it has no bus table")
        stated = (str(unwrapped(self.fields.get(key))) for key in ("version", "format_version"))
        self.major_version = min((int(found[0]) for text in stated if (found := re.match(r"\d{1,3}", text))), default=3)
        self.settings = Row("net", "settings", self._scalars(self.fields))
        self.options = Row("net", "user_pf_options", self._scalars(self.fields.get("user_pf_options")))
        self.faults: list[str] = []
        self._rows: dict[str, list[Row]] = {}

    @staticmethod
    def _scalars(fields: Any) -> dict[str, Any]:
        named = fields.items() if isinstance(fields, dict) else ()
        return {key: unwrapped(value) for key, value in named if not (isinstance(value, dict) and "orient" in value)}

    @property
    def table_names(self) -> list[str]:
        return [name for name, value in self.fields.items() if isinstance(value, dict) and "orient" in value]

    def rows(self, table: str) -> list[Row]:
        """With the columns of the present version of pandapower."""
        if table not in self._rows:
            saved = self.saved(table).items()
            self._rows[table] = [Row(table, key, modernised(table, row, self.major_version)) for key, row in saved]
        return self._rows[table]

    def each(self, table: str, convert: Callable[[Row], Result]) -> Iterator[Result]:
        """Converts the rows that it can, and notes the faults of the others."""
        for row in self.rows(table):
            try:
                yield convert(row)
            except RowError as error:
                self.faults.append(f"{row.id}: {error}")
            except (ArithmeticError, ValueError):
                self.faults.append(f"{row.id}: a rating or voltage is zero, or its values contradict each other")

    def saved(self, table: str) -> dict[Any, dict[str, Any]]:
        """Each row by its index, as the file has it."""
        frame = unwrapped(self.fields.get(table)) or {}
        try:
            if "data" not in frame or "columns" not in frame:
                indices = next(iter(frame.values()), ())
                return {index: {column: cells.get(index) for column, cells in frame.items()} for index in indices}
            if table == "bus":
                limits.at_most(len(frame["data"]), limits.MAX_BUSES, "buses")
            columns = list(map(str, frame["columns"]))
            pairs = zip(frame["index"], frame["data"], strict=True)
            rows = {index: dict(zip(columns, cells, strict=True)) for index, cells in pairs}
        except (AttributeError, KeyError, TypeError, ValueError):
            raise UnreadableError(f"its {table} table is not a table as pandapower saves one") from None
        if len(rows) < len(frame["index"]):
            raise UnreadableError(f"its {table} table has an index twice")
        return rows

    def replace(self, table: str, rows: dict[Any, dict[str, Any]]) -> None:
        entry = self.fields.setdefault(table, {"_module": "pandas.core.frame", "_class": "DataFrame"})
        columns = list(dict.fromkeys([*entry.get("dtype", ()), *(column for row in rows.values() for column in row)]))
        data = [[row.get(column) for column in columns] for row in rows.values()]
        frame = {"columns": columns, "index": list(map(int, rows)), "data": data}
        entry.update(_object=json.dumps(frame, separators=(",", ":")), orient="split")

    def encode(self) -> bytes:
        root = self._root | {"_object": self.fields} if "_object" in self._root else self.fields
        return json.dumps(root, indent=2).encode()
