"""The energised part of a network as per-unit arrays over electrical nodes.

Each table's `row` leads back to the network's element. A limit that is absent is infinite.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from varsmith.engine.arrays import Bools, Complexes, Floats, Ints
from varsmith.engine.errors import Notice
from varsmith.engine.network.elements import GeneratorKind, Network

NONE = -1


@dataclass(frozen=True)
class Nodes:
    row: Ints  # its first bus
    island: Ints  # counted from 0
    min_vm: Floats
    max_vm: Floats
    min_p: Floats  # of all its generation; finite at a slack alone
    max_p: Floats
    demand: Complexes  # (3, n): S(V) = demand[0] + demand[1] V + demand[2] V²
    guess: Complexes  # NaN where the network has no voltage
    is_slack: Bools
    is_auxiliary: Bools
    is_alive: Bools  # false where a contingency has cut it off

    def __len__(self) -> int:
        return len(self.row)


@dataclass(frozen=True)
class Branches:
    row: Ints
    ends: Ints  # (m, 2): the from and the to node
    admittance: Complexes  # (m, 4): y_ff, y_ft, y_tf, y_tt
    rating: Floats  # (m, 2): |S| ≤ rating at each end,
    rates_current: Bools  # or with this |S| ≤ rating × V
    is_external: Bools  # its loss does not count


@dataclass(frozen=True)
class Shunts:
    row: Ints
    node: Ints
    admittance: Complexes


class GroupTotals(NamedTuple):
    """Over the generators that run in each of some groups; see `PvGroups`."""

    share: Floats
    min_q: Floats
    max_q: Floats
    min_b: Floats
    max_b: Floats
    running: Bools


@dataclass(frozen=True)
class Generators:
    row: Ints
    node: Ints
    power: Complexes  # as scheduled; no reactive part where it regulates
    min_p: Floats
    max_p: Floats
    min_q: Floats
    max_q: Floats
    is_compensator: Bools  # its reactive limits scale with V²
    is_slack: Bools
    is_running: Bools  # false once a contingency has tripped it
    pv_group: Ints  # NONE where it does not regulate
    share: Floats  # of its AVR's reactive power
    participation: Floats  # its part of a change in its island's MW balance; all 0 unless the balance is shared

    @property
    def room(self) -> tuple[Floats, Floats]:
        """How far its MW can fall and rise. One that is scheduled beyond a limit goes no further."""
        return np.maximum(self.power.real - self.min_p, 0), np.maximum(self.max_p - self.power.real, 0)

    def group_totals(self, members: Ints, group: Ints, count: int) -> GroupTotals:
        """These generators belong to these of `count` groups."""

        def total(values: Floats, where: Bools | bool = True) -> Floats:
            counts = (self.is_running & where)[members]
            return np.bincount(group[counts], values[members[counts]], count).astype(float)

        def limit(values: Floats) -> tuple[Floats, Floats]:
            scales = self.is_compensator & np.isfinite(values)
            return total(values, ~scales), total(values, scales)

        (min_q, min_b), (max_q, max_b) = limit(self.min_q), limit(self.max_q)
        return GroupTotals(total(self.share), min_q, max_q, min_b, max_b, total(np.ones(len(self.row))) > 0)


@dataclass(frozen=True)
class Avrs:
    """The automatic voltage regulators (AVRs): one for each node whose voltage generators hold."""

    node: Ints
    setpoint: Floats
    is_remote: Bools  # false: its one PV group is at the node that it holds


@dataclass(frozen=True)
class PvGroups:
    """The regulating generators of one node: a PV bus, or a PQ bus while they are at a reactive limit.

    A group makes the reactive power that its AVR needs, within min_q + min_b V² and
    max_q + max_b V². The groups of one AVR divide that power in proportion to `share`.
    """

    node: Ints
    avr: Ints
    share: Floats
    min_q: Floats
    max_q: Floats
    min_b: Floats
    max_b: Floats
    is_running: Bools

    def limits(self, vm: Floats) -> tuple[Floats, Floats]:
        """The least and the most reactive power, given the voltage of every node."""
        square = vm[self.node] ** 2
        return self.min_q + self.min_b * square, self.max_q + self.max_b * square


@dataclass(frozen=True)
class Grid:
    network: Network
    node_of_bus: Ints  # by the network's bus row; NONE where it is not energised
    nodes: Nodes
    branches: Branches
    shunts: Shunts
    generators: Generators
    avrs: Avrs
    pv_group_avr: Ints
    notices: tuple[Notice, ...]

    @property
    def base_mva(self) -> float:
        return self.network.base_mva

    def bus_id(self, node: int) -> str:
        return self.network.buses[self.nodes.row[node]].id

    def generator_id(self, among: Bools) -> str:
        """Generators that act together are named by the first of them that runs, or else by the first."""
        return self.network.generators[self.generators.row[np.argmax(among * (1 + self.generators.is_running))]].id

    @cached_property
    def island_count(self) -> int:
        return int(self.nodes.island.max()) + 1

    @cached_property
    def shares_balance(self) -> bool:
        return bool(self.generators.participation.any())

    def per_node(self, node: Ints, values: Complexes | Floats) -> Complexes:
        total = np.zeros(len(self.nodes), complex)
        np.add.at(total, node, values)
        return total

    @cached_property
    def generation(self) -> Complexes:
        """By node, as scheduled: without the slack's balance and the PV groups' reactive power."""
        return self.per_node(self.generators.node, self.generators.power * self.generators.is_running)

    @cached_property
    def pv_groups(self) -> PvGroups:
        generators, count = self.generators, len(self.pv_group_avr)
        regulating = np.flatnonzero(generators.pv_group != NONE)
        node, group = np.zeros(count, np.int64), generators.pv_group[regulating]
        node[group] = generators.node[regulating]
        return PvGroups(node, self.pv_group_avr, *generators.group_totals(regulating, group, count))

    @cached_property
    def is_external_group(self) -> Bools:
        """By PV group: a slack that stands for the grid outside. Its MVAr range is an agreement, and no AVR's limit."""
        kinds = (self.network.generators[row].kind for row in self.generators.row.tolist())
        is_external = np.array([kind is GeneratorKind.EXTERNAL_GRID for kind in kinds], bool) & self.generators.is_slack
        return np.isin(np.arange(len(self.pv_group_avr)), self.generators.pv_group[is_external])

    @cached_property
    def is_load_node(self) -> Bools:
        """The nodes whose |V − 1| is the voltage deviation: real ones where no generator regulates."""
        regulated = np.isin(np.arange(len(self.nodes)), self.pv_groups.node)
        return ~regulated & ~self.nodes.is_auxiliary & self.nodes.is_alive
