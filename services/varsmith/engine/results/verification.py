"""The independent check: pandapower's admittance model and Newton solver on the network's own elements.

Of our code it shares only the grouping of buses into nodes and of generators by the voltage they hold.
Its case is built directly, since `runpp` needs nominal voltages, which MATPOWER data may lack.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from varsmith.engine.arrays import Complexes, Floats, Ints
from varsmith.engine.errors import VerificationError
from varsmith.engine.network.elements import Branch
from varsmith.engine.network.grid import NONE, Grid
from varsmith.engine.powerflow.distributed_slack import dispatched
from varsmith.engine.powerflow.equations import ReactiveLimits, Solution, is_holding, node_tolerances
from varsmith.engine.results.consistency import check_reactive_power, check_sharing, switched_too_soon

AGREEMENT_PU = 1e-6  # of voltage: far above either solver's error, and far below a fault in a model
SURE_MISMATCH_PU = 1e-8  # it leaves voltages well within that

_OPTIONS = {
    "algorithm": "nr",
    "max_iteration": 100,  # its Jacobian ignores constant-current loads, so they converge linearly
    "numba": False,  # which would compile for seconds in every process
    "voltage_depend_loads": True,
    "distributed_slack": False,
    "v_debug": False,
    "use_umfpack": False,
    "permc_spec": None,
}


def confirm(grid: Grid, solution: Solution, limits: ReactiveLimits = ReactiveLimits.IGNORE) -> Complexes:
    """pandapower's voltages, by node, for the grid of a network. Raises VerificationError unless they are ours,
    any shared MW follow the factors, and the PV-PQ states are those that these `limits` lead to."""
    after = dispatched(grid, solution)
    if not (flow := _power_flow(after, solution)):
        raise VerificationError("pandapower's power flow does not converge at these settings, though ours does")
    (voltage, unscheduled), avrs = flow, grid.avrs
    active = np.unique(grid.pv_groups.avr[is_holding(grid, solution.q_limit_state)])
    error = np.abs(voltage - solution.voltage)
    error[avrs.node[active]] += np.abs(np.abs(voltage[avrs.node[active]]) - avrs.setpoint[active])
    if not error.max() <= AGREEMENT_PU:
        bus = grid.bus_id(int(error.argmax()))
        raise VerificationError(f"pandapower's voltage at bus {bus} differs from ours by {error.max():.1e} p.u.")
    if grid.shares_balance:
        check_sharing(grid, after.generators.power.real, unscheduled.real)
    if limits is not ReactiveLimits.IGNORE:
        check_reactive_power(grid, solution.q_limit_state, np.abs(voltage), unscheduled.imag, limits)
    if limits is ReactiveLimits.ENFORCE:
        _check_switching_back(after, replace(solution, voltage=voltage), unscheduled.imag)
    return voltage


def _check_switching_back(grid: Grid, solution: Solution, q_unscheduled: Floats) -> None:
    """A group at a limit that its AVR does not ask for must cycle: back at its setpoint, some limit is passed again.

    That happens where more MVAr lower the voltage, as behind a series capacitor. No state is then consistent.
    """
    groups, state = grid.pv_groups, solution.q_limit_state
    if not (is_early := switched_too_soon(grid, state, solution.vm, q_unscheduled)).any():
        return
    released = replace(solution, q_limit_state=state * ~is_early)
    if flow := _power_flow(grid, released):
        (low, high), q_gen = groups.limits(np.abs(flow[0])), flow[1].imag[groups.node]
        passes = is_holding(grid, released.q_limit_state) & ((q_gen < low) | (q_gen > high))
        if not passes.any():
            name = grid.generator_id(grid.generators.pv_group == is_early.argmax())
            raise VerificationError(f"generator {name} is at a reactive limit, though it can hold its setpoint")


def _power_flow(grid: Grid, solution: Solution) -> tuple[Complexes, Complexes] | None:
    """With the solution's PV and PQ buses. By node: the voltage, and the generation beyond schedules and limits."""
    from pandapower.pypower.makeSbus import makeSbus
    from pandapower.pypower.makeYbus import makeYbus
    from pandapower.pypower.newtonpf import newtonpf

    case, open_ends = _case(grid, solution)
    pv_groups, avrs, holding = grid.pv_groups, grid.avrs, is_holding(grid, solution.q_limit_state)
    # Our answer, blurred, is its start: it then finds the same one of the equations' several solutions.
    ours = np.r_[solution.voltage, open_ends]
    vm = np.abs(ours).round(3)
    # It has no remote control. Those generators get the voltage that we found at their own bus, and the
    # bus that they hold is checked below.
    is_local = holding & ~avrs.is_remote[pv_groups.avr]
    vm[pv_groups.node] = np.where(is_local, avrs.setpoint[pv_groups.avr], solution.vm[pv_groups.node])
    slack = np.flatnonzero(grid.nodes.is_slack)
    pv = np.setdiff1d(pv_groups.node[holding], slack)
    pq = np.setdiff1d(np.arange(len(ours)), np.r_[slack, pv])

    voltage, converged = vm * np.exp(1j * np.angle(ours)), True
    y = makeYbus(case["baseMVA"], case["bus"], case["branch"])[0].tocsr()

    def scheduled() -> Complexes:
        return makeSbus(case["baseMVA"], case["bus"], case["gen"], np.abs(voltage))

    if len(pv) + len(pq):
        tolerance = 10 * node_tolerances(grid).max()
        options = _OPTIONS | {"tolerance_mva": tolerance}  # in p.u., despite the name
        voltage, converged, *_ = newtonpf(y, scheduled(), voltage, slack, pv, pq, case, options)
        if converged and tolerance > SURE_MISMATCH_PU:  # It has one tolerance, and so the loosest, for all nodes.
            further = _OPTIONS | {"tolerance_mva": 0, "max_iteration": 3}
            voltage, *_ = newtonpf(y, scheduled(), voltage, slack, pv, pq, case, further)
    unscheduled = voltage * np.conj(y @ voltage) - scheduled()
    return (voltage[: len(grid.nodes)], unscheduled[: len(grid.nodes)]) if converged else None


