"""Which vertices of a graph part from their roots when links are lost, mostly without a pass over the graph."""

from collections.abc import Collection

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import depth_first_order

from varsmith.engine.arrays import Ints
from varsmith.engine.network.topology import components


class CutFinder:
    """One depth-first search gives a spanning tree, in whose order each subtree is a run of vertices.

    Each link outside the tree gets a random label, and each link of the tree the XOR of those that leave its subtree.
    Every loop crosses a cut an even number of times, so the labels of a cut's links XOR to 0, and a bridge's label is 0
    (Pritchard and Thurimella's cycle space sampling). Chance can only feign a cut, which a search then disproves.
    """

    def __init__(self, size: int, links: Ints, roots: Ints) -> None:
        """`links` is (m, 2). There is one root in each connected part that matters."""
        self._size, self._links, self._roots = size, links, roots
        joined = np.vstack([links, np.c_[roots, np.full(len(roots), size)]])
        graph = coo_array((np.ones(len(joined)), tuple(joined.T)), shape=(size + 1, size + 1)).tocsr()
        order, parent = depth_first_order(graph, size, directed=False)
        place = np.full(size + 1, len(order))
        place[order] = np.arange(len(order))
        count = [1] * (len(order) + 1)
        for child, above in zip(range(len(order) - 1, 0, -1), place[parent[order[:0:-1]]].tolist(), strict=True):
            count[above] += count[child]

        upper, lower = np.sort(place[links], axis=1).T
        candidates = np.flatnonzero(np.r_[0, place[parent[order[1:]]], -1][lower] == upper)
        in_tree = candidates[np.unique(lower[candidates], return_index=True)[1]]
        labels = np.random.default_rng(0).integers(1, 2**63, len(links))
        labels[in_tree] = 0
        at_vertex = np.zeros(len(order) + 1, np.int64)
        np.bitwise_xor.at(at_vertex, np.r_[upper, lower], np.r_[labels, labels])
        running, after = np.r_[0, np.bitwise_xor.accumulate(at_vertex)], lower + np.array(count)[lower]
        labels[in_tree] = (running[after] ^ running[lower])[in_tree]
        self._labels: list[int] = labels.tolist()
        vertices = order.astype(np.int64)
        self._beyond = {k: vertices[lower[k] : after[k]] for k in np.flatnonzero(labels == 0).tolist()}
        self._is_rooted = place[:size] < len(order)

    def parts(self, lost: Collection[int], isolated: Collection[int] = ()) -> list[Ints]:
        """The vertices of each part that loses its root. The `isolated` lose all their links, and are no roots."""
        if self._cut_count(lost) == len(isolated):
            return [np.array([vertex]) for vertex in isolated]
        if len(lost) == 1:
            return [self._beyond[link] for link in lost]
        return self.searched_parts(lost)

    def searched_parts(self, lost: Collection[int]) -> list[Ints]:
        label = components(self._size, np.delete(self._links, list(lost), axis=0))
        apart = np.flatnonzero(self._is_rooted & ~np.isin(label, label[self._roots]))
        apart = apart[np.argsort(label[apart], kind="stable")]
        return np.split(apart, np.flatnonzero(np.diff(label[apart])) + 1) if len(apart) else []

    def _cut_count(self, lost: Collection[int]) -> int:
        """How many parts come off: as many as there are labels that the others give by XOR."""
        basis: list[int] = []
        for link in lost:
            label = self._labels[link]
            for other in basis:
                label = min(label, label ^ other)
            if label:
                basis.append(label)
        return len(lost) - len(basis)
