"""The constraint handling that all algorithms share: feasible beats infeasible, after an allowance has run out.

The least loss lies where many limits meet. A population that must keep them all from its first feasible
point on creeps along their edges, so early in a run a small violation counts as none (the ε-constrained
method). The allowance guides the search only: an answer keeps every limit.
"""

import numpy as np
from numba import njit

from varsmith.engine.arrays import Bools, Floats

FIRST_ALLOWANCE_PU = 0.3  # ε at the start: a sum of violations, wide enough to cross several limits at once
ALLOWANCE_ENDS = 0.6  # of the run; the rest is left for converging among feasible points
DIVERGED = 1e12  # stands for the violation of settings without a power flow
OBJECTIVE, VIOLATION = range(2)


class Scoring:
    def __init__(self) -> None:
        self._allowance_pu = FIRST_ALLOWANCE_PU
        self._ceiling = 0.0

    def admit(self, scores: Floats) -> Floats:
        """New scores, which are infinite where a power flow diverged, made ready for `cost`."""
        self._ceiling = _worst_objective(scores, self._ceiling)
        return np.minimum(scores, DIVERGED)

    def advance(self, progress: float) -> None:
        self._allowance_pu = FIRST_ALLOWANCE_PU * max(1 - progress / ALLOWANCE_ENDS, 0) ** 4

    def cost(self, scores: Floats) -> Floats:
        """The objective within the allowance; beyond it, the violation on top of the worst objective ever met."""
        return _cost(scores, self._allowance_pu, self._ceiling)


@njit(cache=True)
def _worst_objective(scores: Floats, worst: float) -> float:
    for row in range(len(scores)):
        if scores[row, VIOLATION] < np.inf:
            worst = max(worst, scores[row, OBJECTIVE])
    return worst


@njit(cache=True)
def _cost(scores: Floats, allowance: float, ceiling: float) -> Floats:
    cost = np.empty(len(scores))
    for row in range(len(scores)):
        violation = scores[row, VIOLATION]
        cost[row] = scores[row, OBJECTIVE] if violation <= allowance else ceiling + violation
    return cost


def has_diverged(scores: Floats) -> Bools:
    return scores[:, VIOLATION] == DIVERGED
