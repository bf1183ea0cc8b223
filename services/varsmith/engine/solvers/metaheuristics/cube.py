"""The map between the unit cube, where algorithms search, and a problem's settings.

Every candidate crosses it both ways, so the two loops are compiled.
"""

import numpy as np
from numba import njit

from varsmith.engine.arrays import Floats
from varsmith.engine.problem.problem import Problem

# Where a move has a cost, a continuous control's axis gets a flat stretch at its present value, so that a
# search can land on it. Its length is this share of the control's range.
PLATEAU = 0.25
LOW, HIGH, PRESENT, PRESENT_SHARE, FLAT, IS_STEPPED = range(6)  # the rows of the table of axes


class Cube:
    def __init__(self, problem: Problem) -> None:
        low, high, self._present = problem.low, problem.high, problem.present
        self._on_resolution = problem.on_resolution
        self._must_move = (self._present < low) | (high < self._present)
        has_cost = np.array([control.move_cost > 0 for control in problem.controls], bool)
        flat = np.where(has_cost & ~self._must_move & ~problem.is_stepped, PLATEAU, 0)
        share = np.divide(self._present - low, high - low, out=np.zeros_like(low), where=high > low).clip(0, 1)
        self._controls = np.array([low, high, self._present, share, flat, problem.is_stepped])
        self._origin = self.points(np.array([self._present]))
        cap = problem.spec.moves.max_moves
        self._unmoved_count = 0 if cap is None else max(len(problem.controls) - cap, 0)

    @property
    def caps_moves(self) -> bool:
        return self._unmoved_count > 0

    def points(self, settings: Floats) -> Floats:
        return self.repaired(np.empty_like(settings), np.full_like(settings, np.nan), settings)

    def repaired(self, points: Floats, settings: Floats, repaired: Floats) -> Floats:
        """The points, brought into the cube, and moved along each axis on which their settings were repaired."""
        return _repaired(self._controls, points, settings, repaired)

    def settings(self, points: Floats) -> Floats:
        """In range and on whole steps or the resolution, or exactly at the present value."""
        settings = self._on_resolution(_settings(self._controls, points))
        if self.caps_moves:
            # The controls that are farthest from their present value move, after those that are out of range.
            priority = np.abs(points.clip(0, 1) - self._origin) * (settings != self._present) + 2 * self._must_move
            unmoved = priority.argsort(axis=1, kind="stable")[:, : self._unmoved_count]
            np.put_along_axis(settings, unmoved, self._present[unmoved], axis=1)
        return settings


@njit(inline="always")
def _clip(value: float, most: float) -> float:
    return min(max(value, 0.0), most)


@njit(cache=True, error_model="numpy")
def _settings(controls: Floats, points: Floats) -> Floats:
    settings = np.empty(points.shape)
    for row in range(len(points)):
        for k in range(points.shape[1]):
            low, high, flat, present = controls[LOW, k], controls[HIGH, k], controls[FLAT, k], controls[PRESENT, k]
            stretched = _clip(points[row, k], 1.0) * (1 + flat)
            passed = _clip(stretched - controls[PRESENT_SHARE, k], flat)
            value = present if (passed > 0) & (passed < flat) else low + (stretched - passed) * (high - low)
            settings[row, k] = np.rint(value) if controls[IS_STEPPED, k] else min(value, high)
    return settings


@njit(cache=True, error_model="numpy")
def _repaired(controls: Floats, points: Floats, settings: Floats, repaired: Floats) -> Floats:
    moved = np.empty(points.shape)
    for row in range(len(points)):
        for k in range(points.shape[1]):
            low, high, flat, value = controls[LOW, k], controls[HIGH, k], controls[FLAT, k], repaired[row, k]
            share = _clip((value - low) / (high - low), 1.0) if high > low else 0.0
            passed = flat * (1 + np.sign(share - controls[PRESENT_SHARE, k])) / 2
            kept = _clip(points[row, k], 1.0)
            moved[row, k] = kept if value == settings[row, k] else (share + passed) / (1 + flat)
    return moved
