"""Sixteen float32 values that a kernel handles as one.

The compiler does not vectorise loops whose length and offset change every few samples, as a
moving delay's do. These operations state the vectors outright; LLVM splits them to fit the
processor. Arrays must be float32 and contiguous along their last axis. No bounds are checked.
"""

import math
import operator
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from sonoform.dsp.arrays import Samples
from sonoform.dsp.compiled.jit import inlined

WIDTH = 16

_MOST_VIEWS = 256  # Of one scratch array, that are kept for their shape to come again.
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
    return _aligned(np.empty(math.prod(shape) + WIDTH, np.float32), shape)


def aligned_zeros(shape: tuple[int, ...]) -> Samples:
    """The same, of zeros. A large one takes no memory until it is written."""
    return _aligned(np.zeros(math.prod(shape) + WIDTH, np.float32), shape)


def _aligned(spare: Samples, shape: tuple[int, ...]) -> Samples:
    start = -spare.ctypes.data // spare.itemsize % WIDTH
    return spare[start : start + len(spare) - WIDTH].reshape(shape)


class Scratch:
    """An aligned array that is used again and again."""

    def __init__(self) -> None:
        self._samples: Samples = np.zeros(0, np.float32)
        self._views: dict[tuple[int, ...], Samples] = {}

    def shaped(self, *shape: int) -> Samples:
        """The array in this shape. It holds leftovers, and lasts until the next call."""
        view = self._views.get(shape)
        if view is None:
            size = math.prod(shape)
            if size > len(self._samples) or len(self._views) == _MOST_VIEWS:
                self._views.clear()
            if size > len(self._samples):
                self._samples = aligned_zeros((2 * size,))
            view = self._views[shape] = self._samples[:size].reshape(shape)
        return view

    def zeroed(self, *shape: int) -> Samples:
        """The same, filled with zeros."""
        samples = self.shaped(*shape)
        samples.fill(0)
        return samples


class ThreadScratch(Scratch, threading.local):
    """The same, of which each thread has its own."""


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


def _sqrt(_: Any, value: Any) -> Any:
    """`sqrt(lanes)`."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        root = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f32")
        return builder.call(root, values)

    return _LANES(_LANES), build


def _total(_: Any, value: Any) -> Any:
    """`total(lanes)`: their sum."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        sums = values[0]
        for shift in (8, 4, 2, 1):
            others = _shuffle(builder, sums, sums, [lane ^ shift for lane in range(WIDTH)])
            sums = builder.fadd(sums, others)
        return builder.extract_element(sums, _INDEX(0))

    return types.float32(_LANES), build


def _count(_: Any) -> Any:
    """`count()`: 0, 1, ..., 15."""
    return _LANES(), lambda *_: ir.Constant(_VECTOR, [float(lane) for lane in range(WIDTH)])


def _count_within(_: Any, value: Any, limit: Any) -> Any:
    """`count_within(lanes, limit)`: how many lanes come before the first that is beyond ±limit."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        bound = _as_lanes(context, builder, values[1], limit)
        above = builder.fcmp_ordered(">", values[0], bound)
        below = builder.fcmp_ordered("<", values[0], builder.fneg(bound))
        beyond = builder.bitcast(builder.or_(above, below), ir.IntType(WIDTH))
        return builder.zext(builder.cttz(beyond, cgutils.false_bit), cgutils.intp_t)

    return types.intp(_LANES, limit), build


def _extreme(comparison: str) -> Any:
    """`minimum(lanes, lanes)` or `maximum(lanes, lanes)`."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered(comparison, *values), *values)

    return intrinsic(lambda _, first, second: (_LANES(_LANES, _LANES), build))


def _at_most(_: Any, value: Any, limit: Any) -> Any:
    """`at_most(lanes, lanes)`: a bit for each lane in which the first is no more than the second."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<=", *values), ir.IntType(WIDTH))
        return builder.zext(bits, cgutils.intp_t)

    return types.intp(_LANES, _LANES), build


def _lowest_bit(_: Any, bits: Any) -> Any:
    """`lowest_bit(bits)`: the first lane that has one."""
    return types.intp(types.intp), lambda _, builder, __, v: builder.cttz(v[0], cgutils.false_bit)


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    """`prefetch(array, index)`: start to bring that vector from memory. Any index is safe."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> None:
        pointer = builder.bitcast(_address(context, builder, array, *values), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INDEX, _INDEX, _INDEX])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for_reading, second_level, as_data = _INDEX(0), _INDEX(2), _INDEX(1)
        builder.call(hint, [pointer, for_reading, second_level, as_data])

    return types.void(array, types.intp), build


def _transpose(
    _: Any, source: Any, starts: Any, shift: Any, target: Any, index: Any, stride: Any
) -> Any:
    """`transpose(source, starts, shift, target, index, stride)`: turn a square of 16 vectors.

    Its rows are read at `starts[:16] + shift`. Its columns are stored from `index` on, `stride` apart.
    """

    def build(context: Any, builder: Any, _: Any, values: Any) -> None:
        table = context.make_array(starts)(context, builder, values[1]).data
        numbers = [context.get_constant(types.intp, number) for number in range(WIDTH)]
        vectors = []
        for number in numbers:
            start = builder.add(builder.load(builder.gep(table, [number])), values[2])
            vectors.append(
                builder.load(_address(context, builder, source, values[0], start), align=4)
            )
        half = WIDTH // 2
        low = [lane // 2 + lane % 2 * WIDTH for lane in range(WIDTH)]
        high = [lane + half for lane in low]
        for _round in range(4):  # Four perfect shuffles transpose 16 by 16.
            pairs = zip(vectors[:half], vectors[half:], strict=True)
            vectors = [_shuffle(builder, *pair, order) for pair in pairs for order in (low, high)]
        for number, vector in zip(numbers, vectors, strict=True):
            start = builder.add(values[4], builder.mul(number, values[5]))
            builder.store(vector, _address(context, builder, target, values[3], start), align=4)

    return types.void(source, starts, types.intp, target, types.intp, types.intp), build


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
sqrt: Any = intrinsic(_sqrt)
total: Any = intrinsic(_total)
count: Any = intrinsic(_count)
count_within: Any = intrinsic(_count_within)
minimum: Any = _extreme("<")
maximum: Any = _extreme(">")
at_most: Any = intrinsic(_at_most)
lowest_bit: Any = intrinsic(_lowest_bit)
prefetch: Any = intrinsic(_prefetch)
transpose: Any = intrinsic(_transpose)

_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


@inlined
def copy(source: Samples, start: int, target: Samples, index: int, floats: int) -> None:
    """Copy whole vectors. Places count through the arrays as if they were flat."""
    for done in range(0, floats, WIDTH):
        store(target, index + done, load(source, start + done))


@inlined
def run_on(sums: Samples, index: int, keep: float, added: Any) -> Any:
    """Add to a vector of running sums, of which the share `keep` survives. Returns the new sums."""
    latest = load(sums, index) * keep + added
    store(sums, index, latest)
    return latest


@inlined
def clear(target: Samples, index: int, floats: int) -> None:
    """Zero whole vectors."""
    for done in range(0, floats, WIDTH):
        store(target, index + done, fill(0.0))
