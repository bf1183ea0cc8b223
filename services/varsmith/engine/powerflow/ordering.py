"""The order of elimination, and the fill that it causes: all that depends on the topology alone."""

import heapq
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain

import numpy as np

from varsmith.engine.arrays import Ints
from varsmith.engine.errors import Fault, InvalidNetworkError
from varsmith.engine.network.grid import Grid

MAX_UPDATES = 50_000_000  # of blocks in one factorisation; 70,000 real buses take a twentieth of that


@dataclass(frozen=True)
class Ordering:
    """The Jacobian's vertices are the nodes, then one for the reactive power of each remote AVR.

    A vertex's rank is its place in the elimination.
    """

    rank: Ints
    links: tuple[Ints, Ints]  # the ranks of each block above the diagonal, fill included


def remote_vertices(grid: Grid) -> Ints:
    """By AVR; meaningful for the remote ones."""
    return len(grid.nodes) + np.cumsum(grid.avrs.is_remote) - 1


def order(grid: Grid) -> Ordering:
    """Minimum degree."""
    neighbours: list[set[int]] = [set() for _ in range(len(grid.nodes) + int(grid.avrs.is_remote.sum()))]
    _link(neighbours, grid.branches.ends.tolist())
    waits_for = _add_remote_avrs(grid, neighbours)
    rank = np.argsort(_postorder(_eliminate(neighbours, waits_for), neighbours))
    later = np.fromiter(chain.from_iterable(neighbours), np.int64)
    return Ordering(rank, (np.repeat(rank, list(map(len, neighbours))), rank[later]))


def _postorder(sequence: list[int], neighbours: list[set[int]]) -> list[int]:
    """An order with the same fill in which each subtree of the elimination lies together, for the cache's sake."""
    turn = np.argsort(sequence).tolist()
    children: list[list[int]] = [[] for _ in sequence]
    pending = [vertex for vertex in sequence if not neighbours[vertex]]
    for vertex in sequence:
        if neighbours[vertex]:
            children[min(neighbours[vertex], key=turn.__getitem__)].append(vertex)
    from_last = []
    while pending:
        from_last.append(pending.pop())
        pending += reversed(children[from_last[-1]])
    return from_last[::-1]


def _link(neighbours: list[set[int]], pairs: Iterable[Iterable[int]]) -> None:
    for a, b in pairs:
        if a != b:
            neighbours[a].add(b)
            neighbours[b].add(a)


def _add_remote_avrs(grid: Grid, neighbours: list[set[int]]) -> dict[int, set[int]]:
    """A remote AVR's pivot is ∂V/∂Q from its PV groups to the node that it holds.

    That is zero until a path between them has been eliminated, so its vertex waits for those nodes.
    """
    waits_for, links = {}, []
    for avr in np.flatnonzero(grid.avrs.is_remote):
        vertex, held = int(remote_vertices(grid)[avr]), int(grid.avrs.node[avr])
        pv_groups = grid.pv_groups.node[grid.pv_groups.avr == avr].tolist()
        waits_for[vertex] = _paths(neighbours, held, set(pv_groups))
        links += [(vertex, node) for node in (held, *pv_groups)]
    _link(neighbours, links)
    return waits_for


def _paths(neighbours: list[set[int]], root: int, ends: set[int]) -> set[int]:
    """The vertices on shortest paths from the root to the ends."""
    parent, queue = {root: root}, deque([root])
    while not ends <= parent.keys():
        vertex = queue.popleft()
        for other in sorted(neighbours[vertex] - parent.keys()):
            parent[other] = vertex
            queue.append(other)
    on_path = {root}
    for vertex in ends:
        while vertex not in on_path:
            on_path.add(vertex)
            vertex = parent[vertex]
    return on_path


def _eliminate(neighbours: list[set[int]], waits_for: dict[int, set[int]]) -> list[int]:
    """Leaves each vertex with the neighbours that it had at its turn."""
    awaited_by: dict[int, list[int]] = {}
    for waiting, nodes in waits_for.items():
        for node in nodes:
            awaited_by.setdefault(node, []).append(waiting)
    heap = [(len(adjacent), vertex) for vertex, adjacent in enumerate(neighbours)]
    heapq.heapify(heap)
    sequence: list[int] = []
    done, updates = [False] * len(neighbours), 0
    while heap:
        degree, vertex = heapq.heappop(heap)
        clique = neighbours[vertex]
        if done[vertex] or degree != len(clique) or waits_for.get(vertex):
            continue
        updates += degree**2
        if updates > MAX_UPDATES:
            raise InvalidNetworkError(Fault("branches", "they mesh the buses far more densely than any real grid's do"))
        done[vertex] = True
        sequence.append(vertex)
        for other in clique:
            adjacent = neighbours[other]
            adjacent |= clique
            adjacent -= {vertex, other}
            heapq.heappush(heap, (len(adjacent), other))
        for waiting in awaited_by.get(vertex, ()):
            waits_for[waiting].remove(vertex)
            heapq.heappush(heap, (len(neighbours[waiting]), waiting))
    return sequence
