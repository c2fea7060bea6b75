"""When and from where each source's sound reaches the listener."""

import math
from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats, Ints
from sonoform.dsp.compiled.jit import helper, inlined, kernel
from sonoform.dsp.spatial.directions import FAR_METRES
from sonoform.geometry.motion.animation import CURVES_PER_BODY, GAIN, ORIENTATION, POSITION, SIZE
from sonoform.geometry.motion.curves import NEVER, Curves, last_jump, sample, sample_rotation
from sonoform.geometry.shapes.nearest import nearest
from sonoform.geometry.shapes.patches import Surfaces
from sonoform.geometry.vectors import (
    ORIGIN,
    UNTURNED,
    Rotation,
    Vector,
    add,
    compose,
    direction_of,
    ease,
    inverse,
    length,
    put,
    rotate,
    subtract,
    times,
)
from sonoform.scene.source import SILENT_DB

FOLLOW = ("pose", "position", "none")
_POSE, _POSITION, _NOTHING = range(3)
WORLD, LISTENER = -1, 0  # Bodies. Source n is body n + 1.

_FADE_FROM = 0.8  # Of max_distance.
_SMALLEST_METRES = 1e-6
_STANDOFF_METRES = 0.005  # A surface is viewed from at least this far, so that it has a side.
_SETTLED_SECONDS = 1e-9

BODY = np.dtype(
    [
        ("parent", "i8"),
        ("shape", "i8"),  # An index into the surfaces, or -1.
        ("attached", "i8"),  # Whether its parents lead to the listener.
        ("spatial", "i8"),
        ("held", "f8"),  # The delay in seconds without Doppler, or -1 with it.
        ("min_distance", "f8"),
        ("max_distance", "f8"),
        ("rolloff", "f8"),
        ("surrounds", "i8"),  # Whether it stays round the listener.
        ("side", "i8"),
        ("turns", "i8"),  # Whether its own orientation matters.
    ]
)
VIEW = np.dtype(
    [
        ("body", "i8"),
        ("inside", "i8"),
        ("eye", "f8", 3),  # The listener, in the source's frame like the next three.
        ("up", "f8", 3),
        ("nearest", "f8", 3),
        ("scale", "f8", 3),
        ("rotation", "f8", 4),  # From the source's frame to the output's.
    ]
)


class World(NamedTuple):
    """A scene as kernels see it."""

    curves: Curves
    bodies: Any
    surfaces: Surfaces
    speed_of_sound: float
    follow: int


class Sightings(NamedTuple):
    """Each source at each time, (sources, times, ...), in the output's frame."""

    delays: Floats  # Seconds.
    middles: Floats  # The delay half a step before.
    epochs: Floats  # The time of the latest jump.
    gains: Floats
    distances: Floats
    directions: Floats
    focus: Floats  # 1 outside min_distance, falling to 0 at the centre of the head.


@inlined
def distance_gain(body: Any, distance: float) -> float:
    """A body's distance law."""
    limited = max(distance, body["min_distance"])
    gain = 1.0 / limited if body["rolloff"] == 1.0 else limited ** -body["rolloff"]
    return float(gain * reach_fade(body, distance))


@inlined
def reach_fade(body: Any, distance: float) -> float:
    """From 1 to 0 on the way to a body's max_distance."""
    if distance <= _FADE_FROM * body["max_distance"]:
        return 1.0
    return ease((1.0 - distance / body["max_distance"]) / (1.0 - _FADE_FROM))


@inlined
def _triple(curves: Curves, curve: int, emitted: float, now: float) -> tuple[Vector, float]:
    """A curve at the time of emission, and its latest jump.

    A jump takes effect for the listener when it happens: sound on its way from before is dropped.
    """
    jump = last_jump(curves, curve, now)
    x, y, z, _ = sample(curves, curve, max(emitted, jump))
    return (x, y, z), jump


