"""Where each entry of the KKT matrix goes, and in what order it is eliminated: all that the sparsity pattern decides.

The unknowns are the variables, and then the equations' multipliers. A node's θ, V, λ_P and λ_Q form one block, which
holds the node's own Jacobian and so can be pivoted within itself. Every other unknown is a block of its own, and is
eliminated into the nodes beforehand: the variables first, which gives the equations a diagonal. Only one that is linked
to very many waits until the end.
"""

from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from varsmith.engine.arrays import Ints
from varsmith.engine.powerflow.factors import Index, index
from varsmith.engine.solvers.minlp.interior_point.block_ldl import SIDE, places_of, plan_elimination
from varsmith.engine.solvers.minlp.program import Rows

SHORT_ROW = 6  # entries, which a branch's flow does not exceed. A limit on such a row is condensed into the Hessian.
MANY_LINKS = 64  # eliminating an unknown early would link all of these to each other


class Elimination:
    """It depends on the equations alone, so one serves every table of limits."""

    def __init__(self, rows: Rows, nodes: Ints) -> None:
        """Each row of `nodes` has the four unknowns of a block."""
        jacobian, hessian = rows.function.jacobian_pattern, rows.function.hessian_pattern.tocoo()
        variables, equations = jacobian.shape[1], slice(rows.equations)
        numbered = sparse.csr_array(
            (np.arange(1.0, jacobian.nnz + 1), jacobian.indices, jacobian.indptr), jacobian.shape
        )
        varying, linear = (rows.selector[equations] @ numbered).tocoo(), rows.linear[equations].tocoo()
        self.slopes = index(varying.data - 1)  # the equations' entries in F's Jacobian

        self.is_short = np.diff(jacobian.indptr) <= SHORT_ROW
        self.pairs = _pairs(jacobian.indptr, np.flatnonzero(self.is_short))
        every = np.arange(variables + rows.equations)
        entries = (
            (every, every),
            (hessian.row, hessian.col),
            (variables + varying.row, varying.col),
            (variables + linear.row, linear.col),
            (jacobian.indices[self.pairs[1]], jacobian.indices[self.pairs[2]]),
        )
        first, second = (np.concatenate(side) for side in zip(*entries, strict=True))
        self.position = _positions(len(every), variables, nodes, first, second)  # of each unknown, in the matrix
        first, second, size = self.position[first], self.position[second], len(every) - (SIDE - 1) * len(nodes)
        self.plan = plan_elimination(size, first // SIDE, second // SIDE)
        self.is_scalar = np.bincount(self.position // SIDE) == 1
        places = np.split(places_of(self.plan, first, second), np.cumsum([len(own) for own, _ in entries])[:-1])
        self.of_diagonal, self.of_hessian, self.of_slopes, self.of_linear, self.of_pairs = places


def _pairs(starts: Ints, rows: Ints) -> Index:
    """(3, pairs): each of these rows, with each two of its entries."""
    lengths, found = np.diff(starts)[rows], []
    for second in range(SHORT_ROW):
        own = rows[lengths > second]
        found += [np.array([own, starts[own] + first, starts[own] + second]) for first in range(second + 1)]
    return index(np.hstack(found))


def _positions(unknowns: int, variables: int, nodes: Ints, first: Ints, second: Ints) -> Ints:
    node_of = np.full(unknowns, -1)
    node_of[nodes] = np.arange(len(nodes))[:, None]
    links = np.bincount(np.r_[first, second], minlength=unknowns)
    others = np.flatnonzero(node_of < 0)
    early, late = others[links[others] <= MANY_LINKS], others[links[others] > MANY_LINKS]

    a, b = node_of[first], node_of[second]
    is_link = (a >= 0) & (b >= 0) & (a != b)
    graph = sparse.csc_array((np.ones(is_link.sum(), bool), (a[is_link], b[is_link])), shape=(len(nodes),) * 2)
    rank = minimum_degree(index(graph.indptr).tobytes(), index(graph.indices).tobytes())
    position = np.empty(unknowns, np.int64)
    position[early] = SIDE * np.arange(len(early))
    position[nodes] = SIDE * (len(early) + rank[:, None]) + np.arange(SIDE)
    position[late] = SIDE * (len(early) + len(nodes) + np.arange(len(late)))
    return position


@lru_cache(maxsize=4)
def minimum_degree(starts: bytes, neighbours: bytes) -> Ints:
    """Each vertex's rank. SciPy offers SuperLU's ordering only with a factorisation, here of a dominant diagonal."""
    indptr, indices = (np.frombuffer(each, np.uint32).astype(np.int32) for each in (starts, neighbours))
    size = len(indptr) - 1
    matrix = sparse.csc_array((np.ones(len(indices)), indices, indptr), shape=(size, size))
    matrix = (matrix + matrix.T + 2 * size * sparse.eye_array(size)).tocsc()
    return splu(matrix, permc_spec="MMD_AT_PLUS_A", relax=1, panel_size=1).perm_c.astype(np.int64)
