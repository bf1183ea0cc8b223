"""A test of range that a search makes twice for every batch, and that numpy needs five passes for."""

import numpy as np
from numba import njit

from varsmith.engine.arrays import Floats


@njit(cache=True)
def farthest_outside(settings: Floats, ranges: Floats) -> Floats:
    """By row: 0 if every setting lies between `ranges[0]` and `ranges[1]`, and NaN if one is NaN."""
    farthest, low, high = np.zeros(len(settings)), ranges[0], ranges[1]
    for row, each in enumerate(settings):
        is_inside = True
        for k in range(len(each)):
            is_inside &= (low[k] <= each[k]) & (each[k] <= high[k])
        for k in range(0 if is_inside else len(each)):
            farthest[row] = np.maximum(farthest[row], np.maximum(each[k] - high[k], low[k] - each[k]))
    return farthest
