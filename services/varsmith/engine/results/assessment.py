"""What is said about a solved grid. Each field means what it means in state.proto."""

from dataclasses import dataclass
from enum import Enum, auto

from varsmith.engine.errors import Notice


@dataclass(frozen=True, slots=True, kw_only=True)
class BusState:
    id: str
    name: str = ""
    nominal_kv: float = 0.0
    energised: bool = False
    vm_pu: float = 0.0
    va_deg: float = 0.0
    min_vm_pu: float | None = None
    max_vm_pu: float | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class GeneratorState:
    id: str
    name: str = ""
    bus: str
    energised: bool = False
    p_mw: float = 0.0
    q_mvar: float = 0.0
    min_q_mvar: float | None = None
    max_q_mvar: float | None = None
    regulating: bool = False


@dataclass(frozen=True, slots=True, kw_only=True)
class BranchState:
    id: str
    energised: bool = False
    from_p_mw: float = 0.0
    from_q_mvar: float = 0.0
    to_p_mw: float = 0.0
    to_q_mvar: float = 0.0
    loading_percent: float | None = None


class ViolationKind(Enum):
    VOLTAGE = auto()
    REACTIVE = auto()
    SLACK = auto()
    RATING = auto()
    STABILITY = auto()
    CONTROL = auto()
    MOVES = auto()


@dataclass(frozen=True, slots=True)
class Violation:
    kind: ViolationKind
    id: str
    value: float
    limit: float

    @property
    def excess(self) -> float:
        return abs(self.value - self.limit)


@dataclass(frozen=True, slots=True)
class BusFigure:
    bus: str
    value: float


@dataclass(frozen=True)
class Mode:
    eigenvalue: float
    participations: tuple[BusFigure, ...]


@dataclass(frozen=True)
class ModalAnalysis:
    modes: tuple[Mode, ...]
    sensitivities: tuple[BusFigure, ...]


@dataclass(frozen=True)
class ModalOptions:
    modes: int = 5
    buses: int = 10  # 0: all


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

    @property
    def is_unsecured(self) -> bool:
        return self.status in (OutageStatus.VIOLATED, OutageStatus.DIVERGED)


@dataclass(frozen=True, kw_only=True)
class Assessment:
    converged: bool = False
    feasible: bool = False
    loss_mw: float = 0.0
    deviation_pu: float = 0.0
    min_eigenvalue: float | None = None
    violations: tuple[Violation, ...] = ()
    inherited_violations: tuple[Violation, ...] = ()
    buses: tuple[BusState, ...] = ()
    generators: tuple[GeneratorState, ...] = ()
    branches: tuple[BranchState, ...] = ()
    modal: ModalAnalysis | None = None
    outages: tuple[OutageResult, ...] = ()
    notices: tuple[Notice, ...] = ()
