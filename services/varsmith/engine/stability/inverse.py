"""The diagonal of a sparse matrix's inverse, at about the cost of its factorisation."""

from itertools import chain
from typing import Any

import numpy as np
from scipy import sparse

from varsmith.engine.arrays import Floats, Ints


def inverse_diagonal(factors: Any) -> Floats:
    """From SuperLU's factors, by Takahashi's equations.

    For Z = (L U)⁻¹, with S the later indices in pivot k's column l of L or row u of U,
    Z_Sk = −Z_SS l, Z_kS = −u Z_SS / U_kk and Z_kk = (1 − u Z_Sk) / U_kk.
    Z_SS lies within the block that the first index of S has found, so nothing outside the fill is needed.
    """
    lower, upper = sparse.csr_array(factors.L), sparse.csr_array(factors.U)
    size, wanted = lower.shape[0], (factors.perm_c, factors.perm_r)  # where pivoting has put the diagonal
    indices = _filled(abs(lower) + abs(upper) + sparse.csr_array((np.ones(size), wanted), shape=lower.shape))
    counts = list(map(len, indices))
    pivots, others, cuts = np.repeat(np.arange(size), counts), np.concatenate(indices), np.cumsum(counts)[:-1]
    columns, rows = np.split(lower[others, pivots], cuts), np.split(upper[pivots, others], cuts)

    blocks = [np.empty((count, count)) for count in counts]
    for k in reversed(range(size)):
        block, pivot, row = blocks[k], rows[k][0], rows[k][1:]
        if counts[k] > 1:
            parent = indices[k][1]
            place = indices[parent].searchsorted(indices[k][1:])
            block[1:, 1:] = later = blocks[parent][place[:, None], place]
            block[1:, 0], block[0, 1:] = -(later @ columns[k][1:]), (row @ later) / -pivot
        block[0, 0] = (1 - row @ block[1:, 0]) / pivot
    places = zip(np.minimum(*wanted).tolist(), np.transpose(wanted), strict=True)
    return np.array([blocks[k][tuple(indices[k].searchsorted(place))] for k, place in places])


def _filled(pattern: sparse.csr_array) -> list[Ints]:
    """For each pivot, itself and the later indices that it touches, in the symmetric pattern with all its fill."""
    triangle = sparse.triu(pattern + pattern.T, 1, format="csr")
    later = [set(row.tolist()) for row in np.split(triangle.indices, triangle.indptr[1:-1])]
    for touched in later:
        if touched:
            later[min(touched)] |= touched - {min(touched)}
    return [np.fromiter(chain([k], sorted(touched)), np.int64) for k, touched in enumerate(later)]
