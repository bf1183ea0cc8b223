"""The voltage bands and ratings that apply after a contingency."""

from dataclasses import replace

import numpy as np

from varsmith.engine.network.build import node_bands, voltage_band
from varsmith.engine.network.elements import Branch, Bus
from varsmith.engine.network.grid import Grid
from varsmith.engine.problem.adapt import with_bands
from varsmith.engine.spec import Security


def with_contingency_limits(grid: Grid, security: Security) -> Grid:
    """The normal limits, then the network's emergency limits if they apply, then the problem's own."""
    nodes, buses, rating = grid.nodes, grid.network.buses, grid.branches.rating
    if security.emergency_limits:
        buses = tuple(map(_with_emergency_band, buses))
        given = np.array([_emergency_ratings(grid.network.branches[row]) for row in grid.branches.row]).reshape(-1, 2)
        rating = np.where(given > 0, np.maximum(given / grid.base_mva, rating), rating)
    if security.emergency_limits or security.voltage_bands:
        min_vm, max_vm = node_bands(with_bands(buses, security.voltage_bands), grid.node_of_bus)
        nodes = replace(nodes, min_vm=min_vm, max_vm=max_vm)
    return replace(grid, nodes=nodes, branches=replace(grid.branches, rating=rating * security.rating_factor))


def _with_emergency_band(bus: Bus) -> Bus:
    """An emergency limit that is tighter than the normal one is a format's unused default, and is not taken."""
    low, high = voltage_band(bus)
    if bus.emergency_min_vm_pu is not None and bus.emergency_min_vm_pu < low:
        bus = replace(bus, min_vm_pu=bus.emergency_min_vm_pu)
    if bus.emergency_max_vm_pu is not None and bus.emergency_max_vm_pu > high:
        bus = replace(bus, max_vm_pu=bus.emergency_max_vm_pu)
    return bus


def _emergency_ratings(branch: Branch) -> tuple[float, float]:
    at_to_end = branch.to_emergency_rating_mva
    return branch.emergency_rating_mva, branch.emergency_rating_mva if at_to_end is None else at_to_end
