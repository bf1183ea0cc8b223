"""A conic program, and what its dual proves whatever the solver's accuracy.

The program is: minimise c·x with G x in a cone K, where x₀ = 1 carries the constants and every x lies in a
known box. For any z in the dual cone, z·G x ≥ 0, so

    c·x ≥ (c − Gᵀz)·x ≥ the least value of (c − Gᵀz)·x over the box.

The solver only suggests z. It is moved into the dual cone, and that least value is the bound. With c = 0,
a bound above zero proves that there is no such x.
"""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from varsmith.engine.arrays import Floats
from varsmith.engine.run_control import RunControl

Affine: TypeAlias = sparse.csr_array  # a row for each expression, a column for each variable

ROUNDING = 16 * np.finfo(float).eps  # the relative error allowed for in each sum of the proof
# The solver has converged only if what is proven comes this near, relatively, to its own optimum.
PROVEN_GAP = 1e-2
SETTINGS: dict[str, Any] = {
    "verbose": False,
    "max_threads": 1,
    "chordal_decomposition_enable": False,
    "direct_solve_method": "qdldl",
    # The duals of these programs are not unique. With less than this, the solver stalls short of them.
    "static_regularization_constant": 1e-6,
}


class Cone(Enum):
    ZERO = auto()
    NONNEGATIVE = auto()
    SECOND_ORDER = auto()  # the first entry is at least the norm of the others
    SEMIDEFINITE = auto()  # the upper triangle by columns, with the entries off the diagonal times √2


class _Block(NamedTuple):
    """Cones of one kind and order, one after another."""

    cone: Cone
    order: int
    rows: Affine


@dataclass(frozen=True)
class Proof:
    least: float | None  # of the objective; infinite if the program is infeasible, None if nothing is proven
    status: str  # the solver's


