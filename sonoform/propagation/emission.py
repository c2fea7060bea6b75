"""The time of emission: when the sound that arrives now left its source.

Every path finder uses this one solver. A path that bounces is a straight one to the listener's
mirror image.
"""

import math
from typing import Any

from sonoform.dsp.arrays import Ints
from sonoform.dsp.compiled.jit import helper, inlined
from sonoform.dsp.compiled.memory import record
from sonoform.geometry.motion.poses import Motion, point_at, pose_at, scale_at
from sonoform.geometry.shapes.nearest import nearest
from sonoform.geometry.shapes.shape import table_at
from sonoform.geometry.vectors import (
    Vector,
    distance_between,
    inverse,
    put,
    rotate,
    subtract,
    vector,
)

LONGEST_DELAY_SECONDS = 300.0
"""About 100 km. A sound that takes longer is an error."""

_SETTLED_SECONDS = 1e-8
_SECANT_SECONDS = 2e-7  # A secant step this small leaves an error that is smaller still.
_MOST_ROUNDS = 60
_SAME_NEAREST_SECONDS = 2e-5  # A shape moves too little in this time to have another nearest point.
_MOST_SHAPE_ROUNDS = 8

NEAREST = record(
    ("point", "f8", 3),  # In the shape's frame, like the next.
    ("listener", "f8", 3),  # From where it was sought,
    ("scale", "f8", 3),  # and at what size.
    ("inside", "?"),
)


def too_long(seconds: float) -> str:
    """What to say of a source whose sound would be so long on its way."""
    return (
        f"its sound takes {seconds:.0f} s to reach the listener, and the limit is"
        f' {LONGEST_DELAY_SECONDS:.0f} s; check the units of its position, or give it a "max_distance"'
    )


@inlined
def travel_time(
    motion: Motion,
    body: int,
    point: Vector,
    listener: Vector,
    now: float,
    speed: float,
    guess: float,
) -> tuple[float, Vector, float]:
    """Seconds since sound left a body's `point`; where that then was; and its latest jump.

    Solves delay = distance(now - delay) / speed by secants, kept within a bracket.
    """
    slowness = 1.0 / speed
    delay, last_delay, last_miss = guess, 0.0, 0.0
    low, high = 0.0, math.inf
    rounds = 0
    while True:
        origin, jumped = point_at(motion, body, point, now - delay, now)
        miss = distance_between(origin, listener) * slowness - delay
        if abs(miss) < _SETTLED_SECONDS or rounds == _MOST_ROUNDS:
            return delay + miss, origin, jumped
        if miss > 0.0:
            low = delay
        else:
            high = delay
        better = delay + miss
        if rounds and miss != last_miss:
            better = delay - miss * (delay - last_delay) / (miss - last_miss)
            if abs(better - delay) < _SECANT_SECONDS and abs(miss) < _SECANT_SECONDS:
                return better, origin, jumped
        if not low <= better <= high:
            better = 0.5 * (low + high) if high < math.inf else delay + miss
        last_delay, last_miss, delay = delay, miss, better
        rounds += 1


@helper
def find_nearest(
    motion: Motion, body: int, listener: Vector, scale: Vector, stack: Ints, out: Any
) -> None:
    """Bring `out` up to date for a listener in the shape's frame."""
    if listener != vector(out.listener) or scale != vector(out.scale):
        point, out.inside = nearest(table_at(motion.bodies[body].shape), 0, scale, listener, stack)
        put(out.point, point)
        put(out.listener, listener)
        put(out.scale, scale)


@helper
def seek_nearest(
    motion: Motion, body: int, listener: Vector, emitted: float, now: float, stack: Ints, out: Any
) -> None:
    """The same for a listener in the world, and the shape as it was at `emitted`."""
    position, rotation, _ = pose_at(motion, body, emitted, now)
    local = rotate(inverse(rotation), subtract(listener, position))
    find_nearest(motion, body, local, scale_at(motion, body, emitted, now)[0], stack, out)


@helper
def shape_travel_time(
    motion: Motion,
    body: int,
    listener: Vector,
    now: float,
    speed: float,
    guess: float,
    stack: Ints,
    out: Any,
) -> float:
    """Seconds since sound left a shape's nearest point, which is kept in `out`. Inside, it is 0.

    Finding that point is costly, so the delay is first solved for the one that was found last.
    """
    delay = guess
    for attempt in range(_MOST_SHAPE_ROUNDS):
        before = delay
        delay = 0.0
        if not out.inside:
            delay = travel_time(motion, body, vector(out.point), listener, now, speed, before)[0]
        if attempt and abs(delay - before) < _SAME_NEAREST_SECONDS:
            break
        seek_nearest(motion, body, listener, now - delay, now, stack, out)
    return delay
