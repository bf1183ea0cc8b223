"""Shares a snapshot's own imbalance among its generators, for files whose own tool does so."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from varsmith.engine.arrays import Floats
from varsmith.engine.errors import InvalidNetworkError
from varsmith.engine.network.build import build_grid
from varsmith.engine.network.elements import Generator, Network
from varsmith.engine.network.grid import Grid
from varsmith.engine.network.validate import validate
from varsmith.engine.powerflow.equations import ReactiveLimits, demand, unscheduled_power
from varsmith.engine.powerflow.layout import lay_out
from varsmith.engine.powerflow.single import solve_power_flow
from varsmith.formats.files import Remarks

# Each round leaves only the change in loss that it causes, a few percent of what it shares.
_MAX_ROUNDS = 30
_BALANCED_PU = 1e-9


def share_imbalance(
    network: Network,
    remarks: Remarks,
    weights: Mapping[str, float] | None = None,
    *,
    within_mw_limits: bool = True,
    enforce_reactive_limits: bool = False,
    tolerated_mw: float = 1e-6,
) -> Network:
    """The network with each generator at its MW under a distributed slack, so that the slack makes its `p_mw`.

    `weights` are by generator id, and default to the participation factors. What the generators of an island cannot
    take stays with its slack. A network that is faulty, diverges or is balanced to `tolerated_mw` is returned as it is.
    """
    try:
        validate(network)
        grid = build_grid(network)
    except InvalidNetworkError:
        return network  # whoever goes on to use it names its faults
    running = [network.generators[row] for row in grid.generators.row]
    if weights is None:
        weights = {generator.id: generator.participation_factor or 0.0 for generator in running}
    weight = np.array([weights.get(generator.id, 0.0) for generator in running])
    room = np.array([_room_mw(generator, within_mw_limits) for generator in running]) / network.base_mva
    limits = ReactiveLimits.ENFORCE if enforce_reactive_limits else ReactiveLimits.IGNORE
    change = _balancing_change(grid, weight, room, limits)
    if change is None or np.abs(change).sum() * network.base_mva <= tolerated_mw:
        return network
    change_mw = {g.id: mw for g, mw in zip(running, (change * network.base_mva).tolist(), strict=True) if mw}
    total_mw = sum(change_mw.values())
    message = f"Generation is {abs(total_mw):.3f} MW {'short' if total_mw > 0 else 'in surplus'}"
    remarks.add("IMBALANCE_SHARED", f"{message}, which these share as in the file's own tool", *change_mw)
    generators = (replace(g, p_mw=g.p_mw + change_mw[g.id]) if g.id in change_mw else g for g in network.generators)
    return replace(network, generators=tuple(generators))


def _room_mw(generator: Generator, within_limits: bool) -> tuple[float, float]:
    """How far it can go down and up. One that is beyond a limit goes no further."""
    low = generator.min_p_mw if within_limits and generator.min_p_mw is not None else -math.inf
    high = generator.max_p_mw if within_limits and generator.max_p_mw is not None else math.inf
    return max(generator.p_mw - low, 0.0), max(high - generator.p_mw, 0.0)


def _balancing_change(grid: Grid, weight: Floats, room: Floats, limits: ReactiveLimits) -> Floats | None:
    """By generator, in p.u. None if the power flow diverges."""
    island = grid.nodes.island
    members = {number: np.flatnonzero(island[grid.generators.node] == number) for number in np.unique(island).tolist()}
    layout, voltage = lay_out(grid), None
    change, imbalance = np.zeros(len(weight)), np.zeros(island.max() + 1)
    for attempt in range(_MAX_ROUNDS):
        shared = replace(grid, generators=replace(grid.generators, power=grid.generators.power + change))
        if solution := solve_power_flow(shared, limits, start=voltage, layout=layout):
            voltage = solution.voltage
            imbalance += np.bincount(island, unscheduled_power(shared, voltage).real)
        elif attempt == 0:  # too much for the slack alone, so begin with the imbalance of a lossless grid
            imbalance += np.bincount(island, (demand(grid, np.ones(len(island))) - grid.generation).real)
        else:
            return None
        previous = change.copy()
        for number, rows in members.items():
            change[rows] = _shares(imbalance[number], weight[rows], room[rows])
        if np.abs(change - previous).sum() < _BALANCED_PU:
            return change
    return None


def _shares(total: float, weight: Floats, room: Floats) -> Floats:
    """In proportion to the weights; what one has no room for goes to the others."""
    most = room[:, int(total > 0)]
    shares, is_free = np.zeros(len(weight)), weight > 0
    while is_free.any():
        shares[is_free] = (abs(total) - shares[~is_free].sum()) * weight[is_free] / weight[is_free].sum()
        if not (is_full := is_free & (shares > most)).any():
            break
        shares[is_full], is_free = most[is_full], is_free & ~is_full
    return math.copysign(1, total) * shares
