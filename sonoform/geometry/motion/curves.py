"""Keyframed values, flattened into one table that kernels can read."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats, Ints
from sonoform.dsp.compiled.jit import helper, inlined, kernel
from sonoform.geometry.vectors import Rotation, from_angles

LINEAR, SMOOTH, STEP = range(3)
MODES = {"linear": LINEAR, "smooth": SMOOTH, "step": STEP}
PLAIN, ANGLES, QUATERNION = range(3)
NEVER = -1e300
_LEAST_KEYS = 2  # Every curve has room to be replaced by a glide.

# The columns of `Curves.keys`. A value and its slope take four each.
_TIME, _MODE, _JUMPED, _VALUE, _SLOPE, _COLUMNS = 0, 1, 2, 3, 7, 11
# The columns of `Curves.spans`.
_FIRST, _LAST, _KIND, _JUMPS, _RECENT = range(5)


class Curve(NamedTuple):
    """Up to four numbers over time. A key's mode is for the way to it."""

    times: Sequence[float] | Floats
    values: Sequence[Sequence[float]] | Floats
    modes: Sequence[int] | Ints
    kind: int = PLAIN


def constant(value: Sequence[float], kind: int = PLAIN) -> Curve:
    """A curve that never changes."""
    return Curve([0.0], [value], [LINEAR], kind)


class Curves(NamedTuple):
    """Many curves."""

    spans: Ints
    keys: Floats

    def at(self, curves: Ints, times: Floats) -> Floats:
        """The values of `curves` at their rows of `times`: (curves, times, 4)."""
        out = np.empty((*times.shape, 4))
        _sample_all(self, curves, np.ascontiguousarray(times), out)
        return out

    def copy(self) -> "Curves":
        """A table that can be changed on its own."""
        return Curves(self.spans.copy(), self.keys.copy())

    def freeze(self, time: float) -> None:
        """Make every curve a constant: its value at `time`."""
        spans = self.spans
        values = self.at(np.arange(len(spans)), np.full((len(spans), 1), time))
        self.keys[spans[:, _FIRST], _VALUE:_SLOPE] = values[:, 0]
        spans[:, _LAST] = spans[:, _RECENT] = spans[:, _FIRST]
        spans[:, _KIND], spans[:, _JUMPS] = np.where(spans[:, _KIND], QUATERNION, PLAIN), 0

    def replace(self, curve: int, by: Curve) -> None:
        """Put a curve of one or two keys in another's place."""
        first, table = self.spans[curve, _FIRST], tabulate([by])
        self.spans[curve] = table.spans[0] + [first, first, 0, 0, first]
        self.keys[first : first + _LEAST_KEYS] = table.keys

    def values(self, curve: int) -> Floats:
        """One curve's values at its keys."""
        first, last = self.spans[curve, :2]
        return self.keys[first : last + 1, _VALUE:_SLOPE]


def tabulate(curves: Sequence[Curve]) -> Curves:
    """Join curves into a table."""
    counts = np.array([max(len(curve.times), _LEAST_KEYS) for curve in curves], np.int64)
    firsts = np.cumsum(counts) - counts
    index, keys = np.zeros((len(curves), 5), np.int64), np.zeros((counts.sum(), _COLUMNS))
    for row, first, curve in zip(index, firsts, curves, strict=True):
        part = keys[first : first + len(curve.times)]
        part[:, _VALUE : _VALUE + len(curve.values[0])] = curve.values
        part[:, _TIME] = curve.times
        row[:] = first, first + len(part) - 1, curve.kind, 0, first
        if len(part) > 1:
            part[1:, _MODE] = curve.modes[1:]
            jumps = part[:, _MODE] == STEP
            part[:, _JUMPED] = np.maximum.accumulate(np.where(jumps, part[:, _TIME], NEVER))
            row[_JUMPS] = jumps.any()
            _add_slopes(part, curve.kind)
    return Curves(index, keys)


def _add_slopes(keys: Floats, kind: int) -> None:
    """Slopes for smooth curves: at rest at the ends, and never overshooting along a line."""
    values = keys[:, _VALUE:_SLOPE]
    if kind == QUATERNION:
        flips = np.sum(values[1:] * values[:-1], axis=1) < 0
        values[1:] *= np.cumprod(np.where(flips, -1, 1))[:, None]
    rates = np.diff(values, axis=0) / np.maximum(np.diff(keys[:, _TIME]), 1e-12)[:, None]
    rates[keys[1:, _MODE] == STEP] = 0
    speeds = np.abs(rates) if kind == ANGLES else np.linalg.norm(rates, axis=1, keepdims=True)
    blend = speeds[1:] * rates[:-1] + speeds[:-1] * rates[1:]
    keys[1:-1, _SLOPE:] = blend / np.maximum(speeds[1:] + speeds[:-1], 1e-300)


