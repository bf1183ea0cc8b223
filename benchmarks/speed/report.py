"""Timing, and the rows that a benchmark prints."""

import time
from collections.abc import Callable
from dataclasses import dataclass


def best_of(work: Callable[[], object], repeats: int = 5) -> float:
    """Seconds, for the fastest of several tries."""

    def once() -> float:
        began = time.perf_counter()
        work()
        return time.perf_counter() - began

    return min(once() for _ in range(repeats))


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
