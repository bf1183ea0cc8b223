"""LU factorisation of 16 matrices of 2×2 blocks that share one pattern, without pivoting between blocks.

The blocks of pivot k lie together: the diagonal one, then its row (U), then its column (L).
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from varsmith.engine.arrays import Ints
from varsmith.engine.powerflow.lanes import Lanes, compiled, load, store
from varsmith.engine.powerflow.ordering import Ordering

Index = NDArray[np.uint32]  # unsigned, which spares numba the test for a negative index
Block = tuple[Lanes, Lanes, Lanes, Lanes]  # by rows


class Elimination(NamedTuple):
    """Every step of the factorisation, worked out once."""

    first: Index
    later: Index
    updates: Index  # for each pivot, and each pair (i, j) of its later ranks: the block (i, j)


def block_count(ordering: Ordering) -> int:
    return len(ordering.rank) + 2 * len(ordering.later)


def block_of(ordering: Ordering, row: Ints, column: Ints) -> Ints:
    """Where the blocks at these ranks are stored."""
    size, first = len(ordering.rank), ordering.first
    keys = np.repeat(np.arange(size), np.diff(first)) * size + ordering.later
    pivot, other = np.minimum(row, column), np.maximum(row, column)
    place = np.searchsorted(keys, pivot * size + other) - first[pivot]
    in_column = (row > column) * np.diff(first)[pivot]
    return pivot + 2 * first[pivot] + (row != column) * (1 + place + in_column)


def plan_elimination(ordering: Ordering) -> Elimination:
    sizes = np.diff(ordering.first)
    pivot = np.repeat(np.arange(len(sizes)), sizes**2)
    pair = np.arange(len(pivot)) - np.r_[0, np.cumsum(sizes**2)][pivot]
    row, column = (ordering.later[ordering.first[pivot] + place] for place in np.divmod(pair, sizes[pivot]))
    return Elimination(
        *(x.astype(np.uint32) for x in (ordering.first, ordering.later, block_of(ordering, row, column)))
    )


@compiled
def load_block(A: Any, block: int) -> Block:
    return load(A, 4 * block), load(A, 4 * block + 1), load(A, 4 * block + 2), load(A, 4 * block + 3)


@compiled
def store_block(A: Any, block: int, a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> None:
    store(A, 4 * block, a)
    store(A, 4 * block + 1, b)
    store(A, 4 * block + 2, c)
    store(A, 4 * block + 3, d)


@compiled
def factorise(plan: Elimination, A: Any) -> None:
    """In place. A diagonal block becomes its inverse, and a column block the multiplier A_ik A_kk⁻¹."""
    update = np.uint64(0)
    for k in range(np.uint64(len(plan.first) - 1)):
        pivot = np.int64(k) + 2 * np.int64(plan.first[k])
        size = np.int64(plan.first[k + np.uint64(1)] - plan.first[k])
        a, b, c, d = load_block(A, pivot)
        scale = 1 / (a * d - b * c)
        a, b, c, d = d * scale, -b * scale, -c * scale, a * scale
        store_block(A, pivot, a, b, c, d)
        for in_column in range(pivot + size + 1, pivot + 2 * size + 1):
            p, q, r, s = load_block(A, in_column)
            p, q, r, s = p * a + q * c, p * b + q * d, r * a + s * c, r * b + s * d
            store_block(A, in_column, p, q, r, s)
            for in_row in range(pivot + 1, pivot + size + 1):
                target = np.int64(plan.updates[update])
                update += np.uint64(1)
                t, u, v, w = load_block(A, in_row)
                e, f, g, h = load_block(A, target)
                store_block(A, target, e - p * t - q * v, f - p * u - q * w, g - r * t - s * v, h - r * u - s * w)


@compiled
def substitute(plan: Elimination, A: Any, x: Any, y: Any) -> None:
    """Solves with the factors, in place. Rank k's two entries are x[k] and y[k]."""
    count = len(plan.first) - 1
    for k in range(count):
        first, last = plan.first[k], plan.first[k + 1]
        block = k + np.int64(first) + np.int64(last) + 1
        xk, yk = load(x, k), load(y, k)
        for place in range(first, last):
            i = plan.later[place]
            a, b, c, d = load_block(A, block)
            block += 1
            store(x, i, load(x, i) - a * xk - b * yk)
            store(y, i, load(y, i) - c * xk - d * yk)
    for k in range(count - 1, -1, -1):
        first, last = plan.first[k], plan.first[k + 1]
        block = pivot = k + 2 * np.int64(first)
        xk, yk = load(x, k), load(y, k)
        for place in range(first, last):
            j = plan.later[place]
            block += 1
            a, b, c, d = load_block(A, block)
            xj, yj = load(x, j), load(y, j)
            xk, yk = xk - a * xj - b * yj, yk - c * xj - d * yj
        a, b, c, d = load_block(A, pivot)
        store(x, k, a * xk + b * yk)
        store(y, k, c * xk + d * yk)
