"""Formulas on the vectorised tape, against CasADi's own evaluation."""

import casadi as ca
import numpy as np
import pytest

from varsmith.engine.solvers.minlp.sparse_function import SparseFunction, Terms
from varsmith.engine.solvers.minlp.tape import CHUNK

VARIABLES, ROWS = 7, 3


def every_operation(x, constants):
    (a, b), (c,) = x, constants
    return [
        ca.sin(a) * ca.cos(c * b) - ca.sqrt(a) / b + 3,
        ca.exp(-a) * ca.log(b) + ca.tanh(a * b) ** 2 + a**b + b**2.5,
    ]


def test_values_and_derivatives_are_casadis():
    rng, count = np.random.default_rng(0), CHUNK + 5
    variables = np.array([rng.choice(VARIABLES, 2, replace=False) for _ in range(count)])
    rows, constants = rng.integers(ROWS, size=(count, 2)), rng.normal(size=count)
    function = SparseFunction([Terms(every_operation, variables, rows, 1)], VARIABLES, ROWS)
    x, weights, symbols, total = (
        rng.uniform(0.5, 2, VARIABLES),
        rng.normal(size=ROWS),
        ca.SX.sym("x", 7),
        ca.SX(ROWS, 1),
    )
    for own, targets, constant in zip(variables.tolist(), rows.tolist(), constants, strict=True):
        for row, output in zip(targets, every_operation([symbols[k] for k in own], [constant]), strict=True):
            total[row] += output
    results = [total, ca.jacobian(total, symbols), ca.hessian(ca.dot(weights, total), symbols)[0]]
    values, jacobian, hessian = (each.full() for each in ca.Function("whole", [symbols], results)(x))

    assert function.values(x, constants) == pytest.approx(values.ravel())
    assert function.jacobian(x, constants).toarray() == pytest.approx(jacobian)
    assert function.hessian(x, constants, weights).toarray() == pytest.approx(hessian)


def test_an_operation_that_it_lacks_is_named():
    with pytest.raises(NotImplementedError, match="OP_ERF"):
        SparseFunction([Terms(lambda x, c: [ca.erf(c[0] * x[0])], np.array([[0]]), np.array([[0]]), 1)], 1, 1)
