"""The Newton system of the interior-point method.

    ⎡ H + Σ + Aᵀ D A   Eᵀ ⎤ ⎡ Δx ⎤     ⎡ gradient + Aᵀ shift ⎤
    ⎣ E                0  ⎦ ⎣ Δλ ⎦ = − ⎣ mismatch            ⎦

E is the Jacobian of the equations and A that of the limited rows, whose multipliers change by D A Δx + shift. Short
rows of A are condensed as shown. Long ones, such as contingency cuts, would fill the matrix, and so form a dense border
that is solved by its Schur complement.
"""

import numpy as np
from numba import njit
from scipy import sparse
from scipy.linalg import lapack

from varsmith.engine.arrays import Floats, Ints
from varsmith.engine.network.grid import NONE
from varsmith.engine.powerflow.factors import Index, index
from varsmith.engine.powerflow.lanes import lane_array
from varsmith.engine.solvers.minlp.interior_point.block_ldl import SIDE, factorise, invert_on_pattern, substitute
from varsmith.engine.solvers.minlp.interior_point.elimination import Elimination
from varsmith.engine.solvers.minlp.program import Rows
from varsmith.engine.solvers.minlp.sparse_function import filled

# No pivot may be zero, as that of an unlimited generator's Q or of a reference angle's equation would be. These are far
# below any real curvature, and since they only damp the step, they do not move the optimum.
PRIMAL_REGULARISATION, DUAL_REGULARISATION = 1e-6, 1e-13


class KktSystem:
    def __init__(self, rows: Rows, elimination: Elimination) -> None:
        self._rows, self.elimination = rows, elimination
        pattern, entries = rows.function.jacobian_pattern, np.diff(rows.linear.indptr)
        self._variables = pattern.shape[1]
        is_limit, has_source = np.arange(len(rows)) >= rows.equations, rows.source != NONE
        is_short = np.where(has_source, elimination.is_short[rows.source] & (entries == 0), entries <= 1)
        self._is_condensed, self._border = is_limit & is_short, np.flatnonzero(is_limit & ~is_short)
        self._squares = rows.linear.power(2).T
        self._linear_entries = rows.linear.data[: rows.linear.indptr[rows.equations]]
        self._blocks, self._right = lane_array(len(elimination.plan.column)), lane_array(len(elimination.is_scalar))
        self._first_column = SIDE * elimination.position  # of the four right sides
        self._jacobian = filled(pattern, np.zeros(pattern.nnz))
        self._transposed = self._jacobian.T
        self._curvatures = np.empty(0)
        self._schur = _Border(rows, self._border) if len(self._border) else None

    def linearise(self, slopes: Floats, curvatures: Floats) -> None:
        """With these entries of F's Jacobian and of the Lagrangian's Hessian."""
        self._jacobian.data = self._transposed.data = slopes
        self._curvatures = curvatures
        if self._schur:
            self._schur.linearise(slopes)

    def gradient(self, weights: Floats, multipliers: Floats) -> Floats:
        """Of F's rows with these weights, plus the rows' linear parts with these multipliers."""
        return self._transposed @ weights + self._rows.on_variables(multipliers)

    def row_changes(self, dx: Floats) -> Floats:
        return self._rows.values(self._jacobian @ dx, dx)

    def factorise(self, diagonal: Floats, stiffness: Floats) -> bool:
        """With Σ by variable and D by row. False unless the inertia is that of a minimum."""
        rows, at, flat = self._rows, self.elimination, self._blocks.reshape(-1)
        self._stiffness, condensed = stiffness, stiffness * self._is_condensed
        flat.fill(0)
        flat[at.of_diagonal[: self._variables]] = diagonal + self._squares @ condensed + PRIMAL_REGULARISATION
        flat[at.of_diagonal[self._variables :]] = -DUAL_REGULARISATION
        flat[at.of_linear] = self._linear_entries
        slopes, by_source = self._jacobian.data, rows.on_function(condensed)
        _assemble(
            flat, at.of_hessian, self._curvatures, at.of_slopes, at.slopes, slopes, at.of_pairs, at.pairs, by_source
        )
        negative = factorise(*at.plan, at.is_scalar, self._blocks)
        if self._schur:
            border = self._schur
            negative -= border.factorise(self._inverse_on(border.support, border.matrix), stiffness[self._border])
        return negative == rows.equations

    def inverse_diagonal(self) -> Floats:
        """Of the sparse part, by variable. It uses up the factors."""
        at = self.elimination
        invert_on_pattern(*at.plan, self._blocks, lane_array(int(np.diff(at.plan.first).max())))
        return self._blocks.reshape(-1)[at.of_diagonal[: self._variables]]

    def solve(self, gradient: Floats, mismatch: Floats, shift: Floats) -> tuple[Floats, Floats, Floats]:
        """Δx, Δλ, and the change of every row."""
        rows, condensed = self._rows, shift * self._is_condensed
        right = -np.concatenate([gradient + self.gradient(rows.on_function(condensed), condensed), mismatch])
        step = self._substitute(right)
        if border := self._schur:
            stiffness, own = self._stiffness[self._border], shift[self._border]
            multipliers = border.solve(border.matrix @ step[border.support] + own / stiffness)
            right[border.support] -= multipliers @ border.matrix
            step = self._substitute(right)
        changes = self.row_changes(step[: self._variables])
        if border:  # the same, but free of the rounding that a large D would magnify
            changes[self._border] = (multipliers - own) / stiffness
        return step[: self._variables], step[self._variables :], changes

    def _substitute(self, right: Floats) -> Floats:
        at, flat = self.elimination, self._right.reshape(-1)
        flat.fill(0)
        flat[self._first_column] = right
        substitute(at.plan.first, at.plan.column, self._blocks, self._right)
        return flat.take(self._first_column)

    def _inverse_on(self, support: Ints, matrix: Floats) -> Floats:
        """The inverse of the sparse part times each row of the matrix, on the variables that those have."""
        at, solved, by_unknown = self.elimination, np.empty_like(matrix), self._right.reshape(-1, SIDE)
        positions = at.position[support]
        for start in range(0, len(matrix), SIDE):
            own = matrix[start : start + SIDE]
            by_unknown.fill(0)
            by_unknown[positions, : len(own)] = own.T
            substitute(at.plan.first, at.plan.column, self._blocks, self._right)
            solved[start : start + SIDE] = by_unknown[positions, : len(own)].T
        return solved


