"""Contingency lists as operators keep them, read against a network's ids."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import PureWindowsPath

from varsmith.engine.errors import Fault, InvalidFileError, Notice
from varsmith.engine.network.elements import Network
from varsmith.engine.spec import Security
from varsmith.formats import archives, limits
from varsmith.formats.contingencies import change_table, csv_file, powsybl_json
from varsmith.formats.contingencies.listing import Listing
from varsmith.formats.contingencies.psse import PsseFiles
from varsmith.formats.files import Format, GridFile, UnreadableError
from varsmith.text import decode

__all__ = ["with_contingency_files"]

_SUFFIXES = {".con": "psse", ".sub": "psse", ".mon": "psse", ".json": "json", ".m": "matpower", ".csv": "csv"}
_SIGNS = {
    "json": re.compile(r"\A\s*[{\[]"),
    "matpower": re.compile(r"\bchgtab[ \t]*="),
    "psse": re.compile(r"^[ \t]*(END[ \t]*$|(SINGLE|DOUBLE|MONITOR)[ \t]+[A-Z]+[ \t])", re.MULTILINE | re.IGNORECASE),
}
_DEFINES_SUBSYSTEM = re.compile(r"^[ \t]*(SUB)?SYSTEM\b", re.MULTILINE | re.IGNORECASE)
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def with_contingency_files(
    security: Security, files: Sequence[GridFile], network: Network, format: Format | None = None
) -> tuple[Security, tuple[Notice, ...]]:
    """Adds the files' contingencies and limits to what `security` states itself, whose limits win.

    `format` is that of the network's file. Raises InvalidFileError with the faults of all files, each with its line.
    """
    listing = Listing(network, security)
    readers: dict[str, Callable[[str], None]] = {
        "psse": PsseFiles(listing).read,
        "json": lambda text: powsybl_json.read(text, listing),
        "matpower": lambda text: change_table.read(text, listing, format),
        "csv": lambda text: csv_file.read(text, listing),
    }
    texts = []
    for file in files:
        with listing.reading(file.name):
            texts.append((file.name, *_kind_and_text(file)))
    # Subsystems come first, since the other files name them.
    for name, kind, text in sorted(texts, key=lambda entry: not _DEFINES_SUBSYSTEM.search(entry[2])):
        with listing.reading(name):
            statements = listing.statements
            readers[kind](text)
            if listing.statements == statements:
                raise UnreadableError("holds no contingency, subsystem or limit")
    InvalidFileError.raise_any(listing.faults())
    bands, changes = listing.voltage_bands(), listing.voltage_changes()
    if files and not listing.named_any and not (bands or changes):
        raise InvalidFileError(Fault(files[0].name or "contingency file", "lists no contingency and sets no limit"))
    if listing.named_any and listing.all_are_out:
        raise InvalidFileError(Fault(files[0].name or "contingency file", "trips only what is out of service already"))
    return replace(
        security,
        contingencies=(*security.contingencies, *listing.contingencies.values()),
        voltage_bands=(*bands, *security.voltage_bands),
        voltage_changes=(*changes, *security.voltage_changes),
    ), listing.remarks.notices()


def _kind_and_text(file: GridFile) -> tuple[str, str]:
    if file.content.startswith(_WORKBOOK_MARKS):
        raise UnreadableError("is a workbook or a zip archive; save a sheet as CSV, or give each file on its own")
    members = archives.unpack(file)
    limits.at_most(sum(len(member.content) for member in members), limits.MAX_CONTINGENCY_BYTES, "bytes")
    if len(members) != 1:
        raise UnreadableError("is an archive; give each file on its own")
    text = decode(members[0].content)
    by_content = (kind for kind, sign in _SIGNS.items() if sign.search(text))
    return _SUFFIXES.get(PureWindowsPath(members[0].name).suffix.lower()) or next(by_content, "csv"), text
