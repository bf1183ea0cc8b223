"""How far each limit of the base case is from being broken, for many settings at once."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from varsmith.engine.arrays import Bools, Complexes, Floats, Ints
from varsmith.engine.network.control import ControlKind
from varsmith.engine.powerflow.batch import BatchSolver
from varsmith.engine.powerflow.equations import Solution
from varsmith.engine.problem.evaluator import PATIENCE
from varsmith.engine.problem.problem import Problem
from varsmith.engine.security.sweep import chunk_size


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
        nodes, branches, fed = grid.nodes, grid.branches, grid.feeds.node  # every slack's node is a feed's
        self._watched = np.flatnonzero((np.isfinite(branches.rating) | np.isin(branches.ends, fed)).any(axis=1))
        self._shunts = np.flatnonzero(np.isin(grid.shunts.node, fed))
        self._two_ports = _Switched(problem, ControlKind.TAP, branches.admittance, self._watched)
        self._shunt_admittances = _Switched(problem, ControlKind.SHUNT, grid.shunts.admittance, self._shunts)
        self._reactive = [k for k, control in enumerate(problem.controls) if control.kind is ControlKind.REACTIVE]
        units = [problem.controls[k].targets[0] for k in self._reactive]
        drawn_at = np.r_[branches.ends[self._watched].ravel(), grid.shunts.node[self._shunts], grid.units.node[units]]
        self._into_feeds = sparse.eye_array(len(nodes), format="csr")[fed][:, drawn_at.astype(int)]
        feeds, rating = grid.feeds, branches.rating[self._watched].ravel()
        limits = np.r_[
            nodes.max_vm, -nodes.min_vm, feeds.max_q, -feeds.min_q, nodes.max_p[fed], -nodes.min_p[fed], rating
        ]
        self._finite = np.flatnonzero(np.isfinite(limits))
        self._limits = limits[self._finite]
        self.is_voltage = self._finite < 2 * len(nodes)  # by limit

    def solve(self, settings: Floats, near: Complexes) -> Iterator[States]:
        """In chunks of bounded size. `near` are voltages to start from."""
        grid, size = self._problem.grid, self.chunk_size
        self._solver.start_from(Solution(near, np.zeros(len(grid.feeds.node), np.int8)))
        for first in range(0, len(settings), size):
            batch = self._solver.solve(settings[first : first + size], with_voltages=True)
            batch.voltages[~batch.converged] = near
            excess = self._limited(batch.settings, batch.voltages)[:, self._finite] - self._limits
            excess[~batch.converged] = np.inf
            yield States(excess, batch.loss_mw, batch.voltages, batch.converged)

    def after(self, settings: Floats, moves: Sequence[Move], near: Complexes) -> States:
        """After each of these moves in turn; they are at most one chunk."""
        trials = np.tile(settings, (len(moves), 1))
        for k, move in enumerate(moves):
            trials[k:, move.control] = move.end
        return next(self.solve(trials, near))

    def _limited(self, settings: Floats, voltages: Complexes) -> Floats:
        """What each limit applies to, with the sign that makes it an upper one."""
        grid, count = self._problem.grid, len(settings)
        ends, feeds, vm = grid.branches.ends[self._watched], grid.feeds, np.abs(voltages)
        y, at_ends = self._two_ports.at(settings), voltages[:, ends]
        power = at_ends * np.conj(y[:, :, ::2] * at_ends[:, :, :1] + y[:, :, 1::2] * at_ends[:, :, 1:])
        loading = np.abs(power) / np.where(grid.branches.rates_current[self._watched, None], vm[:, ends], 1)
        drawn = [
            power.reshape(count, -1),
            np.conj(self._shunt_admittances.at(settings)) * vm[:, grid.shunts.node[self._shunts]] ** 2,
            -1j * (settings - self._problem.present)[:, self._reactive],
        ]
        v, (constant, linear, square) = vm[:, feeds.node], grid.nodes.demand[:, feeds.node]
        made = np.hstack(drawn) @ self._into_feeds.T + constant + v * (linear + v * square)
        p, q = made.real, made.imag - grid.generation.imag[feeds.node]
        return np.hstack([vm, -vm, q - feeds.max_b * v**2, feeds.min_b * v**2 - q, p, -p, loading.reshape(count, -1)])
