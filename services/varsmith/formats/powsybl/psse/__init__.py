"""PSS/E's RAW files. The library builds the network; what it leaves out or rounds is taken from the records."""

import re

from varsmith.engine.network.elements import Network
from varsmith.formats.files import Codec, Format, GridFile, Remarks, head
from varsmith.formats.powsybl.library import load_text
from varsmith.formats.powsybl.psse.patching import with_answer
from varsmith.formats.powsybl.psse.preparing import for_library, rigid_swing_units
from varsmith.formats.powsybl.psse.records import Raw
from varsmith.formats.powsybl.psse.refining import DIFFERS, refined
from varsmith.formats.powsybl.psse.swing import with_swing_voltage
from varsmith.formats.powsybl.reading import to_network
from varsmith.text import decode

# The change code and the MVA base, after any column headings.
_FIRST_RECORD = re.compile(r"\s*(?:@!.*\n\s*)*[01](?:[ \t]*,[ \t]*|[ \t]+)\d+\.?\d*(?:[eE][-+]?\d+)?[\s,/]")


def recognise(content: bytes) -> bool:
    return bool(_FIRST_RECORD.match(head(content)))


def read(file: GridFile, remarks: Remarks) -> Network:
    return _network(Raw(decode(file.content)), file.stem, remarks)


def patch(original: GridFile, network: Network, remarks: Remarks) -> bytes:
    raw = Raw(decode(original.content))
    return with_answer(raw, _network(raw, "", Remarks()), network).encode()


def _network(raw: Raw, name: str, remarks: Remarks) -> Network:
    iidm = load_text(".raw", for_library(raw, remarks))
    network = refined(to_network(iidm, name, remarks, names_its_slacks=True), raw, remarks)
    rigid = rigid_swing_units(raw)
    if rigid:
        remarks.add("NO_LIMIT", "A swing unit with QT = QB is taken to have no MVAr limits", *sorted(rigid))
    return network if remarks.concerning(DIFFERS) else with_swing_voltage(network, iidm, rigid, remarks)


CODEC = Codec(Format.PSSE, ".raw", recognise, read, patch)
