"""The planned factorisation against dense linear algebra."""

import numpy as np
import pytest

from varsmith.engine.powerflow.lanes import lane_array
from varsmith.engine.solvers.minlp.interior_point.block_ldl import (
    SIDE,
    factorise,
    invert_on_pattern,
    places_of,
    plan_elimination,
    substitute,
)

BLOCKS = 12


@pytest.fixture(params=range(4))
def factorised(request):
    """An indefinite matrix in which half of the diagonal is zero, so that blocks need 2×2 pivots."""
    rng = np.random.default_rng(request.param)
    pattern = np.kron(np.triu(rng.random((BLOCKS, BLOCKS)) < 0.2) | np.eye(BLOCKS, dtype=bool), np.ones((SIDE, SIDE)))
    upper = np.triu(rng.normal(size=pattern.shape) * pattern, 1)
    matrix = upper + upper.T + np.diag(rng.normal(size=len(upper)) * 5 * rng.integers(2, size=len(upper)))
    rows, columns = np.nonzero(np.triu(pattern))
    plan = plan_elimination(BLOCKS, rows // SIDE, columns // SIDE)
    blocks = lane_array(len(plan.column))
    blocks.reshape(-1)[places_of(plan, rows, columns)] = matrix[rows, columns]
    return matrix, plan, blocks, factorise(*plan, np.zeros(BLOCKS, bool), blocks)


def test_the_inertia_is_that_of_the_eigenvalues(factorised):
    matrix, _, _, negative = factorised
    assert negative == (np.linalg.eigvalsh(matrix) < 0).sum()


def test_four_right_sides_are_solved_at_once(factorised):
    matrix, plan, blocks, _ = factorised
    right, x = np.random.default_rng(0).normal(size=(len(matrix), SIDE)), lane_array(BLOCKS)
    x[:] = right.reshape(x.shape)
    substitute(plan.first, plan.column, blocks, x)
    assert x.reshape(right.shape) == pytest.approx(np.linalg.solve(matrix, right), abs=1e-7)


def test_the_inverse_is_found_on_the_pattern(factorised):
    matrix, plan, blocks, _ = factorised
    invert_on_pattern(*plan, blocks, lane_array(BLOCKS))
    rows, columns = np.nonzero(np.triu(matrix) + np.eye(len(matrix)))
    found = blocks.reshape(-1)[places_of(plan, rows, columns)]
    assert found == pytest.approx(np.linalg.inv(matrix)[rows, columns], abs=1e-6)
