"""The shapes that a source can have."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, get_args

from pydantic import BeforeValidator, Field, Tag, field_validator

from sonoform.errors import suggestion
from sonoform.io.records import FARTHEST_METRES, FileName, Number, Position, Record, choice
from sonoform.scene.motion import ANIMATED, KEYFRAMES, VALUE, Axes, ValueKeyframe

_MOST_CORNERS = 2000

Length = Annotated[Number, Field(ge=0, le=FARTHEST_METRES)]
Width = Annotated[Number, Field(ge=0, le=360)]
Height = Annotated[Number, Field(ge=0, le=180)]


class LengthKeyframe(ValueKeyframe):
    """A length at a time."""

    value: Length


class SizeKeyframe(ValueKeyframe):
    """A size [x, y, z] at a time."""

    value: tuple[Length, Length, Length]


class FlatSizeKeyframe(ValueKeyframe):
    """A size [width, height] at a time."""

    value: tuple[Length, Length]


class WidthKeyframe(ValueKeyframe):
    """A range of azimuth at a time."""

    value: Width


class HeightKeyframe(ValueKeyframe):
    """A range of elevation at a time."""

    value: Height


AnimatedLength = Annotated[
    Annotated[Length, VALUE] | Annotated[list[LengthKeyframe], *KEYFRAMES], ANIMATED
]
AnimatedSize = Annotated[
    Annotated[tuple[Length, Length, Length], VALUE] | Annotated[list[SizeKeyframe], *KEYFRAMES],
    ANIMATED,
]


class _Shape(Record):
    def model_post_init(self, context: Any) -> None:
        self.model_fields_set.add("type")  # A saved shape must say what it is.


class Angular(_Shape):
    """A range of azimuth and elevation round the source's direction, at any distance."""

    type: Literal["angular"] = "angular"
    width: Annotated[
        Annotated[Width, VALUE] | Annotated[list[WidthKeyframe], *KEYFRAMES], ANIMATED
    ] = 0.0
    """Degrees of azimuth, up to 360."""
    height: Annotated[
        Annotated[Height, VALUE] | Annotated[list[HeightKeyframe], *KEYFRAMES], ANIMATED
    ] = 0.0
    """Degrees of elevation, up to 180."""


class Line(_Shape):
    """Straight pieces from point to point: a river, a road."""

    type: Literal["line"] = "line"
    points: Annotated[list[Position], Field(min_length=2, max_length=100_000)]
    """Two or more points in the source's frame."""


class Rectangle(_Shape):
    """A flat rectangle in the source's y-z plane."""

    type: Literal["rectangle"] = "rectangle"
    size: Annotated[
        Annotated[tuple[Length, Length], VALUE] | Annotated[list[FlatSizeKeyframe], *KEYFRAMES],
        ANIMATED,
    ]
    """[width, height] in metres."""


class Disc(_Shape):
    """A flat disc in the source's y-z plane."""

    type: Literal["disc"] = "disc"
    radius: AnimatedLength
    """Metres."""


class Polygon(_Shape):
    """A flat outline, which may be concave: a lake, a lawn."""

    type: Literal["polygon"] = "polygon"
    points: Annotated[list[Position], Field(min_length=3, max_length=_MOST_CORNERS)]
    """The corners in order, in one plane of the source's frame."""

    @field_validator("points")
    @classmethod
    def _is_an_outline(cls, points: list[Position]) -> list[Position]:
        import numpy as np

        from sonoform.io.polygons import crosses_itself, flatten

        flat, heights = flatten(np.array(points))
        if np.ptp(flat[:, 0]) <= 1e-9 * np.ptp(flat[:, 1]):
            raise ValueError('the points lie on one line; use a "line" shape')
        if np.ptp(heights) > 0.05 * np.ptp(flat[:, 1]):
            raise ValueError('the points do not lie in one plane; use a "mesh" shape')
        if crosses_itself(np.array(points)):
            raise ValueError("the outline crosses itself; list the corners in order round it")
        return points


class Box(_Shape):
    """A solid box."""

    type: Literal["box"] = "box"
    size: AnimatedSize
    """[x, y, z] in metres."""


class Ellipsoid(_Shape):
    """A solid ellipsoid."""

    type: Literal["ellipsoid"] = "ellipsoid"
    size: AnimatedSize
    """The whole extents [x, y, z] in metres."""


class Sphere(_Shape):
    """A solid sphere."""

    type: Literal["sphere"] = "sphere"
    radius: AnimatedLength
    """Metres."""


class Cylinder(_Shape):
    """A solid cylinder that stands along z."""

    type: Literal["cylinder"] = "cylinder"
    radius: AnimatedLength
    """Metres."""
    height: AnimatedLength
    """Metres."""


class Mesh(_Shape):
    """Triangles from a file, in the source's frame as given."""

    type: Literal["mesh"] = "mesh"
    file: FileName
    """An OBJ, STL, PLY or glTF file, relative to the scene file."""
    scale: AnimatedLength = 1.0
    """A factor on the file's size: with native axes, metres per unit of the file."""
    up: Literal["y", "z"] | None = None
    """The file's up axis. By default y for glTF, and for the rest z or what the importer takes."""
    node: str | None = None
    """Use only the node, object or group of this name."""
    axes: Axes | None = None
    """The tool whose importer places the file. By default the scene's."""


_Tagged = (
    Annotated[Angular, Tag("<Angular>")]
    | Annotated[Line, Tag("<Line>")]
    | Annotated[Rectangle, Tag("<Rectangle>")]
    | Annotated[Disc, Tag("<Disc>")]
    | Annotated[Polygon, Tag("<Polygon>")]
    | Annotated[Box, Tag("<Box>")]
    | Annotated[Ellipsoid, Tag("<Ellipsoid>")]
    | Annotated[Sphere, Tag("<Sphere>")]
    | Annotated[Cylinder, Tag("<Cylinder>")]
    | Annotated[Mesh, Tag("<Mesh>")]
)
_TYPES = [get_args(member)[0].__name__.lower() for member in get_args(_Tagged)]


def _known_type(value: Any) -> Any:
    if isinstance(value, Mapping) and value.get("type") not in _TYPES:
        if "type" not in value:
            raise ValueError(f'a shape needs a "type"; {suggestion("", _TYPES)}')
        raise ValueError(f'unknown type "{value["type"]}"; {suggestion(value["type"], _TYPES)}')
    return value


def _shape_form(value: Any) -> str | None:
    kind = value["type"] if isinstance(value, Mapping) else getattr(value, "type", None)
    return f"<{str(kind).title()}>" if kind in _TYPES else None


Shape = Annotated[
    _Tagged,
    choice(_shape_form, 'should be an object such as {"type": "sphere", "radius": 1}'),
    BeforeValidator(_known_type),
]
