"""Poses, and values that change over time."""

import os
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, Field, Tag, model_validator

from sonoform.io.records import WHOLE, FileName, Name, Number, Position, Record, choice

LONGEST_SECONDS = 1e7
MOST_KEYFRAMES = 1_000_000

Axes = Literal["native", "unity", "unreal", "openxr", "blender"]
EulerOrder = Literal["XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX"]
Interpolation = Literal["linear", "smooth", "step"]
Time = Annotated[Number, Field(ge=-LONGEST_SECONDS, le=LONGEST_SECONDS)]
Seconds = Annotated[Number, Field(ge=0, le=LONGEST_SECONDS)]
Angle = Annotated[Number, Field(ge=-1e7, le=1e7)]


class Angles(Record):
    """An orientation in degrees: yaw, then pitch, then roll, about the body's own axes."""

    yaw: Angle = 0.0
    """Positive turns left."""
    pitch: Angle = 0.0
    """Positive lifts the nose."""
    roll: Angle = 0.0
    """Positive lowers the right ear."""


class Quaternion(Record):
    """An orientation as a quaternion, which is normalised before use."""

    w: Number
    """The cosine of half the turn."""
    x: Number
    """The axis's x in the scene's axes, times the sine of half the turn."""
    y: Number
    """The axis's y, times that sine."""
    z: Number
    """The axis's z, times that sine."""

    @model_validator(mode="after")
    def _has_length(self) -> Self:
        if not 1e-9 < max(map(abs, (self.w, self.x, self.y, self.z))) < 1e9:
            raise ValueError("a quaternion's length should be near 1; no rotation is w = 1")
        return self


class Euler(Record):
    """An orientation as the editor of the scene's `axes` shows it."""

    euler: tuple[Angle, Angle, Angle]
    """Degrees about the tool's x, y and z."""
    order: EulerOrder | None = None
    """The turns in order, about the body's own axes: XYZ for three.js. By default the editor's."""


def _orientation_form(value: Any) -> str | None:
    if not isinstance(value, dict | Mapping | Record):
        return None
    keys = value.__dict__ if isinstance(value, Record) else value
    if "euler" in keys:
        return "<Euler>"
    return (
        "<Quaternion>" if "w" in keys or "x" in keys or "y" in keys or "z" in keys else "<Angles>"
    )


if TYPE_CHECKING:  # A validated scene holds only the first two.
    Orientation = Angles | Quaternion | Any
else:
    Orientation = Annotated[
        Annotated[Angles, Tag("<Angles>")]
        | Annotated[Quaternion, Tag("<Quaternion>")]
        | Annotated[Euler, Tag("<Euler>")],
        choice(
            _orientation_form,
            'should be {"yaw", "pitch", "roll"}, {"w", "x", "y", "z"} or {"euler": [x, y, z]}',
        ),
    ]


class Keyframe(Record):
    """A pose at a time."""

    time: Time
    """Scene time in seconds."""
    position: Position | None = None
    """[x, y, z] in metres: forward, left, up."""
    orientation: Orientation | None = None
    """Typed angles turn as written; quaternions take the shortest arc."""
    interpolation: Interpolation | None = None
    """How the pose gets here from the keyframe before. By default, as the pose says."""

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if self.position is None and self.orientation is None:
            raise ValueError('a keyframe needs a "position" or an "orientation"')
        return self


class ValueKeyframe(Record):
    """A value at a time."""

    time: Time
    """Scene time in seconds."""
    value: Any
    """What the key holds at that time."""
    interpolation: Interpolation = "linear"
    """How the value gets here from the keyframe before."""


Timed = TypeVar("Timed", bound=Sequence[Keyframe | ValueKeyframe])


def in_order(keyframes: Timed) -> Timed:
    """Refuse keyframes whose times do not rise."""
    for index, (before, after) in enumerate(pairwise(keyframes), 1):
        if after.time <= before.time:
            raise ValueError(
                f"times must rise, but keyframe {index} at {after.time:g} s follows one at"
                f' {before.time:g} s; for a jump, use "interpolation": "step"'
            )
    return keyframes


def _animation_form(value: Any) -> str:
    keyed = isinstance(value, list | tuple) and any(isinstance(v, Mapping | Record) for v in value)
    return "<keyframes>" if keyed else "<value>"


