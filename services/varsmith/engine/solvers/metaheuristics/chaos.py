"""The chaotic maps that stand in for random numbers in two of the papers."""

from collections.abc import Callable

import numpy as np

from varsmith.engine.arrays import Floats

NUDGE = 1e-6  # far above rounding, so that the orbit leaves the fixed point within some ten steps


def orbit(step: Callable[[Floats], Floats], start: Floats, count: int) -> Floats:
    """`count` points, each the image of the one before. Every control has its own sequence."""
    points = [step(start)]
    while len(points) < count:
        points.append(step(points[-1]))
    return np.array(points)


def circle_map(x: Floats) -> Floats:
    """Eq. 14 of the AFP paper."""
    return (x + 0.2 - 0.5 / (2 * np.pi) * np.sin(2 * np.pi * x)) % 1


def logistic_map(y: Floats) -> Floats:
    """Eq. 29 of the HFPCHS paper, with μ = 4. A multiple of ¼ would end on a fixed point, so it is nudged off."""
    y = np.where(4 * y == np.rint(4 * y), np.abs(y - NUDGE), y)
    return 4 * y * (1 - y)
