from varsmith.v1 import network_pb2 as _network_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class ObjectiveKind(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    OBJECTIVE_KIND_UNSPECIFIED: _ClassVar[ObjectiveKind]
    OBJECTIVE_KIND_LOSS: _ClassVar[ObjectiveKind]
    OBJECTIVE_KIND_DEVIATION: _ClassVar[ObjectiveKind]
    OBJECTIVE_KIND_STABILITY: _ClassVar[ObjectiveKind]

class ControlKind(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    CONTROL_KIND_UNSPECIFIED: _ClassVar[ControlKind]
    CONTROL_KIND_VOLTAGE: _ClassVar[ControlKind]
    CONTROL_KIND_REACTIVE: _ClassVar[ControlKind]
    CONTROL_KIND_TAP: _ClassVar[ControlKind]
    CONTROL_KIND_SHUNT: _ClassVar[ControlKind]
OBJECTIVE_KIND_UNSPECIFIED: ObjectiveKind
OBJECTIVE_KIND_LOSS: ObjectiveKind
OBJECTIVE_KIND_DEVIATION: ObjectiveKind
OBJECTIVE_KIND_STABILITY: ObjectiveKind
CONTROL_KIND_UNSPECIFIED: ControlKind
CONTROL_KIND_VOLTAGE: ControlKind
CONTROL_KIND_REACTIVE: ControlKind
CONTROL_KIND_TAP: ControlKind
CONTROL_KIND_SHUNT: ControlKind

class Problem(_message.Message):
    __slots__ = ("objective", "default_taps", "controls", "added_shunts", "voltage_bands", "gang_parallel_taps", "gangs", "strict_limits", "security", "moves")
    OBJECTIVE_FIELD_NUMBER: _ClassVar[int]
    DEFAULT_TAPS_FIELD_NUMBER: _ClassVar[int]
    CONTROLS_FIELD_NUMBER: _ClassVar[int]
    ADDED_SHUNTS_FIELD_NUMBER: _ClassVar[int]
    VOLTAGE_BANDS_FIELD_NUMBER: _ClassVar[int]
    GANG_PARALLEL_TAPS_FIELD_NUMBER: _ClassVar[int]
    GANGS_FIELD_NUMBER: _ClassVar[int]
    STRICT_LIMITS_FIELD_NUMBER: _ClassVar[int]
    SECURITY_FIELD_NUMBER: _ClassVar[int]
    MOVES_FIELD_NUMBER: _ClassVar[int]
    objective: Objective
    default_taps: StepRange
    controls: _containers.RepeatedCompositeFieldContainer[ControlRule]
    added_shunts: _containers.RepeatedCompositeFieldContainer[AddedShunt]
    voltage_bands: _containers.RepeatedCompositeFieldContainer[VoltageBand]
    gang_parallel_taps: bool
    gangs: _containers.RepeatedCompositeFieldContainer[TapGang]
    strict_limits: bool
    security: Security
    moves: MovePolicy
    def __init__(self, objective: _Optional[_Union[Objective, _Mapping]] = ..., default_taps: _Optional[_Union[StepRange, _Mapping]] = ..., controls: _Optional[_Iterable[_Union[ControlRule, _Mapping]]] = ..., added_shunts: _Optional[_Iterable[_Union[AddedShunt, _Mapping]]] = ..., voltage_bands: _Optional[_Iterable[_Union[VoltageBand, _Mapping]]] = ..., gang_parallel_taps: _Optional[bool] = ..., gangs: _Optional[_Iterable[_Union[TapGang, _Mapping]]] = ..., strict_limits: _Optional[bool] = ..., security: _Optional[_Union[Security, _Mapping]] = ..., moves: _Optional[_Union[MovePolicy, _Mapping]] = ...) -> None: ...

class Objective(_message.Message):
    __slots__ = ("loss", "deviation", "stability")
    LOSS_FIELD_NUMBER: _ClassVar[int]
    DEVIATION_FIELD_NUMBER: _ClassVar[int]
    STABILITY_FIELD_NUMBER: _ClassVar[int]
    loss: float
    deviation: float
    stability: float
    def __init__(self, loss: _Optional[float] = ..., deviation: _Optional[float] = ..., stability: _Optional[float] = ...) -> None: ...

class StepRange(_message.Message):
    __slots__ = ("min", "max", "step")
    MIN_FIELD_NUMBER: _ClassVar[int]
    MAX_FIELD_NUMBER: _ClassVar[int]
    STEP_FIELD_NUMBER: _ClassVar[int]
    min: float
    max: float
    step: float
    def __init__(self, min: _Optional[float] = ..., max: _Optional[float] = ..., step: _Optional[float] = ...) -> None: ...

class ControlRule(_message.Message):
    __slots__ = ("id", "kind", "locked", "min", "max", "step", "max_change", "max_steps", "move_cost")
    ID_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    LOCKED_FIELD_NUMBER: _ClassVar[int]
    MIN_FIELD_NUMBER: _ClassVar[int]
    MAX_FIELD_NUMBER: _ClassVar[int]
    STEP_FIELD_NUMBER: _ClassVar[int]
    MAX_CHANGE_FIELD_NUMBER: _ClassVar[int]
    MAX_STEPS_FIELD_NUMBER: _ClassVar[int]
    MOVE_COST_FIELD_NUMBER: _ClassVar[int]
    id: str
    kind: ControlKind
    locked: bool
    min: float
    max: float
    step: float
    max_change: float
    max_steps: int
    move_cost: float
    def __init__(self, id: _Optional[str] = ..., kind: _Optional[_Union[ControlKind, str]] = ..., locked: _Optional[bool] = ..., min: _Optional[float] = ..., max: _Optional[float] = ..., step: _Optional[float] = ..., max_change: _Optional[float] = ..., max_steps: _Optional[int] = ..., move_cost: _Optional[float] = ...) -> None: ...

class AddedShunt(_message.Message):
    __slots__ = ("id", "bus", "min_mvar", "max_mvar", "step_mvar")
    ID_FIELD_NUMBER: _ClassVar[int]
    BUS_FIELD_NUMBER: _ClassVar[int]
    MIN_MVAR_FIELD_NUMBER: _ClassVar[int]
    MAX_MVAR_FIELD_NUMBER: _ClassVar[int]
    STEP_MVAR_FIELD_NUMBER: _ClassVar[int]
    id: str
    bus: str
    min_mvar: float
    max_mvar: float
    step_mvar: float
    def __init__(self, id: _Optional[str] = ..., bus: _Optional[str] = ..., min_mvar: _Optional[float] = ..., max_mvar: _Optional[float] = ..., step_mvar: _Optional[float] = ...) -> None: ...

class VoltageBand(_message.Message):
    __slots__ = ("buses", "nominal_kv", "min_vm_pu", "max_vm_pu")
    BUSES_FIELD_NUMBER: _ClassVar[int]
    NOMINAL_KV_FIELD_NUMBER: _ClassVar[int]
    MIN_VM_PU_FIELD_NUMBER: _ClassVar[int]
    MAX_VM_PU_FIELD_NUMBER: _ClassVar[int]
    buses: _containers.RepeatedScalarFieldContainer[str]
    nominal_kv: float
    min_vm_pu: float
    max_vm_pu: float
    def __init__(self, buses: _Optional[_Iterable[str]] = ..., nominal_kv: _Optional[float] = ..., min_vm_pu: _Optional[float] = ..., max_vm_pu: _Optional[float] = ...) -> None: ...

class TapGang(_message.Message):
    __slots__ = ("ids",)
    IDS_FIELD_NUMBER: _ClassVar[int]
    ids: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, ids: _Optional[_Iterable[str]] = ...) -> None: ...

class Security(_message.Message):
    __slots__ = ("outages", "all_outages", "voltage_bands", "rating_factor", "min_eigenvalue")
    OUTAGES_FIELD_NUMBER: _ClassVar[int]
    ALL_OUTAGES_FIELD_NUMBER: _ClassVar[int]
    VOLTAGE_BANDS_FIELD_NUMBER: _ClassVar[int]
    RATING_FACTOR_FIELD_NUMBER: _ClassVar[int]
    MIN_EIGENVALUE_FIELD_NUMBER: _ClassVar[int]
    outages: _containers.RepeatedScalarFieldContainer[str]
    all_outages: bool
    voltage_bands: _containers.RepeatedCompositeFieldContainer[VoltageBand]
    rating_factor: float
    min_eigenvalue: float
    def __init__(self, outages: _Optional[_Iterable[str]] = ..., all_outages: _Optional[bool] = ..., voltage_bands: _Optional[_Iterable[_Union[VoltageBand, _Mapping]]] = ..., rating_factor: _Optional[float] = ..., min_eigenvalue: _Optional[float] = ...) -> None: ...

class MovePolicy(_message.Message):
    __slots__ = ("max_moves", "cost_per_move", "cost_per_tap_step")
    MAX_MOVES_FIELD_NUMBER: _ClassVar[int]
    COST_PER_MOVE_FIELD_NUMBER: _ClassVar[int]
    COST_PER_TAP_STEP_FIELD_NUMBER: _ClassVar[int]
    max_moves: int
    cost_per_move: float
    cost_per_tap_step: float
    def __init__(self, max_moves: _Optional[int] = ..., cost_per_move: _Optional[float] = ..., cost_per_tap_step: _Optional[float] = ...) -> None: ...

class Setpoint(_message.Message):
    __slots__ = ("id", "value", "position")
    ID_FIELD_NUMBER: _ClassVar[int]
    VALUE_FIELD_NUMBER: _ClassVar[int]
    POSITION_FIELD_NUMBER: _ClassVar[int]
    id: str
    value: float
    position: int
    def __init__(self, id: _Optional[str] = ..., value: _Optional[float] = ..., position: _Optional[int] = ...) -> None: ...

class Case(_message.Message):
    __slots__ = ("network", "problem")
    NETWORK_FIELD_NUMBER: _ClassVar[int]
    PROBLEM_FIELD_NUMBER: _ClassVar[int]
    network: _network_pb2.NetworkSource
    problem: Problem
    def __init__(self, network: _Optional[_Union[_network_pb2.NetworkSource, _Mapping]] = ..., problem: _Optional[_Union[Problem, _Mapping]] = ...) -> None: ...
