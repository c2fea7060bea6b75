"""Buffer views compressed with meshopt.

meshoptimizer's decoder checks the bytes that it is given, but trusts the counts and strides. So
those are held to the extension's rules first.
"""

import meshopt

from sonoform.errors import InputError
from sonoform.io.gltf.entries import MeshoptSpan

_INDEX_STRIDES = (2, 4)
_ATTRIBUTE_STRIDES = range(4, 257, 4)
_FILTER_STRIDES = {"OCTAHEDRAL": (4, 8), "QUATERNION": (8,), "COLOR": (4, 8)}


def decode_meshopt(data: memoryview, span: MeshoptSpan) -> memoryview:
    """The plain bytes, with the filter undone."""
    _check_layout(span)
    if not span.count:
        return memoryview(b"")
    try:
        rows = meshopt.decode_gltf_buffer(
            bytes(data), span.count, span.byte_stride, span.mode, span.filter
        )
    except (RuntimeError, ValueError):
        raise InputError("damaged: its meshopt data cannot be decoded") from None
    return memoryview(rows).cast("B")


def _check_layout(span: MeshoptSpan) -> None:
    if span.mode == "ATTRIBUTES":
        strides = _FILTER_STRIDES.get(span.filter, _ATTRIBUTE_STRIDES)
    elif span.filter == "NONE":
        strides = _INDEX_STRIDES
    else:
        raise InputError(f"damaged: meshopt {span.mode} cannot have a filter")
    if span.byte_stride not in strides:
        raise InputError(
            f"damaged: meshopt {span.mode} with filter {span.filter} cannot have a byteStride"
            f" of {span.byte_stride}"
        )
    if span.mode == "TRIANGLES" and span.count % 3:
        raise InputError(f"damaged: {span.count:,} meshopt indices are not whole triangles")