def _case(grid: Grid, solution: Solution) -> tuple[dict[str, Any], Complexes]:
    """With a first guess for the extra bus that each open branch end gets."""
    network = grid.network
    node_of = dict(zip((bus.id for bus in network.buses), grid.node_of_bus.tolist(), strict=True))
    branches = [network.branches[row] for row in grid.branches.row]
    ends, open_ends = grid.branches.ends.copy(), []
    for k, branch in enumerate(branches):
        if branch.has_impedance and (branch.from_open or branch.to_open):
            turns = branch.ratio / branch.to_ratio * np.exp(1j * np.radians(branch.shift_deg))
            open_ends.append(solution.voltage[ends[k, 0]] * (1 / turns if branch.to_open else turns))
            ends[k, int(branch.to_open)] = len(grid.nodes) + len(open_ends) - 1

    size = len(grid.nodes) + len(open_ends)
    constant, linear, square = _demand(grid, node_of, size)
    pv_groups, q_limit_state = grid.pv_groups, solution.q_limit_state
    constant[pv_groups.node] -= (
        1j * grid.base_mva * np.select([q_limit_state > 0, q_limit_state < 0], [pv_groups.max_q, pv_groups.min_q])
    )
    square[pv_groups.node] -= (
        1j * grid.base_mva * np.select([q_limit_state > 0, q_limit_state < 0], [pv_groups.max_b, pv_groups.min_b])
    )
    if grid.shares_balance:
        stated = np.array([network.generators[row].p_mw for row in grid.generators.row.tolist()])
        np.subtract.at(constant, grid.generators.node, grid.generators.power.real * grid.base_mva - stated)
    bus, gen = _bus_tables(constant, linear, square)
    absent = dict.fromkeys(("bus_dc", "branch_dc", "tcsc", "svc", "ssc", "vsc", "source_dc"), np.zeros((0, 64)))
    case = {
        "baseMVA": network.base_mva,
        "bus": bus,
        "gen": gen,
        "branch": _branch_table(branches, ends),
        "internal": {},
    }
    return case | absent, np.array(open_ends, complex)


