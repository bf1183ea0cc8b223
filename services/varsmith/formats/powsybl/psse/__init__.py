"""PSS/E's RAW and RAWX files.

`raw` and `rawx` cut a file into `records`. `preparing` spells those for pypowsybl, which builds the network, and
`refining` corrects that by PSS/E's own rules. `patching` puts an answer into the records.
"""

import re
from collections.abc import Callable
from functools import partial

from varsmith.engine.network.elements import Network
from varsmith.formats.files import Codec, Format, GridFile, Remarks, head
from varsmith.formats.powsybl.library import load_text
from varsmith.formats.powsybl.psse.patching import with_answer
from varsmith.formats.powsybl.psse.preparing import for_pypowsybl
from varsmith.formats.powsybl.psse.raw import Raw
from varsmith.formats.powsybl.psse.rawx import Rawx
from varsmith.formats.powsybl.psse.records import Case
from varsmith.formats.powsybl.psse.refining import refined
from varsmith.formats.powsybl.reading import read_with_swing_buses
from varsmith.text import decode

# The change code and the MVA base, after any column headings.
_RAW_START = re.compile(r"\s*(?:@!.*\n\s*)*[01](?:[ \t]*,[ \t]*|[ \t]+)\d+\.?\d*(?:[eE][-+]?\d+)?[\s,/]")
_RAWX_START = re.compile(r'\s*\{.*?"network"\s*:\s*\{\s*"\w+"\s*:\s*\{\s*"(?:fields|data)"', re.DOTALL)


def _read(parse: Callable[[str], Case], file: GridFile, remarks: Remarks) -> Network:
    return _network(parse(decode(file.content)), file.stem, remarks)


def _patch(parse: Callable[[str], Case], original: GridFile, network: Network, remarks: Remarks) -> bytes:
    case = parse(decode(original.content))
    return with_answer(case, _network(case, "", Remarks()), network).encode()


def _network(case: Case, name: str, remarks: Remarks) -> Network:
    return refined(read_with_swing_buses(load_text(".raw", for_pypowsybl(case)), name, remarks), case, remarks)


def _codec(format: Format, suffix: str, start: re.Pattern[str], parse: Callable[[str], Case]) -> Codec:
    def recognise(content: bytes) -> bool:
        return bool(start.match(head(content)))

    return Codec(format, suffix, recognise, partial(_read, parse), partial(_patch, parse))


RAW = _codec(Format.PSSE, ".raw", _RAW_START, Raw)
RAWX = _codec(Format.PSSE_RAWX, ".rawx", _RAWX_START, Rawx)
