"""Timing, and the rows that a benchmark prints."""

import time
from collections.abc import Callable
from dataclasses import dataclass

Clock = Callable[[], float]  # does some work, and gives its seconds


def clock(work: Callable[..., object], *arguments: object, **options: object) -> Clock:
    def once() -> float:
        began = time.perf_counter()
        work(*arguments, **options)
        return time.perf_counter() - began

    return once


def fastest(*clocks: Clock, rounds: int = 5) -> list[float]:
    """The best time of each. They take turns, so that a machine's slow spell falls on all of them."""
    return [min(times) for times in zip(*([each() for each in clocks] for _ in range(rounds)), strict=True)]


@dataclass(frozen=True)
class Row:
    what: str
    ours: str
    against: str = ""
    ratio: float | None = None
    target: float | None = None
    at_most: bool = False

    @property
    def is_missed(self) -> bool:
        if self.ratio is None or self.target is None:
            return False
        return self.ratio > self.target if self.at_most else self.ratio < self.target

    def __str__(self) -> str:
        ratio = (
            "" if self.ratio is None else f"{self.ratio:,.{2 if self.ratio < 3 else 1 if self.ratio < 100 else 0}f}×"
        )
        target = "" if self.target is None else f"{'≤' if self.at_most else '≥'} {self.target:,g}×"
        return f"| {self.what} | {self.ours} | {self.against} | {ratio} | {target}{', missed' * self.is_missed} |"


def duration(seconds: float) -> str:
    scale, unit = (1e6, "µs") if seconds < 1e-3 else (1e3, "ms") if seconds < 1 else (1, "s")
    return f"{seconds * scale:.3g} {unit}"
