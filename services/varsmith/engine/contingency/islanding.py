"""Which nodes part from the rest of their island when branches are lost."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import depth_first_order

from varsmith.engine.arrays import Ints
from varsmith.engine.network.grid import Grid
from varsmith.engine.network.topology import components


class BridgeFinder:
    """One depth-first search, from the first slack of each island, finds every bridge.

    In the search's order a subtree is a run of nodes, and every link joins a node to an ancestor. So the
    links that leave a subtree are a running sum, and where just one does, that one is a bridge.
    """

    def __init__(self, grid: Grid) -> None:
        self._ends, self._size = grid.branches.ends, len(grid.nodes)
        slacks, root = np.flatnonzero(grid.nodes.is_slack), self._size
        self._first_slacks = slacks[np.unique(grid.nodes.island[slacks], return_index=True)[1]]
        links = np.vstack([self._ends, np.c_[self._first_slacks, np.full(len(self._first_slacks), root)]])
        graph = coo_array((np.ones(len(links)), tuple(links.T)), shape=(root + 1, root + 1)).tocsr()
        order, parent = depth_first_order(graph, root, directed=False)
        place = np.argsort(order)

        size = [1] * (root + 1)
        for child, above in zip(range(root, 0, -1), place[parent[order[:0:-1]]].tolist(), strict=True):
            size[above] += size[child]
        upper, lower = np.sort(place[links], axis=1).T
        leaving = np.r_[0, np.cumsum(np.bincount(lower, minlength=root + 1) - np.bincount(upper, minlength=root + 1))]
        after = lower + np.array(size)[lower]
        is_bridge = (leaving[after] - leaving[lower] == 1) & (parent[order[lower]] == order[upper])
        nodes = order.astype(np.int64)
        self._beyond = {k: [nodes[lower[k] : after[k]]] for k in np.flatnonzero(is_bridge).tolist()}

    def parts(self, branches: Sequence[int]) -> list[Ints]:
        """The nodes of each part that these branches alone join to its island's first slack."""
        if len(branches) < 2:
            return self._beyond.get(branches[0], []) if branches else []
        label = components(self._size, np.delete(self._ends, branches, axis=0).tolist())
        return [np.flatnonzero(label == part) for part in np.setdiff1d(label, label[self._first_slacks])]