@helper
def _pose(world: World, body: int, emitted: float, now: float) -> tuple[Vector, Rotation, float]:
    """A body's place and turn in the world, and the time of their latest jump."""
    position, rotation, epoch = ORIGIN, UNTURNED, NEVER
    turns = world.bodies[body]["turns"] > 0
    while body != WORLD:
        # What rides with the listener must not trail behind.
        time = now if body == LISTENER and world.follow != _NOTHING else emitted
        first = body * CURVES_PER_BODY
        if turns:
            jump = last_jump(world.curves, first + ORIENTATION, now)
            turn = sample_rotation(world.curves, first + ORIENTATION, max(time, jump))
            position, rotation = rotate(turn, position), compose(turn, rotation)
            epoch = max(epoch, jump)
        offset, jump = _triple(world.curves, first + POSITION, time, now)
        position, epoch = add(position, offset), max(epoch, jump)
        body, turns = world.bodies[body]["parent"], True
    return position, rotation, epoch


@helper
def _scale(world: World, body: int, emitted: float, now: float) -> tuple[Vector, float]:
    first, jump = _triple(world.curves, body * CURVES_PER_BODY + SIZE, emitted, now)
    second, other = _triple(world.curves, body * CURVES_PER_BODY + SIZE + 1, emitted, now)
    x, y, z = add(first, second)
    least = _SMALLEST_METRES
    return (max(x, least), max(y, least), max(z, least)), max(jump, other)


@helper
def _range_of_group(
    world: World, body: int, emitted: float, now: float, ear: Vector, stack: Ints
) -> float:
    position, rotation, _ = _pose(world, body, emitted, now)
    shape = world.bodies[body]["shape"]
    if shape < 0:
        return length(subtract(position, ear))
    eye = rotate(inverse(rotation), subtract(ear, position))
    point, inside = nearest(world.surfaces, shape, _scale(world, body, emitted, now)[0], eye, stack)
    return 0.0 if inside else length(subtract(point, eye))


@inlined
def _is_lone_point(body: Any) -> bool:
    return bool(body["shape"] < 0 and body["parent"] == WORLD)


@inlined
def _range(world: World, body: int, emitted: float, now: float, ear: Vector, stack: Ints) -> float:
    """Metres from the listener now to the source's nearest point when it emitted."""
    if not _is_lone_point(world.bodies[body]):
        return _range_of_group(world, body, emitted, now, ear, stack)
    position, _ = _triple(world.curves, body * CURVES_PER_BODY + POSITION, emitted, now)
    return length(subtract(position, ear))


@inlined
def _delay(world: World, body: int, now: float, ear: Vector, stack: Ints) -> float:
    """Solve delay = range(now - delay) / c by secants, kept within a bracket."""
    if world.bodies[body]["held"] >= 0.0:
        return float(world.bodies[body]["held"])
    slowness = 1.0 / world.speed_of_sound
    delay, before, missed, low, high = 0.0, 0.0, 0.0, 0.0, math.inf
    for attempt in range(60):
        miss = _range(world, body, now - delay, now, ear, stack) * slowness - delay
        if abs(miss) < _SETTLED_SECONDS:
            return delay + miss
        low, high = (delay, high) if miss > 0.0 else (low, delay)
        guess = delay + miss
        if attempt and miss != missed:
            guess = delay - miss * (delay - before) / (miss - missed)
        if not low < guess < high:
            guess = 0.5 * (low + high) if high < math.inf else delay + miss
        before, missed, delay = delay, miss, guess
    return delay


@kernel
def range_now(world: World, body: int, now: float, stack: Ints) -> float:
    """Metres from the output's origin to a body's nearest point, both at one moment."""
    ear = ORIGIN if world.follow == _NOTHING else _triple(world.curves, POSITION, now, now)[0]
    return _range_of_group(world, body, now, now, ear, stack)


@kernel
def find_poses(world: World, bodies: Ints, emitted: Floats, moments: Floats, out: Floats) -> None:
    """Fill `out` with each body's place (3), turn (4), scale (3), gain and latest jump."""
    for row in range(len(bodies)):
        for column in range(len(moments)):
            body, then, now, pose = (
                bodies[row],
                emitted[row, column],
                moments[column],
                out[row, column],
            )
            position, rotation, epoch = _pose(world, body, then, now)
            scale, resized = _scale(world, body, then, now)
            level = sample(world.curves, body * CURVES_PER_BODY + GAIN, then)[0]
            put(pose, position)
            pose[3], pose[4], pose[5], pose[6] = rotation
            put(pose[7:], scale)
            pose[10], pose[11] = (
                10.0 ** (level / 20.0) if level > SILENT_DB else 0.0,
                max(epoch, resized),
            )


