"""pandapower's JSON files."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from varsmith.engine.network.elements import Network
from varsmith.formats.files import Codec, Format, GridFile, Remarks, UnreadableError, head
from varsmith.formats.pandapower.document import Document, RowError
from varsmith.formats.pandapower.patching import put_answer
from varsmith.formats.pandapower.reading import to_network


def recognise(content: bytes) -> bool:
    text = head(content)
    return text.lstrip().startswith("{") and bool(re.search(r'pandapower|pandas|"bus"\s*:\s*\{', text))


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
