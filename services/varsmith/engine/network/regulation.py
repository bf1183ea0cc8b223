"""Groups a network's generators by the voltage that they hold."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from varsmith.engine.arrays import Ints
from varsmith.engine.errors import Notice, listed
from varsmith.engine.network.elements import Generator, GeneratorKind, Network
from varsmith.engine.network.grid import NONE, Avrs, Generators
from varsmith.engine.network.topology import DEAD, Topology


@dataclass(frozen=True)
class Regulation:
    generators: Generators
    avrs: Avrs
    pv_group_avr: Ints
    notices: tuple[Notice, ...]


def reactive_limits(unit: Generator) -> tuple[float, float]:
    """In MVAr, at the unit's scheduled MW."""
    if unit.capability_curve:
        curve = sorted((point.p_mw, point.min_q_mvar, point.max_q_mvar) for point in unit.capability_curve)
        p_mw, lows, highs = zip(*curve, strict=True)
        return float(np.interp(unit.p_mw, p_mw, lows)), float(np.interp(unit.p_mw, p_mw, highs))
    return _or(unit.min_q_mvar, -math.inf), _or(unit.max_q_mvar, math.inf)


def find_regulation(network: Network, topology: Topology) -> Regulation:
    node_of = topology.node_of
    rows = [row for row, g in enumerate(network.generators) if not g.out_of_service and node_of[g.bus] != DEAD]
    running = [network.generators[row] for row in rows]
    notices: list[Notice] = []
    held_by = _held_nodes(running, topology, notices)  # by the node of a feed
    pv_group_at = {node: pv_group for pv_group, node in enumerate(held_by)}
    members: dict[int, list[Generator]] = defaultdict(list)
    for unit in running:
        if unit.regulates:
            members[held_by[node_of[unit.bus]]].append(unit)
    share = {unit.id: part for group in members.values() for unit, part in zip(group, _shares(group), strict=True)}
    regulator_of = {held: number for number, held in enumerate(members)}

    base = network.base_mva
    min_q, max_q = np.array([reactive_limits(unit) for unit in running]).T / base
    generators = Generators(
        row=np.array(rows),
        node=np.array([node_of[unit.bus] for unit in running]),
        power=np.array([complex(unit.p_mw, 0 if unit.regulates else unit.q_mvar) for unit in running]) / base,
        min_p=np.array([_or(unit.min_p_mw, -math.inf) for unit in running]) / base,
        max_p=np.array([_or(unit.max_p_mw, math.inf) for unit in running]) / base,
        min_q=min_q,
        max_q=max_q,
        is_compensator=np.array([unit.kind is GeneratorKind.STATIC_VAR_COMPENSATOR for unit in running]),
        is_slack=np.array([unit.slack for unit in running]),
        is_running=np.ones(len(running), bool),
        pv_group=np.array([pv_group_at[node_of[unit.bus]] if unit.regulates else NONE for unit in running]),
        share=np.array([share.get(unit.id, 0.0) for unit in running]),
    )
    avrs = Avrs(
        node=np.array(list(members)),
        setpoint=np.array([_setpoint(group, notices) for group in members.values()], float),
        is_remote=np.array([any(node_of[unit.bus] != held for unit in group) for held, group in members.items()]),
    )
    return Regulation(generators, avrs, np.array([regulator_of[held] for held in held_by.values()]), tuple(notices))


def _or(value: float | None, default: float) -> float:
    return default if value is None else value


def _held_nodes(running: list[Generator], topology: Topology, notices: list[Notice]) -> dict[int, int]:
    """For each node with regulating units, the one node whose voltage they hold."""
    held_by: dict[int, int] = {}
    for unit in (unit for unit in running if unit.regulates):
        own, wanted = topology.node_of[unit.bus], topology.node_of[unit.regulated_bus or unit.bus]
        if wanted == DEAD or topology.island[wanted] != topology.island[own]:
            message = f"Unit {unit.id} has no path to bus {unit.regulated_bus}, so it holds its own bus instead."
            notices.append(Notice("REGULATED_BUS_UNREACHABLE", message, (unit.id,)))
            wanted = own
        if held_by.setdefault(own, wanted) != wanted:
            message = f"Unit {unit.id} holds another bus than the first unit at its own bus, and now joins that one."
            notices.append(Notice("CONFLICTING_REGULATION", message, (unit.id,)))
    return held_by


def _shares(group: list[Generator]) -> list[float]:
    """By the units' own weights if all have one, else by reactive range, else equally."""
    weights = [_or(unit.reactive_share, math.nan) for unit in group]
    ranges = [high - low for low, high in map(reactive_limits, group)]
    chosen = next(w for w in (weights, ranges, [1.0] * len(group)) if 0 < sum(w) < math.inf)
    return [weight / sum(chosen) for weight in chosen]


def _setpoint(group: list[Generator], notices: list[Notice]) -> float | None:
    """The last unit's, as in MATPOWER."""
    last = group[-1]
    if any(unit.setpoint_pu != last.setpoint_pu for unit in group):
        stated = listed(f"{unit.id} ({unit.setpoint_pu:g})" for unit in group)
        message = f"Units {stated} hold one bus at different setpoints; {last.setpoint_pu:g} p.u. is used."
        notices.append(Notice("CONFLICTING_SETPOINTS", message, tuple(unit.id for unit in group)))
    return last.setpoint_pu
