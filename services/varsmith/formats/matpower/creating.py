"""Any network as a MATPOWER case that has the same power flow at the network's present voltages."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from varsmith.engine.network.elements import Branch, Bus, Generator, GeneratorKind, Load, Network
from varsmith.formats.files import Remarks
from varsmith.formats.matpower.case import BranchColumn as Br
from varsmith.formats.matpower.case import BusColumn as B
from varsmith.formats.matpower.case import BusType, Case
from varsmith.formats.matpower.case import GenColumn as G
from varsmith.formats.nodes import representatives

_REASON = "NOT_IN_FORMAT"
_DEFAULT_BAND_PU = 0.9, 1.1
_OPEN_BAND_PU = 0.0, 2.0
_ROUNDING_PU = 1e-11


def from_network(network: Network, remarks: Remarks) -> Case:
    """Buses keep their ids where all are numbers, and all elements keep their order."""
    network = _with_buses_at_open_ends(network, remarks)
    tables = _Tables(network, remarks)
    for load in network.loads:
        tables.add_load(load)
    for shunt in network.shunts:
        if not shunt.out_of_service:
            tables.add_admittance(shunt.bus, complex(shunt.g_mw, shunt.b_mvar))
    # Where generators at one bus disagree the last one counts, so each bus's voltage is settled first.
    for generator in network.generators:
        tables.hold_voltage(generator)
    gen = [tables.generator_row(generator) for generator in network.generators]
    branch = [tables.branch_row(branch) for branch in network.branches]
    return Case(
        network.base_mva,
        tables.bus,
        np.array(gen).reshape(-1, G.APF + 1),
        np.array(branch).reshape(-1, Br.ANGMAX + 1),
        bus_names=tables.names,
    )


def _with_buses_at_open_ends(network: Network, remarks: Remarks) -> Network:
    buses = {bus.id: bus for bus in network.buses}
    branches = []
    for branch in network.branches:
        if branch.from_open != branch.to_open and not branch.out_of_service:
            open_bus, live_bus = (branch.from_bus, branch.to_bus)[:: 1 if branch.from_open else -1]
            end = replace(
                buses[live_bus],
                id=f"{branch.id} open end",
                name="",
                nominal_kv=buses[open_bus].nominal_kv,
                min_vm_pu=None,
                max_vm_pu=None,
                auxiliary=True,
            )
            buses[end.id] = end
            ends = (end.id, live_bus) if branch.from_open else (live_bus, end.id)
            branch = replace(branch, from_bus=ends[0], to_bus=ends[1], from_open=False, to_open=False)
            remarks.add(_REASON, "The open end of each of these branches is a bus of its own", branch.id)
        branches.append(branch)
    return replace(network, buses=tuple(buses.values()), branches=tuple(branches))


def _is_on(branch: Branch) -> bool:
    return not (branch.out_of_service or branch.from_open or branch.to_open)


class _Tables:
    def __init__(self, network: Network, remarks: Remarks) -> None:
        self._base_mva, self._remarks = network.base_mva, remarks
        self._buses = {bus.id: bus for bus in network.buses}
        self._held_pu: dict[int, float] = {}
        members = self._nodes(network)
        row_of_node = {node: row for row, node in enumerate(members)}
        self._rows = {bus.id: row_of_node[node] for node, buses in members.items() for bus in buses}
        numbered = all(map(_is_number, members))
        numbers = map(int, members) if numbered else range(1, len(members) + 1)
        self.bus = np.array(list(map(_bus_row, numbers, members.values()))).reshape(-1, B.VMIN + 1)
        firsts = [buses[0] for buses in members.values()]
        self.bus[:, B.BUS_AREA] = _group_numbers([bus.area for bus in firsts])
        self.bus[:, B.ZONE] = _group_numbers([bus.zone for bus in firsts])
        names = tuple(self._buses[node].name if numbered else node for node in members)
        self.names = names if any(names) else ()
        if not numbered:
            remarks.add(_REASON, "Buses are numbered from 1, and mpc.bus_name holds their ids")
        self._isolate_dead_buses(network)

    def _nodes(self, network: Network) -> dict[str, list[Bus]]:
        """MATPOWER has no switches and cannot solve a branch without impedance, so their buses become one."""
        ties = [(switch.from_bus, switch.to_bus) for switch in network.switches if not switch.open]
        ties += [(b.from_bus, b.to_bus) for b in network.branches if _is_on(b) and not b.has_impedance]
        node_of = representatives(self._buses, self._between_live_buses(ties))
        members = defaultdict(list)
        for bus in network.buses:
            members[node_of[bus.id]].append(bus)
            if node_of[bus.id] != bus.id:
                self._remarks.add(_REASON, "These buses are merged with those that they are coupled to", bus.id)
        return members

    def _between_live_buses(self, pairs: list[tuple[str, str]]) -> list[tuple[str, str]]:
        return [pair for pair in pairs if not any(self._buses[bus].out_of_service for bus in pair)]

    def _isolate_dead_buses(self, network: Network) -> None:
        links = self._between_live_buses([(b.from_bus, b.to_bus) for b in network.branches if _is_on(b)])
        island = representatives(range(len(self.bus)), [(self._rows[a], self._rows[b]) for a, b in links])
        live = {
            island[self._rows[generator.bus]]
            for generator in network.generators
            if generator.slack and not generator.out_of_service
        }
        self.bus[[row for row in island if live and island[row] not in live], B.BUS_TYPE] = BusType.NONE

    def _vm_pu(self, bus: str) -> float:
        return self._buses[bus].vm_pu or 1.0

    def _number(self, bus: str) -> float:
        return self.bus[self._rows[bus], B.BUS_I]

    def add_admittance(self, bus: str, y_mva: complex) -> None:
        self.bus[self._rows[bus], [B.GS, B.BS]] += y_mva.real, y_mva.imag

    def add_load(self, load: Load) -> None:
        if load.out_of_service:
            return
        v = self._vm_pu(load.bus)
        p_mw = load.p_mw * (1 + load.p_current_share * (v - 1) + load.p_impedance_share * (v * v - 1))
        q_mvar = load.q_mvar * (1 + load.q_current_share * (v - 1) + load.q_impedance_share * (v * v - 1))
        if load.p_current_share or load.p_impedance_share or load.q_current_share or load.q_impedance_share:
            self._remarks.add(_REASON, "Voltage-dependent loads are fixed at their present demand", load.id)
        self.bus[self._rows[load.bus], [B.PD, B.QD]] += p_mw, q_mvar

    def hold_voltage(self, generator: Generator) -> None:
        row = self._rows[generator.bus]
        if generator.setpoint_pu is None or generator.out_of_service:
            return
        self._held_pu[row] = generator.setpoint_pu
        if self._rows[generator.regulated_bus or generator.bus] != row:
            self._held_pu[row] = self._buses[generator.bus].vm_pu or generator.setpoint_pu
            message = "Generators that hold a remote bus hold their own, at its present voltage"
            self._remarks.add(_REASON, message, generator.id)
        self.bus[row, B.BUS_TYPE] = max(self.bus[row, B.BUS_TYPE], BusType.REF if generator.slack else BusType.PV)

    def generator_row(self, generator: Generator) -> list[float]:
        held_pu = self._held_pu.get(self._rows[generator.bus])
        # Every generator at a PV bus regulates in MATPOWER, so one that must not is given no room to.
        low, high = (
            (generator.q_mvar, generator.q_mvar)
            if held_pu and not generator.regulates
            else self._reactive_limits(generator)
        )
        row = [0.0] * (G.APF + 1)
        row[G.GEN_BUS], row[G.PG], row[G.QG] = self._number(generator.bus), generator.p_mw, generator.q_mvar
        row[G.QMIN], row[G.QMAX] = low, high
        row[G.VG] = held_pu or generator.setpoint_pu or self._vm_pu(generator.bus)
        row[G.MBASE], row[G.GEN_STATUS] = self._base_mva, not generator.out_of_service
        row[G.PMIN], row[G.PMAX] = _span(generator.min_p_mw, generator.max_p_mw)
        row[G.APF] = generator.participation_factor or 0.0
        return row

    def _reactive_limits(self, generator: Generator) -> tuple[float, float]:
        low, high = _span(generator.min_q_mvar, generator.max_q_mvar)
        if generator.capability_curve:
            p, lows, highs = np.array(
                sorted((c.p_mw, c.min_q_mvar, c.max_q_mvar) for c in generator.capability_curve)
            ).T
            low, high = float(np.interp(generator.p_mw, p, lows)), float(np.interp(generator.p_mw, p, highs))
        scale = self._vm_pu(generator.bus) ** 2 if generator.kind is GeneratorKind.STATIC_VAR_COMPENSATOR else 1
        return low * scale, high * scale

    def branch_row(self, branch: Branch) -> list[float]:
        """The ideal transformer at the to end is moved across the pi section to join the other."""
        t2, on = branch.to_ratio**2, _is_on(branch) and branch.has_impedance
        is_even = math.isclose(branch.from_b_pu, branch.to_b_pu, abs_tol=_ROUNDING_PU)
        charging = branch.from_b_pu if is_even and branch.has_impedance else 0.0
        y_from = complex(branch.from_g_pu, branch.from_b_pu - charging) / branch.ratio**2
        y_to = complex(branch.to_g_pu, branch.to_b_pu - charging) / t2
        is_live = _is_on(branch) and self._between_live_buses([(branch.from_bus, branch.to_bus)])
        if is_live and abs(y_from) + abs(y_to) > _ROUNDING_PU:
            self.add_admittance(branch.from_bus, y_from * self._base_mva)
            self.add_admittance(branch.to_bus, y_to * self._base_mva)
            message = "Iron loss and uneven charging stand at the buses, where MATPOWER counts them as load"
            self._remarks.add(_REASON, message, branch.id)
        if branch.external:
            self._remarks.add(
                _REASON, "MATPOWER counts the loss of these branches, which stand for the outside", branch.id
            )
        if branch.reverse_r_pu is not None or branch.reverse_x_pu is not None:
            self._remarks.add(_REASON, "Asymmetric branches have their forward impedance both ways", branch.id)
        ratio = branch.ratio / branch.to_ratio
        row = [0.0] * (Br.ANGMAX + 1)
        row[Br.F_BUS], row[Br.T_BUS] = self._number(branch.from_bus), self._number(branch.to_bus)
        row[Br.BR_R], row[Br.BR_X], row[Br.BR_B] = branch.r_pu * t2, branch.x_pu * t2, 2 * charging / t2
        row[Br.RATE_A] = self._rating_mva(branch, branch.rating_mva, branch.to_rating_mva)
        row[Br.RATE_B] = self._rating_mva(branch, branch.emergency_rating_mva, branch.to_emergency_rating_mva)
        row[Br.TAP], row[Br.SHIFT] = ratio if branch.transformer or ratio != 1 else 0, branch.shift_deg
        row[Br.BR_STATUS], row[Br.ANGMIN], row[Br.ANGMAX] = on, -360, 360
        return row

    def _rating_mva(self, branch: Branch, from_mva: float, to_mva: float | None) -> float:
        """MATPOWER has one rating for both ends. The higher is taken, so that what was within limits still is."""
        ratings = [from_mva, from_mva if to_mva is None else to_mva]
        if branch.rating_is_current and any(ratings):
            ratings = [ratings[0] * self._vm_pu(branch.from_bus), ratings[1] * self._vm_pu(branch.to_bus)]
            self._remarks.add(_REASON, "Current ratings are MVA ratings at the present voltage", branch.id)
        return max(ratings)


def _is_number(name: str) -> bool:
    return name.isascii() and name.isdigit() and name[0] != "0" and len(name) < 10


def _group_numbers(names: list[str]) -> list[int]:
    """For areas or zones, which MATPOWER numbers from 1."""
    if all(map(_is_number, names)):
        return list(map(int, names))
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names), 1)}
    return [numbers[name] for name in names]


def _span(low: float | None, high: float | None) -> tuple[float, float]:
    return -math.inf if low is None else low, math.inf if high is None else high


def _bus_row(number: int, members: list[Bus]) -> list[float]:
    first = members[0]
    defaults = [_OPEN_BAND_PU if bus.auxiliary else _DEFAULT_BAND_PU for bus in members]
    row = [0.0] * (B.VMIN + 1)
    row[B.BUS_I], row[B.BUS_TYPE] = number, BusType.NONE if first.out_of_service else BusType.PQ
    row[B.VM], row[B.VA], row[B.BASE_KV] = first.vm_pu or 1.0, first.va_deg or 0.0, first.nominal_kv
    bands = list(zip(members, defaults, strict=True))
    row[B.VMIN] = max(low if bus.min_vm_pu is None else bus.min_vm_pu for bus, (low, _) in bands)
    row[B.VMAX] = min(high if bus.max_vm_pu is None else bus.max_vm_pu for bus, (_, high) in bands)
    return row