@inlined
def _key_before(curves: Curves, curve: int, time: float) -> int:
    """The last key at or before `time`, or else the first."""
    low, high = curves.spans[curve, _FIRST], curves.spans[curve, _LAST]
    key = curves.spans[curve, _RECENT]
    for _ in range(4):  # Usually it is the last answer or close by.
        if key > low and time < curves.keys[key, _TIME]:
            key, high = key - 1, key - 1
        elif key < high and time >= curves.keys[key + 1, _TIME]:
            key, low = key + 1, key + 1
        else:
            low = high = key
            break
    while low < high:
        middle = (low + high + 1) // 2
        if curves.keys[middle, _TIME] <= time:
            low = middle
        else:
            high = middle - 1
    curves.spans[curve, _RECENT] = low
    return int(low)


@inlined
def last_jump(curves: Curves, curve: int, time: float) -> float:
    """The time of the curve's latest step up to `time`."""
    if not curves.spans[curve, _JUMPS]:
        return NEVER
    return float(curves.keys[_key_before(curves, curve, time), _JUMPED])


@inlined
def sample(curves: Curves, curve: int, time: float) -> Rotation:
    """The curve's four numbers at `time`."""
    key = _key_before(curves, curve, time)
    a = curves.keys[key]
    if key == curves.spans[curve, _LAST] or time <= a[_TIME] or curves.keys[key + 1, _MODE] == STEP:
        return a[_VALUE], a[_VALUE + 1], a[_VALUE + 2], a[_VALUE + 3]
    b = curves.keys[key + 1]
    way = (time - a[_TIME]) / (b[_TIME] - a[_TIME])
    if b[_MODE] == SMOOTH or curves.spans[curve, _KIND] == QUATERNION:
        return _curved(a, b, way)
    return (
        a[_VALUE] + way * (b[_VALUE] - a[_VALUE]),
        a[_VALUE + 1] + way * (b[_VALUE + 1] - a[_VALUE + 1]),
        a[_VALUE + 2] + way * (b[_VALUE + 2] - a[_VALUE + 2]),
        a[_VALUE + 3] + way * (b[_VALUE + 3] - a[_VALUE + 3]),
    )


@helper
def _curved(a: Floats, b: Floats, way: float) -> Rotation:
    """A cubic Hermite curve, or the arc between two quaternions at a steady pace."""
    rest, span = 1.0 - way, b[_TIME] - a[_TIME]
    if b[_MODE] == SMOOTH:
        late = way * way * (3.0 - 2.0 * way)
        weights = (1.0 - late, late, span * way * rest * rest, -span * way * way * rest)
    else:
        cosine = 0.0
        for part in range(_VALUE, _SLOPE):
            cosine += a[part] * b[part]
        angle = max(math.acos(min(cosine, 1.0)), 1e-6)
        weights = (math.sin(rest * angle) / angle, math.sin(way * angle) / angle, 0.0, 0.0)
    return (
        _part(a, b, weights, 0),
        _part(a, b, weights, 1),
        _part(a, b, weights, 2),
        _part(a, b, weights, 3),
    )


@helper
def _part(a: Floats, b: Floats, weights: Rotation, part: int) -> float:
    values = weights[0] * a[_VALUE + part] + weights[1] * b[_VALUE + part]
    return float(values + weights[2] * a[_SLOPE + part] + weights[3] * b[_SLOPE + part])


@helper
def sample_rotation(curves: Curves, curve: int, time: float) -> Rotation:
    """An orientation curve at `time`, as a unit quaternion."""
    w, x, y, z = sample(curves, curve, time)
    if curves.spans[curve, _KIND] == ANGLES:
        return from_angles(w, x, y)
    scale = 1.0 / math.sqrt(w * w + x * x + y * y + z * z)
    return w * scale, x * scale, y * scale, z * scale


@kernel
def _sample_all(curves: Curves, which: Ints, times: Floats, out: Floats) -> None:
    for row in range(len(which)):
        for column in range(times.shape[1]):
            if curves.spans[which[row], _KIND] == PLAIN:
                value = sample(curves, which[row], times[row, column])
            else:
                value = sample_rotation(curves, which[row], times[row, column])
            for part in range(4):
                out[row, column, part] = value[part]
