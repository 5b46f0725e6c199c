"""Sixteen floats as one value, for the kernels that run on every frame.

Numba vectorises long, plain loops over few arrays. Patches are too narrow for it, and the layers too many, so their
kernels say what to do with sixteen pixels at once. The type is LLVM's portable vector: it becomes one AVX-512
register, two of AVX2 or four of ARM's NEON. `+ - * /`, `min` and `max` work lane by lane, and mix lanes with plain
numbers.

The intrinsics exist only inside kernels. Like Numba's own indexing, they check bounds if NUMBA_BOUNDSCHECK=1.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike, NDArray

LANE_COUNT = 16

Lanes: TypeAlias = Any
_Lowering: TypeAlias = Callable[..., ir.Value]
_Typing: TypeAlias = tuple[Any, _Lowering] | None

_CACHE_LINE = 64
_VECTOR = ir.VectorType(ir.FloatType(), LANE_COUNT)
_FAST = ("reassoc", "contract", "nsz")


class _LanesType(types.Type):
    pass


_LANES = _LanesType("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """An array that starts on a cache line. In NumPy's own, every row of sixteen floats would straddle two."""
    length = math.prod(shape) * np.dtype(dtype).itemsize
    padded = np.zeros(length + _CACHE_LINE, np.uint8)
    first = -padded.ctypes.data % _CACHE_LINE
    return padded[first : first + length].view(dtype).reshape(shape)


@intrinsic
def load(_: Any, array: Any, index: Any) -> _Typing:
    """The sixteen bytes or floats from `array[index]` along the row."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> ir.Value:
        row = builder.load(_row_pointer(context, builder, signature, arguments), align=1)
        return row if array.dtype == types.float32 else builder.uitofp(row, _VECTOR)

    return (_LANES(array, index), lower) if _has_rows(array, types.uint8, types.float32) else None


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> _Typing:
    """Write sixteen floats from `array[index]` along the row."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> ir.Value:
        builder.store(arguments[2], _row_pointer(context, builder, signature, arguments), align=1)
        return context.get_dummy_value()

    return (types.none(array, index, _LANES), lower) if _has_rows(array, types.float32) else None


@intrinsic
def lane_numbers(_: Any) -> _Typing:
    """0, 1, 2 and so on."""
    return _LANES(), lambda *_: _VECTOR([float(number) for number in range(LANE_COUNT)])


@intrinsic
def zeros(_: Any) -> _Typing:
    return _LANES(), lambda *_: _VECTOR([0.0] * LANE_COUNT)


@intrinsic
def total(_: Any, value: Any) -> _Typing:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> ir.Value:
        prototype = ir.FunctionType(_VECTOR.element, [_VECTOR.element, _VECTOR])
        add_up = cgutils.get_or_insert_function(builder.module, prototype, f"llvm.vector.reduce.fadd.v{LANE_COUNT}f32")
        return builder.call(add_up, [_VECTOR.element(0), arguments[0]], fastmath=_FAST)

    return types.float32(_LANES), lower


def _has_rows(array: Any, *element_types: Any) -> bool:
    return isinstance(array, types.Array) and array.layout == "C" and array.dtype in element_types


def _row_pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> ir.Value:
    array_type, index_types = signature.args[:2]
    array = context.make_array(array_type)(context, builder, arguments[0])
    given = zip(cgutils.unpack_tuple(builder, arguments[1]), index_types, strict=True)
    *outer, first = (context.cast(builder, value, kind, types.intp) for value, kind in given)
    _, pointer = (
        cgutils.get_item_pointer(
            context, builder, array_type, array, [*outer, at], boundscheck=context.enable_boundscheck
        )
        for at in (builder.add(first, first.type(LANE_COUNT - 1)), first)
    )
    return builder.bitcast(pointer, ir.VectorType(context.get_data_type(array_type.dtype), LANE_COUNT).as_pointer())


def _spread(context: Any, builder: Any, value: ir.Value, kind: Any) -> ir.Value:
    """A plain number in every lane."""
    if kind == _LANES:
        return value
    index = ir.IntType(32)
    first = builder.insert_element(_VECTOR(None), context.cast(builder, value, kind, types.float32), index(0))
    return builder.shuffle_vector(first, first, ir.VectorType(index, LANE_COUNT)(None))


def _define(function: Callable[..., Any], build: _Lowering) -> None:
    """Teach Numba a function of two operands, of which at least one is lanes."""

    def result_type(first: Any, second: Any) -> Any:
        fits = all(isinstance(kind, _LanesType | types.Number) for kind in (first, second))
        return _LANES if fits and _LANES in (first, second) else None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> ir.Value:
        return build(
            builder, *(_spread(context, builder, *pair) for pair in zip(arguments, signature.args, strict=True))
        )

    type_callable(function)(lambda _: result_type)
    for operands in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        lower_builtin(function, *operands)(lower)


def _arithmetic(instruction: str) -> _Lowering:
    return lambda builder, first, second: getattr(builder, instruction)(first, second, flags=_FAST)


def _choice(comparison: str) -> _Lowering:
    return lambda builder, first, second: builder.select(builder.fcmp_ordered(comparison, first, second), first, second)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define(getattr(operator, _name), _arithmetic(_instruction))
    _define(getattr(operator, f"i{_name}"), _arithmetic(_instruction))
_define(min, _choice("<"))
_define(max, _choice(">"))
