"""Branch and bound on a small dense quadratic program, compiled.

The program is in least-distance form:

    minimise ½ |z|² + Σ weight_i × distance of (origin_i + normal_i · z) from [low_i, high_i]

It is solved in the dual, where row i has a multiplier between −weight_i and weight_i, by the active-set method
of Goldfarb and Idnani (Mathematical Programming 27, 1983) with those bounds added. Any multipliers give a lower
bound, so a node starts from the last node's, takes a few pivots, and ends as soon as it cannot win.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from varsmith.engine.arrays import Floats, Ints

DEPENDENT = 1e-15  # the squared length of a unit normal's part outside the span of the active ones

# No reference counts, as nothing is allocated.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract", "reassoc"}}
_compiled = njit(**_OPTIONS, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True)


class Dual(NamedTuple):
    """Row i is column i of `normals`, which is kept rotated so that the active rows form an upper triangle."""

    normals: Floats
    origin: Floats
    low: Floats
    high: Floats
    weight: Floats
    tolerance: Floats
    value: Floats
    multiplier: Floats
    active: Ints  # the rows that are active: at a bound
    side: Floats  # +1 where a row is active at `high`, −1 at `low`, else 0
    triangle: Floats  # a copy of the active rows' normals, each in one piece for back substitution
    counts: Ints  # of the active rows, of the pivots that may still be made, and of the copies that are up to date
    direction: Floats
    reaction: Floats


@_compiled
def _rotate(normals: Floats, upper: int, column: int) -> None:
    """A Givens rotation of two neighbouring coordinates, which zeroes the lower one in this column."""
    first, second = normals[upper], normals[upper + 1]
    if second[column] != 0:
        length = np.sqrt(first[column] ** 2 + second[column] ** 2)
        cos, sin = first[column] / length, second[column] / length
        for i in range(len(first)):
            a, b = first[i], second[i]
            first[i], second[i] = cos * a + sin * b, cos * b - sin * a
        second[column] = 0


@_compiled
def _activate(d: Dual, row: int, side: float) -> None:
    """By a Householder reflection, whose product with the normals is all but known from this row's direction."""
    count, direction = d.counts[0], d.direction
    top = d.normals[count]
    length = -np.copysign(np.sqrt(direction[row]), top[row])
    scale = 1 / (direction[row] - length * top[row])
    for i in range(len(direction)):
        direction[i] = scale * (direction[i] - length * top[i])
    for k in range(count, len(d.normals)):
        coordinate, reflected = d.normals[k], length if k == count else 0.0
        factor = coordinate[row] - reflected
        for i in range(len(direction)):
            coordinate[i] -= factor * direction[i]
        coordinate[row] = reflected
    d.active[count], d.side[row], d.counts[0] = row, side, count + 1


@_compiled
def _deactivate(d: Dual, row: int) -> None:
    d.side[row], is_past = 0, False
    d.counts[0] -= 1
    d.counts[2] = min(d.counts[2], d.counts[0])
    for place in range(d.counts[0]):
        is_past = is_past or d.active[place] == row
        if is_past:
            d.active[place], d.counts[2] = d.active[place + 1], min(d.counts[2], place)
            _rotate(d.normals, place, d.active[place])


@_compiled
def _most_violated(d: Dual) -> tuple[int, float, float]:
    """The row whose multiplier is farthest from right, or −1; the way that it must go; and the dual objective."""
    chosen, sign, worst, bound = -1, 0.0, 0.0, 0.0
    for i in range(len(d.value)):
        multiplier, value = d.multiplier[i], d.value[i]
        above = value - (d.low[i] if multiplier < 0 else d.high[i])
        below = (d.high[i] if multiplier > 0 else d.low[i]) - value
        if multiplier != 0:
            bound += multiplier * (0.5 * (d.origin[i] + value) - (d.high[i] if multiplier > 0 else d.low[i]))
        if d.side[i] == 0:
            if above > worst and above > d.tolerance[i] and multiplier < d.weight[i]:
                chosen, sign, worst = i, 1.0, above
            elif below > worst and below > d.tolerance[i] and multiplier > -d.weight[i]:
                chosen, sign, worst = i, -1.0, below
    return chosen, sign, bound


@_compiled
def _find_direction(d: Dual, row: int) -> None:
    """Per unit of this row's multiplier: how far each value falls, and each active row's multiplier."""
    count, normals, direction = d.counts[0], d.normals, d.direction
    for i in range(len(direction)):
        direction[i] = 0
    for k in range(count, len(normals)):
        factor, coordinate = normals[k, row], normals[k]
        for i in range(len(direction)):
            direction[i] += factor * coordinate[i]
    for place in range(d.counts[2], count):
        for k in range(place + 1):
            d.triangle[place, k] = normals[k, d.active[place]]
    d.counts[2], reaction = count, d.reaction
    for k in range(count):
        reaction[k] = normals[k, row]
    for place in range(count - 1, -1, -1):
        column = d.triangle[place]
        reaction[place] = factor = reaction[place] / column[place]
        for k in range(place):
            reaction[k] -= factor * column[k]


@_compiled
def _ratio_test(d: Dual, sign: float, step: float) -> tuple[int, float, float]:
    """The active row whose multiplier first reaches an end within this step, or −1; that end; and the step to it."""
    chosen, multiplier = -1, 0.0
    for k in range(d.counts[0]):
        i, rate = d.active[k], -sign * d.reaction[k]
        if abs(rate) > DEPENDENT:
            end = np.sign(rate) * d.weight[i] if rate * d.side[i] > 0 or d.low[i] == d.high[i] else 0.0
            if (end - d.multiplier[i]) / rate < step:
                chosen, multiplier, step = i, end, max((end - d.multiplier[i]) / rate, 0.0)
    return chosen, multiplier, step


