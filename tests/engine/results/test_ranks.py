import math
from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from varsmith.engine.results.ranks import PairwiseTest, RankTests, holm, rank_tests, signed_rank_test

pytestmark = pytest.mark.filterwarnings("error")


def feasible(*rows):
    return [[(0, objective) for objective in row] for row in rows]


def test_a_clear_order_over_six_seeds():
    tests = rank_tests("abc", feasible(range(20, 26), range(6), range(10, 16)))
    assert tests.mean_ranks == (3, 1, 2)
    assert (tests.friedman_statistic, tests.friedman_p_value) == approx((12, math.exp(-6)))
    assert tests.pairs == tuple(PairwiseTest(*pair, 2 / 64, 6 / 64) for pair in ("ba", "ca", "bc"))


@pytest.mark.parametrize("seeds", [5, 30, 201])
def test_without_ties_it_agrees_with_scipy(seeds):
    samples = np.random.default_rng(seeds).normal([[-5], [-5.3], [-5.1]], 1, (3, seeds))
    tests = rank_tests("abc", feasible(*samples))
    assert tests.friedman_p_value == approx(stats.friedmanchisquare(*samples).pvalue)
    assert tests.pairs[0].p_value == approx(stats.wilcoxon(samples[0], samples[1]).pvalue)


def test_with_ties_the_p_value_is_the_share_of_sign_patterns_as_extreme():
    ranks = np.array([1.5, 1.5, 4, 4, 4, 6, 7])
    lead, p_value = signed_rank_test(np.array([0, 1, -1, 2, 2, -2, 5, 9]))
    assert lead == 17
    assert p_value == approx(np.mean([abs(ranks @ signs) >= 17 for signs in product((-1, 1), repeat=7)]))


def test_holm_s_correction():
    assert holm([0.04, 0.01, 0.03, 0.005, 0.9, 0.6]) == approx([0.12, 0.05, 0.12, 0.03, 1, 1])


def test_an_infeasible_run_ranks_behind_every_feasible_one_and_a_diverged_one_last():
    runs = [(1e-5, -9), (0, 1e6), (math.nan, math.nan), (2, -99), (0, math.inf), (0, -3)]
    assert rank_tests("abcdef", [[run] for run in runs]).mean_ranks == (3, 2, 5.5, 4, 5.5, 1)


@pytest.mark.parametrize("run", [(0, 5), (0, 0), (1, 5), (math.inf, math.inf)])
def test_identical_samples_do_not_differ(run):
    tests = rank_tests("abc", [[run] * 4] * 3)
    assert (tests.mean_ranks, tests.friedman_statistic, tests.friedman_p_value) == ((2, 2, 2), 0, 1)
    assert {(pair.p_value, pair.holm_p_value) for pair in tests.pairs} == {(1, 1)}


def test_the_last_bits_of_a_power_flow_decide_nothing():
    assert rank_tests("ab", feasible([5.0] * 9, [5.0 + 1e-12] * 9)).mean_ranks == (1.5, 1.5)


def test_one_algorithm_or_one_seed_has_no_friedman_test():
    assert rank_tests("a", feasible([1, 2])) == RankTests((1,), None, None, ())
    tests = rank_tests("abc", feasible([1], [2], [3]))
    assert tests.friedman_p_value is None and {pair.p_value for pair in tests.pairs} == {1}


@pytest.mark.parametrize("scores", [[], [[], []], feasible([1]), [[1, 2], [3, 4]]])
def test_a_table_of_the_wrong_shape_is_refused(scores):
    with pytest.raises(ValueError, match="2 labels"):
        rank_tests("ab", scores)