@kernel
def listen(world: World, moments: Floats, ears: Floats) -> None:
    """Fill `ears` with the output's origin (3), its latest jump, and its inverse turn (4)."""
    for index in range(len(moments)):
        now, place, epoch, turn = moments[index], ORIGIN, NEVER, UNTURNED
        if world.follow != _NOTHING:
            place, epoch = _triple(world.curves, POSITION, now, now)
        if world.follow == _POSE:
            turn = inverse(sample_rotation(world.curves, ORIENTATION, now))
        put(ears[index], place)
        ears[index, 3] = epoch
        ears[index, 4], ears[index, 5], ears[index, 6], ears[index, 7] = turn


@helper
def _look(
    world: World, body: int, emitted: float, now: float, ear: Floats, stack: Ints, view: Any
) -> float:
    """Fill in how the listener sees a shape, and return the time of its latest change of size."""
    position, rotation, _ = _pose(world, body, emitted, now)
    scale, epoch = _scale(world, body, emitted, now)
    shape = world.bodies[body]["shape"]
    eye = rotate(inverse(rotation), subtract((ear[0], ear[1], ear[2]), position))
    if world.bodies[body]["surrounds"]:
        eye = (-FAR_METRES, 0.0, 0.0)
    point, inside = nearest(world.surfaces, shape, scale, eye, stack)
    if length(subtract(eye, point)) < 1e-8:
        eye = add(eye, (5.3e-7, 6.1e-7, 5.9e-7))
        point, inside = nearest(world.surfaces, shape, scale, eye, stack)
    if length(subtract(eye, point)) < _STANDOFF_METRES:
        eye = add(point, times(direction_of(subtract(eye, point)), _STANDOFF_METRES))
        point, inside = nearest(world.surfaces, shape, scale, eye, stack)
    up = (0.0, 0.0, 1.0)
    if world.bodies[body]["attached"]:
        up = rotate(sample_rotation(world.curves, ORIENTATION, now), up)
    view["body"], view["inside"] = body, inside
    put(view["eye"], eye)
    put(view["up"], rotate(inverse(rotation), up))
    put(view["nearest"], point)
    put(view["scale"], scale)
    turn = compose((ear[4], ear[5], ear[6], ear[7]), rotation)
    for part in range(4):
        view["rotation"][part] = turn[part]
    return epoch


@kernel
def trace(
    world: World,
    sources: Ints,
    moments: Floats,
    ears: Floats,
    stack: Ints,
    out: Sightings,
    views: Any,
) -> None:
    """Find `sources` at the odd `moments`, and their delays at the even ones.

    A shape's distance gain is left to its footprint, which is taken from `views`.
    """
    for row in range(len(sources)):
        body = sources[row] + 1
        record, decibels, gain = world.bodies[body], 0.0, 1.0
        for moment in range(len(moments)):
            now, ear, column = moments[moment], ears[moment], moment // 2
            place = (ear[0], ear[1], ear[2])
            delay = _delay(world, body, now, place, stack)
            if moment % 2 == 0:
                out.middles[row, column] = delay
                continue
            emitted = now - delay
            level = sample(world.curves, body * CURVES_PER_BODY + GAIN, emitted)[0]
            if level != decibels:
                decibels, gain = level, 10.0 ** (level / 20.0) if level > SILENT_DB else 0.0
            if _is_lone_point(record):
                curve = body * CURVES_PER_BODY + POSITION
                position, epoch = _triple(world.curves, curve, emitted, now)
            else:
                position, _, epoch = _pose(world, body, emitted, now)
            offset = subtract(position, place)
            distance, reaching = length(offset), gain
            if record["shape"] >= 0:
                epoch = max(epoch, _look(world, body, emitted, now, ear, stack, views[row, column]))
            elif record["spatial"]:
                reaching *= distance_gain(record, distance)
            else:
                distance = 0.0
            heading = direction_of(rotate((ear[4], ear[5], ear[6], ear[7]), offset))
            put(out.directions[row, column], heading)
            out.delays[row, column], out.epochs[row, column] = delay, max(epoch, ear[3])
            out.gains[row, column], out.distances[row, column] = reaching, distance
            out.focus[row, column] = ease(distance / record["min_distance"])