def _demand(grid: Grid, node_of: dict[str, int], size: int) -> Complexes:
    """In MVA at 1 p.u.: the parts that are constant, go with V and go with V². Generation counts against it."""
    network = grid.network
    parts: list[tuple[Any, complex, complex, complex]] = []
    for load in network.loads:
        linear = complex(load.p_mw * load.p_current_share, load.q_mvar * load.q_current_share)
        square = complex(load.p_mw * load.p_impedance_share, load.q_mvar * load.q_impedance_share)
        parts.append((load, complex(load.p_mw, load.q_mvar) - linear - square, linear, square))
    parts += [(gen, -complex(gen.p_mw, 0 if gen.regulates else gen.q_mvar), 0, 0) for gen in network.generators]
    parts += [(shunt, 0, 0, complex(shunt.g_mw, -shunt.b_mvar)) for shunt in network.shunts]
    live = [(node_of[e.bus], *rest) for e, *rest in parts if not e.out_of_service and node_of[e.bus] != NONE]
    table = np.array(live, complex)
    demand = np.zeros((size, 3), complex)
    np.add.at(demand, table[:, 0].real.astype(int), table[:, 1:])
    return demand.T


def _bus_tables(constant: Complexes, linear: Complexes, square: Complexes) -> tuple[Floats, Floats]:
    """The three parts of demand as a generator, a constant-current load and a shunt at each bus."""
    from pandapower.pypower import idx_bus, idx_gen

    bus, gen = np.zeros((len(constant), idx_bus.bus_cols)), np.zeros((len(constant), idx_gen.gen_cols))
    bus[:, idx_bus.BUS_I] = gen[:, idx_gen.GEN_BUS] = np.arange(len(constant))
    gen[:, idx_gen.PG], gen[:, idx_gen.QG], gen[:, idx_gen.GEN_STATUS] = -constant.real, -constant.imag, 1
    bus[:, idx_bus.PD], bus[:, idx_bus.QD], bus[:, [idx_bus.CID_P, idx_bus.CID_Q]] = linear.real, linear.imag, 1
    bus[:, idx_bus.GS], bus[:, idx_bus.BS] = square.real, -square.imag
    return bus, gen


def _branch_table(branches: list[Branch], ends: Ints) -> Floats:
    """pandapower has its ratio on the from side alone, so the pi section is referred to the to side."""
    from pandapower.pypower import idx_brch as column

    def parameters(b: Branch) -> tuple[complex, ...]:
        # Without impedance both ends are one node, where any series impedance carries nothing.
        forward = complex(b.r_pu, b.x_pu) if b.has_impedance else 1j
        backward = complex(
            forward.real if b.reverse_r_pu is None or not b.has_impedance else b.reverse_r_pu,
            forward.imag if b.reverse_x_pu is None or not b.has_impedance else b.reverse_x_pu,
        )
        scale = b.to_ratio**2
        shunts = complex(b.from_g_pu, b.from_b_pu) / scale, complex(b.to_g_pu, b.to_b_pu) / scale
        return forward * scale, backward * scale, *shunts, b.ratio / b.to_ratio, b.shift_deg

    forward, backward, at_from, at_to, ratio, shift = (
        np.array(list(map(parameters, branches)), complex).reshape(-1, 6).T
    )
    table = np.zeros((len(branches), column.branch_cols))
    table[:, [column.F_BUS, column.T_BUS]] = ends
    table[:, column.BR_STATUS], table[:, column.TAP], table[:, column.SHIFT] = 1, ratio.real, shift.real
    for real, imaginary, value in (
        (column.BR_R, column.BR_X, forward),
        (column.BR_R_ASYM, column.BR_X_ASYM, backward - forward),
        (column.BR_G, column.BR_B, 2 * at_from),
        (column.BR_G_ASYM, column.BR_B_ASYM, 2 * (at_to - at_from)),
    ):
        table[:, real], table[:, imaginary] = value.real, value.imag
    return table
