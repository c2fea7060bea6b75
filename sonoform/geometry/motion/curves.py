"""Keyframed values, in a form that kernels can read."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats, Ints
from sonoform.dsp.compiled import lanes
from sonoform.dsp.compiled.jit import helper, inlined, kernel
from sonoform.dsp.compiled.memory import address_of, array_at, record
from sonoform.geometry.vectors import Rotation, from_angles

LINEAR, SMOOTH, STEP = range(3)
MODES = {"linear": LINEAR, "smooth": SMOOTH, "step": STEP}
PLAIN, ANGLES, QUATERNION = range(3)
NEVER = -1e300

KEY = record(
    ("time", "f8"),
    ("mode", "i8"),  # For the way to this key.
    ("jumped", "f8"),  # The time of the latest step, up to this key.
    ("value", "f8", 4),
    ("slope", "f8", 4),
)
CURVE = record(
    ("keys", "i8"),  # Their address.
    ("count", "i4"),
    ("recent", "i4"),  # Where the last search ended, and the next begins.
    ("kind", "i1"),
    ("jumps", "?"),  # Whether any key is a step.
    ("immediate", "?"),  # Whether a change reaches the listener without travelling.
)


class Curve(NamedTuple):
    """Up to four numbers over time."""

    keys: Any
    kind: int = PLAIN
    jumps: bool = False
    immediate: bool = False

    def row(self) -> tuple[Any, ...]:
        """Its record. The curve must outlive it."""
        return address_of(self.keys), len(self.keys), 0, self.kind, self.jumps, self.immediate

    def at(self, times: Sequence[float] | Floats) -> Floats:
        """The values (times, 4). An orientation's are unit quaternions."""
        out = np.empty((len(times), 4))
        _sample_all(rows_of([self]), np.array(times, np.float64), out)
        return out

    def frozen(self, time: float) -> "Curve":
        """A curve that stays as this one is at `time`."""
        return constant(self.at([time])[0], PLAIN if self.kind == PLAIN else QUATERNION)


def rows_of(curves: Sequence[Curve]) -> Any:
    """Their records. The curves must outlive them."""
    return np.array([curve.row() for curve in curves], CURVE)


def constant(value: Sequence[float] | Floats, kind: int = PLAIN) -> Curve:
    """A curve that never changes."""
    numbers = (*value, 0.0, 0.0, 0.0)[:4]
    if kind == ANGLES:  # It is cheaper to read as a quaternion.
        numbers = quaternion_from(*numbers[:3])
        kind = QUATERNION
    return Curve(np.array([(0.0, LINEAR, NEVER, numbers, 0.0)], KEY), kind)


def quaternion_from(yaw: float, pitch: float, roll: float) -> Rotation:
    """For degrees."""
    return _from_angles(float(yaw), float(pitch), float(roll))


def through(
    times: Sequence[float] | Floats,
    values: Sequence[Sequence[float]] | Floats,
    modes: Sequence[int] | Ints,
    kind: int = PLAIN,
) -> Curve:
    """The curve through some keyframes. A mode is for the way to its key."""
    keys = np.zeros(len(times), KEY)
    keys["time"] = times
    keys["value"][:, : len(values[0])] = values
    keys["mode"][1:] = modes[1:]
    steps = keys["mode"] == STEP
    keys["jumped"] = np.maximum.accumulate(np.where(steps, keys["time"], NEVER))
    if kind == QUATERNION:  # Take the short way from each key to the next.
        flips = np.sum(keys["value"][1:] * keys["value"][:-1], axis=1) < 0
        keys["value"][1:] *= np.cumprod(np.where(flips, -1, 1))[:, None]
    keys["slope"][1:-1] = _slopes(keys, kind)
    return Curve(keys, kind, bool(steps.any()))


def _slopes(keys: Any, kind: int) -> Floats:
    """At the inner keys of smooth curves, which never overshoot along a line."""
    rates = np.diff(keys["value"], axis=0) / np.maximum(np.diff(keys["time"]), 1e-12)[:, None]
    rates[keys["mode"][1:] == STEP] = 0
    speeds = np.abs(rates) if kind == ANGLES else np.linalg.norm(rates, axis=1, keepdims=True)
    blend = speeds[1:] * rates[:-1] + speeds[:-1] * rates[1:]
    return np.asarray(blend / np.maximum(speeds[1:] + speeds[:-1], 1e-300))


