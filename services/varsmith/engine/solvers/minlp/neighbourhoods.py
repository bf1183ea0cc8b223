"""Which controls are near each other. Reactive power does not travel, so only those interact much."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from varsmith.engine.arrays import Bools, Ints
from varsmith.engine.network.control import Control, ControlKind
from varsmith.engine.network.grid import Grid
from varsmith.engine.problem.problem import Problem


class Neighbourhoods:
    def __init__(self, problem: Problem) -> None:
        grid = problem.grid
        self._places = np.array([_place(grid, control) for control in problem.controls])
        coupling = np.abs(grid.branches.admittance[:, 1])
        ends = grid.branches.ends[coupling > 0].T
        one_way = sparse.csr_array((coupling[coupling > 0], tuple(ends)), shape=(len(grid.nodes),) * 2)
        self._impedances = (one_way + one_way.T).tocsr()
        self._impedances.data **= -1

    def around(self, centre: int, among: Bools) -> Ints:
        """These controls by rising impedance from the centre, which comes first."""
        to_node = dijkstra(self._impedances, indices=self._places[centre], min_only=True)
        distance = to_node[self._places].min(axis=1)
        distance[centre] = -1
        order = np.argsort(distance, kind="stable")
        return order[among[order]]


def _place(grid: Grid, control: Control) -> Ints:
    """The two nodes that it lies between, or one node twice."""
    target = control.targets[0]
    if control.kind is ControlKind.TAP:
        return grid.branches.ends[target]
    if control.kind is ControlKind.SHUNT:
        return grid.shunts.node[[target, target]]
    return (grid.avrs if control.kind is ControlKind.VOLTAGE else grid.generators).node[[target, target]]
