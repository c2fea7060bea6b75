"""Where a source sounds from in a room, and what is kept of each place from step to step.

A point is one emitter, and a shape is a few that carry incoherent signals.
"""

from typing import Any, NamedTuple

from sonoform.dsp.compiled.jit import helper, inlined
from sonoform.dsp.compiled.memory import record
from sonoform.geometry.motion.poses import Motion, point_at, scale_at
from sonoform.geometry.vectors import (
    ORIGIN,
    UNTURNED,
    Rotation,
    Vector,
    add,
    from_angles,
    rotate,
    stretch,
    subtract,
    vector,
)
from sonoform.propagation.arrivals import NO_FOOTPRINT, key_of
from sonoform.propagation.sources import WITH_DOPPLER

EMITTERS = record(("address", "i8"), ("count", "i8"))


class EmitterStep(NamedTuple):
    """One emitter in one step."""

    now: float
    listener: Vector
    to_output: Rotation
    point: Vector  # In the body's frame.
    swing: Rotation  # About the listener.
    position: Vector  # In the world.
    is_fixed: bool  # Whether it has always been there, and does not swing.
    straight: float  # Metres to the listener.
    gain: float  # The source's own,
    is_steady: bool  # and whether that was the same at any time of emission.
    settle: bool  # Whether changes happen at once.
    is_checked: bool  # Whether visibility and the budget are due.


@helper
def locate(
    motion: Motion, handle: int, emitter: Any, listener: Vector, now: float
) -> tuple[Vector, Rotation, Vector]:
    """An emitter's point in its body's frame, its swing, and where in the world it is now."""
    point, swing = ORIGIN, UNTURNED
    if emitter.angular:
        width = scale_at(motion, handle, now, now)[0][0]
        swing = from_angles(emitter.place[1] * width, 0.0, 0.0)
    elif motion.bodies[handle].shape:
        point = stretch(vector(emitter.place), scale_at(motion, handle, now, now)[0])
    position = point_at(motion, handle, point, now, now)[0]
    if emitter.angular:
        position = add(listener, rotate(swing, subtract(position, listener)))
    return point, swing, position


@inlined
def begin_row(direct: Any, finder: int, path: int, signal: int, row: Any) -> None:
    """Fill in what all the paths of a source share with its `direct` row."""
    row.key = key_of(finder, direct.source, path)
    row.step = direct.step
    row.source = direct.source
    row.signal = signal
    row.jumped = direct.jumped
    row.bulge = 0.0
    row.focus = 1.0
    row.footprint = NO_FOOTPRINT
    row.glide = 1


@inlined
def delay_for(source: Any, metres: float, straight: float, speed: float) -> float:
    """Without Doppler, a path keeps only its lag behind the direct sound."""
    if source.held_delay == WITH_DOPPLER:
        return metres / speed
    return float(max(metres - straight, 0.0) / speed + source.held_delay)
