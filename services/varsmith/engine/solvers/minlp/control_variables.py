"""Every control as one continuous variable: its change from the present state.

A setpoint or a reactive output changes in p.u., a shunt in p.u. of susceptance, and a tap in −1/ratio,
because a transformer's admittances are exactly quadratic in that.
"""

import numpy as np

from varsmith.engine.arrays import Bools, Complexes, Floats, Ints
from varsmith.engine.network.control import Control, ControlKind
from varsmith.engine.problem.problem import Problem

UNITS_PER_RANGE = 20  # about the steps of an OLTC, so that a unit is one step or its like
SMALLEST_UNIT = 1e-5  # for a control whose range has no width


class ControlVariables:
    """Converts between a problem's settings and the optimiser's variables."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.is_stepped = problem.is_stepped
        self.is_tap = np.array([control.kind is ControlKind.TAP for control in problem.controls], bool)
        # The change at each step, a row for each control, padded with infinity.
        self.step_values = _padded([_step_values(control, problem.grid.base_mva) for control in problem.controls])
        self.low, self.high = self.change(problem.low), self.change(problem.high)
        units = np.where(self.is_stepped, np.clip(problem.high - problem.low, 1, UNITS_PER_RANGE), UNITS_PER_RANGE)
        # A change of everyday size, which makes controls of different kinds comparable.
        self.unit = np.maximum((self.high - self.low) / units, SMALLEST_UNIT)

    def __len__(self) -> int:
        return len(self.unit)

    def change(self, settings: Floats) -> Floats:
        is_index = self._problem.is_stepped
        steps = np.where(is_index, np.rint(settings), 0).astype(int)
        return np.where(is_index, self.step_values[np.arange(len(steps)), steps], settings - self._problem.present)

    def settings(self, change: Floats) -> Floats:
        """On the nearest steps. Of two steps that are alike, the present one."""
        problem = self._problem
        distance = np.abs(self.step_values - change[:, None])
        step = np.where(distance.min(axis=1) < np.abs(change), distance.argmin(axis=1), problem.present)
        value = np.where(change == 0, problem.present, np.clip(problem.present + change, problem.low, problem.high))
        return np.where(self.is_stepped, step, value)

    def settings_of(self, controls: Ints, changes: Floats) -> Floats:
        """Of these controls, which may repeat."""
        problem = self._problem
        steps = np.abs(self.step_values[controls] - changes[:, None]).argmin(axis=1)
        moved = np.where(problem.is_stepped[controls], steps, problem.present[controls] + changes)
        return np.where(changes == 0, problem.present[controls], moved)

    def on_steps(self, change: Floats) -> Floats:
        return self.change(self.settings(change))


class AdmittanceCurves:
    """b and c of y = a + b u + c u², for the branches or the shunts that one kind of control sets.

    A table that no parabola fits, as where the impedance varies, gets the one through the steps at hand.
    """

    def __init__(
        self, problem: Problem, variables: ControlVariables, kind: ControlKind, shape: tuple[int, ...]
    ) -> None:
        self._fitted = np.zeros((2, *shape), complex)
        by_steps: dict[int, list[tuple[int, int, Complexes]]] = {}
        for number, control in enumerate(problem.controls):
            if control.steps and control.kind is kind:
                own = by_steps.setdefault(len(control.steps.values), [])
                own += [(number, *each) for each in zip(control.targets, control.steps.admittance, strict=True)]
        self._irregular = []
        for steps, own in by_steps.items():  # those with as many steps are fitted together
            numbers, targets, tables = map(np.array, zip(*own, strict=True))
            u, tables = variables.step_values[numbers, :steps], tables.reshape(len(own), steps, -1)
            slopes, is_exact = _parabolas(u, tables, np.rint(problem.present[numbers]).astype(int))
            self._fitted[:, targets] = slopes.reshape(2, len(own), *shape[1:])
            if not is_exact.all():
                self._irregular.append((numbers[~is_exact], targets[~is_exact], u[~is_exact], tables[~is_exact]))

    def at(self, change: Floats) -> Complexes:
        slopes = self._fitted.copy()
        for numbers, targets, u, tables in self._irregular:
            step = np.abs(u - change[numbers, None]).argmin(axis=1)
            first = np.maximum(np.minimum(step - 1, u.shape[1] - 3), 0)
            near = np.arange(len(u))[:, None], first[:, None] + np.arange(min(3, u.shape[1]))
            slopes[:, targets] = _parabolas(u[near], tables[near], step - first)[0].reshape(slopes[:, targets].shape)
        return slopes


def _parabolas(u: Floats, tables: Complexes, through: Ints) -> tuple[Complexes, Bools]:
    """For each row of steps and its table: b and c by least squares, and whether they fit exactly."""
    own = np.arange(len(u)), through
    is_curved = np.count_nonzero(np.diff(np.sort(u)), axis=1) > 1
    powers = np.stack([u - u[own][:, None], (u**2 - u[own][:, None] ** 2) * is_curved[:, None]], axis=-1)
    rise = tables - tables[own][:, None]
    slopes = (np.linalg.pinv(powers, rcond=1e-8) @ rise).astype(complex)
    is_exact = np.abs(powers @ slopes - rise).max(axis=(1, 2)) <= 1e-10 * np.abs(tables).max(axis=(1, 2))
    return slopes.swapaxes(0, 1), is_exact


def _padded(rows: list[Floats]) -> Floats:
    table = np.full((len(rows), max(map(len, rows), default=0) + 1), np.inf)
    for padded, row in zip(table, rows, strict=True):
        padded[: len(row)] = row
    return table


def _step_values(control: Control, base_mva: float) -> Floats:
    if not control.steps:
        return np.empty(0)
    values = -1 / control.steps.values if control.kind is ControlKind.TAP else control.steps.values / base_mva
    return values - values[round(control.present)]
