"""What each kind of limit has to state, and what is reported of one that is broken."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from varsmith.engine.arrays import Floats
from varsmith.engine.network.grid import Grid
from varsmith.engine.powerflow.measurements import Bounds, Sums
from varsmith.engine.spec import ProblemSpec

FEASIBLE_PU = 1e-6  # by how much an answer may pass a limit


@dataclass(frozen=True, slots=True)
class Violation:
    """As in state.proto."""

    kind: str
    id: str
    value: float
    limit: float

    @property
    def excess(self) -> float:
        return abs(self.value - self.limit)


class Limit(ABC):
    """low ≤ sums ≤ high in p.u., with a row for each element. The sums give its value on a batch and its derivatives.

    A method's grid is the one that the limit was made for, or that grid after a contingency.
    """

    kind: ClassVar[str]  # its ViolationKind in state.proto
    is_power: ClassVar[bool] = True  # it is reported in MW, MVAr or MVA, and otherwise as it is
    is_inherited: ClassVar[bool] = False  # where it is broken at the start, it must only get no worse
    relative_error: ClassVar[float] = 0.0  # of the kernel's value, by which a search stays clear of the bound

    def __init__(self, grid: Grid, spec: ProblemSpec) -> None:
        self.spec = spec
        self.sums = self.measured(grid)

    @abstractmethod
    def measured(self, grid: Grid) -> Sums: ...

    @abstractmethod
    def bounds(self, grid: Grid) -> Bounds: ...

    @abstractmethod
    def element_id(self, grid: Grid, row: int) -> str: ...

    def offset(self, grid: Grid, row: int, vm: Floats) -> float:
        """What a report adds to both the value and the bound, at these voltages."""
        return 0.0
