"""A profile as a spreadsheet saves it: a row for each period, with its time and a number in each column."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import islice

from varsmith.engine.errors import Fault, InvalidFileError, Notice, listed
from varsmith.formats.profiles.dates import DateOrder, order_shown_by, parse_time
from varsmith.formats.profiles.profile import AREA, Column, ProfileQuantity, Subjects, value_fault
from varsmith.formats.profiles.times import MAX_PERIODS
from varsmith.text import decode

_DELIMITERS = ",;\t|"
_MOST_TITLE_LINES = 20
_MOST_FAULTS = 100
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_TIME_HEADINGS = ("date", "time", "datetime", "date_time", "timestamp")
_NOTE_HEADINGS = ("note", "notes", "comment", "comments", "remark", "remarks")
_QUANTITIES = {quantity.name.lower(): quantity for quantity in ProfileQuantity}
_TRUTH = {"true": 1.0, "yes": 1.0, "on": 1.0, "false": 0.0, "no": 0.0, "off": 0.0}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(?![\d{mark}]).*") for mark in ",."}

Row = tuple[int, list[str]]  # its line and its cells


@dataclass(frozen=True)
class ProfileFile:
    """As in schedule.proto."""

    name: str = ""
    content: bytes = b""
    date_order: DateOrder | None = None


@dataclass(frozen=True)
class ProfileTable:
    times: list[datetime]
    places: list[str]  # of each row, for faults
    columns: tuple[Column, ...]
    notices: tuple[Notice, ...]


def read_profile(file: ProfileFile, subjects: Subjects) -> ProfileTable:
    """Raises an InvalidFileError that names each fault by its line."""
    name = file.name or "profile"
    if file.content.startswith(_WORKBOOK_MARKS):
        raise InvalidFileError(Fault(name, "is a workbook or an archive, not text; save the sheet as CSV"))
    delimiter, (header_line, header), rows = _table(decode(file.content), name)
    headings, faults = list(map(_plain, header)), list[Fault]()
    of_time = sorted((k for k, each in enumerate(headings) if each in _TIME_HEADINGS), key=headings.__getitem__)
    # A first column without a heading numbers the rows.
    unused = [k for k, each in enumerate(headings) if each in _NOTE_HEADINGS or (k == 0 and not each and of_time)]
    of_time = of_time or [0]
    columns = {k: _column(header[k]) for k, each in enumerate(headings) if each and k not in (*of_time, *unused)}
    known = {k: subjects.as_spelt_here(column) for k, column in columns.items() if column}

    def refuse(line: int, cause: str, place: int | None = None) -> None:
        faults.append(
            Fault(f"{name}, line {line}" + ("" if place is None else f", column {header[place][:60]}"), cause)
        )

    for place in sorted(columns.keys() - known.keys()):
        refuse(header_line, f"is none of {', '.join(_QUANTITIES)}, which :ID or :area:NAME may follow", place)
    for number, cause in subjects.heading_faults(list(known.values())):
        refuse(header_line, cause, list(known)[number])
    for line, cells in rows:
        if stray := [cell for k, cell in enumerate(cells) if cell and k not in (*of_time, *unused, *columns)]:
            cure = "; with commas between cells, a number needs a decimal point" * (delimiter == ",")
            refuse(line, f"{stray[0][:40]!r} stands under no heading{cure}")
        cells += [""] * (len(header) - len(cells))
    InvalidFileError.raise_any(faults[:_MOST_FAULTS])

    texts = [" ".join(cells[k] for k in of_time) for _, cells in rows]
    order, times = file.date_order or order_shown_by(texts), []
    mark = _decimal_mark([cells[k] for _, cells in rows for k in known], delimiter)
    values: dict[int, list[float]] = {place: [] for place in known}
    for (line, cells), text in zip(rows, texts, strict=True):
        try:
            times.append(parse_time(text, order))
        except (ValueError, OverflowError) as cause:
            refuse(line, str(cause))
        for place, column in known.items():
            try:
                values[place].append(_value(cells[place], column, mark))
            except ValueError as cause:
                refuse(line, str(cause), place)
        if len(faults) >= _MOST_FAULTS:
            break
    InvalidFileError.raise_any(faults)
    ignored = tuple(header[k] for k in unused if header[k])
    notices = [Notice("NOT_MODELLED", f"These columns of the profile are not used: {listed(ignored)}.", ignored)]
    filled = tuple(replace(column, values=tuple(values[place])) for place, column in known.items())
    return ProfileTable(times, [f"{name}, line {line}" for line, _ in rows], filled, tuple(notices * bool(ignored)))


def _table(text: str, name: str) -> tuple[str, Row, list[Row]]:
    """The delimiter, the header, and the rows below it. Titles may stand above."""
    lines = text.split("\n")
    for skipped, line in enumerate(lines[:_MOST_TITLE_LINES]):
        for delimiter in (each for each in _DELIMITERS if each in line):
            _, header = next(_rows(line, delimiter, skipped, name), (0, []))
            has_time = any(_plain(cell) in _TIME_HEADINGS for cell in header)
            if any(map(_column, header[1:])) or (has_time and sum(map(bool, header)) > 1 and _is_heading(header)):
                below = _rows("\n".join(lines[skipped + 1 :]), delimiter, skipped + 1, name)
                rows = list(islice((row for row in below if row[1] != header), MAX_PERIODS + 1))
                if len(rows) > MAX_PERIODS:
                    cause = f"a schedule has at most {MAX_PERIODS:,} periods; plan the rest apart"
                    raise InvalidFileError(Fault(f"{name}, line {rows[-1][0]}", cause))
                if not rows:
                    raise InvalidFileError(Fault(name, "has no row below its headings"))
                return delimiter, (skipped + 1, header), rows
    raise InvalidFileError(Fault(name, "has no row of headings, such as time,load,generation"))


def _is_heading(cells: Sequence[str]) -> bool:
    """As against a title such as "Date,2026-03-29"."""
    return not any(cell[:1].isdigit() for cell in cells)


def _rows(text: str, delimiter: str, skipped: int, name: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.replace("\u200b", "").replace("\ufeff", "").strip() for cell in row]
            if any(cells) and not cells[0].startswith("#"):
                yield skipped + reader.line_num, cells
    except csv.Error as error:
        raise InvalidFileError(Fault(f"{name}, line {skipped + reader.line_num}", str(error))) from None


def _plain(heading: str) -> str:
    """ "Load (MW)" is load_mw."""
    return "_".join(re.findall(r"[^\W_]+|%", unicodedata.normalize("NFKC", heading).lower()))


def _column(heading: str) -> Column | None:
    name, _, target = (part.strip() for part in heading.partition(":"))
    if not (quantity := _QUANTITIES.get(_plain(name))):
        return None
    if target.lower().startswith(AREA):
        return Column(quantity=quantity, area=target[len(AREA) :].strip() or AREA)
    return Column(quantity=quantity, element=target)


def _decimal_mark(cells: Sequence[str], delimiter: str) -> str:
    """The one that some cell proves. Empty where all numbers with a mark are like 1,234, which reads both ways."""
    for cell in cells:
        marks = [sign for sign in cell if sign in ",."]
        if len(set(marks)) == 2 or (len(marks) == 1 and not _GROUPED[marks[0]].fullmatch(cell)):
            return marks[-1]
    return "." if delimiter == "," else ""


def _value(cell: str, column: Column, mark: str) -> float:
    if not cell:
        raise ValueError("has no value; every column needs one in every period")
    if column.quantity is ProfileQuantity.AVAILABLE and cell.lower() in _TRUTH:
        return _TRUTH[cell.lower()]
    text = re.sub(r"(?<=\d)[\s'’](?=\d{3}(?!\d))", "", unicodedata.normalize("NFKC", cell).replace("−", "-"))
    is_percent = text.endswith("%") and column.quantity.is_factor
    text = text.removesuffix("%").strip() if is_percent else text
    if column.quantity.is_factor:  # no factor is in the thousands
        text = text.replace(",", ".")
    elif not mark and re.search("[,.]", text):
        raise ValueError(f"{cell!r} may have a decimal or a thousands mark; write it with more or fewer decimals")
    elif mark:
        other = "," if mark == "." else "."
        if other in text and not _GROUPED[other].fullmatch(text):
            raise ValueError(f"{cell[:40]!r} does not have the file's decimal mark, {mark!r}")
        text = text.replace(other, "").replace(mark, ".")
    if not _NUMBER.fullmatch(text):
        raise ValueError(f"{cell[:40]!r} is no number")
    value = float(f"{text}e-2") if is_percent and "e" not in text.lower() else float(text) / (100 if is_percent else 1)
    if cause := value_fault(column, value):
        raise ValueError(cause)
    return value
