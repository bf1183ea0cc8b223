"""What the user asks of a network. Each field means what it means in problem.proto."""

from dataclasses import dataclass, field

from varsmith.engine.network.control import ControlKind

ObjectiveWeights = dict[str, float]  # by the name of each objective


@dataclass(frozen=True)
class StepRange:
    min: float
    max: float
    step: float


@dataclass(frozen=True, kw_only=True)
class ControlRule:
    id: str = ""
    kind: ControlKind | None = None
    locked: bool | None = None
    min: float | None = None
    max: float | None = None
    step: float | None = None
    max_change: float | None = None
    max_steps: int | None = None
    move_cost: float | None = None


@dataclass(frozen=True, kw_only=True)
class AddedShunt:
    id: str = ""
    bus: str
    min_mvar: float = 0.0
    max_mvar: float
    step_mvar: float


@dataclass(frozen=True, kw_only=True)
class VoltageBand:
    buses: tuple[str, ...] = ()
    nominal_kv: float | None = None
    min_vm_pu: float | None = None
    max_vm_pu: float | None = None


@dataclass(frozen=True)
class TapGang:
    ids: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class DemandChange:
    bus: str
    p_mw: float = 0.0
    q_mvar: float = 0.0


@dataclass(frozen=True, kw_only=True)
class NamedContingency:
    id: str
    elements: tuple[str, ...] = ()
    loads: tuple[str, ...] = ()
    buses: tuple[str, ...] = ()
    switches: tuple[str, ...] = ()
    demand_changes: tuple[DemandChange, ...] = ()


@dataclass(frozen=True, kw_only=True)
class VoltageChangeLimit:
    buses: tuple[str, ...] = ()
    nominal_kv: float | None = None
    max_drop_pu: float | None = None
    max_rise_pu: float | None = None


@dataclass(frozen=True, kw_only=True)
class Security:
    outages: tuple[str, ...] = ()
    all_outages: bool = False
    voltage_bands: tuple[VoltageBand, ...] = ()
    rating_factor: float = 1.0
    min_eigenvalue: float | None = None
    contingencies: tuple[NamedContingency, ...] = ()
    voltage_changes: tuple[VoltageChangeLimit, ...] = ()


@dataclass(frozen=True, kw_only=True)
class MovePolicy:
    max_moves: int | None = None
    cost_per_move: float = 0.0
    cost_per_tap_step: float = 0.0


@dataclass(frozen=True, kw_only=True)
class ProblemSpec:
    objective: ObjectiveWeights = field(default_factory=dict)
    default_taps: StepRange | None = None
    controls: tuple[ControlRule, ...] = ()
    added_shunts: tuple[AddedShunt, ...] = ()
    voltage_bands: tuple[VoltageBand, ...] = ()
    gang_parallel_taps: bool = False
    gangs: tuple[TapGang, ...] = ()
    strict_limits: bool = False
    security: Security = Security()
    moves: MovePolicy = MovePolicy()


@dataclass(frozen=True)
class Setpoint:
    id: str
    value: float | None = None
    position: int | None = None
