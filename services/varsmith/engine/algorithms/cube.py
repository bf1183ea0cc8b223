"""The map between the unit cube, where algorithms search, and a problem's settings."""

import numpy as np

from varsmith.engine.arrays import Floats
from varsmith.engine.problem.problem import Problem

# Where a move has a price, a continuous control stays put within this distance of its present value.
STAYING_RADIUS = 0.05


class Cube:
    def __init__(self, problem: Problem) -> None:
        self._low, self._high, self._present = problem.low, problem.high, problem.present
        self._span = problem.high - problem.low
        self._per_span = np.divide(1, self._span, out=np.zeros_like(self._span), where=self._span > 0)
        self._stepped = problem.is_stepped
        self._origin = self.points(problem.present)
        may_stay = (problem.low <= problem.present) & (problem.present <= problem.high)
        has_price = np.array([control.move_cost > 0 for control in problem.controls], bool)
        self._radius = np.where(has_price & may_stay & ~self._stepped, STAYING_RADIUS, 0)
        self._has_radius = bool(self._radius.any())
        self._must_move = ~may_stay
        cap = problem.spec.moves.max_moves
        self._staying = 0 if cap is None else max(len(problem.controls) - cap, 0)

    @property
    def caps_moves(self) -> bool:
        return self._staying > 0

    def points(self, settings: Floats) -> Floats:
        return ((settings - self._low) * self._per_span).clip(0, 1)

    def settings(self, points: Floats) -> Floats:
        """In range and on whole steps, or exactly at the present value."""
        settings = np.minimum(self._low + points * self._span, self._high)
        settings = np.where(self._stepped, np.rint(settings), settings)
        if self._has_radius:
            settings = np.where(np.abs(points - self._origin) < self._radius, self._present, settings)
        if self.caps_moves:
            # The controls that are farthest from their present value move, after those that are out of range.
            urge = np.abs(points - self._origin) * (settings != self._present) + self._must_move
            staying = urge.argsort(axis=1, kind="stable")[:, : self._staying]
            np.put_along_axis(settings, staying, self._present[staying], axis=1)
        return settings
