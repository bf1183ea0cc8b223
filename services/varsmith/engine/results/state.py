"""A solved grid, element by element, in the user's ids and units."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from varsmith.engine.arrays import Complexes, Floats
from varsmith.engine.limits.table import Findings, LimitTable
from varsmith.engine.network.build import build_grid, voltage_band
from varsmith.engine.network.elements import Network
from varsmith.engine.network.grid import NONE, Grid
from varsmith.engine.network.validate import validate
from varsmith.engine.objectives.deviation import VoltageDeviation
from varsmith.engine.objectives.loss import Loss
from varsmith.engine.powerflow.equations import (
    ReactiveLimits,
    Solution,
    branch_loading,
    branch_power,
    unscheduled_power,
)
from varsmith.engine.powerflow.single import solve_power_flow
from varsmith.engine.results.assessment import Assessment, BranchState, BusState, GeneratorState
from varsmith.engine.spec import ProblemSpec


def assess_network(network: Network, limits: ReactiveLimits = ReactiveLimits.IGNORE) -> Assessment:
    """The power flow of a network as it stands, against its own limits."""
    validate(network)
    grid = build_grid(network)
    solution = solve_power_flow(grid, limits)
    if not solution:
        return Assessment(notices=grid.notices)
    table = LimitTable(grid, ProblemSpec())
    violations = table.violations(grid, table.sums.values(grid, solution.voltage), table.bounds(grid))
    return replace(assess(grid, solution, Findings(violations)), notices=grid.notices)


def assess(grid: Grid, solution: Solution, findings: Findings) -> Assessment:
    voltage = solution.voltage
    return Assessment(
        converged=True,
        feasible=not findings.violations,
        loss_mw=loss_mw(grid, voltage),
        deviation_pu=deviation_pu(grid, voltage),
        violations=findings.violations,
        inherited_violations=findings.inherited,
        buses=_buses(grid, voltage),
        generators=_generators(grid, solution),
        branches=_branches(grid, voltage),
    )


def loss_mw(grid: Grid, voltage: Complexes) -> float:
    return Loss(grid, ProblemSpec()).value(grid, voltage).value


def deviation_pu(grid: Grid, voltage: Complexes) -> float:
    return VoltageDeviation(grid, ProblemSpec()).value(grid, voltage).value


def with_state(network: Network, state: Assessment) -> Network:
    """The network with a solution's voltages and generator outputs, as a file should hold them."""
    buses = tuple(
        replace(bus, vm_pu=solved.vm_pu, va_deg=solved.va_deg) if solved.energised else bus
        for bus, solved in zip(network.buses, state.buses, strict=True)
    )
    generators = tuple(
        replace(
            generator,
            p_mw=solved.p_mw if solved.energised and not math.isclose(solved.p_mw, generator.p_mw) else generator.p_mw,
            q_mvar=solved.q_mvar if solved.regulating else generator.q_mvar,
        )
        for generator, solved in zip(network.generators, state.generators, strict=True)
    )
    return replace(network, buses=buses, generators=generators)


def _finite(limit: float) -> float | None:
    return limit if math.isfinite(limit) else None


def _buses(grid: Grid, voltage: Complexes) -> tuple[BusState, ...]:
    energised = grid.node_of_bus != NONE
    at_bus = np.where(energised, voltage[grid.node_of_bus], 0)
    columns = zip(
        grid.network.buses,
        energised.tolist(),
        np.abs(at_bus).tolist(),
        np.angle(at_bus, deg=True).tolist(),
        strict=True,
    )
    return tuple(
        BusState(
            id=bus.id,
            name=bus.name,
            nominal_kv=bus.nominal_kv,
            energised=is_energised,
            vm_pu=vm_pu,
            va_deg=va_deg,
            min_vm_pu=_finite(voltage_band(bus)[0]),
            max_vm_pu=_finite(voltage_band(bus)[1]),
        )
        for bus, is_energised, vm_pu, va_deg in columns
    )


def _branches(grid: Grid, voltage: Complexes) -> tuple[BranchState, ...]:
    power = (branch_power(grid, voltage) * grid.base_mva).tolist()
    percent = (100 * branch_loading(grid, voltage) / grid.branches.rating).max(axis=1, initial=0).tolist()
    is_rated = np.isfinite(grid.branches.rating.min(axis=1)).tolist()
    place_of = {row: place for place, row in enumerate(grid.branches.row.tolist())}

    def state(row: int, name: str) -> BranchState:
        if (k := place_of.get(row)) is None:
            return BranchState(id=name)
        start, end = power[k]
        return BranchState(
            id=name,
            energised=True,
            from_p_mw=start.real,
            from_q_mvar=start.imag,
            to_p_mw=end.real,
            to_q_mvar=end.imag,
            loading_percent=percent[k] if is_rated[k] else None,
        )

    return tuple(state(row, branch.id) for row, branch in enumerate(grid.network.branches))


def _generators(grid: Grid, solution: Solution) -> tuple[GeneratorState, ...]:
    voltage, is_saturated = solution.voltage, np.append(solution.q_limit_state, 0)[grid.generators.pv_group] != 0
    generators, base = grid.generators, grid.base_mva
    scale = np.where(generators.is_compensator, np.abs(voltage[generators.node]) ** 2, 1)
    min_q, max_q = generators.min_q * scale, generators.max_q * scale
    beyond_schedule, p, q = unscheduled_power(grid, voltage), generators.power.real.copy(), generators.power.imag.copy()
    for node in np.flatnonzero(grid.nodes.is_slack):
        group = generators.is_slack & (generators.node == node)
        p[group] = share_out(
            p[group].sum() + beyond_schedule[node].real, generators.min_p[group], generators.max_p[group], p[group]
        )
    regulates = generators.pv_group != NONE
    q[regulates] = beyond_schedule.imag[generators.node[regulates]]
    for pv_group in np.flatnonzero(np.bincount(generators.pv_group[regulates]) > 1):
        group, node = generators.pv_group == pv_group, grid.pv_groups.node[pv_group]
        low, high = min_q[group], max_q[group]
        q[group] = share_out(
            beyond_schedule[node].imag, low, high, low if np.isfinite([low, high]).all() else np.zeros(len(low))
        )

    place_of, states = {row: k for k, row in enumerate(generators.row.tolist())}, []
    p_mw, q_mvar, min_q_mvar, max_q_mvar = (np.array([p, q, min_q, max_q]) * base).tolist()
    for row, generator in enumerate(grid.network.generators):
        state = partial(GeneratorState, id=generator.id, name=generator.name, bus=generator.bus)
        if (k := place_of.get(row)) is not None:
            state = partial(state, energised=True, regulating=bool(regulates[k]), saturated=bool(is_saturated[k]))
            state = partial(
                state,
                p_mw=p_mw[k],
                q_mvar=q_mvar[k],
                min_q_mvar=_finite(min_q_mvar[k]),
                max_q_mvar=_finite(max_q_mvar[k]),
            )
        states.append(state())
    return tuple(states)


def share_out(total: float, low: Floats, high: Floats, start: Floats) -> Floats:
    """Divides a total so that each part keeps its limits whenever their sum allows it.

    From `start`, each goes the same fraction of its way to its limit; those without one take it all.
    """
    if len(start) == 1:
        return np.array([total])
    start = np.clip(start, low, high)
    rest = total - start.sum()
    room = high - start if rest > 0 else start - low
    if np.isinf(room).any() or not room.any():
        room = np.isinf(room) + float(not room.any())
    return start + rest * room / room.sum()
