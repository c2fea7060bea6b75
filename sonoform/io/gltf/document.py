"""An open glTF file: its entries, checked as they are asked for, and its buffer views' bytes.

Nothing is read or decoded until it is needed. So a missing texture does no harm, and one node can
be taken from a level that is too large as a whole.
"""

from pathlib import Path
from typing import Any, TypeVar

from sonoform.errors import InputError, located
from sonoform.io.files import require_file
from sonoform.io.gltf.container import (
    VERSION,
    embedded_bytes,
    file_named,
    split_container,
    wrong_version,
)
from sonoform.io.gltf.entries import Buffer, BufferView, Entry, MeshoptSpan, Root, Span

Kind = TypeVar("Kind", bound=Entry)

_MOST_STORED_BYTES = 1 << 30
_MOST_UNPACKED_BYTES = 2 << 30
_SHAPE_EXTENSIONS = (
    "EXT_mesh_gpu_instancing",
    "EXT_meshopt_compression",
    "KHR_draco_mesh_compression",
    "KHR_mesh_quantization",
    "KHR_meshopt_compression",
)
_HARMLESS_NAMES = ("VRM", "CESIUM_RTC")  # An avatar's rig; where on Earth the origin is.
# How the names go on, after any vendor's prefix, of extensions that leave every triangle where it is.
_HARMLESS_EXTENSIONS = (
    "animation_pointer",
    "audio",
    "binary_glTF",
    "blend",
    "interactivity",
    "lightmap",
    "lights_",
    "lod",
    "materials_",
    "mesh_features",
    "mesh_manifold",
    "node_hoverability",
    "node_selectability",
    "node_visibility",
    "packing_",
    "structural_metadata",
    "technique",
    "texture_",
    "xmp",
)


class Document:
    """A .gltf or .glb file. Errors name a place within it; the caller adds the file's name."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._stored_bytes = 0
        self.spare_bytes = _MOST_UNPACKED_BYTES
        self.tree, self._binary_chunk = split_container(self._read_file(path))
        self.root = Root.model_validate(self.tree)
        _check_readable(self.root)
        self._entries: dict[tuple[type[Entry], int], Any] = {}
        self._buffers: dict[int, memoryview] = {}
        self._views: dict[int, memoryview] = {}

    def count(self, kind: type[Entry]) -> int:
        """How many entries of a kind the file has."""
        listed = self.tree.get(kind.listed_in, [])
        if not isinstance(listed, list):
            raise InputError(f"{kind.listed_in}: should be a list")
        return len(listed)

    def entry(self, kind: type[Kind], index: int) -> Kind:
        """One entry, such as `entry(Node, 3)`."""
        if (kind, index) not in self._entries:
            place = f"{kind.listed_in}[{index}]"
            if index >= self.count(kind):
                raise InputError(f"there is no {place}")
            with located(place):
                self._entries[kind, index] = kind.model_validate(self.tree[kind.listed_in][index])
        found: Kind = self._entries[kind, index]
        return found

    def view_bytes(self, index: int) -> memoryview:
        """A buffer view's bytes, decompressed."""
        if index not in self._views:
            view = self.entry(BufferView, index)
            editions = view.extensions
            compressed = editions and (editions.meshopt or editions.earlier_meshopt)
            with located(f"bufferViews[{index}]"):
                data = self._decompress(compressed) if compressed else self._span_bytes(view)
            self._views[index] = data
        return self._views[index]

    def reserve(self, size_bytes: int) -> None:
        """Count memory before it is taken, since a few bytes of a file can ask for any amount."""
        self.spare_bytes -= size_bytes
        if self.spare_bytes < 0:
            raise InputError(
                f"the file unpacks to more than {_MOST_UNPACKED_BYTES >> 30} GiB; simplify it"
            )

    def _read_file(self, path: Path) -> bytes:
        self._stored_bytes += require_file(path)
        if self._stored_bytes > _MOST_STORED_BYTES:
            raise InputError(
                f"a glTF file and its buffers may hold at most {_MOST_STORED_BYTES >> 20} MiB;"
                " simplify it"
            )
        return path.read_bytes()

    def _span_bytes(self, span: Span) -> memoryview:
        data = self._buffer_bytes(span.buffer)
        end = span.byte_offset + span.byte_length
        if end > len(data):
            raise InputError(
                f"damaged: it ends at byte {end:,} of buffers[{span.buffer}],"
                f" which has {len(data):,}"
            )
        return data[span.byte_offset : end]

    def _buffer_bytes(self, index: int) -> memoryview:
        if index not in self._buffers:
            uri = self.entry(Buffer, index).uri
            with located(f"buffers[{index}]"):
                self._buffers[index] = self._load_buffer(index, uri)
        return self._buffers[index]

    def _load_buffer(self, index: int, uri: str | None) -> memoryview:
        if uri is None:
            if index != 0 or self._binary_chunk is None:
                raise InputError("damaged: it has no uri, and is not a GLB's binary chunk")
            return self._binary_chunk
        data = embedded_bytes(uri)
        if data is None:
            data = self._read_file(file_named(uri, self.path.parent))
        return memoryview(data)

    def _decompress(self, span: MeshoptSpan) -> memoryview:
        from sonoform.io.gltf.meshopt import decode_meshopt

        self.reserve(span.count * span.byte_stride)
        return decode_meshopt(self._span_bytes(span), span)


def _check_readable(root: Root) -> None:
    if str(root.asset.version).partition(".")[0] != str(VERSION):
        raise wrong_version(root.asset.version)
    unknown = [
        name
        for name in root.extensions_required
        if name not in _SHAPE_EXTENSIONS
        and not name.startswith(_HARMLESS_NAMES)
        and not name.partition("_")[2].startswith(_HARMLESS_EXTENSIONS)
    ]
    if unknown:
        raise InputError(f"it requires {', '.join(unknown)}, which is not read; export it without")
