"""A proven lower bound on the loss of all feasible settings."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from varsmith.engine.arrays import Ints
from varsmith.engine.bounds.cliques import cliques
from varsmith.engine.bounds.relaxation import relax
from varsmith.engine.bounds.sharing import SharingRange, sharing_ranges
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


class _Proven(NamedTuple):
    least: float  # loss in p.u.: +∞ if nothing is feasible, −∞ if nothing is proven
    relaxation: Relaxation
    detail: str = ""


def lower_bound(problem: Problem, run_control: RunControl = RunControl()) -> Bound:
    """The SOCP relaxation comes first, as it is quick and stands if the SDP does not end in time."""
    started = time.monotonic()
    taps = (control for control in problem.controls if control.kind is ControlKind.TAP)
    pieces = len(problem.grid.branches.row) + sum(len(tap.targets) * round(tap.high - tap.low) for tap in taps)
    if pieces > MAX_PIECES:
        detail = f"The problem has {pieces:,} branches and tap steps; a bound is sought for up to {MAX_PIECES:,}."
        return Bound(relaxation=Relaxation.CONE, detail=detail)
    ranges: Sequence[SharingRange | None] = sharing_ranges(problem) or [None]
    proofs = [(_solve(problem, [], each, run_control), each) for each in ranges]
    members = None if run_control.time_is_up() else cliques(problem.grid)
    lowest = _Proven(math.inf, Relaxation.CONE)
    for proof, sharing in sorted(proofs, key=lambda pair: pair[0].least):
        if proof.least < lowest.least and members is not None and _entries(members) <= MAX_SDP_ENTRIES:
            # Without loops there are no cliques, and the two relaxations are the same.
            tighter = _solve(problem, members, sharing, run_control) if members else proof
            if tighter.least > -math.inf:
                proof = _Proven(max(proof.least, tighter.least), Relaxation.SEMIDEFINITE)
            else:
                proof = proof._replace(detail=tighter.detail)
        lowest = min(proof, lowest, key=lambda each: each.least)
    least, relaxation, detail = lowest
    if least == math.inf:
        detail = "No settings keep the limits of the base case."
    return Bound(
        relaxation=relaxation,
        lower_bound_mw=least * problem.grid.base_mva if math.isfinite(least) else None,
        proven_infeasible=least == math.inf,
        detail=detail,
        elapsed_seconds=time.monotonic() - started,
    )


def _solve(problem: Problem, members: Sequence[Ints], sharing: SharingRange | None, run_control: RunControl) -> _Proven:
    relaxation = Relaxation.SEMIDEFINITE if members else Relaxation.CONE
    name = f"The {'SDP' if members else 'SOCP'} relaxation"
    if not run_control.time_is_up():
        program, loss = relax(problem, members, sharing)
        proof = program.minimise(loss, run_control)
        if proof.least is not None:
            return _Proven(proof.least, relaxation)
        if not run_control.time_is_up():
            return _Proven(-math.inf, relaxation, f"{name} did not converge (the solver's status is {proof.status}).")
    return _Proven(-math.inf, relaxation, f"{name} did not end within the time limit.")


def _entries(members: Sequence[Ints]) -> int:
    """In the solver's linear system, where a clique of k nodes is a dense block of k (2k + 1) rows."""
    return sum((len(nodes) * (2 * len(nodes) + 1)) ** 2 for nodes in members)
