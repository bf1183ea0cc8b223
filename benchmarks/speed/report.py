"""Timing, and the rows that a benchmark prints."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from statistics import fmean, median

Clock = Callable[[], float]  # does some work, and gives its seconds


def clock(work: Callable[..., object], *arguments: object, **options: object) -> Clock:
    def once() -> float:
        began = time.perf_counter()
        work(*arguments, **options)
        return time.perf_counter() - began

    return once


def cpu_clock(work: Callable[..., object], *arguments: object, **options: object) -> Clock:
    """For work in this process, whose CPU time other processes disturb far less."""

    def once() -> float:
        began = time.process_time()
        work(*arguments, **options)
        return time.process_time() - began

    return once


def in_turns(*clocks: Clock, rounds: int = 5, turn_seconds: float = 0.1) -> list[float]:
    """The median of each one's turns, and in a turn the mean.

    A shared machine has slow spells. They fall on all alike only if the turns alternate and are about as long:
    the best of several tries would favour the shorter work.
    """

    def turn(once: Clock) -> float:
        end, times = time.perf_counter() + turn_seconds, [once()]
        while time.perf_counter() < end:
            times.append(once())
        return fmean(times)

    return [median(times) for times in zip(*([turn(each) for each in clocks] for _ in range(rounds)), strict=True)]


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
            "" if self.ratio is None else f"{self.ratio:,.{2 if self.ratio < 10 else 1 if self.ratio < 100 else 0}f}×"
        )
        target = "" if self.target is None else f"{'≤' if self.at_most else '≥'} {self.target:,g}×"
        return f"| {self.what} | {self.ours} | {self.against} | {ratio} | {target}{', missed' * self.is_missed} |"


def duration(seconds: float) -> str:
    scale, unit = (1e6, "µs") if seconds < 0.9995e-3 else (1e3, "ms") if seconds < 0.9995 else (1, "s")
    return f"{seconds * scale:.3g} {unit}"
