"""Branches and shunts as pieces: one for each step that the element can take.

In a real state one piece of each element carries everything and the others nothing. The relaxation lets
them share. A piece is described by two phasors, its from voltage V and a multiple J of its from current, of
which its other voltage and both currents are linear combinations. So every power is linear in

    w = |V|²,  s = V conj(J)  and  l = |J|²,  and |s|² = w l is relaxed to |s|² ≤ w l.
"""

from dataclasses import dataclass

import numpy as np

from varsmith.engine.arrays import Bools, Complexes, Floats, Ints
from varsmith.engine.network.control import ControlKind
from varsmith.engine.problem.problem import Problem


@dataclass(frozen=True)
class Pieces:
    """The elements are the grid's branches, then its shunts."""

    ends: Ints  # (elements, 2); the same node twice for a shunt, and for a branch that is open or has no impedance
    element: Ints  # by piece
    has_current: Bools  # by piece: its ends differ, so J is a phasor of its own
    voltage: Complexes  # (pieces, 2, 2): at the from and the to end, as multiples of V and of J
    current: Complexes

    def largest_j(self, max_vm: Floats) -> Floats:
        """By piece with a current: V_to = a V + b J, solved for J."""
        (a, b), (at_from, at_to) = (
            np.abs(self.voltage[self.has_current, 1]).T,
            max_vm[self.piece_ends[self.has_current]].T,
        )
        return (at_to + a * at_from) / b

    @property
    def piece_ends(self) -> Ints:
        return self.ends[self.element]


def split_into_pieces(problem: Problem) -> Pieces:
    grid = problem.grid
    ends = np.vstack([grid.branches.ends, np.c_[grid.shunts.node, grid.shunts.node]])
    states = list(np.vstack([grid.branches.admittance, _as_two_ports(grid.shunts.admittance)])[:, None])
    for control in problem.controls:
        for target, steps in zip(control.targets, control.steps.admittance if control.steps else (), strict=False):
            allowed = steps[round(control.low) : round(control.high) + 1]
            if control.kind is ControlKind.TAP:
                states[target] = allowed
            else:
                states[len(grid.branches.row) + target] = _as_two_ports(_corners(allowed))
    element = np.repeat(np.arange(len(ends)), [len(steps) for steps in states])
    y = np.concatenate([np.empty((0, 4)), *states]).reshape(-1, 2, 2)
    has_current = (ends[:, 0] != ends[:, 1])[element]

    # J = I / |y| is about the voltage across the branch, so it is bounded by a few p.u. whatever the impedance.
    y_ff, y_ft = y[has_current, 0].T
    voltage = np.tile(np.array([1, 0], complex), (len(y), 2, 1))
    voltage[has_current, 1] = np.c_[-y_ff / y_ft, np.abs(y_ft) / y_ft]
    return Pieces(ends, element, has_current, voltage, y @ voltage)


def _as_two_ports(shunts: Complexes) -> Complexes:
    return np.pad(shunts[:, None], ((0, 0), (0, 3)))


def _corners(steps: Complexes) -> Complexes:
    """Without those that lie on the line between their neighbours, which shared pieces reach anyway."""
    is_inner = np.zeros(len(steps), bool)
    turn = np.diff(steps)[1:] * np.diff(steps)[:-1].conj()
    is_inner[1:-1] = (turn.imag == 0) & (turn.real > 0)
    return steps[~is_inner]
