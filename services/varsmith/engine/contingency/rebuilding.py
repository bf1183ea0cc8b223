"""Contingencies that change which nodes, slacks or AVRs there are: each gets a grid of its own."""

from dataclasses import replace

import numpy as np

from varsmith.engine.contingency.lists import Equipment, islanding
from varsmith.engine.contingency.outcome import OutageResult
from varsmith.engine.contingency.own_limits import relax_inherited_limits
from varsmith.engine.network.contingency import Contingency
from varsmith.engine.network.elements import Network
from varsmith.engine.network.grid import NONE, Grid
from varsmith.engine.network.topology import DEAD, find_topology
from varsmith.engine.problem.problem import Problem, build_problem
from varsmith.engine.run_control import RunControl
from varsmith.engine.spec import ProblemSpec


def rebuild(problem: Problem, network: Network, lost: Equipment) -> tuple[Problem, Network, Contingency] | OutageResult:
    """The problem and the network without this equipment, and a contingency that adds only its inherited limits."""
    grid = problem.contingency_grid
    present = _without(grid.network, lost)
    if result := _islanding(grid, present, lost.id):
        return result
    # The problem's rules are in its network already, and those that name the lost equipment would now be wrong.
    spec = ProblemSpec(strict_limits=problem.spec.strict_limits, security=problem.spec.security)
    own = build_problem(_starting_from(present, problem), spec)
    return own, _without(network, lost), relax_inherited_limits(own, [Contingency(lost.id)], RunControl())[0]


def _without(network: Network, lost: Equipment) -> Network:
    branches, generators = list(network.branches), list(network.generators)
    for row in lost.branches:
        branches[row] = replace(branches[row], out_of_service=True)
    for row in lost.generators:
        generators[row] = replace(generators[row], out_of_service=True)
    return replace(network, branches=tuple(branches), generators=tuple(generators))


def _islanding(grid: Grid, after: Network, name: str) -> OutageResult | None:
    node_of = find_topology(after).node_of
    buses = [bus for bus, node in zip(after.buses, grid.node_of_bus, strict=True) if node != NONE]
    buses = [bus for bus in buses if node_of[bus.id] == DEAD]
    dead = {bus.id for bus in buses}
    load_mw = sum(load.p_mw for load in after.loads if load.bus in dead and not load.out_of_service)
    generation_mw = sum(each.p_mw for each in after.generators if each.bus in dead and not each.out_of_service)
    return islanding(name, buses, load_mw, generation_mw)


def _starting_from(network: Network, problem: Problem) -> Network:
    """With the voltages from before the contingency as its first guess."""
    voltage = problem.first_guess[problem.grid.node_of_bus]
    columns = zip(network.buses, np.abs(voltage).tolist(), np.angle(voltage, deg=True).tolist(), strict=True)
    return replace(network, buses=tuple(replace(bus, vm_pu=vm_pu, va_deg=va_deg) for bus, vm_pu, va_deg in columns))
