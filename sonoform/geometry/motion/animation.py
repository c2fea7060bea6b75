"""Turning a scene's poses and keyframes into curves."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from sonoform.dsp.arrays import Floats
from sonoform.dsp.filters.bands import BANDS
from sonoform.errors import InputError
from sonoform.geometry.motion.curves import (
    ANGLES,
    LINEAR,
    MODES,
    QUATERNION,
    STEP,
    Curve,
    constant,
    through,
)
from sonoform.scene import shapes
from sonoform.scene.axes import to_native
from sonoform.scene.bands import by_octave
from sonoform.scene.motion import MOST_KEYFRAMES, Angles, Euler, Orientation, Pose, ValueKeyframe
from sonoform.scene.source import SILENT_DB
from sonoform.scene.tracks import Track, placed_keys

# A body's curves, in order. Its shape's scale is the sum of the last two.
POSITION, ORIENTATION, GAIN, SIZE, OTHER_SIZE, CURVES_PER_BODY = range(6)

_ARC_DEGREES = 5.0  # Typed turns among quaternions are cut into arcs this short.
_ZERO = constant([0.0])
_UNIT = constant([1.0, 1.0, 1.0])


def animate(value: Any, convert: Callable[[Any], Sequence[float]]) -> Curve:
    """The curve of a value or its keyframes."""
    if not (isinstance(value, list) and isinstance(value[0], ValueKeyframe)):
        return constant(convert(value))
    modes = [MODES[key.interpolation] for key in value]
    return through([key.time for key in value], [convert(key.value) for key in value], modes)


def body_curves(pose: Pose) -> list[Curve]:
    """The curves of the listener, a source or an obstacle."""
    gain = animate(getattr(pose, "gain_db", 0.0), lambda decibels: [max(decibels, SILENT_DB)])
    return [_position(pose), _orientation(pose), gain, *_sizes(getattr(pose, "shape", None))]


def band_curves(value: Any) -> list[Curve]:
    """A curve for each octave, from a value or keyframes that may be given by band."""
    return [animate(value, partial(_in_band, band)) for band in range(BANDS)]


def _in_band(band: int, value: Any) -> list[float]:
    return [by_octave(value)[band]]


def orientation_value(orientation: Orientation) -> tuple[Sequence[float], int]:
    """An orientation's numbers and the kind of curve that holds them."""
    if isinstance(orientation, Euler):
        orientation = to_native("native", None, orientation)[1] or Angles()
    if isinstance(orientation, Angles):
        return (orientation.yaw, orientation.pitch, orientation.roll), ANGLES
    parts = (orientation.w, orientation.x, orientation.y, orientation.z)
    return [part / math.hypot(*parts) for part in parts], QUATERNION


def _position(pose: Pose) -> Curve:
    if not pose.path:
        return constant(pose.position)
    _, times, places, modes = placed_keys(pose)
    if not len(times):
        return constant(pose.position)
    return through(
        times, places, np.select([modes == name for name in MODES], list(MODES.values()))
    )


def _orientation(pose: Pose) -> Curve:
    if isinstance(track := pose.path, Track):
        rows = np.flatnonzero(~np.isnan(track.quaternions[:, 0]))
        if not len(rows):
            return constant(*orientation_value(pose.orientation))
        ways = np.where(track.jumps[rows], STEP, MODES[pose.interpolation])
        return through(track.times[rows], track.quaternions[rows], ways, QUATERNION)
    keys = [key for key in pose.path if key.orientation is not None]
    if not keys:
        return constant(*orientation_value(pose.orientation))
    values, kinds = zip(*(orientation_value(k.orientation or Angles()) for k in keys), strict=True)
    modes = [MODES[key.interpolation or pose.interpolation] for key in keys]
    times = [key.time for key in keys]
    if len(set(kinds)) == 1:
        return through(times, values, modes, kinds[0])
    return _mixed_orientation(times, values, modes, kinds)


def _mixed_orientation(
    times: list[float], values: Sequence[Sequence[float]], modes: list[int], kinds: Sequence[int]
) -> Curve:
    """Quaternion keys that turn as written between two typed angles."""
    keys: list[tuple[float, Floats, int]] = []
    for index, kind in enumerate(kinds):
        span = slice(index, index + 1)
        moments = np.array([times[index]])
        mode = modes[index]
        if index and kind == kinds[index - 1] == ANGLES and mode != STEP:
            span = slice(index - 1, index + 1)
            arcs = 1 + int(np.ptp(values[span], axis=0).sum() / _ARC_DEGREES)
            if len(keys) + arcs > MOST_KEYFRAMES:
                raise InputError(
                    "a path turns too often to mix angles with quaternions; use one kind"
                )
            moments = np.linspace(times[index - 1], times[index], arcs + 1)[1:]
            mode = LINEAR
        rotations = through(times[span], values[span], modes[span], kind).at(moments)
        keys += [(time, rotation, mode) for time, rotation in zip(moments, rotations, strict=True)]
    moments_out, rotations_out, modes_out = zip(*keys, strict=True)
    return through(moments_out, np.array(rotations_out), modes_out, QUATERNION)


def _sizes(shape: Any) -> tuple[Curve, Curve]:
    """Two curves whose sum scales the unit shape, or is an angular shape's width and height."""
    match shape:
        case shapes.Angular():
            return animate(shape.width, lambda w: [w]), animate(shape.height, lambda h: [0, h])
        case shapes.Box() | shapes.Ellipsoid():
            return animate(shape.size, lambda size: [side / 2 for side in size]), _ZERO
        case shapes.Rectangle():
            return animate(shape.size, lambda size: [0, size[0] / 2, size[1] / 2]), _ZERO
        case shapes.Sphere() | shapes.Disc():
            return animate(shape.radius, lambda r: [r, r, r]), _ZERO
        case shapes.Cylinder():
            round_part = animate(shape.radius, lambda r: [r, r, 0])
            return round_part, animate(shape.height, lambda h: [0, 0, h / 2])
        case shapes.Mesh():
            return animate(shape.scale, lambda s: [s, s, s]), _ZERO
    return _UNIT, _ZERO
