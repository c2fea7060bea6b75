"""Sixteen float32 values that a kernel handles as one.

The compiler does not vectorise loops whose length and offset change every few samples, as a
moving delay's do. These operations state the vectors outright; LLVM splits them to fit the
processor. Arrays must be float32 and contiguous along their last axis. No bounds are checked.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from sonoform.dsp.arrays import Samples

WIDTH = 16

_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def padded(count: int) -> int:
    """`count`, rounded up to whole vectors."""
    return -(-count // WIDTH) * WIDTH


def aligned_empty(shape: tuple[int, ...]) -> Samples:
    """A float32 array that starts on a whole vector, so that no store straddles two cache lines."""
    size = math.prod(shape)
    spare = np.empty(size + WIDTH, np.float32)
    start = -spare.__array_interface__["data"][0] // 4 % WIDTH
    return np.asarray(spare[start : start + size].reshape(shape))


def aligned_zeros(shape: tuple[int, ...]) -> Samples:
    """`aligned_empty`, filled with zeros."""
    array = aligned_empty(shape)
    array.fill(0)
    return array


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _VECTOR.as_pointer())


def _shuffle(builder: Any, first: Any, second: Any, order: Any) -> Any:
    mask = ir.Constant(ir.VectorType(_INDEX, WIDTH), list(order))
    return builder.shuffle_vector(first, second, mask)


def _as_lanes(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    scalar = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), scalar, _INDEX(0))
    return _shuffle(builder, first, first, [0] * WIDTH)


def _load(_: Any, array: Any, index: Any) -> Any:
    """`load(array, index)`: the values from `index` on."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=4)

    return (_LANES(array, types.intp), build) if array.dtype == types.float32 else None


def _store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """`store(array, index, lanes)`."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=4)

    return (types.void(array, types.intp, _LANES), build) if array.dtype == types.float32 else None


def _fill(_: Any, value: Any) -> Any:
    """`fill(number)`: the number in every lane."""
    return _LANES(value), lambda context, builder, _, v: _as_lanes(context, builder, v[0], value)


def _count(_: Any) -> Any:
    """`count()`: 0, 1, ..., 15."""
    return _LANES(), lambda *_: ir.Constant(_VECTOR, [float(lane) for lane in range(WIDTH)])


def _every_other(start: int) -> Any:
    def pick(_: Any, first: Any, second: Any) -> Any:
        order = range(start, 2 * WIDTH, 2)
        return _LANES(first, second), lambda _, builder, __, v: _shuffle(builder, v[0], v[1], order)

    return intrinsic(pick)


def _define(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    def typed(_: Any, left: Any, right: Any) -> Any:
        def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
            first = _as_lanes(context, builder, values[0], left)
            second = _as_lanes(context, builder, values[1], right)
            return getattr(builder, instruction)(first, second, flags=("contract",))

        return _LANES(left, right), build

    apply = intrinsic(typed)
    overload(operation, jit_options={"_nrt": False})(
        lambda a, b: (lambda a, b: apply(a, b)) if _LANES in (a, b) else None
    )


load: Any = intrinsic(_load)
store: Any = intrinsic(_store)
fill: Any = intrinsic(_fill)
count: Any = intrinsic(_count)
evens: Any = _every_other(0)  # Of two vectors of interleaved complex values, the real parts.
odds: Any = _every_other(1)

_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
