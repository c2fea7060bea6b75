"""Poses, and values that change over time."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, Field, Tag, model_validator

from sonoform.io.records import Number, Position, Record, choice, has_key

LONGEST_SECONDS = 1e7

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
    x: Number
    y: Number
    z: Number

    @model_validator(mode="after")
    def _has_length(self) -> Self:
        if not 1e-9 < max(map(abs, (self.w, self.x, self.y, self.z))) < 1e9:
            raise ValueError("a quaternion's length should be near 1; no rotation is w = 1")
        return self


def _orientation_form(value: Any) -> str | None:
    if not isinstance(value, Mapping | Record):
        return None
    return "<Quaternion>" if any(has_key(value, key) for key in "wxyz") else "<Angles>"


Orientation = Annotated[
    Annotated[Angles, Tag("<Angles>")] | Annotated[Quaternion, Tag("<Quaternion>")],
    choice(_orientation_form, 'should be {"yaw", "pitch", "roll"} or {"w", "x", "y", "z"}'),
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


class Pose(Record):
    """Where something is and which way it faces, still or along a path."""

    position: Position = (0.0, 0.0, 0.0)
    """[x, y, z] in metres: forward, left, up. Positions in the path take its place."""
    orientation: Orientation = Field(default_factory=lambda: Angles())
    """Yaw, pitch and roll in degrees, or a quaternion. Those in the path take its place."""
    path: Annotated[list[Keyframe], AfterValidator(in_order)] = Field(default_factory=list)
    """Keyframes. Position and orientation each move between those that give them."""
    interpolation: Interpolation = "linear"
    """Between keyframes: straight, on a smooth curve, or in jumps."""


class Listener(Pose):
    """The listener's head."""
