"""The list of formats, and the choice among them."""

from collections.abc import Iterator
from contextlib import contextmanager

from varsmith.engine.errors import Fault, InvalidFileError
from varsmith.engine.network.elements import Network
from varsmith.formats import limits
from varsmith.formats.files import Codec, Exported, Format, GridFile, Imported, Remarks, UnreadableError
from varsmith.formats.matpower import m_file

CODECS = {codec.format: codec for codec in (m_file.CODEC,)}


def read(file: GridFile) -> Imported:
    """The network in a file, with a notice for all that was assumed or left out."""
    remarks = Remarks()
    with _blaming(file.name):
        codec = _codec_of(file)
        network = codec.read(file, remarks)
        limits.at_most(len(network.buses), limits.MAX_BUSES, "buses")
    return Imported(network, codec.format, remarks.notices())


def write(network: Network, original: GridFile | None = None, format: Format | None = None) -> Exported:
    """The original file with the network's settings and voltages in it, or else a new MATPOWER case."""
    remarks = Remarks()
    with _blaming(original.name if original else "format"):
        source = _codec_of(original) if original else None
        codec = CODECS[format] if format else source or m_file.CODEC
        if original and codec is source and codec.patch:
            content = codec.patch(original, network, remarks)
        elif codec.create:
            content = codec.create(network, remarks)
        else:
            cause = "is written only into an original of that format" if codec.patch else "can be read but not written"
            raise UnreadableError(f"{codec.format.value} {cause}; ask for a MATPOWER case (.m)")
    stem = (original.stem if original else network.name) or "case"
    return Exported(GridFile(stem + codec.suffix, content, codec.format), remarks.notices())


def _codec_of(file: GridFile) -> Codec:
    limits.at_most(len(file.content), limits.MAX_BYTES, "bytes")
    if not file.content.strip():
        raise UnreadableError("is empty")
    if file.format:
        return CODECS[file.format]
    for codec in CODECS.values():
        if codec.recognise(file.content):
            return codec
    known = ", ".join(format.value for format in Format)
    raise UnreadableError(f"is in none of the formats that can be read: {known}")


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    try:
        yield
    except UnreadableError as error:
        raise InvalidFileError(*(Fault(name or "file", cause) for cause in error.args)) from error
