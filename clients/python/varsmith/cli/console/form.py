"""The form as a JobSpec. Its fields mean what the flags of the same names do."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from werkzeug.datastructures import FileStorage, MultiDict

from varsmith.cli import parameters
from varsmith.cli.commands.schedule import RuleOptions
from varsmith.cli.errors import BadInputError, Faults, choices
from varsmith.cli.files import text_of
from varsmith.cli.flags import comma_separated, whole
from varsmith.cli.problem import ProblemOptions
from varsmith.cli.problem_file import parse_problem
from varsmith.client import network_source, schedules
from varsmith.v1.job_pb2 import JobSpec
from varsmith.v1.network_pb2 import NetworkFile
from varsmith.v1.problem_pb2 import PRESET_OPERATIONS
from varsmith.v1.schedule_pb2 import ProfileFile

T = TypeVar("T")

COMMANDS = {
    "advise": "A few moves that hold on the real grid",
    "solve": "The optimum of this snapshot",
    "schedule": "A day of settings, within a switching budget",
    "study": "Algorithms compared over many seeds",
}


@dataclass(frozen=True)
class Form:
    fields: Mapping[str, str]
    uploads: "MultiDict[str, FileStorage]"

    def spec(self) -> JobSpec:
        """Raises every fault that shows without reading the grid."""
        spec, faults = JobSpec(label=self._text("label")), Faults()
        if (command := self._text("command")) not in COMMANDS:
            raise BadInputError(f"command: {command!r} is unknown; {choices(command, COMMANDS)}")
        for add in (self._add_network, self._add_problem, self._add_search):
            with faults.gathered():
                add(spec, command)
        faults.raise_any()
        return spec

    def _add_network(self, spec: JobSpec, command: str) -> None:
        files, benchmark = self._files("grid"), self._text("benchmark")
        if bool(files) == bool(benchmark):
            raise BadInputError("Grid: give either a file or a benchmark")
        profiles = self._files("profile") if command == "schedule" else []
        if command == "schedule" and not profiles:
            if len(files) < 2:
                raise BadInputError("Profile file: a schedule needs one, or else a grid file for each period")
            spec.schedule.MergeFrom(schedules.with_snapshots(sorted(files, key=lambda file: file.name)))
            return
        for file in profiles:
            spec.schedule.MergeFrom(schedules.with_profile(ProfileFile(name=file.name, content=file.content)))
        if files:
            spec.network.CopyFrom(network_source(files))
        else:
            spec.network.benchmark = benchmark

    def _add_problem(self, spec: JobSpec, command: str) -> None:
        problem = spec.problem
        for file in self._files("problem"):
            problem.CopyFrom(parse_problem(text_of(file.content, file.name), file.name, folder=None))
        outages = self._text("outages")
        flags = ProblemOptions(
            taps=self._text("taps") or None,
            outages=[outages] if outages else None,
            max_moves=self._number("max_moves", int),
        )
        flags.override(problem, faults := Faults())
        faults.raise_any()
        for file in self._files("contingencies"):
            problem.security.contingency_files.add(name=file.name, content=file.content)
        if command == "advise":
            problem.preset = problem.preset or PRESET_OPERATIONS
        elif command == "solve":
            spec.bound = "bound" in self.fields
            if "stages" in self.fields:
                problem.stages = True

    def _add_search(self, spec: JobSpec, command: str) -> None:
        numbers: dict[str, Any] = {"time_limit_seconds": self._number("time_limit", float)}
        for field in ("runs", "max_evaluations"):
            if (count := self._number(field, int)) is not None:
                numbers[field] = whole(count, _flag(field), 1)
        spec.MergeFrom(JobSpec(**numbers))
        if command == "schedule":
            spec.schedule.time_zone = self._text("time_zone")
            budgets = comma_separated([self._text("max_operations")])
            spec.schedule.rules.extend(RuleOptions(max_operations=budgets).read())
        elif command == "study":
            spec.study.SetInParent()
            spec.study.algorithms.extend(parameters.choose(comma_separated([self._text("algorithms")]), (), list))
        else:
            spec.algorithm.CopyFrom(parameters.choose([self._text("algorithm") or "auto"], (), list)[0])

    def _text(self, name: str) -> str:
        return self.fields.get(name, "").strip()

    def _number(self, name: str, parse: Callable[[str], T]) -> T | None:
        try:
            return parse(text) if (text := self._text(name)) else None
        except ValueError:
            wanted = "a whole number" if parse is int else "a number"
            raise BadInputError(f"{_flag(name)}: {self._text(name)[:40]!r} is not {wanted}") from None

    def _files(self, name: str) -> list[NetworkFile]:
        """A browser sends a nameless part for an input that is left empty."""
        given = (each for each in self.uploads.getlist(name) if each.filename)
        return [NetworkFile(name=each.filename, content=each.read()) for each in given]


def _flag(field: str) -> str:
    return f"--{field.replace('_', '-')}"