ANIMATED = choice(_animation_form, "should be a value or a list of keyframes")
VALUE = Tag("<value>")
KEYFRAMES = (AfterValidator(in_order), Tag("<keyframes>"))


Role = Literal[
    "time", "frame", "x", "y", "z", "qw", "qx", "qy", "qz",
    "yaw", "pitch", "roll", "euler_x", "euler_y", "euler_z",
    "r11", "r12", "r13", "r21", "r22", "r23", "r31", "r32", "r33",
]  # fmt: skip
SignedAxis = Literal["+x", "-x", "+y", "-y", "+z", "-z"]
_Column = Annotated[
    Annotated[Name, Tag("<name>")]
    | Annotated[int, Field(strict=True, ge=1), WHOLE, Tag("<number>")],
    choice(lambda value: "<name>" if isinstance(value, str) else "<number>", ""),
]
_Columns = Annotated[
    Annotated[list[Role | None], Field(max_length=1000), Tag("<list>")]
    | Annotated[dict[Role, _Column], Tag("<object>")],
    choice(lambda value: "<object>" if isinstance(value, Mapping) else "<list>", ""),
]


class TrackerFile(Record):
    """A path from a table of poses, with whatever the table does not say itself."""

    file: FileName
    """A CSV, TSV, TUM, EuRoC or KITTI file, relative to the scene file."""
    columns: _Columns | None = None
    """What each column holds, null to skip one; or for each role, a header or a number from 1."""
    time_unit: Literal["s", "ms", "us", "ns"] | None = None
    """By default from the header or the stamps."""
    frame_rate: Annotated[Number, Field(ge=0.001, le=1e6)] | None = None
    """Frames per second, for a file that counts frames or has no time at all."""
    start: Time | None = None
    """The scene time of the first row. By default its stamp, or 0 if that is over a minute."""
    length_unit: Literal["m", "cm", "mm"] | None = None
    """By default from the header, or else that of the axes."""
    angle_unit: Literal["degrees", "radians"] | None = None
    """By default from the header, or else degrees."""
    axes: Axes | None = None
    """The file's axes. By default the scene's."""
    euler_order: EulerOrder | None = None
    """The order of its Euler angles. By default the editor's."""
    forward: SignedAxis | None = None
    """The sensor's axis that points ahead: +z for a camera's optical frame."""
    up: SignedAxis | None = None
    """The sensor's axis that points up: -y for a camera's optical frame."""
    offset: Position = (0.0, 0.0, 0.0)
    """Added to every position, in the scene's axes."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if (self.forward or self.up) and (
            not self.forward or not self.up or self.forward[1] == self.up[1]
        ):
            raise ValueError('give "forward" and "up" together, on different axes')
        if self.time_unit and self.frame_rate:
            raise ValueError('give "time_unit" or "frame_rate", not both')
        return self


def _path_form(value: Any) -> str:
    if isinstance(value, str | os.PathLike):
        return "<name>"
    return "<TrackerFile>" if isinstance(value, Mapping | Record) else "<keyframes>"


if TYPE_CHECKING:  # A validated scene holds only keyframes.
    Route = list[Keyframe] | Any
else:
    Route = Annotated[
        Annotated[list[Keyframe], Field(max_length=MOST_KEYFRAMES), *KEYFRAMES]
        | Annotated[FileName, Tag("<name>")]
        | Annotated[TrackerFile, Tag("<TrackerFile>")],
        choice(_path_form, ""),
    ]


class Pose(Record):
    """Where something is and which way it faces, still or along a path."""

    position: Position = (0.0, 0.0, 0.0)
    """[x, y, z] in metres: forward, left, up. Positions in the path take its place."""
    orientation: Orientation = Field(default_factory=lambda: Angles())
    """Yaw, pitch and roll in degrees, or a quaternion. Those in the path take its place."""
    path: Route = Field(default_factory=list)
    """Keyframes or a tracker file. Position and orientation each move between their own keys."""
    interpolation: Interpolation = "linear"
    """Between keyframes: straight, on a smooth curve, or in jumps."""


class Listener(Pose):
    """The listener's head."""
