"""A grid laid out for the kernel.

Nodes are numbered by their rank in the elimination. What all candidates share is a plain array. What
may differ between them has a lane for each, and all of that lies in one table, so that any control or
contingency comes down to changing some of its rows.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from varsmith.engine.arrays import Bools, Floats, Ints
from varsmith.engine.network.grid import Grid
from varsmith.engine.powerflow.equations import node_tolerances
from varsmith.engine.powerflow.factors import Elimination, Index, block_of, index, plan_elimination
from varsmith.engine.powerflow.measurements import Bounds, Monitor
from varsmith.engine.powerflow.ordering import order, remote_vertices


class Admittance(NamedTuple):
    """Y by rows. A remote AVR's vertex has an empty row."""

    first: Index
    column: Index
    block: Index  # of the Jacobian, for each entry
    first_fill: Index
    fill: Index  # the Jacobian's other blocks, by rows


class RankedNodes(NamedTuple):
    zip_at: Index  # the first of its four `zip` rows. All nodes of constant demand share the first four, which are 0.
    angle_is_free: Floats  # 0 at a slack
    strictness: Floats  # the weight of its mismatch: 1, unless rounding forbids
    shunt: Index  # the rank of each shunt's node


class RankedPvGroups(NamedTuple):
    node: Index
    avr: Index
    held: Index  # the node that its AVR holds
    is_remote: Bools
    block: Index  # if remote: (its node, its AVR's vertex)
    at_rank: Ints  # the PV group there, or −1


class Remotes(NamedTuple):
    avr: Index
    vertex: Index
    held: Index
    block: Index  # (its vertex, the node that it holds)
    at_rank: Ints  # the remote AVR whose vertex that is, or −1


class Meters(NamedTuple):
    """The branch ends whose flow is monitored, or whose power is left out of the loss."""

    near: Index
    far: Index
    rates_current: Bools
    external: Index  # the meters of external branches


class Sharing(NamedTuple):
    """The generators that share a balance, by island and then by node. An island's first node is its slack."""

    island: Index  # the grid's number for each island that shares
    island_at: Index  # by rank: its place among those, or their count; empty if none shares
    first_node: Index
    node: Index
    first: Index  # by sharing node: its first participant
    generator: Index  # by participant
    factor: Floats
    p: Floats  # as scheduled
    min_p: Floats
    max_p: Floats


class Rows(NamedTuple):
    """The first row of each quantity in the table of lanes."""

    G: int  # by entry of Y
    B: int
    meter_G: int  # two for each meter: the self and the mutual admittance
    meter_B: int
    shunt_G: int  # by shunt
    P: int  # by rank: scheduled generation less constant demand
    Q: int
    alive: int
    zip: int  # the P and Q of a node's demand that go with V, then with V²
    generator_runs: int  # by generator
    setpoint: int  # by AVR
    share: int  # by PV group
    min_q: int
    max_q: int
    min_b: int
    max_b: int
    running: int
    low: int  # by monitored row
    high: int


class KernelGrid(NamedTuple):
    """All that the kernel reads of a grid."""

    table: Floats  # (rows, lanes)
    rows: Rows
    Y: Admittance
    nodes: RankedNodes
    pv_groups: RankedPvGroups
    remotes: Remotes
    meters: Meters
    sharing: Sharing


@dataclass(frozen=True)
class Layout:
    """Serves every grid with the same nodes, branches, AVRs and metered ends."""

    rank: Ints  # by node
    size: int  # ranks, with the remote AVRs'
    elimination: Elimination
    admittance: Admittance
    pv_groups: RankedPvGroups
    remotes: Remotes
    meters: Meters
    branch_entries: Ints  # (m, 4): the entries of Y that a two-port adds to
    shunt_entries: Ints
    meter_of: Ints  # (m, 2); −1 at an end without one


def _places(ranks: Ints, size: int) -> Ints:
    places = np.full(size, -1)
    places[ranks] = np.arange(len(ranks))
    return places


def lay_out(grid: Grid, monitor: Monitor = Monitor()) -> Layout:
    ordering = order(grid)
    size, rank = len(ordering.rank), ordering.rank[: len(grid.nodes)]
    plan, ends = plan_elimination(ordering), rank[grid.branches.ends]
    blocks = partial(block_of, plan.first, plan.column)
    branch_keys = ends[:, [0, 0, 1, 1]] * size + ends[:, [0, 1, 0, 1]]
    keys = np.unique(np.r_[branch_keys.ravel(), rank * size + rank])
    row, column = np.divmod(keys, size)
    block = blocks(row, column)
    fill = np.setdiff1d(np.arange(len(plan.column)), block)
    admittance = (np.searchsorted(row, np.arange(size + 1)), column, block, np.searchsorted(fill, plan.first), fill)

    avrs, pv_groups = grid.avrs, grid.pv_groups
    held = rank[avrs.node]
    vertex = np.where(avrs.is_remote, ordering.rank[remote_vertices(grid)], held)
    remote = np.flatnonzero(avrs.is_remote)
    metered = np.repeat(grid.branches.is_external, 2).reshape(-1, 2)
    metered.flat[monitor.sums.branch_ends] = True
    return Layout(
        rank=rank,
        size=size,
        elimination=plan,
        admittance=Admittance(*map(index, admittance)),
        pv_groups=RankedPvGroups(
            node=index(rank[pv_groups.node]),
            avr=index(pv_groups.avr),
            held=index(held[pv_groups.avr]),
            is_remote=avrs.is_remote[pv_groups.avr],
            block=index(blocks(rank[pv_groups.node], vertex[pv_groups.avr])),
            at_rank=_places(rank[pv_groups.node], size),
        ),
        remotes=Remotes(
            avr=index(remote),
            vertex=index(vertex[remote]),
            held=index(held[remote]),
            block=index(blocks(vertex, held)[remote]),
            at_rank=_places(vertex[remote], size),
        ),
        meters=Meters(
            near=index(ends[metered]),
            far=index(ends[:, ::-1][metered]),
            rates_current=grid.branches.rates_current[np.nonzero(metered)[0]],
            external=index(np.flatnonzero(grid.branches.is_external[np.nonzero(metered)[0]])),
        ),
        branch_entries=np.searchsorted(keys, branch_keys),
        shunt_entries=np.searchsorted(keys, rank[grid.shunts.node] * (size + 1)),
        meter_of=np.where(metered, np.cumsum(metered).reshape(-1, 2) - 1, -1),
    )


