"""Vectors and quaternions (w, x, y, z) as tuples, which kernels keep in registers."""

import math

from sonoform.dsp.arrays import Floats
from sonoform.dsp.compiled.jit import helper

Vector = tuple[float, float, float]
Rotation = tuple[float, float, float, float]

ORIGIN = (0.0, 0.0, 0.0)
UNTURNED = (1.0, 0.0, 0.0, 0.0)


@helper
def vector(values: Floats) -> Vector:
    return values[0], values[1], values[2]


@helper
def put(values: Floats, a: Vector) -> None:
    values[0], values[1], values[2] = a


@helper
def quaternion(values: Floats) -> Rotation:
    return values[0], values[1], values[2], values[3]


@helper
def put_rotation(values: Floats, q: Rotation) -> None:
    values[0], values[1], values[2], values[3] = q


@helper
def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@helper
def subtract(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@helper
def times(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@helper
def stretch(a: Vector, b: Vector) -> Vector:
    return a[0] * b[0], a[1] * b[1], a[2] * b[2]


@helper
def between(a: Vector, b: Vector, way: float) -> Vector:
    return add(a, times(subtract(b, a), way))


@helper
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@helper
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@helper
def length(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@helper
def distance_between(a: Vector, b: Vector) -> float:
    return length(subtract(a, b))


@helper
def direction_of(a: Vector) -> Vector:
    """`a` at length 1. A zero vector points forward."""
    size = length(a)
    return times(a, 1.0 / size) if size > 1e-150 else (1.0, 0.0, 0.0)


@helper
def rotate(q: Rotation, a: Vector) -> Vector:
    axis = (q[1], q[2], q[3])
    twice = times(cross(axis, a), 2.0)
    return add(add(a, times(twice, q[0])), cross(axis, twice))


@helper
def inverse(q: Rotation) -> Rotation:
    return q[0], -q[1], -q[2], -q[3]


@helper
def compose(p: Rotation, q: Rotation) -> Rotation:
    """`q` within the frame `p`."""
    return (
        p[0] * q[0] - p[1] * q[1] - p[2] * q[2] - p[3] * q[3],
        p[0] * q[1] + p[1] * q[0] + p[2] * q[3] - p[3] * q[2],
        p[0] * q[2] - p[1] * q[3] + p[2] * q[0] + p[3] * q[1],
        p[0] * q[3] + p[1] * q[2] - p[2] * q[1] + p[3] * q[0],
    )


@helper
def angle_between(p: Rotation, q: Rotation) -> float:
    """The turn from one to the other, in radians if it is small."""
    _, x, y, z = compose(inverse(p), q)
    return 2.0 * length((x, y, z))


@helper
def from_angles(yaw: float, pitch: float, roll: float) -> Rotation:
    """Degrees. With y to the left, lifting the nose is a negative turn about y."""
    a = math.radians(yaw) / 2
    b = -math.radians(pitch) / 2
    c = math.radians(roll) / 2
    turned = compose((math.cos(a), 0.0, 0.0, math.sin(a)), (math.cos(b), 0.0, math.sin(b), 0.0))
    return compose(turned, (math.cos(c), math.sin(c), 0.0, 0.0))


@helper
def ease(x: float) -> float:
    """From 0 to 1 as `x` goes from 0 to 1, level at both ends."""
    x = min(max(x, 0.0), 1.0)
    return x * x * (3.0 - 2.0 * x)
