"""From the ids that a user names to the contingencies that can be solved, and the result of the others."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from varsmith.engine.arrays import Ints
from varsmith.engine.contingency.islanding import BridgeFinder
from varsmith.engine.contingency.outcome import OutageResult, OutageStatus
from varsmith.engine.contingency.own_limits import relax_inherited_limits
from varsmith.engine.errors import Fault, InvalidProblemError, listed, nearest
from varsmith.engine.network.contingency import Contingency
from varsmith.engine.network.elements import Bus, Network
from varsmith.engine.network.grid import Grid
from varsmith.engine.problem.problem import Problem
from varsmith.engine.run_control import RunControl


@dataclass(frozen=True)
class Equipment:
    """What trips under one id, as rows of the network's tables."""

    id: str
    branches: list[int] = field(default_factory=list)
    generators: list[int] = field(default_factory=list)


@dataclass(frozen=True)
class ContingencyPlan:
    """Each id is in just one of the other three."""

    ids: tuple[str, ...]
    contingencies: tuple[Contingency, ...]  # the kernel solves these, so a search can secure them
    rebuilt: tuple[Equipment, ...]  # these change the nodes, slacks or AVRs, and need a grid of their own
    settled: tuple[OutageResult, ...]  # islanding or skipped, whatever the settings


def contingency_ids(problem: Problem) -> tuple[str, ...]:
    """Those that the problem asks for, each once. A branch that trips with others gives their common id."""
    security, grid = problem.spec.security, problem.grid
    named = [equipment.id for equipment in _find(grid.network, security.outages)]
    if security.all_outages:
        branches = (grid.network.branches[row] for row in grid.branches.row.tolist())
        named += [branch.equipment_id or branch.id for branch in branches]
        named += [grid.network.generators[row].id for row in grid.generators.row.tolist()]
    return tuple(dict.fromkeys(named))


def plan_contingencies(
    problem: Problem, ids: Sequence[str] | None = None, run_control: RunControl = RunControl()
) -> ContingencyPlan:
    """Of these ids, or else of the problem's. A cancel ends it; a deadline does not, as half a plan is of no use."""
    wanted = _find(problem.grid.network, contingency_ids(problem) if ids is None else ids)
    planner = _Planner(problem.contingency_grid)
    planned = [planner.plan(equipment) for equipment in wanted]
    return ContingencyPlan(
        ids=tuple(equipment.id for equipment in wanted),
        contingencies=relax_inherited_limits(
            problem, [item for item in planned if isinstance(item, Contingency)], run_control
        ),
        rebuilt=tuple(item for item in planned if isinstance(item, Equipment)),
        settled=tuple(item for item in planned if isinstance(item, OutageResult)),
    )


def islanding(name: str, buses: Iterable[Bus], load_mw: float, generation_mw: float) -> OutageResult | None:
    """The result of a contingency that cuts these buses off, unless all of them are auxiliary."""
    if not (real := tuple(bus.id for bus in buses if not bus.auxiliary)):
        return None
    return OutageResult(
        id=name,
        status=OutageStatus.ISLANDING,
        lost_buses=real,
        lost_load_mw=float(load_mw),
        lost_generation_mw=float(generation_mw),
        detail=f"It cuts buses off from every slack: {listed(real)}.",
    )


def _find(network: Network, ids: Sequence[str]) -> list[Equipment]:
    if not ids:
        return []
    known: dict[str, Equipment] = {}
    for row, branch in enumerate(network.branches):
        name = branch.equipment_id or branch.id
        known.setdefault(name, Equipment(name)).branches.append(row)
    for row, generator in enumerate(network.generators):
        known.setdefault(generator.id, Equipment(generator.id)).generators.append(row)
    for branch in network.branches:
        known.setdefault(branch.id, known[branch.equipment_id or branch.id])
    InvalidProblemError.raise_any(
        Fault(f"problem.security.outages[{place}]", f"there is no branch or generator {name!r}{_hint(name, known)}")
        for place, name in enumerate(ids)
        if name not in known
    )
    return list({known[name].id: known[name] for name in ids}.values())


def _hint(unknown: str, known: Collection[str]) -> str:
    swapped = re.sub(r"^([^-#]+)-([^-#]+)", r"\2-\1", unknown)
    return (
        f"; the nearest is {swapped}, with the ends the other way round"
        if swapped in known
        else nearest(unknown, known)
    )


class _Planner:
    def __init__(self, grid: Grid) -> None:
        self._grid, self._bridges = grid, BridgeFinder(grid)
        self._branch_at = {row: k for k, row in enumerate(grid.branches.row.tolist())}
        self._generator_at = {row: k for k, row in enumerate(grid.generators.row.tolist())}
        self._slack_generators = set(np.flatnonzero(grid.generators.is_slack).tolist())
        self._remote = np.flatnonzero(grid.avrs.is_remote[grid.pv_groups.avr])
        self._buses_at: dict[int, list[int]] = defaultdict(list)
        for row, node in enumerate(grid.node_of_bus.tolist()):
            self._buses_at[node].append(row)

    def plan(self, equipment: Equipment) -> Contingency | Equipment | OutageResult:
        grid, name = self._grid, equipment.id
        branches = tuple(self._branch_at[row] for row in equipment.branches if row in self._branch_at)
        generators = tuple(self._generator_at[row] for row in equipment.generators if row in self._generator_at)
        if not branches and not generators:
            return _skipped(name, "It is out of service or not energised already.")
        if lost_slacks := self._slack_generators.intersection(generators):
            node, others = (
                grid.generators.node[lost_slacks.pop()],
                grid.generators.node[list(self._slack_generators - set(generators))],
            )
            if grid.nodes.island[node] not in grid.nodes.island[others]:
                return _skipped(name, "It is its island's only slack, so no generator would take up the lost MW.")
            if node not in others:
                return equipment
        if not all(grid.network.branches[row].has_impedance for row in equipment.branches if row in self._branch_at):
            return equipment
        outage = Contingency(name, branches, generators)
        return self._plan_parting(equipment, outage, parts) if (parts := self._bridges.parts(branches)) else outage

    def _plan_parting(
        self, equipment: Equipment, outage: Contingency, parts: list[Ints]
    ) -> Contingency | Equipment | OutageResult:
        grid = self._grid
        dead = sorted(node for part in parts if not grid.nodes.is_slack[part].any() for node in part.tolist())
        buses = (grid.network.buses[row] for row in sorted(row for node in dead for row in self._buses_at[node]))
        load, generation = grid.nodes.demand[:, dead].real.sum(), grid.generation[dead].real.sum()
        if result := islanding(outage.id, buses, load * grid.base_mva, generation * grid.base_mva):
            return result
        if len(self._remote) and any(map(self._parts_an_avr, parts)):
            return equipment
        branches = np.flatnonzero(np.isin(grid.branches.ends, dead).any(axis=1))
        generators = np.flatnonzero(np.isin(grid.generators.node, dead))
        return Contingency(
            outage.id,
            branches=tuple(sorted({*outage.branches, *branches.tolist()})),
            generators=tuple(sorted({*outage.generators, *generators.tolist()})),
            dead_nodes=tuple(dead),
        )

    def _parts_an_avr(self, part: Ints) -> bool:
        """Whether some PV group and the node that it holds end up apart."""
        pv_groups, remote = self._grid.pv_groups, self._remote
        held = self._grid.avrs.node[pv_groups.avr[remote]]
        return bool((np.isin(pv_groups.node[remote], part) != np.isin(held, part)).any())


def _skipped(name: str, reason: str) -> OutageResult:
    return OutageResult(id=name, status=OutageStatus.SKIPPED, detail=reason)