def by_rank(layout: Layout, values: np.ndarray, elsewhere: float = 0.0) -> Floats:
    """Values by node, in the kernel's order."""
    ranked = np.full((layout.size, *values.shape[1:]), elsewhere)
    ranked[layout.rank] = values
    return ranked


def zip_rows(grid: Grid) -> Ints:
    """By node; see `RankedNodes.zip_at`."""
    varies = grid.nodes.demand[1:].any(axis=0)
    return 4 * np.cumsum(varies) * varies


def plan_sharing(layout: Layout, grid: Grid) -> Sharing:
    nodes, generators = grid.nodes, grid.generators
    members = np.flatnonzero(generators.participation)
    islands = np.unique(nodes.island[generators.node[members]])
    shares = np.isin(nodes.island, islands)
    node = np.union1d(generators.node[members], np.flatnonzero(shares & nodes.is_slack))
    node = node[np.lexsort((layout.rank[node], ~nodes.is_slack[node], nodes.island[node]))]
    place = _places(node, len(nodes))[generators.node]
    members = members[np.argsort(place[members], kind="stable")]
    island_at = by_rank(layout, np.where(shares, np.searchsorted(islands, nodes.island), len(islands)), len(islands))
    return Sharing(
        island=index(islands),
        island_at=index(island_at.astype(np.int64)[: layout.size * len(islands)]),
        first_node=index(np.r_[np.searchsorted(nodes.island[node], islands), len(node)]),
        node=index(layout.rank[node]),
        first=index(np.searchsorted(place[members], np.arange(len(node) + 1))),
        generator=index(members),
        factor=(generators.participation * generators.is_running)[members],
        p=generators.power.real[members],
        min_p=generators.min_p[members],
        max_p=generators.max_p[members],
    )


def ranked_nodes(layout: Layout, grid: Grid, tolerance: float) -> RankedNodes:
    nodes = grid.nodes
    return RankedNodes(
        zip_at=index(by_rank(layout, zip_rows(grid)).astype(np.int64)),
        angle_is_free=by_rank(layout, ~nodes.is_slack),
        strictness=by_rank(layout, tolerance / node_tolerances(grid, tolerance), 1.0),
        shunt=index(layout.rank[grid.shunts.node]),
    )


def admittance_rows(layout: Layout, grid: Grid) -> dict[str, Floats]:
    branches = grid.branches
    y = np.zeros(len(layout.admittance.column), complex)
    np.add.at(y, layout.branch_entries, branches.admittance)
    np.add.at(y, layout.shunt_entries, grid.shunts.admittance)
    metered = layout.meter_of >= 0
    at_meters = branches.admittance[:, [[0, 1], [3, 2]]][metered].ravel()
    return {
        "G": y.real,
        "B": y.imag,
        "meter_G": at_meters.real,
        "meter_B": at_meters.imag,
        "shunt_G": grid.shunts.admittance.real,
    }


def injection_rows(layout: Layout, grid: Grid) -> dict[str, Floats]:
    nodes, pv_groups = grid.nodes, grid.pv_groups
    net = grid.generation - nodes.demand[0]
    return {
        "P": by_rank(layout, net.real),
        "Q": by_rank(layout, net.imag),
        "alive": by_rank(layout, nodes.is_alive),
        "zip": np.r_[np.zeros(4), np.ascontiguousarray(nodes.demand[1:].T[zip_rows(grid) > 0]).view(float).ravel()],
        "generator_runs": grid.generators.is_running.astype(float),
        "setpoint": grid.avrs.setpoint,
        "share": pv_groups.share,
        "min_q": pv_groups.min_q,
        "max_q": pv_groups.max_q,
        "min_b": pv_groups.min_b,
        "max_b": pv_groups.max_b,
        "running": pv_groups.is_running.astype(float),
    }


def table_column(layout: Layout, grid: Grid, bounds: Bounds) -> tuple[Rows, Floats]:
    """Where each quantity starts in the table, and the grid's own value for every row."""
    parts = admittance_rows(layout, grid) | injection_rows(layout, grid) | bounds._asdict()
    columns = [parts[name] for name in Rows._fields]
    starts = np.cumsum([0, *map(len, columns)]).tolist()
    return Rows(*starts[:-1]), np.concatenate(columns)