class Program:
    def __init__(self, **boxes: tuple[Floats, Floats]) -> None:
        """Each name is a run of variables, with finite limits that every point of interest keeps."""
        self._low, self._high = (np.concatenate([[1.0], *(box[side] for box in boxes.values())]) for side in (0, 1))
        first, identity = 1, sparse.eye_array(len(self._low), format="csr")
        self._variables = {"one": identity[:1]}
        for name, (low, _) in boxes.items():
            self._variables[name] = identity[first : (first := first + len(low))]
        self._blocks: list[_Block] = []

    def __getitem__(self, name: str) -> Affine:
        return self._variables[name]

    def constant(self, values: np.ndarray) -> Affine:
        return sparse.csr_array(values[:, None]) @ self["one"]

    def zero(self, rows: Affine) -> None:
        self._add(Cone.ZERO, rows.shape[0], rows)

    def nonnegative(self, rows: Affine) -> None:
        self._add(Cone.NONNEGATIVE, rows.shape[0], rows)

    def between(self, low: Floats, rows: Affine, high: Floats) -> None:
        is_fixed = low == high
        self.zero(rows[is_fixed] - self.constant(low[is_fixed]))
        for sign, limit in ((1, low), (-1, high)):
            applies = np.isfinite(limit) & ~is_fixed
            self.nonnegative(sign * (rows[applies] - self.constant(limit[applies])))

    def norm_at_most(self, most: Affine, *parts: Affine) -> None:
        """Row by row."""
        order, count = 1 + len(parts), most.shape[0]
        interleaved = np.arange(order * count).reshape(order, count).T.ravel()
        self._add(Cone.SECOND_ORDER, order, sparse.vstack([most, *parts], format="csr")[interleaved])

    def semidefinite(self, order: int, triangles: Affine) -> None:
        """`triangles` has the upper triangle of each matrix in turn, by columns."""
        column, row = np.tril_indices(order)
        scale = np.tile(np.where(row == column, 1, np.sqrt(2)), triangles.shape[0] // len(row))
        self._add(Cone.SEMIDEFINITE, order, times(scale, triangles))

    def minimise(self, cost: Floats, run_control: RunControl) -> Proof:
        import clarabel

        rows = sparse.vstack([block.rows for block in self._blocks], format="csc")
        rows.eliminate_zeros()
        settings, size = clarabel.DefaultSettings(), len(cost) - 1
        for name, value in SETTINGS.items():
            setattr(settings, name, value)
        cones = [cone for block in self._blocks for cone in _solver_cones(block)]
        constants = rows[:, [0]].toarray().ravel()
        solver = clarabel.DefaultSolver(
            sparse.csc_array((size, size)), cost[1:], -rows[:, 1:], constants, cones, settings
        )
        solver.set_termination_callback(lambda _: run_control.must_stop())
        solution = solver.solve()
        status, dual = str(solution.status), np.array(solution.z)
        least = None
        if status.endswith("PrimalInfeasible") and self._proven(0 * cost, rows, dual) > 0:
            least = np.inf
        elif status.endswith("Solved"):
            proven, optimum = self._proven(cost, rows, dual), cost[0] + solution.obj_val
            least = proven if optimum - proven <= PROVEN_GAP * max(abs(optimum), 1e-2) else None
        return Proof(least, status)

    def _add(self, cone: Cone, order: int, rows: Affine) -> None:
        if rows.shape[0]:
            self._blocks.append(_Block(cone, order, rows))

    def _proven(self, cost: Floats, rows: sparse.csc_array, dual: Floats) -> float:
        """NaN if the dual is not finite."""
        if not np.isfinite(dual).all():
            return np.nan
        parts = np.split(dual, np.cumsum([block.rows.shape[0] for block in self._blocks])[:-1])
        dual = np.concatenate([_into_dual_cone(block, part) for block, part in zip(self._blocks, parts, strict=True)])
        residual = cost - rows.T @ dual
        rounding = ROUNDING * (np.abs(cost) + abs(rows).T @ np.abs(dual)) @ np.maximum(-self._low, self._high)
        return float(np.minimum(residual * self._low, residual * self._high).sum() - rounding)


def times(factors: np.ndarray, rows: Affine) -> Affine:
    """Row by row."""
    return (sparse.diags_array(factors, dtype=None) @ rows).tocsr()


def _solver_cones(block: _Block) -> list[Any]:
    import clarabel

    make, size = {
        Cone.ZERO: (clarabel.ZeroConeT, block.order),
        Cone.NONNEGATIVE: (clarabel.NonnegativeConeT, block.order),
        Cone.SECOND_ORDER: (clarabel.SecondOrderConeT, block.order),
        Cone.SEMIDEFINITE: (clarabel.PSDTriangleConeT, block.order * (block.order + 1) // 2),
    }[block.cone]
    return [make(block.order)] * (block.rows.shape[0] // size)


def _into_dual_cone(block: _Block, dual: Floats) -> Floats:
    """The dual of the zero cone is everything, and each of the others is its own."""
    if block.cone is Cone.ZERO:
        return dual
    if block.cone is Cone.NONNEGATIVE:
        return np.maximum(dual, 0)
    if block.cone is Cone.SECOND_ORDER:
        each = dual.reshape(-1, block.order).copy()
        each[:, 0] = np.maximum(each[:, 0], np.linalg.norm(each[:, 1:], axis=1) * (1 + ROUNDING))
        return each.ravel()
    column, row = np.tril_indices(block.order)
    each = dual.reshape(-1, len(row))
    matrices = np.zeros((len(each), block.order, block.order))
    matrices[:, row, column] = each / np.where(row == column, 1, np.sqrt(2))
    eigenvalues = np.linalg.eigvalsh(matrices, "U")
    lift = np.maximum(ROUNDING * block.order * np.abs(eigenvalues).max(axis=1) - eigenvalues[:, 0], 0)
    return (each + lift[:, None] * (row == column)).ravel()
