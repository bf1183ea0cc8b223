"""The gradient of the reduced Jacobian's smallest eigenvalue.

It is an eigenvalue of J v = λ B v, where B keeps the PQ nodes' voltages. With the left eigenvector w,
dλ = wᵀ dJ v / wᵀ B v, and wᵀ dJ v is the Hessian of the w-weighted balances times v.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from varsmith.engine.arrays import Bools, Floats
from varsmith.engine.network.grid import Grid
from varsmith.engine.solvers.minlp.model import OpfModel

MAX_ITERATIONS, TOLERANCE = 200, 1e-6  # of inverse iteration, which is slow where two modes nearly coincide


def eigenvalue_gradient(
    model: OpfModel, grid: Grid, x: Floats, constants: Floats, jacobian: sparse.csr_array, is_regulating: Bools
) -> Floats:
    """By every variable of the model."""
    is_pq, has_angle = grid.nodes.is_alive.copy(), grid.nodes.is_alive & ~grid.nodes.is_slack
    is_pq[grid.pv_groups.node[is_regulating]] = False
    rows, columns = np.r_[model.p_rows[has_angle], model.q_rows[is_pq]], np.r_[model.va[has_angle], model.vm[is_pq]]
    factors = splu(jacobian[rows][:, columns].tocsc(), relax=1)
    kept = np.repeat([0.0, 1.0], [has_angle.sum(), is_pq.sum()])

    def eigenvector(transposed: str) -> Floats:
        vector = kept
        for _ in range(MAX_ITERATIONS):
            previous, vector = vector, factors.solve(kept * vector, transposed)
            vector /= vector[np.abs(vector).argmax()]
            if np.abs(vector - previous).max() < TOLERANCE:
                break
        return vector

    right, left = np.zeros(model.variable_count), np.zeros(model.rows)
    right[columns], left[rows] = eigenvector("N"), eigenvector("T")
    return model.function.hessian(x, constants, left) @ right / (left[rows] @ (kept * right[columns]))
