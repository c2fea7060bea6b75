"""The objects in a glTF file's JSON, with the keys that bear on shape."""

import math
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, ConfigDict, Field, field_validator
from pydantic.alias_generators import to_camel

from sonoform.io.records import Number, Record

_LARGEST_WHOLE = 2**53  # JSON holds whole numbers exactly up to here.
_LONGEST_STRIDE_BYTES = 256
TRIANGLES, TRIANGLE_STRIP, TRIANGLE_FAN = 4, 5, 6  # Lower modes are points and lines.

Whole = Annotated[int, Field(ge=0, le=_LARGEST_WHOLE)]
# Some exporters write -1 for a reference to nothing.
Reference = Annotated[Whole | None, BeforeValidator(lambda index: None if index == -1 else index)]
Stride = Annotated[int, Field(ge=0, le=_LONGEST_STRIDE_BYTES)]
# JavaScript writes NaN as null. In a node's transform it does harm only if triangles hang from it.
Loose = Annotated[
    float, Field(strict=True), BeforeValidator(lambda value: math.nan if value is None else value)
]
Vector = tuple[Loose, Loose, Loose]


class Part(Record):
    """A JSON object. Keys that are not declared concern appearance, and are passed over."""

    model_config = ConfigDict(extra="ignore", alias_generator=to_camel)

    @field_validator("extensions", mode="before", check_fields=False)
    @classmethod
    def _empty_is_none(cls, value: Any) -> Any:
        """Some languages write an empty object as an empty list."""
        return None if value == [] else value


class Entry(Part):
    """A member of one of the file's top-level lists, which others refer to by its index."""

    listed_in: ClassVar[str]
    name: str | None = None
    extras: Any = None


class Asset(Part):
    """Which glTF the file is."""

    version: str | float = "2.0"


class Root(Part):
    """What the file says of itself."""

    asset: Asset = Field(default_factory=Asset)
    extensions_required: list[str] = Field(default_factory=list)
    scene: Reference = None


class Buffer(Entry):
    """Bytes in a file, in a data URI, or in a GLB's binary chunk."""

    listed_in = "buffers"
    uri: str | None = None


class Span(Part):
    """A run of a buffer's bytes."""

    buffer: Whole
    byte_offset: Whole = 0
    byte_length: Whole


class MeshoptSpan(Span):
    """Bytes that decode to `count` elements of `byte_stride` bytes."""

    byte_stride: Stride
    count: Whole
    mode: Literal["ATTRIBUTES", "TRIANGLES", "INDICES"]
    filter: Literal["NONE", "OCTAHEDRAL", "QUATERNION", "EXPONENTIAL", "COLOR"] = "NONE"


class ViewExtensions(Part):
    """The two editions of meshopt. One decoder reads both."""

    meshopt: MeshoptSpan | None = Field(None, alias="KHR_meshopt_compression")
    earlier_meshopt: MeshoptSpan | None = Field(None, alias="EXT_meshopt_compression")


class BufferView(Entry, Span):
    """Elements in a buffer, which are tightly packed unless a stride is given."""

    listed_in = "bufferViews"
    byte_stride: Stride = 0
    extensions: ViewExtensions | None = None


class SparseValues(Part):
    """Where the elements that a sparse accessor replaces are stored."""

    buffer_view: Whole
    byte_offset: Whole = 0


class SparseIndices(SparseValues):
    """Which elements a sparse accessor replaces."""

    component_type: Literal[5121, 5123, 5125]


class Sparse(Part):
    """The elements that differ from an accessor's buffer view, or from zero."""

    count: Whole
    indices: SparseIndices
    values: SparseValues


class Accessor(Entry):
    """A typed array."""

    listed_in = "accessors"
    buffer_view: Whole | None = None
    byte_offset: Whole = 0
    component_type: Literal[5120, 5121, 5122, 5123, 5125, 5126]
    normalized: bool = False
    count: Whole
    type: Literal["SCALAR", "VEC2", "VEC3", "VEC4", "MAT2", "MAT3", "MAT4"]
    sparse: Sparse | None = None


class Draco(Part):
    """A compressed primitive, and the number that each attribute has within it."""

    buffer_view: Whole
    attributes: dict[str, Whole]


class PrimitiveExtensions(Part):
    """Other ways to store a primitive."""

    draco: Draco | None = Field(None, alias="KHR_draco_mesh_compression")


class Primitive(Part):
    """The part of a mesh that has one material."""

    attributes: dict[str, Whole]
    indices: Whole | None = None
    material: Reference = None
    mode: Annotated[int, Field(ge=0, le=TRIANGLE_FAN)] = TRIANGLES
    targets: list[dict[str, Whole]] | None = None
    extensions: PrimitiveExtensions | None = None

    @property
    def draco(self) -> Draco | None:
        """Its compressed form, if it has one."""
        return self.extensions.draco if self.extensions else None


class Mesh(Entry):
    """Primitives, and the default weights of their morph targets."""

    listed_in = "meshes"
    primitives: list[Primitive]
    weights: list[Number] | None = None


class Material(Entry):
    """Only its name matters to sound."""

    listed_in = "materials"


class Skin(Entry):
    """The nodes that move a mesh's vertices."""

    listed_in = "skins"
    joints: list[Whole]
    inverse_bind_matrices: Whole | None = None


class Instancing(Part):
    """The accessors that place each copy of a node's mesh."""

    attributes: dict[str, Whole]


class NodeExtensions(Part):
    """Other ways to place a mesh. Unknown ones are kept, in `model_extra`."""

    model_config = ConfigDict(extra="allow")
    instancing: Instancing | None = Field(None, alias="EXT_mesh_gpu_instancing")


class Node(Entry):
    """A frame in the hierarchy. Its matrix is by columns, and its rotation is x, y, z, w."""

    listed_in = "nodes"
    children: tuple[Whole, ...] = ()
    matrix: Annotated[list[Loose], Field(min_length=16, max_length=16)] | None = None
    translation: Vector = (0.0, 0.0, 0.0)
    rotation: tuple[Loose, Loose, Loose, Loose] = (0.0, 0.0, 0.0, 1.0)
    scale: Vector = (1.0, 1.0, 1.0)
    mesh: Whole | None = None
    skin: Reference = None
    weights: list[Number] | None = None
    extensions: NodeExtensions | None = None


class Scene(Entry):
    """The roots of what is shown together."""

    listed_in = "scenes"
    nodes: tuple[Whole, ...] = ()
