"""A shared balance in linear terms.

Each generator takes its part of the change T in its island's MW, until it reaches a limit. That is not convex. But
over a range of T that has one sign, each node's part lies between two constants, which are equal unless a generator
reaches a limit there. So the problem is split into four ranges of T, and the least of their bounds holds.
"""

from dataclasses import dataclass

import numpy as np

from varsmith.engine.arrays import Bools, Floats
from varsmith.engine.network.grid import Grid
from varsmith.engine.powerflow.distributed_slack import share_out
from varsmith.engine.powerflow.measurements import Bounds, Quantity, measure
from varsmith.engine.problem.problem import Problem

LEAST_SPLIT_PU = 1e-3  # where the ranges meet if the grid has next to no loss
MAX_CHANGE = 2.0  # the proof needs a limit on T: this many times all the scheduled generation and demand


@dataclass(frozen=True)
class SharingRange:
    """For the largest island that shares. Generators in any other are free within their MW limits."""

    sign: float  # of T
    size: tuple[float, float]  # the least and the most |T|
    is_inside: Bools  # by node: whether it is in that island
    parts: Bounds  # by node: of T


def sharing_ranges(problem: Problem) -> list[SharingRange]:
    """They meet at 0 and at ± the start's loss, beyond which T seldom lies. Empty unless the balance is shared."""
    grid = problem.grid
    if not (grid.shares_balance and problem.start):
        return []
    sharing = np.unique(grid.nodes.island[grid.generators.node[grid.generators.participation > 0]])
    island = int(sharing[np.bincount(grid.nodes.island)[sharing].argmax()])
    is_inside = grid.nodes.island == island
    split = max(abs(measure(Quantity.LOSS).values(grid, problem.start.voltage)[0]), LEAST_SPLIT_PU)
    most = split + MAX_CHANGE * (np.abs(grid.generation.real).sum() + np.abs(grid.nodes.demand.real).sum())
    change = node_changes(grid)
    any_part = Bounds(np.zeros(len(is_inside)), 1.0 * (is_inside & (change.low < change.high)))
    near = [SharingRange(s, (0, split), is_inside, _parts(grid, island, s * split) or any_part) for s in (-1, 1)]
    return [*near, *(SharingRange(sign, (split, most), is_inside, any_part) for sign in (-1, 1))]


def node_changes(grid: Grid) -> Bounds:
    """By node, how far its MW can move from the schedule. A slack takes whatever is left."""
    generators = grid.generators
    down, up = (_by_node(grid, np.where(generators.participation > 0, room, 0)) for room in generators.room)
    return Bounds(np.where(grid.nodes.is_slack, -np.inf, -down), np.where(grid.nodes.is_slack, np.inf, up))


def _parts(grid: Grid, island: int, total: float) -> Bounds | None:
    """While T is between 0 and this total. None if the generators cannot take it all.

    A generator's part grows as others reach their limits, and shrinks once it has reached its own.
    """
    generators = grid.generators
    has_room = generators.room[int(total > 0)] > 0
    factor = (
        generators.participation * generators.is_running * has_room * (grid.nodes.island[generators.node] == island)
    )
    last, marginal = share_out(grid, np.where(np.arange(grid.island_count) == island, total, 0))
    if not (is_free := (marginal > 0) & (factor > 0)).any():
        return None
    level = (last[is_free] / factor[is_free])[0]  # the same for all that are free
    least, most = np.minimum(factor / factor.sum(), last / total), factor * level / total
    return Bounds(*(_by_node(grid, part) for part in (least, most)))


def _by_node(grid: Grid, values: Floats) -> Floats:
    return np.bincount(grid.generators.node, values, len(grid.nodes)).astype(float)
