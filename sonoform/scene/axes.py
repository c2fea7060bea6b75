"""Other tools' coordinate systems, and the way from each to x forward, y left, z up, in metres."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats
from sonoform.errors import InputError
from sonoform.io.records import Position
from sonoform.scene.motion import Angles, Axes, Euler, Orientation, Quaternion


class Frame(NamedTuple):
    """A tool's axes: which of them point forward, left and up, and with what sign."""

    picks: tuple[int, int, int]
    signs: tuple[int, int, int]
    metres: float = 1.0
    hand: int = 1  # -1 if it is left-handed.
    order: str | None = None  # Of its editor's Euler angles, about the body's own axes.
    senses: tuple[int, int, int] = (1, 1, 1)  # -1 where that angle runs against its quaternions.

    def point(self, point: Sequence[float]) -> Position:
        """A position in native axes."""
        (a, b, c), (p, q, r), unit = self.picks, self.signs, self.metres
        return point[a] * p * unit + 0.0, point[b] * q * unit + 0.0, point[c] * r * unit + 0.0

    def size(self, size: Sequence[float]) -> Position:
        """A box's sides in native axes."""
        x, y, z = self.point(size)
        return abs(x), abs(y), abs(z)

    def directions(self, vectors: Floats) -> Floats:
        """Vectors (..., 3) in native axes, at their own length."""
        return np.asarray(vectors[..., self.picks] * np.array(self.signs))

    def quaternions(self, parts: Floats) -> Floats:
        """Quaternions (..., 4), w first. A mirror reverses the sense of a turn."""
        return np.concatenate([parts[..., :1], self.hand * self.directions(parts[..., 1:])], -1)

    def turns(self, order: str | None) -> list[tuple[int, int, int]]:
        """For each Euler angle in turn: its index, its native axis, and its sign about that axis."""
        if not (order := order or self.order):
            raise InputError(
                'Euler angles are an editor\'s: set "axes" to its name, or use yaw, pitch and roll'
            )
        axes = [(index, self.picks.index(index)) for index in map("XYZ".index, order)]
        return [(n, axis, self.hand * self.signs[axis] * self.senses[n]) for n, axis in axes]


FRAMES: dict[str, Frame] = {
    "native": Frame((0, 1, 2), (1, 1, 1)),
    "unity": Frame((2, 0, 1), (1, -1, 1), hand=-1, order="YXZ"),
    "unreal": Frame((0, 1, 2), (1, -1, 1), 0.01, hand=-1, order="ZYX", senses=(-1, -1, 1)),
    "openxr": Frame((2, 0, 1), (-1, -1, 1), order="YXZ"),
    "blender": Frame((1, 0, 2), (1, -1, 1), order="ZYX"),
}


def product(first: Floats, second: Floats) -> Floats:
    """Quaternions (..., 4), w first: `first`, then `second` about the turned body's axes."""
    a, u, b, v = first[..., :1], first[..., 1:], second[..., :1], second[..., 1:]
    scalar = a * b - np.sum(u * v, axis=-1, keepdims=True)
    return np.concatenate([scalar, a * v + b * u + np.cross(u, v)], axis=-1)


def from_euler(frame: Frame, degrees: Floats, order: str | None) -> Floats:
    """Native quaternions (count, 4) from angles (count, 3) about a tool's x, y and z."""
    result = np.tile([1.0, 0.0, 0.0, 0.0], (len(degrees), 1))
    for index, axis, sign in frame.turns(order):
        half, turn = np.radians(degrees[:, index]) * sign / 2, np.zeros_like(result)
        turn[:, 0], turn[:, 1 + axis] = np.cos(half), np.sin(half)
        result = product(result, turn)
    return result


def as_angles(frame: Frame, eulers: Sequence[Euler]) -> list[dict[str, float]] | None:
    """The same numbers as yaw, pitch and roll, if the axes that they use come in that order."""
    used = [any(euler.euler[index] for euler in eulers) for index in range(3)]
    turns = {order: frame.turns(order) for order in {euler.order for euler in eulers}}
    for steps in turns.values():
        axes = [axis for index, axis, _ in steps if used[index]]
        if axes != sorted(axes, reverse=True):
            return None
    names, senses = ("roll", "pitch", "yaw"), (1, -1, 1)
    return [
        {names[axis]: e.euler[n] * sign * senses[axis] + 0.0 for n, axis, sign in turns[e.order]}
        for e in eulers
    ]


def native_orientation(frame: Frame, orientation: Orientation) -> Any:
    """An orientation in native axes, as a record or as its keys."""
    if isinstance(orientation, Quaternion):
        vector = frame.point((orientation.x, orientation.y, orientation.z))
        x, y, z = (part * frame.hand / frame.metres for part in vector)
        return {"w": orientation.w, "x": x, "y": y, "z": z}
    if not isinstance(orientation, Euler):
        return orientation
    if angles := as_angles(frame, [orientation]):
        return angles[0]
    parts = from_euler(frame, np.array([orientation.euler]), orientation.order)[0]
    return dict(zip("wxyz", parts.tolist(), strict=True))


def to_native(
    axes: Axes, position: Sequence[float] | None = None, orientation: Orientation | None = None
) -> tuple[Position | None, Angles | Quaternion | None]:
    """A position and an orientation typed in a scene's `axes`, as the engine takes them."""
    frame = FRAMES[axes]
    turn = None if orientation is None else native_orientation(frame, orientation)
    if isinstance(turn, dict):
        turn = Quaternion(**turn) if "w" in turn else Angles(**turn)
    return None if position is None else frame.point(position), turn


def from_native(axes: Axes, position: Sequence[float]) -> Position:
    """A native position as it is typed in a scene's `axes`."""
    frame = FRAMES[axes]
    x, y, z = (
        float(position[axis]) * frame.signs[axis] / frame.metres + 0.0
        for axis in map(frame.picks.index, range(3))
    )
    return x, y, z


def importer(axes: Axes, suffix: str, up: str | None) -> Floats:
    """The matrix that takes a mesh file's vertices, as rows, to where a tool's importer has them.

    No importer mirrors a model, so each is a turn about the vertical once the model stands upright.
    """
    gltf = suffix in (".glb", ".gltf")
    y_up = gltf or axes in ("unity", "openxr") or (axes == "blender" and suffix == ".obj")
    y_up = y_up if up is None else up == "y"
    upright = np.array([[1, 0, 0], [0, 0, 1], [0, -1, 0]]) if y_up else np.eye(3)
    quarters = {"native": int(y_up), "unity": 1, "unreal": 0, "openxr": -1, "blender": -1}[axes]
    cos, sin = round(math.cos(quarters * math.pi / 2)), quarters
    unit = 1.0 if gltf else FRAMES[axes].metres  # Only glTF states its unit.
    return np.asarray(upright @ np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]) * unit)
