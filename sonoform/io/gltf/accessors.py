"""A glTF file's typed arrays: interleaved, normalised and sparse."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sonoform.errors import InputError, located
from sonoform.io.gltf.document import Document
from sonoform.io.gltf.entries import Accessor, BufferView, Sparse

_COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_SHAPES: dict[str, tuple[int, ...]] = {
    "SCALAR": (),
    "VEC2": (2,),
    "VEC3": (3,),
    "VEC4": (4,),
    "MAT2": (2, 2),
    "MAT3": (3, 3),
    "MAT4": (4, 4),
}
_COLUMN_ALIGNMENT_BYTES = 4
_FLOAT_BYTES = 8


class Accessors:
    """Reads a document's accessors, each once. The arrays are shared, and cannot be written."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self._arrays: dict[int, NDArray[Any]] = {}

    def read(self, index: int, element_type: str) -> NDArray[Any]:
        """(count,) for "SCALAR", (count, n) for "VECn", or (count, row, column) for "MATn".

        Floats and normalised integers come as float64, and other integers as they are stored.
        """
        accessor = self.document.entry(Accessor, index)
        if accessor.type != element_type:
            raise InputError(f"accessors[{index}]: should be {element_type}, not {accessor.type}")
        if index not in self._arrays:
            with located(f"accessors[{index}]"):
                self._arrays[index] = self._unpack(accessor)
            self._arrays[index].flags.writeable = False
        return self._arrays[index]

    def _unpack(self, accessor: Accessor) -> NDArray[Any]:
        shape = (accessor.count, *_SHAPES[accessor.type])
        component = np.dtype(_COMPONENTS[accessor.component_type])
        self.document.reserve(math.prod(shape) * _FLOAT_BYTES)
        if accessor.buffer_view is None:
            stored = np.zeros(shape, component)
        else:
            stored = self._stored(accessor.buffer_view, accessor.byte_offset, shape, component)
        if accessor.sparse is not None:
            with located("sparse"):
                stored = self._substituted(stored, accessor.sparse)
        return _values(stored, accessor.normalized)

    def _substituted(self, base: NDArray[Any], sparse: Sparse) -> NDArray[Any]:
        if sparse.count > len(base):
            raise InputError(f"damaged: it replaces {sparse.count:,} of {len(base):,} elements")
        indices, values = sparse.indices, sparse.values
        index_type = np.dtype(_COMPONENTS[indices.component_type])
        rows = self._stored(indices.buffer_view, indices.byte_offset, (sparse.count,), index_type)
        if (rows >= len(base)).any():
            raise InputError(f"damaged: it replaces element {rows.max():,} of {len(base):,}")
        shape = (sparse.count, *base.shape[1:])
        result = base.copy()
        result[rows] = self._stored(values.buffer_view, values.byte_offset, shape, base.dtype)
        return result

    def _stored(
        self, view: int, offset: int, shape: tuple[int, ...], component: np.dtype[Any]
    ) -> NDArray[Any]:
        """Elements where they lie in a buffer view, with no copy."""
        count, *element_shape = shape
        if not count:
            return np.zeros(shape, component)
        inner_strides, element_bytes = _element_layout(element_shape, component.itemsize)
        stride = self.document.entry(BufferView, view).byte_stride or element_bytes
        if stride < element_bytes:
            raise InputError(
                f"damaged: its elements have {element_bytes} bytes, and bufferViews[{view}]"
                f" has a byteStride of {stride}"
            )
        data = self.document.view_bytes(view)
        end = offset + (count - 1) * stride + element_bytes
        if end > len(data):
            raise InputError(
                f"damaged: it ends at byte {end:,} of bufferViews[{view}], which has {len(data):,}"
            )
        return np.ndarray(shape, component, data, offset, (stride, *inner_strides))


def _element_layout(shape: list[int], component_bytes: int) -> tuple[tuple[int, ...], int]:
    """The strides within one element, and its size. A matrix is stored as padded columns."""
    if not shape:
        return (), component_bytes
    column_bytes = shape[0] * component_bytes
    if len(shape) == 1:
        return (component_bytes,), column_bytes
    column_bytes += -column_bytes % _COLUMN_ALIGNMENT_BYTES
    return (component_bytes, column_bytes), shape[1] * column_bytes


def decoded_values(decoded: NDArray[Any], accessor: Accessor) -> NDArray[Any]:
    """What a decompressor's numbers stand for. They may come in a wider type than the accessor's."""
    with np.errstate(invalid="ignore", over="ignore"):
        stored = decoded.astype(_COMPONENTS[accessor.component_type])
    if stored.dtype.kind != "f" and not np.array_equal(stored, decoded):
        raise InputError("damaged: its values do not fit its accessor's componentType")
    return _values(stored, accessor.normalized)


def _values(stored: NDArray[Any], normalized: bool) -> NDArray[Any]:
    """What stored components stand for. Normalised integers span 0 to 1, or -1 to 1 if signed."""
    if stored.dtype.kind == "f":
        with np.errstate(invalid="ignore"):  # Widening a signalling NaN would warn.
            return stored.astype(np.float64)
    if normalized:
        return np.asarray(np.maximum(stored / np.iinfo(stored.dtype).max, -1.0))
    return stored
