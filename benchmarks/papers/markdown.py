"""What the tables of docs/papers.md share."""

from collections.abc import Iterable, Sequence

import numpy as np

from benchmarks.papers.runs import Outcome
from varsmith.engine.results.assessment import Assessment

Cells = Sequence[str]


def markdown(header: Cells, rows: Iterable[Cells]) -> str:
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (header, ["---"] * len(header), *rows))


def median_loss(outcomes: Sequence[Outcome]) -> float:
    """An infeasible run counts as worse than any other."""
    return float(np.median([outcome.loss_mw if outcome.feasible else np.inf for outcome in outcomes]))


def spread(outcomes: Sequence[Outcome]) -> Cells:
    """The best, median and worst loss of the feasible runs, and their number."""
    losses = [outcome.loss_mw for outcome in outcomes if outcome.feasible]
    figures = [f"{value:.4f}" for value in np.percentile(losses, [0, 50, 100])] if losses else [""] * 3
    return *figures, f"{len(losses)}/{len(outcomes)}"


def broken_limits(state: Assessment) -> str:
    def of(kind: str) -> list[float]:
        return [violation.excess for violation in state.violations if violation.kind == kind]

    found = []
    if buses := of("VOLTAGE"):
        found.append(f"{len(buses)} {'bus' if len(buses) == 1 else 'buses'} out of limits")
    if generators := of("REACTIVE"):
        found.append(f"a generator {max(generators):.1f} MVAr past its limit")
    if slack := of("SLACK"):
        found.append(f"the slack {max(slack):.1f} MW past its limit")
    return ", ".join(found) or "all kept"
