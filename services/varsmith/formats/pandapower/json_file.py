"""pandapower's JSON files."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from varsmith.engine.network.elements import Network
from varsmith.formats.files import Codec, Format, GridFile, Remarks, UnreadableError, head
from varsmith.formats.pandapower.document import Document, RowError
from varsmith.formats.pandapower.patching import put_answer
from varsmith.formats.pandapower.reading import to_network

_OTHER_SAVINGS = {
    rb"\xd0\xcf\x11\xe0": ("an Excel workbook", "from_excel"),
    rb"SQLite format 3\0": ("an SQLite database", "from_sqlite"),
    rb"\x80[\x02-\x05]": ("a Python pickle", "from_pickle"),
}


def recognise(content: bytes) -> bool:
    text = head(content)
    return text.lstrip().startswith("{") and bool(re.search(r'pandapower|pandas|"bus"\s*:\s*\{', text))


def refuse_other_savings(members: list[GridFile]) -> None:
    """pandapower's other ways to save a net. Excel and SQLite lose some of it, and loading a pickle runs code."""
    for member in members:
        is_workbook = member.name == "workbook.xml"  # a part of every .xlsx, which is a zip
        for mark, (kind, loader) in _OTHER_SAVINGS.items():
            if re.match(mark, member.content) or (is_workbook and loader == "from_excel"):
                cure = f'pandapower.to_json(pandapower.{loader}(path), "net.json")'
                raise UnreadableError(f"is {kind}, which is not read; if it holds a pandapower net, save it by {cure}")


def read(file: GridFile, remarks: Remarks) -> Network:
    with _naming_the_net():
        return to_network(Document(file.content), file.stem, remarks)


def patch(original: GridFile, network: Network, remarks: Remarks) -> bytes:
    with _naming_the_net():
        document = Document(original.content)
        if document.major_version < 2:
            raise UnreadableError("is from pandapower 1 and cannot be written; save it again with a newer one")
        put_answer(document, network, remarks)
        return document.encode()


@contextmanager
def _naming_the_net() -> Iterator[None]:
    try:
        yield
    except RowError as error:
        raise UnreadableError(f"in the net's settings or characteristics, {error}") from error


CODEC = Codec(Format.PANDAPOWER, ".json", recognise, read, patch)
