"""The map between the unit cube, where algorithms search, and a problem's settings."""

import numpy as np

from varsmith.engine.arrays import Floats
from varsmith.engine.problem.problem import Problem

# Where a move has a price, a continuous control's axis gets a flat stretch at its present value, so that a
# search can land on it. Its length is this share of the control's range.
PLATEAU = 0.25


class Cube:
    def __init__(self, problem: Problem) -> None:
        self._low, self._high, self._present = problem.low, problem.high, problem.present
        self._span = problem.high - problem.low
        self._per_span = np.divide(1, self._span, out=np.zeros_like(self._span), where=self._span > 0)
        self._stepped = problem.is_stepped
        self._must_move = (problem.present < problem.low) | (problem.high < problem.present)
        has_price = np.array([control.move_cost > 0 for control in problem.controls], bool)
        self._plateau = np.where(has_price & ~self._must_move & ~self._stepped, PLATEAU, 0)
        self._has_plateaus = bool(self._plateau.any())
        self._present_share = self._shares(problem.present)
        self._origin = self.points(problem.present)
        cap = problem.spec.moves.max_moves
        self._staying = 0 if cap is None else max(len(problem.controls) - cap, 0)

    @property
    def caps_moves(self) -> bool:
        return self._staying > 0

    def points(self, settings: Floats) -> Floats:
        shares = self._shares(settings)
        if not self._has_plateaus:
            return shares
        return (shares + self._plateau * (1 + np.sign(shares - self._present_share)) / 2) / (1 + self._plateau)

    def settings(self, points: Floats) -> Floats:
        """In range and on whole steps, or exactly at the present value."""
        settings = self._across_plateaus(points) if self._has_plateaus else self._low + points * self._span
        settings = np.where(self._stepped, np.rint(settings), np.minimum(settings, self._high))
        if self.caps_moves:
            # The controls that are farthest from their present value move, after those that are out of range.
            urge = np.abs(points - self._origin) * (settings != self._present) + 2 * self._must_move
            staying = urge.argsort(axis=1, kind="stable")[:, : self._staying]
            np.put_along_axis(settings, staying, self._present[staying], axis=1)
        return settings

    def _shares(self, settings: Floats) -> Floats:
        """Of each control's range."""
        return ((settings - self._low) * self._per_span).clip(0, 1)

    def _across_plateaus(self, points: Floats) -> Floats:
        stretched = points * (1 + self._plateau)
        passed = (stretched - self._present_share).clip(0, self._plateau)
        stays = (passed > 0) & (passed < self._plateau)
        return np.where(stays, self._present, self._low + (stretched - passed) * self._span)
