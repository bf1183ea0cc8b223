"""Turns an objective and a violation into the one number that every algorithm minimises."""

import numpy as np

from varsmith.engine.arrays import Floats

DIVERGED = 1e12


class Scoring:
    def __init__(self) -> None:
        self._weights = np.array([1.0, 1e3])

    def cost(self, scores: Floats) -> Floats:
        return scores @ self._weights
