"""The problem file: the API's Problem in TOML or JSON, with a few shorter forms."""

import math
from pathlib import Path
from typing import Any

from varsmith.cli.errors import BadInputError, Faults, choices
from varsmith.cli.files import read_bytes, read_text
from varsmith.cli.messages import fill, parse_document
from varsmith.client.jobs import OBJECTIVES
from varsmith.v1.problem_pb2 import ContingencyFile, Objective, Problem


def read_problem(path: Path) -> Problem:
    return parse_problem(read_text(path), str(path), path.parent)


def parse_problem(text: str, name: str, folder: Path | None) -> Problem:
    """Contingency files that it names lie in `folder`. Without one, it may name none."""
    data, faults, problem = parse_document(text, name), Faults(), Problem()
    if isinstance(data, dict):
        with faults.gathered():
            if isinstance(data.get("objective"), str):
                problem.objective.CopyFrom(parse_objective(data.pop("objective"), f"{name}: problem.objective"))
        if isinstance(security := data.get("security"), dict):
            _expand_outages(security)
            for path in _take_paths(security):
                if folder is None:
                    faults.add(f"{name}: problem.security.contingency_files", f"give {path} beside this file instead")
                    continue
                with faults.gathered():
                    problem.security.contingency_files.append(read_contingency_file(folder / path))
        _keep_explicit_defaults(data, problem)
    fill(problem, data, f"{name}: problem", faults)
    faults.raise_any()
    return problem


def read_contingency_file(path: Path) -> ContingencyFile:
    return ContingencyFile(name=path.name.encode(errors="replace").decode(), content=read_bytes(path))


def _expand_outages(security: dict[str, Any]) -> None:
    if isinstance(outages := security.get("outages"), str) and outages.lower() in ("all", "none"):
        security |= {"outages": [], "all_outages" if outages.lower() == "all" else "no_outages": True}


def _take_paths(security: dict[str, Any]) -> list[str]:
    """Removes the contingency files that are given by their path, and not by name and content."""
    given = security.get("contingency_files", [])
    entries = given if isinstance(given, list) else [given]
    if paths := [entry for entry in entries if isinstance(entry, str)]:
        security["contingency_files"] = [entry for entry in entries if not isinstance(entry, str)]
    return paths


def _keep_explicit_defaults(data: dict[str, Any], problem: Problem) -> None:
    """Protobuf cannot tell these two values from absent ones, for which a preset has its own."""
    if data.get("gang_parallel_taps") is False:
        problem.separate_parallel_taps = True
    if isinstance(moves := data.get("moves"), dict) and moves.get("cost_per_move") == 0:
        problem.moves.cost_share = 0


def parse_objective(text: str, where: str) -> Objective:
    """A name, or weights such as loss=1,deviation=5."""
    weights: dict[str, float] = {}
    for term in text.lower().split(","):
        name, weighted, weight = (part.strip() for part in term.partition("="))
        name = name.replace("-", "_")
        if name not in OBJECTIVES:
            raise BadInputError(f"{where}: {name!r} is no objective; {choices(name, OBJECTIVES)}")
        if name in weights:
            raise BadInputError(f"{where}: {name} is given twice")
        weights[name] = parse_numbers(weight, where, f"a weight for {name}", "0.5")[0] if weighted else 1.0
    if not any(weights.values()):
        raise BadInputError(f"{where}: every weight is 0, which leaves nothing to optimise")
    return Objective(**weights)


def parse_numbers(text: str, where: str, form: str, example: str) -> list[float]:
    """As many numbers, parted by colons, as the example has."""
    try:
        numbers = [float(part) for part in text.split(":")]
    except ValueError:
        numbers = []
    if len(numbers) != example.count(":") + 1 or not all(map(math.isfinite, numbers)):
        raise BadInputError(f"{where}: {text!r} is not {form}, such as {example}")
    return numbers
