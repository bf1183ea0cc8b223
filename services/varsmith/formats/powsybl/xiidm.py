"""PowSyBl's own XML format."""

import re

from varsmith.engine.network.elements import Network
from varsmith.formats.files import Codec, Format, GridFile, Remarks, head
from varsmith.formats.powsybl import markup
from varsmith.formats.powsybl.library import calling, load_text
from varsmith.formats.powsybl.reading import to_network
from varsmith.formats.powsybl.updating import put_answer

_NAMESPACE = re.compile(r"""xmlns(?::\w+)?=["']http://www\.[\w.]+/schema/iidm/(?:equipment/)?(\d+)_(\d+)["']""")


def recognise(content: bytes) -> bool:
    return bool(_NAMESPACE.search(head(content)))


def read(file: GridFile, remarks: Remarks) -> Network:
    return to_network(load_text(".xiidm", markup.checked(file.content)), file.stem, remarks)


def patch(original: GridFile, network: Network, remarks: Remarks) -> bytes:
    """In the original's version of the schema, so that the tool that wrote it can read it."""
    text = markup.checked(original.content)
    iidm = load_text(".xiidm", text)
    put_answer(iidm, network, remarks)
    version = {"iidm.export.xml.version": ".".join(found.groups())} if (found := _NAMESPACE.search(text)) else {}
    with calling("write it"):
        return iidm.save_to_string("XIIDM", version).encode()


CODEC = Codec(Format.XIIDM, ".xiidm", recognise, read, patch)
