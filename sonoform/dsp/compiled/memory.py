"""Tables that grow, and records that point to arrays.

Things come and go while a scene plays, and each owns arrays of its own size. A record holds the
address of such an array, so adding one copies no other. Whoever stores an address must keep the
array alive for as long as a kernel may read it.
"""

import heapq
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from sonoform.dsp.arrays import Array


def record(*fields: tuple[Any, ...]) -> np.dtype[Any]:
    """A record type whose fields kernels read as attributes."""
    return np.dtype(list(fields), align=True)


def address_of(array: Array) -> int:
    """Where a contiguous array begins."""
    return int(array.ctypes.data)


def _array_at(_: Any, address: Any, shape: Any, dtype: Any) -> Any:
    """`array_at(address, shape, dtype)`: in a kernel, the array that begins at `address`."""
    sizes = list(shape) if isinstance(shape, types.BaseTuple) else [shape]
    element = getattr(dtype, "instance_type", None) or dtype.dtype
    kind = types.Array(element, len(sizes), "C")

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        # Slow to import, and of no use to a kernel that comes from the disk.
        from numba.np.arrayobj import get_itemsize, populate_array

        given = cgutils.unpack_tuple(builder, values[1]) if len(sizes) > 1 else [values[1]]
        counts = [
            context.cast(builder, value, size, types.intp)
            for value, size in zip(given, sizes, strict=True)
        ]
        strides = [context.get_constant(types.intp, get_itemsize(context, kind))]
        for count in reversed(counts[1:]):
            strides.insert(0, builder.mul(strides[0], count))
        array = context.make_array(kind)(context, builder)
        data = builder.inttoptr(values[0], array.data.type)
        populate_array(array, data, counts, strides, itemsize=strides[-1], meminfo=None)
        return array._getvalue()

    return kind(types.int64, shape, dtype), build


def _address_in_kernel(_: Any, array: Any) -> Any:
    """`address_in_kernel(array)`: what `address_of` is to Python."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        return builder.ptrtoint(data, cgutils.intp_t)

    return types.int64(array), build


array_at: Any = intrinsic(_array_at)
address_in_kernel: Any = intrinsic(_address_in_kernel)


def with_room(table: Array, rows: int) -> Array:
    """`table` if it has so many rows, or else a longer copy that ends in zeros."""
    if rows <= len(table):
        return table
    longer = np.zeros((max(rows, 2 * len(table)), *table.shape[1:]), table.dtype)
    longer[: len(table)] = table
    return longer


class Slots:
    """Hands out small numbers, and takes them back to be used again."""

    def __init__(self) -> None:
        self.count = 0
        """One more than the highest number so far."""
        self._free: list[int] = []

    def take(self) -> int:
        """The lowest free number."""
        if self._free:
            return heapq.heappop(self._free)
        self.count += 1
        return self.count - 1

    def release(self, slot: int) -> None:
        """Free a number that was taken."""
        heapq.heappush(self._free, slot)
