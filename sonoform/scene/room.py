"""Rooms, openings, the ground and obstacles."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, Tag, model_validator

from sonoform.io.records import (
    FARTHEST_METRES,
    WHOLE,
    FileName,
    Flag,
    Name,
    Number,
    Position,
    Record,
    choice,
)
from sonoform.scene.bands import BANDS, BY_BAND, NUMBER, Octave, Share
from sonoform.scene.motion import (
    ANIMATED,
    KEYFRAMES,
    VALUE,
    Angles,
    Axes,
    Orientation,
    Pose,
    ValueKeyframe,
)
from sonoform.scene.shapes import Shape

USUAL_ABSORPTION, USUAL_SCATTERING, USUAL_ORDER = 0.15, 0.3, 2

Side = Annotated[Number, Field(gt=0, le=1e6)]
Decay = Annotated[Number, Field(ge=0.05, le=60)]
Loss = Annotated[Number, Field(le=0)]
Transmission = Annotated[Annotated[Loss, NUMBER] | Annotated[dict[Octave, Loss], *BANDS], BY_BAND]


def _material_form(value: Any) -> str:
    return (
        "<name>"
        if isinstance(value, str)
        else "<bands>"
        if isinstance(value, Mapping)
        else "<number>"
    )


Material = Annotated[
    Annotated[Share, NUMBER]
    | Annotated[dict[Octave, Share], *BANDS]
    | Annotated[Name, Tag("<name>")],
    choice(_material_form, ""),
]


def is_by_octave(value: Mapping[str, Any]) -> bool:
    """Whether an object's keys are octaves, and not names."""
    return any(key in get_args(Octave) for key in value)


def _scattering_form(value: Any) -> str:
    if not isinstance(value, Mapping):
        return "<number>"
    return "<bands>" if is_by_octave(value) else "<surfaces>"


_Shares = Annotated[Annotated[Share, NUMBER] | Annotated[dict[Octave, Share], *BANDS], BY_BAND]
Scattering = Annotated[
    Annotated[Share, NUMBER]
    | Annotated[dict[Octave, Share], *BANDS]
    | Annotated[dict[str, _Shares], Tag("<surfaces>")],
    choice(_scattering_form, ""),
]


class RoomMesh(Record):
    """A room, a building or a whole level from a file."""

    file: FileName
    """An OBJ, STL, PLY or glTF file, relative to the scene file."""
    scale: Side = 1.0
    """A factor on the file's size: with native axes, metres per unit of the file."""
    up: Literal["y", "z"] | None = None
    """The file's up axis. By default y for glTF, and for the rest z or what the importer takes."""
    node: str | None = None
    """Use only the node, object or group of this name."""
    axes: Axes | None = None
    """The tool whose importer places the file. By default the scene's."""
    position: Position = (0.0, 0.0, 0.0)
    """Where the file's origin lies."""
    orientation: Orientation = Field(default_factory=lambda: Angles())
    """How the mesh is turned."""


class Reverb(Record):
    """The late tail."""

    rt60: (
        Annotated[Annotated[Decay, NUMBER] | Annotated[dict[Octave, Decay], *BANDS], BY_BAND] | None
    ) = None
    """Seconds to fall 60 dB, air included. By default from the materials."""
    gain_db: Annotated[Number, Field(le=60)] = 0.0
    """Against the level of a diffuse field."""
    response: FileName | None = None
    """A binaural or B-format room response whose decay, spectrum and coherence to take."""

    @model_validator(mode="after")
    def _has_one_decay(self) -> Self:
        if self.rt60 is not None and self.response is not None:
            raise ValueError('give "rt60" or "response", not both')
        return self


def _object_or(plain: str, record: str) -> Any:
    return choice(lambda value: record if isinstance(value, Mapping | Record) else plain, "")


