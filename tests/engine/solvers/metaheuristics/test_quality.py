"""No algorithm gets clearly worse than it was when the tables of docs/papers.md were made."""

import numpy as np
import pytest

from tests.engine.solvers.metaheuristics.toys import problem_of
from varsmith.engine.solvers.metaheuristics import ALGORITHMS
from varsmith.engine.solvers.metaheuristics.driver import run_population

BEST_KNOWN_MW = 24.2739
EVALUATIONS = 15_000
# The median loss of nine seeds on ieee57. If an algorithm improves, lower its figure and remake the tables.
MEDIAN_MW = {
    **{"afp": 24.80, "isfl": 24.69, "hfpchs": 24.81, "eabc": 24.38, "akha": 24.38},
    **{"fpa": 25.07, "sfl": 24.90, "hs": 26.15, "abc": 25.09, "kh": 24.54},
    **{"pso": 24.33, "de": 24.60, "ga": 24.95},
}
# Of the gap to the best known. Another processor's rounding redraws every run, which must not fail the test.
ALLOWED_GROWTH = 1.75


@pytest.mark.parametrize("name", ALGORITHMS)
def test_its_gap_to_the_best_known_loss_has_not_grown(name):
    runs = [run_population(problem_of("ieee57"), name, seed=seed, max_evaluations=EVALUATIONS) for seed in range(5)]
    median = np.median([found.curve[-1].objective if found.curve else np.inf for found in runs])
    assert median - BEST_KNOWN_MW <= ALLOWED_GROWTH * (MEDIAN_MW[name] - BEST_KNOWN_MW)
