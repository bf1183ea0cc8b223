"""The problem that a command is given: a file, with flags over it."""

import math
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from varsmith.cli.errors import BadInputError, Faults, choices
from varsmith.cli.files import read_text
from varsmith.cli.flags import comma_separated, problem_flag, whole
from varsmith.cli.messages import fill, parse_document
from varsmith.client.local import cores
from varsmith.v1.problem_pb2 import Objective, Problem, StepRange

_LARGE_BYTES = 200_000  # a MATPOWER case of about 1,000 buses
OBJECTIVES = [field.name for field in Objective.DESCRIPTOR.fields]

NetworkArgument = Annotated[
    str, typer.Argument(metavar="NETWORK", help="A grid file, or a built-in benchmark such as ieee30.")
]


ObjectiveOption = Annotated[
    str | None,
    problem_flag(
        "--objective NAME", "loss (the default), deviation, stability, or weights such as loss=1,deviation=5."
    ),
]


@dataclass(frozen=True)
class ControlOptions:
    """What may move."""

    problem_file: Annotated[
        Path | None,
        problem_flag("--problem FILE", "Controls, limits and objectives, in TOML or JSON. Flags override it."),
    ] = None
    taps: Annotated[
        str | None,
        problem_flag("--taps MIN:MAX:STEP", "Free each transformer that has no tap range, over these ratios."),
    ] = None
    gang_taps: Annotated[bool, problem_flag("--gang-taps", "Move parallel transformers together.")] = False

    def read(self, objective: str | None = None) -> Problem:
        faults, problem = Faults(), Problem()
        with faults.gathered():
            if self.problem_file:
                problem = read_problem(self.problem_file)
        with faults.gathered():
            if objective is not None:
                problem.objective.CopyFrom(_objective(objective, "--objective"))
        self._override(problem, faults)
        faults.raise_any()
        return problem

    def _override(self, problem: Problem, faults: Faults) -> None:
        problem.gang_parallel_taps |= self.gang_taps
        with faults.gathered():
            if self.taps is not None:
                low, high, step = _numbers(self.taps, "--taps", "MIN:MAX:STEP", "0.9:1.1:0.01")
                problem.default_taps.CopyFrom(StepRange(min=low, max=high, step=step))


@dataclass(frozen=True)
class ProblemOptions(ControlOptions):
    """What must hold, too."""

    voltage_band: Annotated[
        str | None, problem_flag("--voltage-band MIN:MAX", "Hold every bus within these limits, in p.u.")
    ] = None
    outages: Annotated[
        list[str] | None,
        problem_flag("--outages ID,ID|all", "Keep the limits after the loss of each of these branches or generators."),
    ] = None
    min_eigenvalue: Annotated[
        float | None, problem_flag("--min-eigenvalue X", "A floor on the stability eigenvalue, after outages too.")
    ] = None
    max_moves: Annotated[int | None, problem_flag("--max-moves N", "Change at most this many controls.")] = None
    move_cost: Annotated[
        float | None, problem_flag("--move-cost MW", "Make only the moves that gain more than this.")
    ] = None

    def screening_workers(self, network: str) -> int:
        """How many private workers the outages can keep busy. A small grid's are screened sooner than one starts."""
        with suppress(OSError):
            if (
                any(map(_means_all, comma_separated(self.outages or ())))
                and Path(network).stat().st_size > _LARGE_BYTES
            ):
                return cores()
        return 1

    def _override(self, problem: Problem, faults: Faults) -> None:
        super()._override(problem, faults)
        with faults.gathered():
            if self.voltage_band is not None:
                low, high = _numbers(self.voltage_band, "--voltage-band", "MIN:MAX", "0.95:1.05")
                problem.voltage_bands.add(min_vm_pu=low, max_vm_pu=high)
        if self.outages:
            if not (ids := comma_separated(self.outages)):
                faults.add("--outages", "names no outage; give ids such as 1-3,2-4, or all")
            problem.security.all_outages = any(map(_means_all, ids))
            problem.security.outages[:] = [name for name in ids if not _means_all(name)]
        if self.min_eigenvalue is not None:
            problem.security.min_eigenvalue = self.min_eigenvalue
        with faults.gathered():
            if self.max_moves is not None:
                problem.moves.max_moves = whole(self.max_moves, "--max-moves")
        if self.move_cost is not None:
            problem.moves.cost_per_move = self.move_cost


def read_problem(path: Path) -> Problem:
    data, faults, problem = parse_document(read_text(path), str(path)), Faults(), Problem()
    if isinstance(data, dict):
        with faults.gathered():
            if isinstance(data.get("objective"), str):
                problem.objective.CopyFrom(_objective(data.pop("objective"), f"{path}: problem.objective"))
        security = data.get("security")
        if isinstance(security, dict) and _means_all(security.get("outages")):
            security |= {"outages": [], "all_outages": True}
    fill(problem, data, f"{path}: problem", faults)
    faults.raise_any()
    return problem


def _means_all(outage: object) -> bool:
    return isinstance(outage, str) and outage.lower() == "all"


def _objective(text: str, where: str) -> Objective:
    weights: dict[str, float] = {}
    for term in text.lower().split(","):
        name, weighted, weight = (part.strip() for part in term.partition("="))
        if name not in OBJECTIVES:
            raise BadInputError(f"{where}: {name!r} is no objective; {choices(name, OBJECTIVES)}")
        if name in weights:
            raise BadInputError(f"{where}: {name} is given twice")
        weights[name] = _numbers(weight, where, f"a weight for {name}", "0.5")[0] if weighted else 1.0
    if not any(weights.values()):
        raise BadInputError(f"{where}: every weight is 0, which leaves nothing to optimise")
    return Objective(**weights)


def _numbers(text: str, where: str, form: str, example: str) -> list[float]:
    try:
        numbers = [float(part) for part in text.split(":")]
    except ValueError:
        numbers = []
    if len(numbers) != example.count(":") + 1 or not all(map(math.isfinite, numbers)):
        raise BadInputError(f"{where}: {text!r} is not {form}, such as {example}")
    return numbers
