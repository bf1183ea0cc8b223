"""A proven lower bound on the loss of all feasible settings."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

from varsmith.engine.arrays import Ints
from varsmith.engine.bounds.cliques import cliques
from varsmith.engine.bounds.relaxation import relax
from varsmith.engine.network.control import ControlKind
from varsmith.engine.problem.problem import Problem
from varsmith.engine.run_control import RunControl

# The SDP is tried up to this size, beyond which it takes minutes. That of the 1,354-bus PEGASE grid is 2.1 million.
MAX_SDP_ENTRIES = 2_500_000
# Branches and tap steps together. This many take about 1.5 GB.
MAX_PIECES = 100_000


class Relaxation(Enum):
    SEMIDEFINITE = auto()
    CONE = auto()


@dataclass(frozen=True, kw_only=True)
class Bound:
    """As in result.proto."""

    relaxation: Relaxation
    lower_bound_mw: float | None = None
    proven_infeasible: bool = False
    detail: str = ""
    elapsed_seconds: float = 0.0


def lower_bound(problem: Problem, run_control: RunControl = RunControl()) -> Bound:
    """The SOCP relaxation comes first, as it is quick and stands if the SDP does not end in time."""
    started = time.monotonic()
    taps = (control for control in problem.controls if control.kind is ControlKind.TAP)
    pieces = len(problem.grid.branches.row) + sum(len(tap.targets) * round(tap.high - tap.low) for tap in taps)
    if pieces > MAX_PIECES:
        detail = f"The problem has {pieces:,} branches and tap steps; a bound is sought for up to {MAX_PIECES:,}."
        return Bound(relaxation=Relaxation.CONE, detail=detail)
    relaxation, (least, detail) = Relaxation.CONE, _solve(problem, [], run_control)
    is_open = least != math.inf and not run_control.time_is_up()
    if is_open and _entries(found := cliques(problem.grid)) <= MAX_SDP_ENTRIES:
        tighter, detail = _solve(problem, found, run_control) if found else (least, detail)  # radial: SOCP = SDP
        if tighter is not None:
            relaxation, least = Relaxation.SEMIDEFINITE, tighter if least is None else max(least, tighter)
    if least == math.inf:
        detail = "No settings keep the limits of the base case."
    return Bound(
        relaxation=relaxation,
        lower_bound_mw=None if least is None or least == math.inf else least * problem.grid.base_mva,
        proven_infeasible=least == math.inf,
        detail=detail,
        elapsed_seconds=time.monotonic() - started,
    )


def _solve(problem: Problem, members: Sequence[Ints], run_control: RunControl) -> tuple[float | None, str]:
    """The least loss in p.u., or why none is proven."""
    name = f"The {'SDP' if members else 'SOCP'} relaxation"
    if not run_control.time_is_up():
        program, loss = relax(problem, members)
        proof = program.minimise(loss, run_control)
        if proof.least is not None:
            return proof.least, ""
        if not run_control.time_is_up():
            return None, f"{name} did not converge (the solver's status is {proof.status})."
    return None, f"{name} did not end within the time limit."


def _entries(members: Sequence[Ints]) -> int:
    """In the solver's linear system, where a clique of k nodes is a dense block of k (2k + 1) rows."""
    return sum((len(nodes) * (2 * len(nodes) + 1)) ** 2 for nodes in members)
