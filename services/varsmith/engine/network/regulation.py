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


def reactive_limits(gen: Generator) -> tuple[float, float]:
    """In MVAr, at the generator's scheduled MW."""
    if gen.capability_curve:
        curve = sorted((point.p_mw, point.min_q_mvar, point.max_q_mvar) for point in gen.capability_curve)
        p_mw, lows, highs = zip(*curve, strict=True)
        return float(np.interp(gen.p_mw, p_mw, lows)), float(np.interp(gen.p_mw, p_mw, highs))
    return _or(gen.min_q_mvar, -math.inf), _or(gen.max_q_mvar, math.inf)


def find_regulation(network: Network, topology: Topology) -> Regulation:
    node_of = topology.node_of
    rows = [row for row, g in enumerate(network.generators) if not g.out_of_service and node_of[g.bus] != DEAD]
    running = [network.generators[row] for row in rows]
    notices: list[Notice] = []
    held_by = _held_nodes(running, topology, notices)  # by the node of a PV group
    pv_group_at = {node: pv_group for pv_group, node in enumerate(held_by)}
    members: dict[int, list[Generator]] = defaultdict(list)
    for gen in running:
        if gen.regulates:
            members[held_by[node_of[gen.bus]]].append(gen)
    share = {gen.id: part for group in members.values() for gen, part in zip(group, _shares(group), strict=True)}
    avr_of = {held: number for number, held in enumerate(members)}

    base = network.base_mva
    min_q, max_q = np.array([reactive_limits(gen) for gen in running]).T / base
    generators = Generators(
        row=np.array(rows),
        node=np.array([node_of[gen.bus] for gen in running]),
        power=np.array([complex(gen.p_mw, 0 if gen.regulates else gen.q_mvar) for gen in running]) / base,
        min_p=np.array([_or(gen.min_p_mw, -math.inf) for gen in running]) / base,
        max_p=np.array([_or(gen.max_p_mw, math.inf) for gen in running]) / base,
        min_q=min_q,
        max_q=max_q,
        is_compensator=np.array([gen.kind is GeneratorKind.STATIC_VAR_COMPENSATOR for gen in running]),
        is_slack=np.array([gen.slack for gen in running]),
        is_running=np.ones(len(running), bool),
        pv_group=np.array([pv_group_at[node_of[gen.bus]] if gen.regulates else NONE for gen in running]),
        share=np.array([share.get(gen.id, 0.0) for gen in running]),
        participation=np.zeros(len(running)),
    )
    avrs = Avrs(
        node=np.array(list(members), np.int64),
        setpoint=np.array([_setpoint(group, notices) for group in members.values()], float),
        is_remote=np.array([any(node_of[gen.bus] != held for gen in group) for held, group in members.items()], bool),
    )
    return Regulation(generators, avrs, np.array([avr_of[held] for held in held_by.values()], np.int64), tuple(notices))


def _or(value: float | None, default: float) -> float:
    return default if value is None else value


def _held_nodes(running: list[Generator], topology: Topology, notices: list[Notice]) -> dict[int, int]:
    """For each node with regulating generators, the one node whose voltage they hold."""
    held_by: dict[int, int] = {}
    for gen in (gen for gen in running if gen.regulates):
        own, wanted = topology.node_of[gen.bus], topology.node_of[gen.regulated_bus or gen.bus]
        if wanted == DEAD or topology.island[wanted] != topology.island[own]:
            message = f"Generator {gen.id} has no path to bus {gen.regulated_bus}, so it holds its own bus instead."
            notices.append(Notice("REGULATED_BUS_UNREACHABLE", message, (gen.id,)))
            wanted = own
        if held_by.setdefault(own, wanted) != wanted:
            message = f"Generator {gen.id} holds another bus than the first generator at its bus, and now joins it."
            notices.append(Notice("CONFLICTING_REGULATION", message, (gen.id,)))
    return held_by


def _shares(group: list[Generator]) -> list[float]:
    """By the generators' own weights if all have one, else by reactive range, else equally."""
    weights = [_or(gen.reactive_share, math.nan) for gen in group]
    ranges = [high - low for low, high in map(reactive_limits, group)]
    chosen = next(w for w in (weights, ranges, [1.0] * len(group)) if 0 < sum(w) < math.inf)
    return [weight / sum(chosen) for weight in chosen]


def _setpoint(group: list[Generator], notices: list[Notice]) -> float | None:
    """The last generator's, as in MATPOWER."""
    last = group[-1]
    if any(gen.setpoint_pu != last.setpoint_pu for gen in group):
        stated = listed(f"{gen.id} ({gen.setpoint_pu:g})" for gen in group)
        message = f"Generators {stated} hold one bus at different setpoints; {last.setpoint_pu:g} p.u. is used."
        notices.append(Notice("CONFLICTING_SETPOINTS", message, tuple(gen.id for gen in group)))
    return last.setpoint_pu
