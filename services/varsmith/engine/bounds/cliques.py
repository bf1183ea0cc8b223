"""The cliques on which the matrix of voltage products must be semidefinite."""

import numpy as np

from varsmith.engine.arrays import Ints
from varsmith.engine.network.grid import Grid
from varsmith.engine.powerflow.ordering import order


def cliques(grid: Grid) -> list[Ints]:
    """The maximal cliques, of three nodes or more, of the chordal graph that Gaussian elimination fills in.

    A matrix that is semidefinite on each of them can be completed to a semidefinite whole.
    """
    ordering = order(grid)
    node_at = dict(zip(ordering.rank.tolist(), range(len(grid.nodes)), strict=False))  # further vertices are no nodes
    later: dict[int, list[int]] = {rank: [] for rank in sorted(node_at)}
    for rank, other in np.transpose(ordering.links).tolist():
        if rank in node_at and other in node_at:
            later[rank].append(other)
    contained = {min(ranks) for ranks in later.values() if ranks and len(ranks) > len(later[min(ranks)])}
    maximal = ([rank, *ranks] for rank, ranks in later.items() if len(ranks) > 1 and rank not in contained)
    return [np.sort([node_at[rank] for rank in ranks]) for ranks in maximal]
