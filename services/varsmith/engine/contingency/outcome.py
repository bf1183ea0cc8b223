"""How a grid fares after one contingency, as in state.proto."""

from dataclasses import dataclass
from enum import Enum, auto

from varsmith.engine.limits.limit import Violation
from varsmith.engine.stability.modes import ModalAnalysis


class OutageStatus(Enum):
    SECURE = auto()
    VIOLATED = auto()
    DIVERGED = auto()
    ISLANDING = auto()
    SKIPPED = auto()


@dataclass(frozen=True, kw_only=True)
class OutageResult:
    id: str
    status: OutageStatus
    violations: tuple[Violation, ...] = ()
    inherited_violations: tuple[Violation, ...] = ()
    min_vm_pu: float | None = None
    max_vm_pu: float | None = None
    min_eigenvalue: float | None = None
    modal: ModalAnalysis | None = None
    lost_buses: tuple[str, ...] = ()
    lost_load_mw: float = 0.0
    lost_generation_mw: float = 0.0
    binding: bool = False
    detail: str = ""
    harmed: bool = False

    @property
    def is_unsecured(self) -> bool:
        return self.status in (OutageStatus.VIOLATED, OutageStatus.DIVERGED)


@dataclass(frozen=True)
class Comparison:
    """The same contingencies at some settings, and at the present ones: as ScreenResult in solver_service.proto."""

    outages: tuple[OutageResult, ...] = ()
    before: tuple[OutageResult, ...] = ()  # empty if the snapshot diverges
