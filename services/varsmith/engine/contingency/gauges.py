"""The limits that a chunk of solved outages breaks, read without building a grid for each.

After an outage every unit but the slack's keeps its reactive limits by saturating. That leaves a gauge for
each voltage, each rated branch end, and each slack's MW and MVAr.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from varsmith.engine.arrays import Complexes, Floats
from varsmith.engine.network.contingency import Contingency, grid_after
from varsmith.engine.network.grid import Grid
from varsmith.engine.problem.problem import FEASIBLE_PU
from varsmith.engine.results.assessment import Violation, ViolationKind

MOST_LISTED = 50  # of one outage's violations, and again of its inherited ones


class Reading(NamedTuple):
    """In p.u., by outage and gauge. The value is NaN where a node is dead or the outage has diverged."""

    value: Floats
    low: Floats  # as stated
    high: Floats
    vm: Floats  # the first gauges


class Findings(NamedTuple):
    violations: tuple[Violation, ...] = ()
    inherited: tuple[Violation, ...] = ()
    is_cut_short: bool = False


class Gauges:
    def __init__(self, grid: Grid) -> None:
        self._grid, branches, nodes = grid, grid.branches, grid.nodes
        self._slacks = np.flatnonzero(nodes.is_slack)
        self._slack_units = set(np.flatnonzero(nodes.is_slack[grid.generators.node]).tolist())
        self._slack_feeds = np.flatnonzero(nodes.is_slack[grid.pv_groups.node])
        self._watched = np.flatnonzero((np.isfinite(branches.rating) | nodes.is_slack[branches.ends]).any(axis=1))
        self._place = {branch: place for place, branch in enumerate(self._watched.tolist())}
        self._first_end = len(nodes)
        self._first_mw = self._first_end + 2 * len(self._watched)
        self._first_mvar = self._first_mw + len(self._slacks)
        self._labels: dict[int, tuple[ViolationKind, str, float]] = {}

    def read(self, outages: Sequence[Contingency], voltages: Complexes) -> Reading:
        grid, slacks, watched = self._grid, self._slacks, self._watched
        ends, y = grid.branches.ends[watched], grid.branches.admittance[watched].reshape(-1, 2, 2)
        vm, at_ends = np.abs(voltages), voltages[:, ends]
        power = at_ends * np.conj(y[:, :, 0] * at_ends[:, :, :1] + y[:, :, 1] * at_ends[:, :, 1:])
        for k, outage in enumerate(outages):
            for branch in self._place.keys() & outage.branches:
                power[k, self._place[branch]] = 0
            if outage.dead_nodes:
                vm[k, list(outage.dead_nodes)] = np.nan
        loading = np.abs(power) / np.where(grid.branches.rates_current[watched, None], vm[:, ends], 1)

        constant, linear, square = grid.nodes.demand[:, slacks]
        square = square + np.conj(grid.per_node(grid.shunts.node, grid.shunts.admittance)[slacks])
        made = np.column_stack([power[:, ends == node].sum(axis=1) for node in slacks])
        made += constant + vm[:, slacks] * (linear + vm[:, slacks] * square)
        feeding = grid.pv_groups.node[self._slack_feeds]
        fed = made.imag[:, np.searchsorted(slacks, feeding)] - grid.generation.imag[feeding]

        low, high = self._limits(grid, vm)
        for k, outage in enumerate(outages):
            if not self._slack_units.isdisjoint(outage.generators):
                after = grid_after(grid, Contingency(outage.id, generators=outage.generators))
                low[k], high[k] = self._limits(after, vm[k : k + 1])[:, 0]
                fed[k] += (grid.generation - after.generation).imag[feeding]
        return Reading(np.hstack([vm, loading.reshape(len(vm), -1), made.real, fed]), low, high, vm)

    def eased(self, outages: Sequence[Contingency], reading: Reading) -> Iterator[Contingency]:
        """Each with the ratings and slack limits that it breaks moved to where it stands."""
        ends, slacks = slice(self._first_end, self._first_mw), slice(self._first_mw, self._first_mvar)
        for outage, value, low, high in zip(outages, reading.value, reading.low, reading.high, strict=True):
            over = np.unique(np.flatnonzero(value[ends] > high[ends]) // 2)
            ratings = np.maximum(value[ends].reshape(-1, 2)[over], high[ends].reshape(-1, 2)[over])
            at_slacks = zip(self._slacks.tolist(), *(row[slacks].tolist() for row in (value, low, high)), strict=True)
            yield replace(
                outage,
                ratings=dict(zip(self._watched[over].tolist(), map(tuple, ratings.tolist()), strict=True)),
                slack_limits={node: (min(a, p), max(b, p)) for node, p, a, b in at_slacks if p < a or p > b},
            )

    def findings(self, outages: Sequence[Contingency], reading: Reading) -> list[Findings]:
        value, low, high, _ = reading
        is_broken = (value > high + FEASIBLE_PU) | (value < low - FEASIBLE_PU)
        row, gauge = np.divmod(np.flatnonzero(is_broken), value.shape[1])
        broken = value[row, gauge]
        columns = [gauge.tolist(), broken.tolist(), np.clip(broken, low[row, gauge], high[row, gauge]).tolist()]
        first = np.searchsorted(row, np.arange(len(outages) + 1)).tolist()
        return [
            self._sorted_out(outage, [column[start:end] for column in columns]) if start < end else Findings()
            for outage, start, end in zip(outages, first, first[1:], strict=False)
        ]

    def _limits(self, grid: Grid, vm: Floats) -> Floats:
        """(2, outages, gauges): the low and the high."""
        nodes, pv_groups, own = grid.nodes, grid.pv_groups, self._slack_feeds
        rating = grid.branches.rating[self._watched].ravel()
        low = np.concatenate([nodes.min_vm, np.zeros(len(rating)), nodes.min_p[self._slacks], pv_groups.min_q[own]])
        high = np.concatenate([nodes.max_vm, rating, nodes.max_p[self._slacks], pv_groups.max_q[own]])
        limits = np.repeat(np.array([[low], [high]]), len(vm), axis=1)
        per_square = np.array([[pv_groups.min_b[own]], [pv_groups.max_b[own]]])
        limits[:, :, self._first_mvar :] += per_square * vm[:, pv_groups.node[own]] ** 2
        return limits

    def _sorted_out(self, outage: Contingency, columns: list[list[float]]) -> Findings:
        """Gauges past their stated limit, into those that count and those that the outage's own limits allow."""
        counting, inherited = [], []
        for gauge, value, stated in zip(*columns, strict=True):
            limit = stated if gauge < self._first_end else self._own_limit(outage, int(gauge), value, stated)
            if abs(value - limit) > FEASIBLE_PU:
                counting.append((-abs(value - limit), int(gauge), value, limit))
            else:
                inherited.append((-abs(value - stated), int(gauge), value, stated))
        named: set[str] = set()
        violations, is_cut_short = self._worst(outage, counting, named)
        return Findings(violations, self._worst(outage, inherited, named)[0] if inherited else (), is_cut_short)

    def _own_limit(self, outage: Contingency, gauge: int, value: float, stated: float) -> float:
        """The nearest value that the outage's own limits allow."""
        if gauge < self._first_mw:
            place, end = divmod(gauge - self._first_end, 2)
            ratings = outage.ratings.get(int(self._watched[place]))
            return min(value, ratings[end]) if ratings else stated
        if gauge < self._first_mvar and (limits := outage.slack_limits.get(int(self._slacks[gauge - self._first_mw]))):
            return min(max(value, limits[0]), limits[1])
        return stated

    def _worst(
        self, outage: Contingency, broken: list[tuple[float, int, float, float]], named: set[str]
    ) -> tuple[tuple[Violation, ...], bool]:
        """Worst first, and whether there are more. A branch is `named` once, though it has two gauges."""
        found: list[Violation] = []
        for _, gauge, value, limit in sorted(broken):
            kind, name, unit = self._labels.get(gauge) or self._label(outage, gauge)
            if kind is ViolationKind.RATING:
                if name in named:
                    continue
                named.add(name)
            if len(found) == MOST_LISTED:
                return tuple(found), True
            found.append(Violation(kind, name, value * unit, limit * unit))
        return tuple(found), False

    def _label(self, outage: Contingency, gauge: int) -> tuple[ViolationKind, str, float]:
        """What a gauge measures, whose it is, and the size of its p.u."""
        grid, generators = self._grid, self._grid.generators
        if gauge < self._first_end:
            return self._labels.setdefault(gauge, (ViolationKind.VOLTAGE, grid.bus_id(gauge), 1.0))
        if gauge < self._first_mw:
            branch = grid.network.branches[grid.branches.row[self._watched[(gauge - self._first_end) // 2]]]
            return self._labels.setdefault(gauge, (ViolationKind.RATING, branch.id, grid.base_mva))
        if gauge < self._first_mvar:
            kind, among = (
                ViolationKind.SLACK,
                generators.is_slack & (generators.node == self._slacks[gauge - self._first_mw]),
            )
        else:
            kind, among = ViolationKind.REACTIVE, generators.pv_group == self._slack_feeds[gauge - self._first_mvar]
        first = next(unit for unit in np.flatnonzero(among).tolist() if unit not in outage.generators)
        return kind, grid.network.generators[generators.row[first]].id, grid.base_mva