class _Border:
    """The long rows as a dense matrix B over the variables that they have, and S = D⁻¹ + B K⁻¹ Bᵀ."""

    def __init__(self, rows: Rows, chosen: Ints) -> None:
        pattern, linear = rows.function.jacobian_pattern, rows.linear[chosen]
        varying = (rows.selector[chosen] @ filled(pattern, np.arange(1.0, pattern.nnz + 1))).tocoo()
        self.support = np.union1d(varying.col, linear.indices)
        self._linear = sparse.csr_array(linear[:, self.support]).toarray()
        self._places, self._slopes = (varying.row, np.searchsorted(self.support, varying.col)), index(varying.data - 1)
        self.matrix = self._linear.copy()

    def linearise(self, slopes: Floats) -> None:
        self.matrix[self._places] = self._linear[self._places] + slopes[self._slopes]

    def factorise(self, solved: Floats, stiffness: Floats) -> int:
        """Given B K⁻¹. Returns the number of S's negative eigenvalues, each of which cancels one of K's."""
        schur = self.matrix @ solved.T
        schur[np.diag_indices_from(schur)] += 1 / stiffness
        self._factors, self._pivots, _ = lapack.dsytrf(schur.T, lwork=64 * len(schur), overwrite_a=True)
        is_single = self._pivots > 0
        return int((self._factors.diagonal()[is_single] < 0).sum() + (~is_single).sum() // 2)

    def solve(self, right: Floats) -> Floats:
        return lapack.dsytrs(self._factors, self._pivots, right)[0]


@njit(cache=True, nogil=True, _nrt=False)
def _assemble(
    matrix: Floats,
    of_hessian: Index,
    curvatures: Floats,
    of_slopes: Index,
    chosen: Index,
    slopes: Floats,
    of_pairs: Index,
    pairs: Index,
    stiffness: Floats,
) -> None:
    """Adds H, the part of E that comes from F, and Aᵀ D A for the short rows of F."""
    for k in range(len(of_hessian)):
        matrix[of_hessian[k]] += curvatures[k]
    for k in range(len(of_slopes)):
        matrix[of_slopes[k]] += slopes[chosen[k]]
    for k in range(len(of_pairs)):
        if stiffness[pairs[0, k]] != 0:
            matrix[of_pairs[k]] += stiffness[pairs[0, k]] * slopes[pairs[1, k]] * slopes[pairs[2, k]]
