"""Rewriting a scene's parts in native axes and metres. Results are data, to be validated."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sonoform.dsp.arrays import Floats
from sonoform.errors import InputError, located
from sonoform.io.records import given
from sonoform.scene.axes import FRAMES, Frame, as_angles, from_euler, native_orientation
from sonoform.scene.motion import MOST_KEYFRAMES, Axes, Euler, Keyframe, Pose, ValueKeyframe
from sonoform.scene.room import Ground, Opening, Room, RoomMesh
from sonoform.scene.shapes import Mesh, Rectangle

Data = dict[str, Any]

_ARC_DEGREES = 5.0  # Euler turns that are not yaw, pitch and roll are cut into arcs this short.


def eulers_of(pose: Pose) -> list[Euler]:
    """The pose's orientations that are Euler angles."""
    keys = pose.path if isinstance(pose.path, list) else []
    turns = [pose.orientation, *(key.orientation for key in keys)]
    return [turn for turn in turns if type(turn) is Euler]


def native_pose(pose: Pose, axes: Axes) -> Data:
    """The listener, a source or an obstacle. A tracker file is left as it is."""
    frame, data = FRAMES[axes], given(pose)
    _place(data, frame)
    if isinstance(pose.path, list) and pose.path:
        with located("path"):
            data["path"] = _native_path(pose, frame)
    for key in ("min_distance", "max_distance"):
        if data.get(key) is not None:
            data[key] *= frame.metres
    if data.get("anchors"):
        data["anchors"] = [frame.point(anchor) for anchor in data["anchors"]]
    if data.get("shape"):
        data["shape"] = _native_shape(data["shape"], axes)
    return data


def native_room(room: Room, axes: Axes) -> Data:
    """The room. A box covers the same space, from whichever corner is now the lowest."""
    frame, data = FRAMES[axes], given(room)
    if room.size is not None:
        ends = frame.point(room.corner), frame.point(np.add(room.corner, room.size).tolist())
        return data | {"corner": tuple(map(min, *ends)), "size": frame.size(room.size)}
    mesh = given(room.mesh) if isinstance(room.mesh, RoomMesh) else {"file": room.mesh}
    with located("mesh"):
        _place(mesh, frame)
    return data | {"mesh": mesh | {"axes": mesh.get("axes") or axes}}


def native_opening(opening: Opening, axes: Axes) -> Data:
    """A door or a window."""
    frame, data = FRAMES[axes], given(opening)
    _place(data, frame)
    return data | {"size": [side * frame.metres for side in opening.size]}


def native_ground(ground: Any, axes: Axes) -> Ground:
    """The ground in its long form."""
    if not isinstance(ground, Ground):
        return Ground(material=ground)
    return ground.model_copy(update={"height": ground.height * FRAMES[axes].metres})


def _place(data: Data, frame: Frame) -> None:
    if "position" in data:
        data["position"] = frame.point(data["position"])
    if "orientation" in data:
        with located("orientation"):
            data["orientation"] = native_orientation(frame, data["orientation"])


def _animated(value: Any, convert: Callable[[Any], Any]) -> Any:
    if isinstance(value, list) and isinstance(value[0], ValueKeyframe):
        return [key.__dict__ | {"value": convert(key.value)} for key in value]
    return convert(value)


def _native_shape(shape: Any, axes: Axes) -> Data:
    frame, data = FRAMES[axes], given(shape)
    if isinstance(shape, Mesh):
        return data | {"axes": shape.axes or axes}
    if "points" in data:
        data["points"] = [frame.point(point) for point in shape.points]
    if isinstance(shape, Rectangle):
        data["size"] = _animated(shape.size, lambda size: [side * frame.metres for side in size])
    elif "size" in data:
        data["size"] = _animated(shape.size, frame.size)
    if "radius" in data:
        for key in data.keys() & {"radius", "height"}:
            data[key] = _animated(data[key], lambda length: length * frame.metres)
    return data


def _native_path(pose: Pose, frame: Frame) -> list[Data]:
    keys: dict[float, Data] = {}
    for key in pose.path:
        keys[key.time] = data = {"time": key.time}
        if key.interpolation:
            data["interpolation"] = key.interpolation
        if key.position is not None:
            data["position"] = frame.point(key.position)
        if key.orientation is not None and type(key.orientation) is not Euler:
            data["orientation"] = native_orientation(frame, key.orientation)
    turning = [key for key in pose.path if key.orientation is not None]
    typed = [(key.time, key.orientation) for key in turning if type(key.orientation) is Euler]
    if (angles := as_angles(frame, [euler for _, euler in typed])) is not None:
        for (time, _), turn in zip(typed, angles, strict=True):
            keys[time]["orientation"] = turn
        return list(keys.values())
    for run in _runs(turning):
        times, parts = _arcs(run, pose, frame)
        for time, (w, x, y, z) in zip(times.tolist(), parts.tolist(), strict=True):
            data = keys.setdefault(time, {"time": time, "interpolation": "linear"})
            data["orientation"] = {"w": w, "x": x, "y": y, "z": z}
    return [keys[time] for time in sorted(keys)]


def _runs(keys: list[Keyframe]) -> list[list[Any]]:
    """Stretches of keyframes with Euler angles in one order."""
    runs: list[list[Any]] = []
    before: Any = None
    for key in keys:
        if isinstance(turn := key.orientation, Euler):
            if not isinstance(before, Euler) or before.order != turn.order:
                runs.append([])
            runs[-1].append(key)
        before = turn
    return runs


def _arcs(run: list[Any], pose: Pose, frame: Frame) -> tuple[Floats, Floats]:
    """Times and quaternions close enough together to turn as the angles are written."""
    times = np.array([key.time for key in run])
    angles = np.array([key.orientation.euler for key in run])
    modes = np.array([key.interpolation or pose.interpolation for key in run])[1:]
    spans, changes = np.diff(times), np.diff(angles, axis=0) * (modes != "step")[:, None]
    counts = (np.abs(changes).sum(axis=1) // _ARC_DEGREES).astype(int) + 1
    if counts.sum() > MOST_KEYFRAMES:
        turns = math.ceil(np.abs(changes).sum() / 360)
        raise InputError(f"{turns:,} turns are too many for Euler angles; use yaw, pitch and roll")
    which = np.repeat(np.arange(len(counts)), counts)
    way = (np.arange(len(which)) - (np.cumsum(counts) - counts)[which]) / counts[which]
    # The slopes of smooth curves, as for yaw, pitch and roll.
    rates, slopes = changes / np.maximum(spans, 1e-12)[:, None], np.zeros_like(angles)
    blend = np.abs(rates[1:]) * rates[:-1] + np.abs(rates[:-1]) * rates[1:]
    slopes[1:-1] = blend / np.maximum(np.abs(rates[1:]) + np.abs(rates[:-1]), 1e-300)
    u, change = way[:, None], changes[which]
    bends = spans[which, None] * u * (1 - u) * ((1 - u) * slopes[which] - u * slopes[which + 1])
    smooth = (modes == "smooth")[which, None]
    between = angles[which] + np.where(smooth, u * u * (3 - 2 * u) * change + bends, u * change)
    moments = np.append(times[which] + way * spans[which], times[-1])
    return moments, from_euler(frame, np.vstack([between, angles[-1]]), run[0].orientation.order)
