"""pandapower's admittance model and Newton solver, on the network's own elements.

Of our code it shares only the grouping of buses into nodes and of generators by the voltage they hold.
Its case is built directly, since `runpp` needs nominal voltages, which MATPOWER data may lack.
"""

from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from varsmith.engine.arrays import Bools, Complexes, Floats, Ints
from varsmith.engine.network.contingency import NO_EVENT, Event
from varsmith.engine.network.elements import Branch
from varsmith.engine.network.grid import NONE, Grid
from varsmith.engine.powerflow.equations import Solution, is_holding, node_tolerances

SURE_MISMATCH_PU = 1e-8  # it leaves voltages well within the agreement that is asked for

_OPTIONS = {
    "algorithm": "nr",
    "numba": False,  # which would compile for seconds in every process
    "voltage_depend_loads": True,
    "distributed_slack": False,
    "v_debug": False,
    "use_umfpack": False,
    "permc_spec": None,
}


class Flow(NamedTuple):
    """By node."""

    voltage: Complexes
    unscheduled: Complexes  # the generation beyond the schedule, in which a group at a reactive limit makes that limit


class PandapowerModel:
    """The tables are read from the elements once. A contingency masks rows of them."""

    def __init__(self, grid: Grid) -> None:
        self._grid, network = grid, grid.network
        self._bus_row = row_of = {bus.id: row for row, bus in enumerate(network.buses)}
        branches = [network.branches[row] for row in grid.branches.row.tolist()]
        # An open end hangs on no bus of the network, and gets an extra one here.
        self._branch_buses = np.array(
            [
                (row_of[b.to_bus if b.from_open else b.from_bus], row_of[b.from_bus if b.to_open else b.to_bus])
                for b in branches
            ],
            np.int64,
        ).reshape(-1, 2)
        self._open = np.flatnonzero([(b.from_open or b.to_open) and b.has_impedance for b in branches])
        ends, self._open_turns = grid.branches.ends.copy(), np.ones(len(self._open), complex)
        for extra, k in enumerate(self._open.tolist()):
            turns = branches[k].ratio / branches[k].to_ratio * np.exp(1j * np.radians(branches[k].shift_deg))
            self._open_turns[extra] = 1 / turns if branches[k].to_open else turns
            ends[k, int(branches[k].to_open)] = len(grid.nodes) + extra
        self._branches = _branch_table(branches, ends)

        # In MVA at 1 p.u.: demand that is constant, goes with V and goes with V². Generation counts against it.
        parts: list[tuple[complex, complex, complex]] = []
        for load in network.loads:
            linear = complex(load.p_mw * load.p_current_share, load.q_mvar * load.q_current_share)
            square = complex(load.p_mw * load.p_impedance_share, load.q_mvar * load.q_impedance_share)
            parts.append((complex(load.p_mw, load.q_mvar) - linear - square, linear, square))
        parts += [(-complex(gen.p_mw, 0 if gen.regulates else gen.q_mvar), 0, 0) for gen in network.generators]
        parts += [(0, 0, complex(shunt.g_mw, -shunt.b_mvar)) for shunt in network.shunts]
        elements: list[Any] = [*network.loads, *network.generators, *network.shunts]
        self._parts, self._buses = np.array(parts, complex), np.array([row_of[each.bus] for each in elements])
        self._in_service = np.array([not each.out_of_service for each in elements])

    def power_flow(
        self, after: Grid, solution: Solution, event: Event = NO_EVENT, *, tolerance: float, most_iterations: int = 100
    ) -> Flow | None:
        """From the solution's voltages, with its PV and PQ buses. `after` gives the setpoints, limits and dispatch.

        Its Jacobian ignores constant-current loads, so they converge linearly and need the many iterations.
        """
        from pandapower.pypower.makeSbus import makeSbus
        from pandapower.pypower.makeYbus import makeYbus
        from pandapower.pypower.newtonpf import newtonpf

        grid, is_live = self._grid, self._grid.node_of_bus != NONE
        is_live[list(event.dead_buses)] = False
        carries = is_live[self._branch_buses].all(axis=1) & ~np.isin(grid.branches.row, event.branches)
        case = self._case(after, solution, event, is_live, carries)
        voltage = np.r_[solution.voltage, solution.voltage[grid.branches.ends[self._open, 0]] * self._open_turns]
        # It has no remote control. Those generators keep the voltage that we found at their own bus.
        groups, avrs, holding = after.pv_groups, after.avrs, is_holding(after, solution.q_limit_state)
        local = holding & ~avrs.is_remote[groups.avr]
        voltage[groups.node[local]] *= avrs.setpoint[groups.avr[local]] / solution.vm[groups.node[local]]
        is_dead = np.r_[np.bincount(grid.node_of_bus[is_live], minlength=len(grid.nodes)) == 0, ~carries[self._open]]
        fixed = np.union1d(np.flatnonzero(after.nodes.is_slack), np.flatnonzero(is_dead))
        pv = np.setdiff1d(groups.node[holding], fixed)
        pq = np.setdiff1d(np.arange(len(voltage)), np.r_[fixed, pv])
        y = makeYbus(case["baseMVA"], case["bus"], case["branch"])[0].tocsr()

        def scheduled() -> Complexes:
            return makeSbus(case["baseMVA"], case["bus"], case["gen"], np.abs(voltage))

        converged, loosest = True, 10 * node_tolerances(grid, tolerance).max()
        if len(pv) + len(pq):
            options = _OPTIONS | {
                "tolerance_mva": loosest,
                "max_iteration": most_iterations,
            }  # in p.u., despite the name
            voltage, converged, *_ = newtonpf(y, scheduled(), voltage, fixed, pv, pq, case, options)
            if converged and loosest > max(SURE_MISMATCH_PU, 10 * tolerance):  # It has one tolerance for all nodes.
                further = _OPTIONS | {"tolerance_mva": 0, "max_iteration": 3}
                voltage, *_ = newtonpf(y, scheduled(), voltage, fixed, pv, pq, case, further)
        unscheduled = voltage * np.conj(y @ voltage) - scheduled()
        return Flow(voltage[: len(grid.nodes)], unscheduled[: len(grid.nodes)]) if converged else None

    def _case(self, after: Grid, solution: Solution, event: Event, is_live: Bools, carries: Bools) -> dict[str, Any]:
        grid, network, parts = self._grid, self._grid.network, self._parts.copy()
        first_generator, first_shunt = len(network.loads), len(network.loads) + len(network.generators)
        if grid.shares_balance:
            parts.real[first_generator + grid.generators.row, 0] = -after.generators.power.real * grid.base_mva
        runs = self._in_service & is_live[self._buses]
        for first, rows in ((0, event.loads), (first_generator, event.generators), (first_shunt, event.shunts)):
            runs[[first + each for each in rows]] = False
        demand = np.zeros((len(grid.nodes) + len(self._open), 3), complex)
        np.add.at(demand, grid.node_of_bus[self._buses[runs]], parts[runs])
        for load in event.added_loads:
            if is_live[row := self._bus_row[load.bus]]:
                demand[grid.node_of_bus[row], 0] += complex(load.p_mw, load.q_mvar)
        groups, at_limits = after.pv_groups, [solution.q_limit_state > 0, solution.q_limit_state < 0]
        demand[groups.node, 0] -= 1j * grid.base_mva * np.select(at_limits, [groups.max_q, groups.min_q])
        demand[groups.node, 2] -= 1j * grid.base_mva * np.select(at_limits, [groups.max_b, groups.min_b])
        bus, gen = _bus_tables(*demand.T)
        absent = dict.fromkeys(("bus_dc", "branch_dc", "tcsc", "svc", "ssc", "vsc", "source_dc"), np.zeros((0, 64)))
        return {
            "baseMVA": grid.base_mva,
            "bus": bus,
            "gen": gen,
            "branch": self._branches[carries],
            "internal": {},
        } | absent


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

    names = ("r_pu", "x_pu", "reverse_r_pu", "reverse_x_pu", "from_g_pu", "from_b_pu", "to_g_pu", "to_b_pu")
    read = attrgetter(*names, "ratio", "to_ratio", "shift_deg", "has_impedance")
    columns: list[Floats] = list(np.array(list(map(read, branches)), float).reshape(-1, 12).T)
    *pi, from_ratio, to_ratio, shift, has_impedance = columns
    (r, x, reverse_r, reverse_x, from_g, from_b, to_g, to_b), scale = pi, to_ratio**2
    reverse = np.where(np.isnan(reverse_r), r, reverse_r) + 1j * np.where(np.isnan(reverse_x), x, reverse_x)
    # Without impedance both ends are one node, where any series impedance carries nothing.
    forward, backward = np.where(has_impedance, [r + 1j * x, reverse], 1j) * scale
    at_from, at_to = (from_g + 1j * from_b) / scale, (to_g + 1j * to_b) / scale
    table = np.zeros((len(branches), column.branch_cols))
    table[:, [column.F_BUS, column.T_BUS]] = ends
    table[:, column.BR_STATUS], table[:, column.TAP], table[:, column.SHIFT] = 1, from_ratio / to_ratio, shift
    for real, imaginary, value in (
        (column.BR_R, column.BR_X, forward),
        (column.BR_R_ASYM, column.BR_X_ASYM, backward - forward),
        (column.BR_G, column.BR_B, 2 * at_from),
        (column.BR_G_ASYM, column.BR_B_ASYM, 2 * (at_to - at_from)),
    ):
        table[:, real], table[:, imaginary] = value.real, value.imag
    return table
