"""How far each limit of the base case is from being broken, for many settings at once."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from varsmith.engine.arrays import Bools, Complexes, Floats, Ints
from varsmith.engine.contingency.gauges import MOST_LISTED
from varsmith.engine.contingency.sweep import chunk_size
from varsmith.engine.network.control import ControlKind
from varsmith.engine.powerflow.batch import BatchSolver
from varsmith.engine.powerflow.equations import Solution
from varsmith.engine.problem.evaluator import PATIENCE
from varsmith.engine.problem.problem import Problem
from varsmith.engine.results.assessment import Violation, ViolationKind


class Move(NamedTuple):
    control: int
    start: float
    end: float


class States(NamedTuple):
    """By settings. Where the power flow diverges, every excess is infinite."""

    excess: Floats  # by limit, in p.u.; negative where it holds. An upper and a lower limit are two.
    loss_mw: Floats
    voltages: Complexes
    converged: Bools


class _Switched:
    """The admittances of some branches or shunts, of which stepped controls move a part."""

    def __init__(self, problem: Problem, kind: ControlKind, admittance: Complexes, wanted: Ints) -> None:
        self._fixed, place = admittance[wanted], {target: k for k, target in enumerate(wanted.tolist())}
        devices = [
            (number, place[target], control.steps.admittance[member])
            for number, control in enumerate(problem.controls)
            for member, target in enumerate(control.targets)
            if control.kind is kind and control.steps and target in place
        ]
        self._control, self._place = np.array([device[:2] for device in devices], np.int64).reshape(-1, 2).T
        self._first = np.cumsum([0, *(len(device[2]) for device in devices)])[:-1]
        self._steps = np.concatenate([admittance[:0], *(device[2] for device in devices)])

    def at(self, settings: Floats) -> Complexes:
        admittance = np.repeat(self._fixed[None], len(settings), axis=0)
        admittance[:, self._place] = self._steps[self._first + settings[:, self._control].round().astype(int)]
        return admittance


class Margins:
    def __init__(self, problem: Problem) -> None:
        self._problem, grid = problem, problem.grid
        self.chunk_size = chunk_size(grid)
        self._solver = BatchSolver(
            grid, problem.first_guess, problem.controls, layout=problem.layout, patience=PATIENCE
        )
        nodes, branches, fed = grid.nodes, grid.branches, grid.pv_groups.node  # every slack's node is a feed's
        self._watched = np.flatnonzero((np.isfinite(branches.rating) | np.isin(branches.ends, fed)).any(axis=1))
        self._shunts = np.flatnonzero(np.isin(grid.shunts.node, fed))
        self._two_ports = _Switched(problem, ControlKind.TAP, branches.admittance, self._watched)
        self._shunt_admittances = _Switched(problem, ControlKind.SHUNT, grid.shunts.admittance, self._shunts)
        self._reactive = [k for k, control in enumerate(problem.controls) if control.kind is ControlKind.REACTIVE]
        generators = [problem.controls[k].targets[0] for k in self._reactive]
        drawn_at = np.r_[
            branches.ends[self._watched].ravel(), grid.shunts.node[self._shunts], grid.generators.node[generators]
        ]
        self._into_feeds = sparse.eye_array(len(nodes), format="csr")[fed][:, drawn_at.astype(int)]

        pv_groups, rating = grid.pv_groups, branches.rating[self._watched].ravel()
        low = np.r_[nodes.min_vm, pv_groups.min_q, nodes.min_p[fed], np.full(len(rating), -np.inf)]
        high = np.r_[nodes.max_vm, pv_groups.max_q, nodes.max_p[fed], rating]
        side, self._gauge = np.nonzero(np.isfinite([high, low]))
        self._sign, self._limit = 1 - 2 * side, np.array([high, low])[side, self._gauge]
        per_square = np.pad([pv_groups.max_b, pv_groups.min_b], ((0, 0), (len(nodes), len(fed) + len(rating))))
        self._per_square = per_square[side, self._gauge]  # of a compensator's limits
        self._node = np.r_[np.arange(len(nodes)), fed, fed, branches.ends[self._watched].ravel()][self._gauge]
        # By limit: the distance to the opposite one, and whether it is on a voltage.
        self.width = np.where(self._per_square == 0, (high - low)[self._gauge], np.inf)
        self.is_voltage = self._gauge < len(nodes)

    def solve(self, settings: Floats, near: Complexes) -> Iterator[States]:
        """In chunks of bounded size. `near` are voltages to start from."""
        grid, size = self._problem.grid, self.chunk_size
        self._solver.start_from(Solution(near, np.zeros(len(grid.pv_groups.node), np.int8)))
        for first in range(0, len(settings), size):
            batch = self._solver.solve(settings[first : first + size], with_voltages=True)
            batch.voltages[~batch.converged] = near
            values = self._gauges(batch.settings, batch.voltages)
            excess = self._sign * (values[:, self._gauge] - self._limits(batch.voltages))
            excess[~batch.converged] = np.inf
            yield States(excess, batch.loss_mw, batch.voltages, batch.converged)

    def after(self, settings: Floats, moves: Sequence[Move], near: Complexes) -> States:
        """After each of these moves in turn; they are at most one chunk."""
        trials = np.tile(settings, (len(moves), 1))
        for k, move in enumerate(moves):
            trials[k:, move.control] = move.end
        return next(self.solve(trials, near))

    def violations(self, excess: Floats, voltage: Complexes, among: Bools) -> tuple[Violation, ...]:
        """The worst of these limits of one state, each element once."""
        found: dict[tuple[ViolationKind, str], Violation] = {}
        limits, chosen = self._limits(voltage), np.flatnonzero(among)
        for k in chosen[np.argsort(-excess[chosen], kind="stable")][:MOST_LISTED].tolist():
            kind, name = self._label(int(self._gauge[k]))
            unit = 1 if self.is_voltage[k] else self._problem.grid.base_mva
            value = limits[k] + self._sign[k] * excess[k]
            found.setdefault((kind, name), Violation(kind, name, float(value * unit), float(limits[k] * unit)))
        return tuple(found.values())

    def _label(self, gauge: int) -> tuple[ViolationKind, str]:
        grid, generators = self._problem.grid, self._problem.grid.generators
        if (place := gauge - len(grid.nodes)) < 0:
            return ViolationKind.VOLTAGE, grid.bus_id(gauge)
        if (end := place - 2 * len(grid.pv_groups.node)) >= 0:
            return ViolationKind.RATING, grid.network.branches[grid.branches.row[self._watched[end // 2]]].id
        is_mw, pv_group = divmod(place, len(grid.pv_groups.node))
        first = np.argmax((generators.pv_group == pv_group) & (generators.is_slack | (not is_mw)))
        return ViolationKind.SLACK if is_mw else ViolationKind.REACTIVE, grid.network.generators[
            generators.row[first]
        ].id

    def _limits(self, voltages: Complexes) -> Floats:
        if not self._per_square.any():
            return self._limit
        return self._limit + self._per_square * np.abs(voltages)[..., self._node] ** 2

    def _gauges(self, settings: Floats, voltages: Complexes) -> Floats:
        """Each node's voltage, each feed's MVAr, the MW at each feed's node, and each watched branch end's loading."""
        grid, count = self._problem.grid, len(settings)
        ends, pv_groups, vm = grid.branches.ends[self._watched], grid.pv_groups, np.abs(voltages)
        y, at_ends = self._two_ports.at(settings), voltages[:, ends]
        power = at_ends * np.conj(y[:, :, ::2] * at_ends[:, :, :1] + y[:, :, 1::2] * at_ends[:, :, 1:])
        loading = np.abs(power) / np.where(grid.branches.rates_current[self._watched, None], vm[:, ends], 1)
        drawn = [
            power.reshape(count, -1),
            np.conj(self._shunt_admittances.at(settings)) * vm[:, grid.shunts.node[self._shunts]] ** 2,
            -1j * (settings - self._problem.present)[:, self._reactive],
        ]
        v, (constant, linear, square) = vm[:, pv_groups.node], grid.nodes.demand[:, pv_groups.node]
        made = np.hstack(drawn) @ self._into_feeds.T + constant + v * (linear + v * square)
        return np.hstack([vm, made.imag - grid.generation.imag[pv_groups.node], made.real, loading.reshape(count, -1)])
