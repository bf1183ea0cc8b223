"""A shared balance (distributed slack): any change of an island's loss, load or generation is divided among generators.

Each generator moves by level × its participation factor, until it reaches a MW limit. An island's level is the one
at which they take the whole change. What they cannot take stays with the slack, as in a plain power flow.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from varsmith.engine.arrays import Bools, Floats
from varsmith.engine.network.build import slack_limits
from varsmith.engine.network.elements import Generator, GeneratorKind
from varsmith.engine.network.grid import Generators, Grid
from varsmith.engine.powerflow.equations import Solution, unscheduled_power


class Shares(NamedTuple):
    """By generator."""

    change: Floats  # of its MW, in p.u.
    marginal: Floats  # its part of a little more: 0 at a MW limit, and together 1 unless all of an island's are


def with_shared_balance(grid: Grid, start: Solution) -> Grid:
    """`start` solves the grid, whose slacks balance it alone. What they make there becomes their schedule."""
    generators, imbalance = grid.generators, unscheduled_power(grid, start.voltage).real
    is_slack = generators.is_slack & generators.is_running
    slacks_at_node = np.bincount(generators.node, is_slack)[generators.node]
    power = generators.power + is_slack * imbalance[generators.node] / np.maximum(slacks_at_node, 1)
    return _with_generators(grid, replace(generators, power=power, participation=_participation(grid, power.real)))


def with_balance_of(grid: Grid, source: Grid) -> Grid:
    """The grid with the source's MW schedule and participation factors, as after building it anew at other settings."""
    if not source.shares_balance:
        return grid
    own, given = grid.generators, source.generators
    same = np.searchsorted(given.row, own.row)
    power = given.power.real[same] + 1j * own.power.imag
    return _with_generators(grid, replace(own, power=power, participation=given.participation[same]))


def dispatched(grid: Grid, solution: Solution) -> Grid:
    """The solved grid with each generator's share in its schedule. A further change is shared from there."""
    if not (grid.shares_balance and solution.shared.any()):
        return grid
    generators = grid.generators
    power = generators.power + share_out(grid, solution.shared).change
    has_stopped = (generators.power.real > 0) & (power.real <= 0)
    return _with_generators(
        grid, replace(generators, power=power, participation=generators.participation * ~has_stopped)
    )


def share_out(grid: Grid, shared: Floats) -> Shares:
    """Divides each island's total. From level 0, Newton's method rises to the exact level in a few steps."""
    generators, island = grid.generators, grid.nodes.island[grid.generators.node]
    factor, direction = generators.participation * generators.is_running, np.where(shared < 0, -1, 1)[island]
    down, up = generators.room
    room, is_free = np.where(direction < 0, down, up), factor > 0
    while True:
        at_limits = np.bincount(island, np.where(is_free | (factor == 0), 0, room), len(shared))
        free_factors = np.bincount(island, factor * is_free, len(shared))[island]
        marginal = np.divide(factor, free_factors, out=np.zeros(len(factor)), where=is_free)
        wanted = marginal * (np.abs(shared) - at_limits)[island]
        if not (reach_limit := is_free & (wanted >= room)).any():
            return Shares(direction * np.where(is_free | (factor == 0), wanted, room), marginal)
        is_free &= ~reach_limit


def _participation(grid: Grid, p: Floats) -> Floats:
    """They add up to 1 in each island that shares.

    One with several slack nodes does not: each of those fixes an angle, and so its own MW. Nor does one whose slack is
    an external grid, unless the network gives factors: it stands for an interconnection, which takes nearly all.
    """
    generators, nodes = grid.generators, grid.nodes
    elements: list[Generator] = [grid.network.generators[row] for row in generators.row.tolist()]
    is_machine = np.array([gen.kind is GeneratorKind.MACHINE for gen in elements])
    is_external = np.array([gen.kind is GeneratorKind.EXTERNAL_GRID for gen in elements])
    island = nodes.island[generators.node]

    def in_island(values: Floats | Bools) -> Floats:
        return np.bincount(island, values).astype(float)[island]

    produces = generators.is_running & ((p > 0) | is_external)
    stated = np.array([gen.participation_factor or 0.0 for gen in elements]) * produces
    capacity = np.nan_to_num(generators.max_p, posinf=0).clip(0) * (produces & is_machine)
    factor = np.where(in_island(stated) > 0, stated, capacity * (in_island(is_external & generators.is_slack) == 0))
    factor *= np.bincount(nodes.island, nodes.is_slack)[island] == 1
    return np.divide(factor, in_island(factor), out=factor, where=factor > 0)


def _with_generators(grid: Grid, generators: Generators) -> Grid:
    min_p, max_p = slack_limits(generators, len(grid.nodes))
    return replace(grid, generators=generators, nodes=replace(grid.nodes, min_p=min_p, max_p=max_p))
