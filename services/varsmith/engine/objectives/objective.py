"""What each objective has to state, and what is reported of it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from varsmith.engine.arrays import Complexes
from varsmith.engine.network.grid import Grid
from varsmith.engine.powerflow.measurements import Monitor
from varsmith.engine.spec import ProblemSpec


@dataclass(frozen=True)
class ObjectiveValue:
    """As in state.proto."""

    kind: str
    value: float
    more_is_better: bool = False


class Objective(ABC):
    """A cost that is linear in sums of measurements, or in their distances from targets.

    The sums give its value on a batch and its derivatives.
    """

    name: ClassVar[str]  # its field of Objective in problem.proto, and in capitals its ObjectiveKind
    more_is_better: ClassVar[bool] = False  # its value is then minus its cost

    def __init__(self, grid: Grid, spec: ProblemSpec) -> None:
        self.grid, self.spec = grid, spec

    @abstractmethod
    def cost(self, weight: float) -> Monitor:
        """In the objective's own unit, times the weight."""

    @abstractmethod
    def typical(self, start: float) -> float:
        """A size by which solvers scale it, given its value at the start: NaN if that diverges."""

    def constant(self) -> float:
        """What its cost has beside the sums. A search leaves it out."""
        return 0.0

    def lacks(self) -> str:
        """Why this problem does not define it, if so."""
        return ""

    def value(self, grid: Grid, voltage: Complexes, eigenvalue: float | None = None) -> ObjectiveValue:
        """At one state of the grid; NaN if it needs the eigenvalue and none is given."""
        monitor = self.cost(1.0)
        cost = self.constant() + monitor.cost(monitor.sums.values(grid, voltage, eigenvalue))
        return ObjectiveValue(self.name.upper(), -cost if self.more_is_better else cost, self.more_is_better)
