"""Says whether algorithms really differ, from their runs paired by seed."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from varsmith.engine.arrays import Floats

DIGITS = 9  # significant ones; a power flow says nothing beyond them, so runs that agree so far are tied
MAX_SEEDS_FOR_EXACT_TEST = 200  # its work grows with their cube, and the normal approximation is good by then


@dataclass(frozen=True)
class PairwiseTest:
    """Wilcoxon's signed-rank test, two-sided."""

    better: str
    worse: str
    p_value: float
    holm_p_value: float


@dataclass(frozen=True)
class RankTests:
    """As in result.proto."""

    mean_ranks: tuple[float, ...]
    friedman_statistic: float | None
    friedman_p_value: float | None
    pairs: tuple[PairwiseTest, ...]


def rank_tests(labels: Sequence[str], scores: ArrayLike) -> RankTests:
    """`scores[algorithm, seed]` is a run's violation and objective.

    A violation of 0 means feasible. Any other run ranks behind those, by its violation; one without
    a power flow, which has a NaN or an infinity, ranks last.
    """
    table = np.array(scores, float)
    if table.ndim != 3 or table.shape[::2] != (len(labels), 2) or table.size == 0:
        raise ValueError(f"each of the {len(labels)} labels needs the same seeds, with a violation and an objective")
    costs = _costs(table[..., 0], table[..., 1])
    ranks = stats.rankdata(costs, axis=0)
    tests = []
    for first, second in combinations(range(len(labels)), 2):
        lead, p_value = signed_rank_test(costs[second] - costs[first])
        better, worse = (first, second) if lead >= 0 else (second, first)
        tests.append((labels[better], labels[worse], p_value))
    corrected = holm([p_value for *_, p_value in tests])
    pairs = tuple(PairwiseTest(*test, p_value) for test, p_value in zip(tests, corrected, strict=True))
    return RankTests(tuple(ranks.mean(axis=1).tolist()), *_friedman(ranks), pairs)


def signed_rank_test(differences: Floats) -> tuple[float, float]:
    """The sum of the signed ranks, and its p-value. Zeros are dropped.

    With ties scipy turns to resampling or to the normal curve; counting the sums is exact and quick.
    """
    differences = differences[differences != 0]
    ranks = stats.rankdata(np.abs(differences))
    lead = float(ranks @ np.sign(differences))
    if len(ranks) > MAX_SEEDS_FOR_EXACT_TEST:
        return lead, float(stats.wilcoxon(differences, method="asymptotic").pvalue)
    chance = np.zeros(round(2 * ranks.sum()) + 1)  # of each sum of the positive ranks, in halves
    chance[0] = 1
    for rank in ranks:
        chance = (chance + np.roll(chance, round(2 * rank))) / 2
    return lead, min(2 * float(chance[: round(ranks.sum() - abs(lead)) + 1].sum()), 1.0)


def holm(p_values: Sequence[float]) -> list[float]:
    order = np.argsort(p_values, kind="stable")
    corrected = np.empty(len(order))
    corrected[order] = np.maximum.accumulate(np.sort(p_values) * np.arange(len(order), 0, -1))
    return corrected.clip(max=1).tolist()


def _costs(violation: Floats, objective: Floats) -> Floats:
    """One number for each run. The step to an infeasible run is wider than any between two feasible ones."""
    solved = np.isfinite(violation + objective)
    feasible = solved & (violation == 0)
    # Whole numbers, so that equal differences are equal to the last bit.
    unit = 10.0 ** (np.floor(np.log10(np.abs(objective).max(where=feasible, initial=0) or 1)) + 1 - DIGITS)
    costs = np.rint(np.where(feasible, objective, 0) / unit)
    places = stats.rankdata(np.where(solved, violation, np.inf)[~feasible], method="dense")
    costs[~feasible] = 10.0 ** (DIGITS + 1) + places
    return costs


def _friedman(ranks: Floats) -> tuple[float | None, float | None]:
    algorithms, seeds = ranks.shape
    if algorithms < 3 or seeds < 2:
        return None, None
    if np.ptp(ranks) == 0:
        return 0.0, 1.0
    test = stats.friedmanchisquare(*ranks)
    return max(float(test.statistic), 0.0), float(np.nan_to_num(test.pvalue, nan=1.0))
