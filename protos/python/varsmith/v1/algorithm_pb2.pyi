from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Algorithm(_message.Message):
    __slots__ = ("auto", "afp", "isfl", "hfpchs", "eabc", "akha", "fpa", "sfl", "hs", "abc", "kh", "pso", "de", "ga")
    AUTO_FIELD_NUMBER: _ClassVar[int]
    AFP_FIELD_NUMBER: _ClassVar[int]
    ISFL_FIELD_NUMBER: _ClassVar[int]
    HFPCHS_FIELD_NUMBER: _ClassVar[int]
    EABC_FIELD_NUMBER: _ClassVar[int]
    AKHA_FIELD_NUMBER: _ClassVar[int]
    FPA_FIELD_NUMBER: _ClassVar[int]
    SFL_FIELD_NUMBER: _ClassVar[int]
    HS_FIELD_NUMBER: _ClassVar[int]
    ABC_FIELD_NUMBER: _ClassVar[int]
    KH_FIELD_NUMBER: _ClassVar[int]
    PSO_FIELD_NUMBER: _ClassVar[int]
    DE_FIELD_NUMBER: _ClassVar[int]
    GA_FIELD_NUMBER: _ClassVar[int]
    auto: AutoParameters
    afp: AfpParameters
    isfl: IsflParameters
    hfpchs: HfpchsParameters
    eabc: EabcParameters
    akha: AkhaParameters
    fpa: FpaParameters
    sfl: SflParameters
    hs: HsParameters
    abc: AbcParameters
    kh: KhParameters
    pso: PsoParameters
    de: DeParameters
    ga: GaParameters
    def __init__(self, auto: _Optional[_Union[AutoParameters, _Mapping]] = ..., afp: _Optional[_Union[AfpParameters, _Mapping]] = ..., isfl: _Optional[_Union[IsflParameters, _Mapping]] = ..., hfpchs: _Optional[_Union[HfpchsParameters, _Mapping]] = ..., eabc: _Optional[_Union[EabcParameters, _Mapping]] = ..., akha: _Optional[_Union[AkhaParameters, _Mapping]] = ..., fpa: _Optional[_Union[FpaParameters, _Mapping]] = ..., sfl: _Optional[_Union[SflParameters, _Mapping]] = ..., hs: _Optional[_Union[HsParameters, _Mapping]] = ..., abc: _Optional[_Union[AbcParameters, _Mapping]] = ..., kh: _Optional[_Union[KhParameters, _Mapping]] = ..., pso: _Optional[_Union[PsoParameters, _Mapping]] = ..., de: _Optional[_Union[DeParameters, _Mapping]] = ..., ga: _Optional[_Union[GaParameters, _Mapping]] = ...) -> None: ...

class AlgorithmInfo(_message.Message):
    __slots__ = ("name", "title", "reference", "parameters", "defaults")
    NAME_FIELD_NUMBER: _ClassVar[int]
    TITLE_FIELD_NUMBER: _ClassVar[int]
    REFERENCE_FIELD_NUMBER: _ClassVar[int]
    PARAMETERS_FIELD_NUMBER: _ClassVar[int]
    DEFAULTS_FIELD_NUMBER: _ClassVar[int]
    name: str
    title: str
    reference: str
    parameters: _containers.RepeatedCompositeFieldContainer[ParameterInfo]
    defaults: Algorithm
    def __init__(self, name: _Optional[str] = ..., title: _Optional[str] = ..., reference: _Optional[str] = ..., parameters: _Optional[_Iterable[_Union[ParameterInfo, _Mapping]]] = ..., defaults: _Optional[_Union[Algorithm, _Mapping]] = ...) -> None: ...

class ParameterInfo(_message.Message):
    __slots__ = ("name", "description", "min", "max", "choices")
    NAME_FIELD_NUMBER: _ClassVar[int]
    DESCRIPTION_FIELD_NUMBER: _ClassVar[int]
    MIN_FIELD_NUMBER: _ClassVar[int]
    MAX_FIELD_NUMBER: _ClassVar[int]
    CHOICES_FIELD_NUMBER: _ClassVar[int]
    name: str
    description: str
    min: float
    max: float
    choices: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, name: _Optional[str] = ..., description: _Optional[str] = ..., min: _Optional[float] = ..., max: _Optional[float] = ..., choices: _Optional[_Iterable[str]] = ...) -> None: ...

class AutoParameters(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class AfpParameters(_message.Message):
    __slots__ = ("memeplexes", "frogs_per_memeplex", "leaps", "max_leap", "global_step_probability", "levy_exponent", "levy_scale", "first_inertia", "last_inertia")
    MEMEPLEXES_FIELD_NUMBER: _ClassVar[int]
    FROGS_PER_MEMEPLEX_FIELD_NUMBER: _ClassVar[int]
    LEAPS_FIELD_NUMBER: _ClassVar[int]
    MAX_LEAP_FIELD_NUMBER: _ClassVar[int]
    GLOBAL_STEP_PROBABILITY_FIELD_NUMBER: _ClassVar[int]
    LEVY_EXPONENT_FIELD_NUMBER: _ClassVar[int]
    LEVY_SCALE_FIELD_NUMBER: _ClassVar[int]
    FIRST_INERTIA_FIELD_NUMBER: _ClassVar[int]
    LAST_INERTIA_FIELD_NUMBER: _ClassVar[int]
    memeplexes: int
    frogs_per_memeplex: int
    leaps: int
    max_leap: float
    global_step_probability: float
    levy_exponent: float
    levy_scale: float
    first_inertia: float
    last_inertia: float
    def __init__(self, memeplexes: _Optional[int] = ..., frogs_per_memeplex: _Optional[int] = ..., leaps: _Optional[int] = ..., max_leap: _Optional[float] = ..., global_step_probability: _Optional[float] = ..., levy_exponent: _Optional[float] = ..., levy_scale: _Optional[float] = ..., first_inertia: _Optional[float] = ..., last_inertia: _Optional[float] = ...) -> None: ...

class IsflParameters(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class HfpchsParameters(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class EabcParameters(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class AkhaParameters(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class FpaParameters(_message.Message):
    __slots__ = ("global_step_probability", "levy_exponent", "levy_scale", "flowers")
    GLOBAL_STEP_PROBABILITY_FIELD_NUMBER: _ClassVar[int]
    LEVY_EXPONENT_FIELD_NUMBER: _ClassVar[int]
    LEVY_SCALE_FIELD_NUMBER: _ClassVar[int]
    FLOWERS_FIELD_NUMBER: _ClassVar[int]
    global_step_probability: float
    levy_exponent: float
    levy_scale: float
    flowers: int
    def __init__(self, global_step_probability: _Optional[float] = ..., levy_exponent: _Optional[float] = ..., levy_scale: _Optional[float] = ..., flowers: _Optional[int] = ...) -> None: ...

class SflParameters(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class HsParameters(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class AbcParameters(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class KhParameters(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class PsoParameters(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class DeParameters(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class GaParameters(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...