@inlined
def _key_before(curve: Any, keys: Any, time: float) -> int:
    """The last key at or before `time`, or else the first."""
    low = 0
    high = len(keys) - 1
    key = curve.recent
    for _ in range(4):  # Usually it is the last answer or close by.
        if key > low and time < keys[key].time:
            key = high = key - 1
        elif key < high and time >= keys[key + 1].time:
            key = low = key + 1
        else:
            low = high = key
            break
    while low < high:
        middle = (low + high + 1) // 2
        if keys[middle].time <= time:
            low = middle
        else:
            high = middle - 1
    if low != curve.recent:  # Threads share the listener's curves, so write only what is new.
        curve.recent = low
        lanes.prefetch(keys, low + 2)
        lanes.prefetch(keys, low + 3)
    return int(low)


@inlined
def last_jump(curve: Any, time: float) -> float:
    """The time of the curve's latest step up to `time`."""
    return _find_jump(curve, time) if curve.jumps else NEVER


@helper
def _find_jump(curve: Any, time: float) -> float:
    keys = array_at(curve.keys, curve.count, KEY)
    return float(keys[_key_before(curve, keys, time)].jumped)


@inlined
def sample(curve: Any, time: float) -> Rotation:
    """The curve's four numbers at `time`."""
    if curve.count > 1:
        return _between_keys(curve, time)
    value = array_at(curve.keys, 1, KEY)[0].value
    return value[0], value[1], value[2], value[3]


@helper
def _between_keys(curve: Any, time: float) -> Rotation:
    keys = array_at(curve.keys, curve.count, KEY)
    index = _key_before(curve, keys, time)
    a = keys[index]
    if index == len(keys) - 1 or time <= a.time or keys[index + 1].mode == STEP:
        return a.value[0], a.value[1], a.value[2], a.value[3]
    b = keys[index + 1]
    way = (time - a.time) / (b.time - a.time)
    if b.mode == SMOOTH or curve.kind == QUATERNION:
        return _curved(a, b, way)
    return (
        a.value[0] + way * (b.value[0] - a.value[0]),
        a.value[1] + way * (b.value[1] - a.value[1]),
        a.value[2] + way * (b.value[2] - a.value[2]),
        a.value[3] + way * (b.value[3] - a.value[3]),
    )


@helper
def _curved(a: Any, b: Any, way: float) -> Rotation:
    """A cubic Hermite curve, or the arc between two quaternions at a steady pace."""
    rest = 1.0 - way
    if b.mode == SMOOTH:
        span = b.time - a.time
        late = way * way * (3.0 - 2.0 * way)
        weights = (1.0 - late, late, span * way * rest * rest, -span * way * way * rest)
    else:
        cosine = 0.0
        for part in range(4):
            cosine += a.value[part] * b.value[part]
        angle = max(math.acos(min(cosine, 1.0)), 1e-6)
        weights = (math.sin(rest * angle) / angle, math.sin(way * angle) / angle, 0.0, 0.0)
    return (
        _part(a, b, weights, 0),
        _part(a, b, weights, 1),
        _part(a, b, weights, 2),
        _part(a, b, weights, 3),
    )


@helper
def _part(a: Any, b: Any, weights: Rotation, part: int) -> float:
    values = weights[0] * a.value[part] + weights[1] * b.value[part]
    return float(values + weights[2] * a.slope[part] + weights[3] * b.slope[part])


@helper
def sample_rotation(curve: Any, time: float) -> Rotation:
    """An orientation curve at `time`, as a unit quaternion."""
    w, x, y, z = sample(curve, time)
    if curve.kind == ANGLES:
        return from_angles(w, x, y)
    scale = 1.0 / math.sqrt(w * w + x * x + y * y + z * z)
    return w * scale, x * scale, y * scale, z * scale


@kernel
def _from_angles(yaw: float, pitch: float, roll: float) -> Rotation:
    return from_angles(yaw, pitch, roll)


@kernel
def _sample_all(curves: Any, times: Floats, out: Floats) -> None:
    curve = curves[0]
    for index, time in enumerate(times):
        value = sample(curve, time) if curve.kind == PLAIN else sample_rotation(curve, time)
        for part in range(4):
            out[index, part] = value[part]
