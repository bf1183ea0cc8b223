"""ENTSO-E's Common Grid Model Exchange Standard: a set of RDF profiles, as a rule in one archive."""

import re

from varsmith.engine.network.elements import Network
from varsmith.formats import archives
from varsmith.formats.files import Codec, Format, GridFile, Remarks, UnreadableError, head
from varsmith.formats.ids import Ids
from varsmith.formats.powsybl import markup
from varsmith.formats.powsybl.cgmes_patching import with_answer
from varsmith.formats.powsybl.library import Iidm, load_zip
from varsmith.formats.powsybl.reading import to_network

_CIM = re.compile(r"""xmlns:\w+=["']https?://(?:iec\.ch/TC57/(?:\d+/)?CIM|cim\.ucaiug\.io)""")


def recognise(content: bytes) -> bool:
    return bool(_CIM.search(head(content)))


def read(file: GridFile, remarks: Remarks) -> Network:
    return to_network(_load(_profiles(file)), file.stem, remarks)


def patch(original: GridFile, network: Network, remarks: Remarks) -> bytes:
    profiles = _profiles(original)
    return archives.pack(with_answer(profiles, _load(profiles), network, remarks))


def _profiles(file: GridFile) -> list[GridFile]:
    names = Ids()
    profiles = [
        GridFile(f"{names.claim(member.stem or 'profile')}.xml", markup.checked(member.content, member.name).encode())
        for member in archives.unpack(file)
        if recognise(member.content)
    ]
    if not any(b":BaseVoltage" in profile.content or b":VoltageLevel" in profile.content for profile in profiles):
        raise UnreadableError("has no EQ profile; send EQ, SSH, TP and the boundary set together in one zip file")
    return profiles


def _load(profiles: list[GridFile]) -> Iidm:
    # The library goes by a profile's content, so names that it might take for paths or patterns are left out.
    numbered = [GridFile(f"profile_{number}.xml", profile.content) for number, profile in enumerate(profiles)]
    try:
        return load_zip(archives.pack(numbered))
    except UnreadableError as error:
        raise UnreadableError(f"{error}; does the zip file hold EQ, SSH, TP and the boundary set?") from error


CODEC = Codec(Format.CGMES, ".zip", recognise, read, patch)