@_compiled
def _move_multiplier(d: Dual, row: int, sign: float) -> bool:
    """Moves a row's multiplier until the row is active or the multiplier at an end. False if neither happens."""
    side = -sign if sign * d.multiplier[row] < 0 else sign
    target, end = d.high[row] if side > 0 else d.low[row], sign * d.weight[row] if side == sign else 0.0
    while True:
        d.counts[1] -= 1
        _find_direction(d, row)
        to_active = sign * (d.value[row] - target) / d.direction[row] if d.direction[row] > DEPENDENT else np.inf
        to_end = sign * (end - d.multiplier[row])
        leaving, last_multiplier, step = _ratio_test(d, sign, min(to_active, to_end))
        if not step < np.inf:
            return False
        for i in range(len(d.value)):
            d.value[i] -= sign * step * d.direction[i]
        for k in range(d.counts[0]):
            d.multiplier[d.active[k]] -= sign * step * d.reaction[k]
        d.multiplier[row] += sign * step
        if leaving < 0:
            break
        d.multiplier[leaving] = last_multiplier
        _deactivate(d, leaving)
    if to_active < to_end:
        _activate(d, row, side)
    else:
        d.multiplier[row] = end
    return True


@_compiled
def _relax(d: Dual, box: Floats, cutoff: float) -> float:
    """The least cost with the first rows in this box, or infinity if that is not below the cutoff."""
    for i in range(box.shape[1]):
        if d.low[i] != box[0, i] or d.high[i] != box[1, i]:
            if d.side[i] != 0:
                _deactivate(d, i)
            d.low[i], d.high[i] = box[0, i], box[1, i]
    while d.counts[1] > 0:
        row, sign, bound = _most_violated(d)
        if not bound < cutoff:
            break
        if row < 0:
            return bound
        if not _move_multiplier(d, row, sign):
            break
    return np.inf


@_compiled
def _branching_row(d: Dual, step_values: Floats, on_step: Floats, pseudocosts: Floats) -> tuple[int, float, float]:
    """The row to branch on, or −1 if all are on steps; and the steps below and above its value.

    `pseudocosts` has, for each row and way, what earlier branchings added to the bound per unit, and their number.
    """
    chosen, floor, ceiling, best = -1, 0.0, 0.0, -1.0
    for i in range(len(step_values)):
        value, above = min(max(d.value[i], d.low[i]), d.high[i]), 1
        while step_values[i, above] < value:
            above += 1
        down, up = value - step_values[i, above - 1], step_values[i, above] - value
        if up < np.inf and min(down, up) > on_step[i]:
            score = (
                down * pseudocosts[i, 0, 0] / pseudocosts[i, 0, 1] * up * pseudocosts[i, 1, 0] / pseudocosts[i, 1, 1]
            )
            if score > best:
                chosen, floor, ceiling, best = i, step_values[i, above - 1], step_values[i, above], score
    return chosen, floor, ceiling


@njit(**_OPTIONS, cache=True, nogil=True)
def branch_and_bound(
    d: Dual,
    step_values: Floats,
    on_step: Floats,
    pseudocosts: Floats,
    boxes: Floats,
    nodes: Floats,
    cutoff: float,
    gap: float,
    best: Floats,
) -> float:
    """The least cost found below the cutoff, or infinity, with the first rows in `boxes[0]` and on their steps.

    `best` gets their values. A row of `step_values` that starts with infinity is continuous. Each open node has a box
    and a row of `nodes`: its parent's bound, and the row, way and distance of its branching. The search dives to the
    nearer step, and goes on from the open node with the lowest bound.
    """
    found, count, node = np.inf, 1, 0
    nodes[0, 1] = -1
    while node >= 0 and d.counts[1] > 0:
        bound = _relax(d, boxes[node], cutoff)
        d.counts[1] -= 1  # a node counts as a pivot, so the search ends whatever rounding does
        if nodes[node, 1] >= 0 and min(bound, cutoff) < np.inf:
            record = pseudocosts[int(nodes[node, 1]), int(nodes[node, 2])]
            record[0] += max(min(bound, cutoff) - nodes[node, 0], 0.0) / nodes[node, 3]
            record[1] += 1
        row, floor, ceiling = _branching_row(d, step_values, on_step, pseudocosts)
        if bound < cutoff and row >= 0:
            down, up = max(d.value[row] - floor, on_step[row]), max(ceiling - d.value[row], on_step[row])
            other = min(count, len(boxes) - 1)  # once they are used up, the last takes what is given up
            count = other + 1
            for i in range(len(step_values)):
                boxes[other, 0, i], boxes[other, 1, i] = boxes[node, 0, i], boxes[node, 1, i]
            for child, way in ((other, int(down < up)), (node, int(down >= up))):
                boxes[child, 1 - way, row] = ceiling if way else floor
                nodes[child, 0], nodes[child, 1], nodes[child, 2], nodes[child, 3] = (
                    bound,
                    row,
                    way,
                    up if way else down,
                )
            continue
        if bound < cutoff:
            found, cutoff = bound, bound - gap
            for i in range(len(best)):
                best[i] = d.value[i]
        nodes[node, 0], node, lowest = np.inf, -1, cutoff
        for other in range(min(count, len(boxes) - 1)):
            if nodes[other, 0] < lowest:
                node, lowest = other, nodes[other, 0]
    return found
