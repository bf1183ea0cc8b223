"""The loss of equipment, and the grid that is left."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from varsmith.engine.arrays import Floats, Ints
from varsmith.engine.network.build import slack_limits
from varsmith.engine.network.grid import Grid


class BoundChanges(NamedTuple):
    """Rows of the problem's limits, and their own bounds."""

    rows: Ints
    low: Floats
    high: Floats


@dataclass(frozen=True)
class Contingency:
    """Indices are into the grid's tables."""

    id: str
    branches: tuple[int, ...] = ()
    generators: tuple[int, ...] = ()
    dead_nodes: tuple[int, ...] = ()  # cut off by it; their branches and generators are listed above
    bound_changes: BoundChanges | None = None  # the limits that differ after it
    priority: float = 1.0  # the weight of its violations, where not all contingencies can be secured


def grid_after(grid: Grid, contingency: Contingency) -> Grid:
    """Every table keeps its rows: a lost branch has no admittance, and a lost generator does not run."""
    admittance = grid.branches.admittance.copy()
    admittance[list(contingency.branches)] = 0

    generators, nodes = grid.generators, grid.nodes
    generators = replace(
        generators, is_running=generators.is_running & ~np.isin(np.arange(len(generators.row)), contingency.generators)
    )
    is_alive = nodes.is_alive & ~np.isin(np.arange(len(nodes)), contingency.dead_nodes)
    min_p, max_p = slack_limits(generators, len(nodes))
    nodes = replace(
        nodes,
        is_alive=is_alive,
        min_p=min_p,
        max_p=max_p,
        min_vm=np.where(is_alive, nodes.min_vm, -np.inf),
        max_vm=np.where(is_alive, nodes.max_vm, np.inf),
    )
    return replace(grid, nodes=nodes, generators=generators, branches=replace(grid.branches, admittance=admittance))
