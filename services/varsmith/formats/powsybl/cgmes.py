"""ENTSO-E's Common Grid Model Exchange Standard: a set of RDF profiles, as a rule in one archive."""

import re

from varsmith.engine.network.elements import Network
from varsmith.formats import archives
from varsmith.formats.files import Codec, Format, GridFile, Remarks, UnreadableError, head
from varsmith.formats.ids import Ids
from varsmith.formats.powsybl import markup
from varsmith.formats.powsybl.cgmes_patching import mrid, with_answer
from varsmith.formats.powsybl.library import Iidm, load_zip
from varsmith.formats.powsybl.reading import to_network

_CIM = re.compile(r"""xmlns:\w+=["']https?://(?:iec\.ch/TC57/(?:\d+/)?CIM|cim\.ucaiug\.io)""")
_WIRED = re.compile(rb""":Terminal\.ConductingEquipment\s+\w+:resource=["']([^"']+)""")
_MERE_POINT = re.compile(rb""":(?:BusbarSection|Junction)\s+\w+:(?:ID|about)=["']([^"']+)""")


def recognise(content: bytes) -> bool:
    return bool(_CIM.search(head(content)))


def read(file: GridFile, remarks: Remarks) -> Network:
    profiles = _profiles(file)
    iidm = _load(profiles)
    if left_out := _left_out(profiles, iidm):
        remarks.add("NOT_MODELLED", "pypowsybl leaves this equipment out", *left_out)
    return to_network(iidm, file.stem, remarks)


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


def _left_out(profiles: list[GridFile], iidm: Iidm) -> list[str]:
    """All that has a terminal in the profiles and no trace in the library's network."""
    traces = [*iidm.get_identifiables().index, *iidm.get_aliases().alias, *iidm.get_elements_properties().value]
    wired = {mrid(found.decode()) for profile in profiles for found in _WIRED.findall(profile.content)}
    bare = {mrid(found.decode()) for profile in profiles for found in _MERE_POINT.findall(profile.content)}
    return sorted(wired - bare - set(map(mrid, traces)))


def _load(profiles: list[GridFile]) -> Iidm:
    # The library goes by a profile's content, so names that it might take for paths or patterns are left out.
    numbered = [GridFile(f"profile_{number}.xml", profile.content) for number, profile in enumerate(profiles)]
    try:
        return load_zip(archives.pack(numbered))
    except UnreadableError as error:
        raise UnreadableError(f"{error}; does the zip file hold EQ, SSH, TP and the boundary set?") from error


CODEC = Codec(Format.CGMES, ".zip", recognise, read, patch)
