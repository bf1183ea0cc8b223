"""Branch and bound against enumeration, with Clarabel for the continuous part."""

from itertools import product

import clarabel
import numpy as np
import pytest
from scipy import sparse

from varsmith.engine.solvers.minlp.miqp import Miqp

SIZE, ROWS = 5, 8
STEPS = np.array([-2.0, -0.5, 0.0, 2.0])


def random_program(seed):
    rng = np.random.default_rng(seed)
    root, centre, width = rng.normal(size=(SIZE, SIZE)), rng.normal(size=ROWS), rng.choice([0, 0.5, 2], ROWS)
    matrix = rng.normal(size=(ROWS, SIZE))
    matrix[-1] = matrix[0]  # rows may depend on each other
    hessian = root @ root.T + 0.01 * np.eye(SIZE)
    return hessian, 3 * rng.normal(size=SIZE), matrix, centre - width, centre + width, rng.choice([0.1, 1, 1e3], ROWS)


def by_clarabel(function, least, most):
    hessian, gradient, matrix, low, high, weight = function
    own, slack, nothing = np.eye(SIZE), -np.eye(ROWS), np.zeros((SIZE, ROWS))
    rows = np.block([[matrix, slack], [-matrix, slack], [0 * matrix, slack], [own, nothing], [-own, nothing]])
    bounds, settings = np.r_[high, -low, np.zeros(ROWS), most, -least], clarabel.DefaultSettings()
    settings.verbose = False
    curvature = sparse.csc_matrix(np.triu(np.pad(hessian, (0, ROWS))))
    cones = [clarabel.NonnegativeConeT(len(bounds))]
    solver = clarabel.DefaultSolver(
        curvature, np.r_[gradient, weight], sparse.csc_matrix(rows), bounds, cones, settings
    )
    return solver.solve().obj_val


def cost_of(function, x):
    hessian, gradient, matrix, low, high, weight = function
    return gradient @ x + x @ hessian @ x / 2 + weight @ np.abs(matrix @ x - np.clip(matrix @ x, low, high))


@pytest.mark.parametrize("seed", range(10))
def test_each_solve_is_optimal_whatever_came_before(seed):
    function, rng = random_program(seed), np.random.default_rng(seed)
    quadratic = Miqp(*function)
    for _ in range(5):
        least = rng.uniform(-2, 1, SIZE)
        most = least + rng.choice([0, 1, 3], SIZE)
        cost, x = quadratic.solve(least, most)
        assert cost == pytest.approx(by_clarabel(function, least, most), rel=1e-5, abs=1e-4)
        assert cost == pytest.approx(cost_of(function, x), rel=1e-6, abs=1e-4)


@pytest.mark.parametrize("seed", range(10))
def test_the_chosen_steps_are_the_best_of_all(seed):
    function, ends = random_program(seed), np.full(SIZE, 2.0)
    step_values = np.full((SIZE, len(STEPS) + 1), np.inf)
    step_values[:3, :-1] = STEPS
    best = min(by_clarabel(function, np.r_[steps, -2, -2], np.r_[steps, 2, 2]) for steps in product(STEPS, repeat=3))

    cost, x = Miqp(*function).solve(-ends, ends, step_values)
    assert cost == pytest.approx(best, rel=1e-5, abs=1e-3)
    assert np.abs(x[:3, None] - STEPS).min(axis=1) == pytest.approx(0, abs=1e-4)
    assert Miqp(*function).solve(-ends, ends, step_values, cutoff=best - 0.1)[0] == np.inf


def test_it_ends_even_where_no_step_lies_within_the_bounds():
    step_values = np.tile(np.r_[STEPS, np.inf], (SIZE, 1))
    cost, _ = Miqp(*random_program(0)).solve(np.full(SIZE, 0.5), np.full(SIZE, 1.0), step_values, work=1e4)
    assert cost == np.inf