class Room(Record):
    """Walls that reflect and a tail that follows: a box, or a mesh."""

    name: Name | None = None
    """For messages and pictures."""
    size: tuple[Side, Side, Side] | None = None
    """A box's [x, y, z] in metres."""
    corner: Position = (0.0, 0.0, 0.0)
    """The box runs from here to here plus its size."""
    mesh: (
        Annotated[
            Annotated[FileName, Tag("<name>")] | Annotated[RoomMesh, Tag("<RoomMesh>")],
            _object_or("<name>", "<RoomMesh>"),
        ]
        | None
    ) = None
    """A file name, or an object that also places it."""
    material: Material | None = None
    """Energy absorption (0.15 by default): a number, an object by octave band, or a name."""
    materials: dict[str, Material] = Field(default_factory=dict)
    """By surface: floor, ceiling, walls, front, back, left, right, or a mesh's material names."""
    scattering: Scattering = USUAL_SCATTERING
    """The share of each bounce that is diffuse: a number, by octave, or by surface."""
    reflection_order: Annotated[int, Field(strict=True, ge=0, le=100), WHOLE] = USUAL_ORDER
    """How many bounces are rendered one by one before the tail takes over."""
    diffraction: Flag = True
    """Whether the direct sound bends round edges."""
    transmission_db: Transmission | None = None
    """What passes through a wall, as a gain or by octave band. By default nothing."""
    reverb: Annotated[
        Annotated[Flag, Tag("<flag>")] | Annotated[Reverb, Tag("<Reverb>")],
        _object_or("<flag>", "<Reverb>"),
    ] = True
    """True for a tail from the materials, false for none, or its settings."""

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        if (self.size is None) == (self.mesh is None):
            raise ValueError('a room needs either a "size" or a "mesh"')
        if self.mesh is not None and any(self.corner):
            raise ValueError('"corner" places a box; give the "mesh" a "position" instead')
        return self


class OpenKeyframe(ValueKeyframe):
    """How far an opening is open at a time."""

    value: Share


class Opening(Record):
    """A door or a window. It is cut through every wall within half a metre of its plane."""

    name: Name | None = None
    """For `set_opening`, messages and pictures."""
    position: Position = (0.0, 0.0, 0.0)
    """Its centre."""
    orientation: Orientation = Field(default_factory=lambda: Angles())
    """It lies in its own y-z plane, so by default it is cut through a wall that faces along x."""
    size: tuple[Side, Side]
    """[width, height] in metres."""
    open: Annotated[
        Annotated[Share, VALUE] | Annotated[list[OpenKeyframe], *KEYFRAMES], ANIMATED
    ] = 1.0
    """The share that is clear, from 0 to 1, or keyframes."""
    transmission_db: Transmission | None = None
    """What passes through the rest, as a gain or by octave band. By default nothing."""


class Ground(Record):
    """An endless level plane. It reflects, and nothing passes under it."""

    material: Material = USUAL_ABSORPTION
    """Energy absorption: a number, an object by octave band, or a name."""
    height: Annotated[Number, Field(ge=-FARTHEST_METRES, le=FARTHEST_METRES)] = 0.0
    """Where it lies on the up axis."""
    scattering: _Shares = USUAL_SCATTERING
    """The share of each bounce that is diffuse: a number, or by octave."""


def _ground_form(value: Any) -> str:
    is_record = isinstance(value, Mapping) and not is_by_octave(value)
    return "<Ground>" if is_record or isinstance(value, Ground) else "<material>"


GroundOrMaterial = Annotated[
    Annotated[Material, Tag("<material>")] | Annotated[Ground, Tag("<Ground>")],
    choice(_ground_form, ""),
]


class Obstacle(Pose):
    """Something that stands in the sound's way."""

    name: Name | None = None
    """For messages and pictures."""
    shape: Shape
    """Any shape that has a surface."""
    material: Material | None = None
    """With one, it gives reflections. Without, it gives none, and absorbs 0.15 of the tail."""
    scattering: Scattering = USUAL_SCATTERING
    """The share of each bounce that is diffuse: a number, by octave, or by surface."""
    transmission_db: Transmission | None = None
    """What passes through it, as a gain or by octave band. By default nothing."""

    @model_validator(mode="after")
    def _has_a_surface(self) -> Self:
        if self.shape.type in ("angular", "line"):
            raise ValueError(f'a shape of type "{self.shape.type}" has no surface to stop sound')
        return self
