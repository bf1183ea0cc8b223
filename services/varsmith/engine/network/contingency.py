"""The loss of equipment, and the grid that is left."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from varsmith.engine.network.build import slack_limits
from varsmith.engine.network.grid import Grid


@dataclass(frozen=True)
class Contingency:
    """Indices are into the grid's tables."""

    id: str
    branches: tuple[int, ...] = ()
    generators: tuple[int, ...] = ()
    dead_nodes: tuple[int, ...] = ()  # cut off by it; their branches and units are listed above
    # Limits that differ after this outage, in p.u.
    ratings: Mapping[int, tuple[float, float]] = field(default_factory=dict)  # by branch: from, to
    slack_limits: Mapping[int, tuple[float, float]] = field(default_factory=dict)  # by node: min, max


def grid_after(grid: Grid, contingency: Contingency) -> Grid:
    """Every table keeps its rows: a lost branch has no admittance, and a lost unit does not run."""
    admittance, rating = grid.branches.admittance.copy(), grid.branches.rating.copy()
    admittance[list(contingency.branches)] = 0
    for branch, ends in contingency.ratings.items():
        rating[branch] = ends

    generators, nodes = grid.generators, grid.nodes
    generators = replace(
        generators, is_running=generators.is_running & ~np.isin(np.arange(len(generators.row)), contingency.generators)
    )
    is_alive = nodes.is_alive & ~np.isin(np.arange(len(nodes)), contingency.dead_nodes)
    lost_a_unit = np.isin(np.arange(len(nodes)), generators.node[list(contingency.generators)])
    min_p, max_p = np.where(lost_a_unit, slack_limits(generators, len(nodes)), (nodes.min_p, nodes.max_p))
    for node, limits in contingency.slack_limits.items():
        min_p[node], max_p[node] = limits
    nodes = replace(
        nodes,
        is_alive=is_alive,
        min_p=min_p,
        max_p=max_p,
        min_vm=np.where(is_alive, nodes.min_vm, -np.inf),
        max_vm=np.where(is_alive, nodes.max_vm, np.inf),
    )
    return replace(
        grid, nodes=nodes, generators=generators, branches=replace(grid.branches, admittance=admittance, rating=rating)
    )
