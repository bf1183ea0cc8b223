"""What can be measured on a solved grid. Every limit and objective is stated in weighted sums of these quantities.

The kernel evaluates such sums for batches, and the MINLP model differentiates them, so neither knows any limit.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from varsmith.engine.arrays import Bools, Complexes, Floats, Ints
from varsmith.engine.network.grid import Grid
from varsmith.engine.powerflow.equations import branch_loading, branch_power, unscheduled_power


class Quantity(IntEnum):
    """In p.u. A branch end is numbered 2 × branch, plus 1 at the to end."""

    VM = 0  # by node
    Q_GEN = 1  # by PV group
    P_SLACK = 2  # by slack node: its generation beyond the schedule
    P_FLOW = 3  # by branch end, into the branch
    Q_FLOW = 4
    Q_LESS_MAX_B = 5  # by PV group: Q − max_b V², which a compensator's upper limit keeps below a constant
    Q_LESS_MIN_B = 6
    # Each of the rest is a row by itself.
    LOADING = 7  # by branch end, for its rating alone: apparent power or current
    LOSS = 8  # of the whole grid, for a linear objective alone
    EIGENVALUE = 9  # the reduced Jacobian's nearest to zero
    VM_CHANGE = 10  # by node: since the base case at the same settings; 0 there, and at a node that is cut off


AT_BRANCH_ENDS = (Quantity.P_FLOW, Quantity.Q_FLOW, Quantity.LOADING)


@dataclass(frozen=True)
class Sums:
    """`count` rows. Term k adds factor[k] × the quantity[k] of element[k] to row[k]."""

    count: int
    row: Ints
    quantity: Ints
    element: Ints
    factor: Floats

    def __add__(self, other: "Sums") -> "Sums":
        """Row by row."""
        return _gathered(self.count, [self, other])

    def into_rows(self, row: ArrayLike, count: int) -> "Sums":
        """Row r is added to row[r] of `count` new ones."""
        return replace(self, count=count, row=np.broadcast_to(row, self.count).astype(np.int64)[self.row])

    def select(self, rows: Ints) -> "Sums":
        """These rows alone, which must be in rising order."""
        kept = np.isin(self.row, rows)
        row = np.searchsorted(rows, self.row[kept])
        return Sums(len(rows), row, self.quantity[kept], self.element[kept], self.factor[kept])

    def rows_with(self, *quantities: Quantity) -> Ints:
        return np.unique(self.row[np.isin(self.quantity, quantities)])

    @property
    def branch_ends(self) -> Ints:
        return self.element[np.isin(self.quantity, AT_BRANCH_ENDS)]

    def values(self, grid: Grid, voltage: Complexes, eigenvalue: float | None = None) -> Floats:
        """For one state, in plain numpy: the reference for the kernel, and what an answer is judged by."""
        vm, unscheduled, flows = np.abs(voltage), unscheduled_power(grid, voltage), branch_power(grid, voltage)
        groups = grid.pv_groups
        q_gen, square = unscheduled.imag[groups.node], vm[groups.node] ** 2
        measured = {
            Quantity.VM: vm,
            Quantity.Q_GEN: q_gen,
            Quantity.P_SLACK: unscheduled.real,
            Quantity.P_FLOW: flows.real.ravel(),
            Quantity.Q_FLOW: flows.imag.ravel(),
            Quantity.Q_LESS_MAX_B: q_gen - groups.max_b * square,
            Quantity.Q_LESS_MIN_B: q_gen - groups.min_b * square,
            Quantity.LOADING: branch_loading(grid, voltage).ravel(),
            Quantity.LOSS: np.array([flows.real[~grid.branches.is_external].sum()]),
            Quantity.EIGENVALUE: np.array([eigenvalue], float),
            Quantity.VM_CHANGE: np.zeros(len(vm)),
        }
        first = np.cumsum([0, *map(len, measured.values())])
        terms = self.factor * np.concatenate(list(measured.values()))[first[self.quantity] + self.element]
        return np.bincount(self.row, terms, self.count).astype(float)


def measure(quantity: Quantity, elements: ArrayLike = (0,), factor: ArrayLike = 1.0) -> Sums:
    """A row for each of these elements."""
    element = np.asarray(elements, np.int64).ravel()
    count = len(element)
    return Sums(count, np.arange(count), np.full(count, int(quantity)), element, np.full(count, factor, float))


def stacked(parts: Sequence[Sums]) -> Sums:
    first = np.cumsum([0, *(part.count for part in parts)]).tolist()
    shifted = [replace(part, row=part.row + start) for part, start in zip(parts, first, strict=False)]
    return _gathered(first[-1], [measure(Quantity.VM, ()), *shifted])


def _gathered(count: int, parts: Sequence[Sums]) -> Sums:
    columns = ("row", "quantity", "element", "factor")
    return Sums(count, *(np.concatenate([getattr(part, name) for part in parts]) for name in columns))


class Bounds(NamedTuple):
    """By row; infinite where there is none."""

    low: Floats
    high: Floats

    def excess(self, values: Floats) -> Floats:
        """Negative inside."""
        return np.maximum(values - self.high, self.low - values)


@dataclass(frozen=True)
class Monitor:
    """Sums to evaluate for each candidate, and what they count for.

    A hard row's distance from its bounds is a violation. Any other row costs weight × distance + slope × value.
    """

    sums: Sums = field(default_factory=lambda: stacked([]))
    bounds: Bounds = field(default_factory=lambda: Bounds(np.empty(0), np.empty(0)))
    is_hard: Bools = field(default_factory=lambda: np.empty(0, bool))
    weight: Floats = field(default_factory=lambda: np.empty(0))
    slope: Floats = field(default_factory=lambda: np.empty(0))

    def __add__(self, other: "Monitor") -> "Monitor":
        """Its rows, and then the other's."""
        return Monitor(
            stacked([self.sums, other.sums]),
            Bounds(*np.hstack([self.bounds, other.bounds])),
            *(np.r_[getattr(self, name), getattr(other, name)] for name in ("is_hard", "weight", "slope")),
        )

    def cost(self, values: Floats) -> float:
        return float(self.weight @ np.maximum(self.bounds.excess(values), 0) + self.slope @ values)


def monitor_of(
    sums: Sums,
    low: ArrayLike = -np.inf,
    high: ArrayLike = np.inf,
    *,
    is_hard: bool = False,
    weight: ArrayLike = 0.0,
    slope: ArrayLike = 0.0,
) -> Monitor:
    low, high, weight, slope = (np.full(sums.count, column, float) for column in (low, high, weight, slope))
    return Monitor(sums, Bounds(low, high), np.full(sums.count, is_hard), weight, slope)
