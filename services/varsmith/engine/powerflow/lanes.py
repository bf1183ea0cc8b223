"""A numba type that holds one number for each of 16 candidates, in vector registers.

Arithmetic on `Lanes` is LLVM vector arithmetic, so a kernel reads like scalar code and is vectorised
by construction, at whatever width the processor has. Lanes never mix: what happens in one cannot
change another by a single bit. An array of lanes is a C-contiguous array of shape (n, WIDTH).
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike, NDArray

WIDTH = 16
_CACHE_LINE = 64
_FUSE = ("contract",)  # allows fused multiply-add, and assumes nothing about NaN or infinity

# What the kernel's annotations call these types; Python itself never sees a value of either.
Lanes = Any
Mask = Any

# No reference counts, as nothing is allocated; and numpy's rules for division.
compiled = njit(_nrt=False, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)
# For what is called once per node: passing the kernel's many arrays would cost more than its work.
inlined = njit(_nrt=False, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True)


def lane_array(rows: int, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Zeros, with each row on a cache line's boundary."""
    size = rows * WIDTH * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    offset = -raw.ctypes.data % _CACHE_LINE
    return raw[offset : offset + size].view(dtype).reshape(rows, WIDTH)


class LanesType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Lanes({dtype})")


MASK = LanesType(types.boolean)


@register_model(LanesType)
class LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        super().__init__(manager, lanes, ir.VectorType(manager.lookup(lanes.dtype).get_value_type(), WIDTH))


def _as_lanes(context: Any, builder: Any, value: Any, source: Any, target: LanesType) -> Any:
    """Spreads a scalar over the lanes, or changes the precision of lanes."""
    vector = context.get_value_type(target)
    if source == target:
        return value
    if isinstance(source, LanesType):
        widen = source.dtype.bitwidth < target.dtype.bitwidth
        return (builder.fpext if widen else builder.fptrunc)(value, vector)
    first = builder.insert_element(vector(None), context.cast(builder, value, source, target.dtype), ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _common(*operands: Any) -> LanesType | None:
    """The one type of lanes among operands that are otherwise scalars."""
    lanes = {operand for operand in operands if isinstance(operand, LanesType)}
    scalars = all(isinstance(operand, LanesType | types.Number | types.Boolean) for operand in operands)
    return lanes.pop() if len(lanes) == 1 and scalars else None


def _binary(operators: tuple[Any, ...], emit: Callable[..., Any], result: LanesType | None = None) -> None:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = _common(*signature.args)
        assert lanes is not None
        return emit(
            builder, *(_as_lanes(context, builder, *x, lanes) for x in zip(values, signature.args, strict=True))
        )

    for function in operators:
        type_callable(function)(lambda context: lambda a, b: _common(a, b) and (result or _common(a, b)))
        lower_builtin(function, LanesType, LanesType)(lower)
        for scalar in (types.Number, types.Boolean):
            lower_builtin(function, LanesType, scalar)(lower)
            lower_builtin(function, scalar, LanesType)(lower)


def _unary(function: Any, emit: Callable[..., Any]) -> None:
    type_callable(function)(lambda context: lambda a: _common(a))
    lower_builtin(function, LanesType)(lambda context, builder, signature, values: emit(builder, *values))


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, value: Any) -> Any:
        bits = 64 if isinstance(value.type.element, ir.DoubleType) else 32
        signature = ir.FunctionType(value.type, [value.type])
        return builder.call(
            cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f{bits}"), [value]
        )

    return emit


def larger(a: Lanes, b: Lanes) -> Lanes:
    """b where either is NaN."""
    raise TypeError("only compiled code has lanes")


def sqrt(a: Lanes) -> Lanes:
    raise TypeError("only compiled code has lanes")


_binary((operator.add, operator.iadd), lambda builder, a, b: builder.fadd(a, b, flags=_FUSE))
_binary((operator.sub, operator.isub), lambda builder, a, b: builder.fsub(a, b, flags=_FUSE))
_binary((operator.mul, operator.imul), lambda builder, a, b: builder.fmul(a, b, flags=_FUSE))
_binary((operator.truediv,), lambda builder, a, b: builder.fdiv(a, b))
_binary((operator.and_, operator.iand), lambda builder, a, b: builder.and_(a, b))
_binary((operator.or_, operator.ior), lambda builder, a, b: builder.or_(a, b))
_binary((operator.lt,), lambda builder, a, b: builder.fcmp_ordered("<", a, b), MASK)
_binary((operator.le,), lambda builder, a, b: builder.fcmp_ordered("<=", a, b), MASK)
_binary((operator.gt,), lambda builder, a, b: builder.fcmp_ordered(">", a, b), MASK)
_binary((operator.eq,), lambda builder, a, b: builder.fcmp_ordered("==", a, b), MASK)
_binary((larger,), lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
_unary(operator.neg, lambda builder, a: builder.fneg(a))
_unary(operator.invert, lambda builder, a: builder.not_(a))
_unary(abs, _llvm("fabs"))
_unary(sqrt, _llvm("sqrt"))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array_type, row_type = signature.args[:2]
    data = context.make_array(array_type)(context, builder, values[0]).data
    if array_type.ndim == 2:
        data = builder.bitcast(data, context.get_value_type(LanesType(array_type.dtype)).as_pointer())
    return builder.gep(data, [context.cast(builder, values[1], row_type, types.intp)], inbounds=True)


@intrinsic
def load(typing: Any, array: Any, row: Any) -> Any:
    """An array of one dimension holds one number for all lanes."""
    lanes = LanesType(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        loaded = builder.load(_address(context, builder, signature, values), align=array.dtype.bitwidth // 8)
        return _as_lanes(context, builder, loaded, array.dtype if array.ndim == 1 else lanes, lanes)

    return lanes(array, row), emit


@intrinsic
def store(typing: Any, array: Any, row: Any, value: Any) -> Any:
    """Takes a scalar, or lanes of either precision."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        lanes = _as_lanes(context, builder, values[2], value, LanesType(array.dtype))
        builder.store(lanes, _address(context, builder, signature, values), align=array.dtype.bitwidth // 8)

    return types.none(array, row, value), emit


@intrinsic
def like(typing: Any, array: Any, value: Any) -> Any:
    """A scalar or lanes, as lanes of the array's precision."""
    lanes = LanesType(array.dtype)
    return lanes(array, value), lambda context, builder, _, values: _as_lanes(context, builder, values[1], value, lanes)


@intrinsic
def where(typing: Any, mask: Any, a: Any, b: Any) -> Any:
    lanes = _common(a, b) or LanesType(types.float64)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        yes, no = _as_lanes(context, builder, values[1], a, lanes), _as_lanes(context, builder, values[2], b, lanes)
        return builder.select(values[0], yes, no)

    return lanes(mask, a, b), emit


@intrinsic
def any_lane(typing: Any, mask: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(mask), emit
