"""A large sparse function as a sum of small terms, with exact first and second derivatives.

CasADi differentiates each kind of term once, whatever the size of the grid. The terms of one kind are
evaluated in a loop, and constant sparse matrices add their results into place.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from varsmith.engine.arrays import Floats, Ints

# From a term's variables and constants to its outputs, all of them symbols.
Formula = Callable[[list[Any], list[Any]], Sequence[Any]]


@dataclass(frozen=True)
class Terms:
    """Terms with one formula, a row of each table for each."""

    formula: Formula
    variables: Ints
    rows: Ints  # to which its outputs are added
    constants: int  # how many each takes


class SparseFunction:
    """F(x, constants). The constants are those of every term in turn.

    `value`, `slopes` and `curvatures` are CasADi functions. The last two give the entries of the Jacobian
    and of the upper triangle of Σ weight × Hessian, in the order of their patterns' CSC form.
    """

    def __init__(self, kinds: Sequence[Terms], variables: int, rows: int) -> None:
        kinds = [terms for terms in kinds if len(terms.rows)]
        sizes = [terms.constants * len(terms.rows) for terms in kinds]
        x, constants, weights = ca.MX.sym("x", variables), ca.MX.sym("c", sum(sizes)), ca.MX.sym("w", rows)
        values, slopes, curvatures = _Sum(rows, 1), _Sum(rows, variables), _Sum(variables, variables)
        for terms, own in zip(kinds, ca.vertsplit(constants, [0, *np.cumsum(sizes).tolist()]), strict=True):
            count = len(terms.rows)
            value, slope, curvature = _derivatives(terms.formula, terms.variables.shape[1], terms.constants)
            given = _gather(x, terms.variables), ca.reshape(own, terms.constants, count)
            values.add(value.map(count)(*given), terms.rows, 0 * terms.rows)
            output, variable = slope.sparsity_out(0).get_triplet()
            slopes.add(slope.map(count)(*given), terms.rows[:, output], terms.variables[:, variable])
            first, second = (terms.variables[:, k] for k in curvature.sparsity_out(0).get_triplet())
            entries = curvature.map(count)(*given, _gather(weights, terms.rows))
            curvatures.add(entries, np.minimum(first, second), np.maximum(first, second))

        filled, entries = values.total()
        self.value = ca.Function("value", [x, constants], [times(_ones(filled.indices, rows), entries)])
        self.jacobian_pattern, entries = slopes.total()
        self.slopes = ca.Function("slopes", [x, constants], [entries])
        self.hessian_pattern, entries = curvatures.total()
        self.curvatures = ca.Function("curvatures", [x, constants, weights], [entries])

    def values(self, x: Floats, constants: Floats) -> Floats:
        return _call(self.value, x, constants)

    def jacobian(self, x: Floats, constants: Floats) -> sparse.csr_array:
        return _filled(self.jacobian_pattern, _call(self.slopes, x, constants)).tocsr()

    def hessian(self, x: Floats, constants: Floats, weights: Floats) -> sparse.csr_array:
        upper = _filled(self.hessian_pattern, _call(self.curvatures, x, constants, weights))
        return (upper + upper.T - sparse.diags_array(upper.diagonal())).tocsr()


def sparsity(matrix: sparse.csc_array) -> Any:
    return ca.Sparsity(*matrix.shape, matrix.indptr.tolist(), matrix.indices.tolist())


def times(matrix: sparse.sparray, vector: Any) -> Any:
    """A constant matrix times a symbolic vector."""
    matrix = sparse.csc_array(matrix)
    matrix.sum_duplicates()
    return ca.densify(ca.mtimes(ca.DM(sparsity(matrix), ca.DM(matrix.data)), vector))


class _Sum:
    """Symbolic entries of a sparse matrix. Those in one place add up."""

    def __init__(self, rows: int, columns: int) -> None:
        self._shape = rows, columns
        self._entries: list[Any] = []
        self._places: list[Ints] = []

    def add(self, entries: Any, rows: Ints, columns: Ints) -> None:
        self._entries.append(entries.nz[:].reshape((-1, 1)))
        self._places.append((columns * self._shape[0] + rows).ravel())

    def total(self) -> tuple[sparse.csc_array, Any]:
        """The pattern, whose entries number themselves from 1, and their values."""
        places, entry = np.unique(np.concatenate(self._places), return_inverse=True)
        columns, rows = np.divmod(places, self._shape[0])
        pattern = sparse.csc_array((np.arange(1, len(places) + 1), (rows, columns)), shape=self._shape)
        return pattern, times(_ones(entry, len(places)), ca.vertcat(*self._entries))


@cache
def _derivatives(formula: Formula, variables: int, constants: int) -> tuple[Any, Any, Any]:
    x, given = ca.SX.sym("x", variables), ca.SX.sym("c", constants)
    outputs = ca.densify(ca.vertcat(*formula(ca.vertsplit(x), ca.vertsplit(given))))
    weights = ca.SX.sym("w", outputs.numel())
    hessian = ca.triu(ca.hessian(ca.dot(weights, outputs), x)[0])
    return (
        ca.Function("value", [x, given], [outputs], {"cse": True}),
        ca.Function("slope", [x, given], [ca.jacobian(outputs, x)], {"cse": True}),
        ca.Function("curvature", [x, given, weights], [hessian], {"cse": True}),
    )


def _gather(vector: Any, table: Ints) -> Any:
    return ca.reshape(vector[table.ravel().tolist()], *table.T.shape)


def _ones(rows: Ints, size: int) -> sparse.csc_array:
    """Column k has a one in rows[k]."""
    return sparse.csc_array((np.ones(len(rows)), rows, np.arange(len(rows) + 1)), shape=(size, len(rows)))


def _filled(pattern: sparse.csc_array, entries: Floats) -> sparse.csc_array:
    return sparse.csc_array((entries, pattern.indices, pattern.indptr), shape=pattern.shape)


def _call(function: Any, *arguments: Floats) -> Floats:
    """Through a buffer, which copies nothing."""
    buffer, evaluate = function.buffer()
    held, result = [np.ascontiguousarray(argument, float) for argument in arguments], np.empty(function.nnz_out(0))
    for place, argument in enumerate(held):
        buffer.set_arg(place, argument.data)
    buffer.set_res(0, result.data)
    evaluate()
    return result
