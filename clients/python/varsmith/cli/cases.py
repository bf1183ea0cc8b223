"""Writes a network with settings applied, in the format that the file's name asks for."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from varsmith.cli import terminal
from varsmith.cli.errors import BadInputError, explain
from varsmith.cli.flags import output_flag
from varsmith.cli.session import Session
from varsmith.client import ServiceError
from varsmith.report.document import Tone
from varsmith.v1 import network_pb2
from varsmith.v1.network_pb2 import NetworkFormat, NetworkSource
from varsmith.v1.problem_pb2 import Problem, Setpoint
from varsmith.v1.result_pb2 import Dispatch

_FORMATS = {
    ".m": network_pb2.NETWORK_FORMAT_MATPOWER,
    ".mat": network_pb2.NETWORK_FORMAT_MATPOWER_MAT,
    ".json": network_pb2.NETWORK_FORMAT_PANDAPOWER,
    ".raw": network_pb2.NETWORK_FORMAT_PSSE,
    ".rawx": network_pb2.NETWORK_FORMAT_PSSE_RAWX,
    ".zip": network_pb2.NETWORK_FORMAT_CGMES,
    ".xiidm": network_pb2.NETWORK_FORMAT_XIIDM,
    ".jiidm": network_pb2.NETWORK_FORMAT_JIIDM,
    ".biidm": network_pb2.NETWORK_FORMAT_BIIDM,
    ".uct": network_pb2.NETWORK_FORMAT_UCTE,
}

WriteInfeasibleOption = Annotated[
    bool, output_flag("--write-infeasible", "Write settings that break limits too, for diagnosis.")
]


@dataclass(frozen=True)
class CaseWriter:
    session: Session
    source: NetworkSource
    problem: Problem
    path: Path

    @property
    def format(self) -> NetworkFormat | None:
        """None, which is the source's own, unless the suffix is that of another."""
        suffix = self.path.suffix.lower()
        return None if suffix == Path(self.source.file.name).suffix.lower() else _FORMATS.get(suffix)

    def check_writable(self) -> None:
        """Finds out before a search that this network can be written so. Any can as a MATPOWER case."""
        if self.path.suffix.lower() in (".m", ".mat"):
            return
        with self.session.doing("Reading the network") as client:
            client.import_network(self.source)
            try:
                client.export_network(self.source, format=self.format)
            except ServiceError as error:
                if not error.faults:
                    raise
                raise BadInputError(*(f"{self.path} cannot be written: {cause}" for cause in explain(error))) from None

    def content(self, setpoints: Dispatch | Iterable[Setpoint]) -> bytes:
        exported = self.session.client.export_network(self.source, setpoints, problem=self.problem, format=self.format)
        for notice in exported.notices:
            terminal.say(f"{self.path}: {notice.message}", Tone.WARNING)
        return exported.file.content
