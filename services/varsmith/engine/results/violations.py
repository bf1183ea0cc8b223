"""The limits that a solved grid breaks, by element."""

from collections.abc import Iterable, Iterator

import numpy as np

from varsmith.engine.arrays import Complexes, Floats, Ints
from varsmith.engine.network.grid import Grid
from varsmith.engine.powerflow.equations import branch_loading, unscheduled_power
from varsmith.engine.problem.problem import FEASIBLE_PU
from varsmith.engine.results.assessment import Violation, ViolationKind

_IN_PER_UNIT = (ViolationKind.VOLTAGE, ViolationKind.STABILITY, ViolationKind.CONTROL, ViolationKind.MOVES)


def excess_pu(violation: Violation, base_mva: float) -> float:
    return violation.excess / (1 if violation.kind in _IN_PER_UNIT else base_mva)


def worst_first(violations: Iterable[Violation], base_mva: float) -> tuple[Violation, ...]:
    return tuple(sorted(violations, key=lambda violation: -excess_pu(violation, base_mva)))


def find_violations(grid: Grid, voltage: Complexes) -> tuple[Violation, ...]:
    """Worst first. A node is named by its first bus, and its units together by the first of them."""
    nodes, pv_groups, generators, base = grid.nodes, grid.pv_groups, grid.generators, grid.base_mva
    vm, beyond_schedule = np.abs(voltage), unscheduled_power(grid, voltage)

    def first_unit(among: np.ndarray) -> str:
        return grid.network.generators[generators.row[np.argmax(among & generators.is_running)]].id

    found = [
        Violation(ViolationKind.VOLTAGE, grid.bus_id(node), value, limit)
        for node, value, limit in _outside(vm, nodes.min_vm, nodes.max_vm)
    ]
    found += [
        Violation(ViolationKind.REACTIVE, first_unit(generators.pv_group == pv_group), value * base, limit * base)
        for pv_group, value, limit in _outside(beyond_schedule.imag[pv_groups.node], *pv_groups.limits(vm))
        if pv_groups.is_running[pv_group]
    ]
    found += [
        Violation(
            ViolationKind.SLACK, first_unit(generators.is_slack & (generators.node == node)), value * base, limit * base
        )
        for node, value, limit in _outside((beyond_schedule + grid.generation).real, nodes.min_p, nodes.max_p)
    ]
    loading, rating = branch_loading(grid, voltage), grid.branches.rating
    worse_end = np.arange(len(rating)), (loading - rating).argmax(axis=1)
    found += [
        Violation(ViolationKind.RATING, grid.network.branches[grid.branches.row[k]].id, value * base, limit * base)
        for k, value, limit in _outside(loading[worse_end], np.zeros(len(rating)), rating[worse_end])
    ]
    return worst_first(found, base)


def split_violations(
    stated: Grid, eased: Grid, voltage: Complexes
) -> tuple[tuple[Violation, ...], tuple[Violation, ...]]:
    """Those that count, against the eased limits; and those that are only inherited, against the stated ones."""
    counting = find_violations(eased, voltage)
    named = {(violation.kind, violation.id) for violation in counting}
    return counting, tuple(v for v in find_violations(stated, voltage) if (v.kind, v.id) not in named)


def _outside(values: Floats, low: Floats, high: Floats) -> Iterator[tuple[int, float, float]]:
    limit = np.clip(values, low, high)
    places: Ints = np.flatnonzero(np.abs(values - limit) > FEASIBLE_PU)
    return zip(places.tolist(), values[places].tolist(), limit[places].tolist(), strict=True)
