"""Where each body is at a time.

A body is the listener, a source or an obstacle, known by its handle. Its curves are read at the
time of emission. A jump takes effect for the listener when it happens, so no curve is read from
before its latest jump.
"""

from typing import Any, NamedTuple

from sonoform.dsp.arrays import Floats, Ints
from sonoform.dsp.compiled.jit import helper, inlined, kernel, steady_kernel
from sonoform.dsp.compiled.memory import record
from sonoform.geometry.motion.animation import GAIN, ORIENTATION, OTHER_SIZE, POSITION, SIZE
from sonoform.geometry.motion.curves import NEVER, last_jump, sample, sample_rotation
from sonoform.geometry.vectors import (
    ORIGIN,
    UNTURNED,
    Rotation,
    Vector,
    add,
    compose,
    put,
    put_rotation,
    rotate,
)
from sonoform.scene.source import SILENT_DB

FOLLOW = ("pose", "position", "none")
FOLLOW_POSE, FOLLOW_NOTHING = FOLLOW.index("pose"), FOLLOW.index("none")
WORLD, LISTENER = -1, 0  # Handles.

_SMALLEST_METRES = 1e-6

BODY = record(
    ("parent", "i8"),
    ("attached", "?"),  # Whether its parents lead to the listener.
    ("shape", "i8"),  # The address of its shape's record, or 0 for a point.
)
POSE = record(
    ("position", "f8", 3),
    ("rotation", "f8", 4),
    ("scale", "f8", 3),
    ("jumped", "f8"),  # The time of its latest jump.
)


class Motion(NamedTuple):
    """The bodies as kernels see them, by handle."""

    bodies: Any
    curves: Any  # (bodies, curves of a body)
    follow: int


@inlined
def _triple(curve: Any, emitted: float, now: float) -> tuple[Vector, float]:
    jumped = last_jump(curve, now)
    x, y, z, _ = sample(curve, max(emitted, jumped))
    return (x, y, z), jumped


@helper
def _in_world(
    motion: Motion, body: int, point: Vector, turns: bool, emitted: float, now: float
) -> tuple[Vector, Rotation, float]:
    """Carry a point up through the parents. Unless it `turns`, the body's own turn is left out."""
    rotation, latest_jump = UNTURNED, NEVER
    while body != WORLD:
        # What rides with the listener must not trail behind.
        time = now if body == LISTENER and motion.follow != FOLLOW_NOTHING else emitted
        if turns:
            jumped = last_jump(motion.curves[body, ORIENTATION], now)
            turn = sample_rotation(motion.curves[body, ORIENTATION], max(time, jumped))
            point = rotate(turn, point)
            rotation = compose(turn, rotation)
            latest_jump = max(latest_jump, jumped)
        offset, jumped = _triple(motion.curves[body, POSITION], time, now)
        point = add(point, offset)
        latest_jump = max(latest_jump, jumped)
        body = motion.bodies[body].parent
        turns = True
    return point, rotation, latest_jump


@inlined
def pose_at(
    motion: Motion, body: int, emitted: float, now: float
) -> tuple[Vector, Rotation, float]:
    """A body's position and rotation in the world, and the time of their latest jump."""
    return _in_world(motion, body, ORIGIN, body != WORLD, emitted, now)


@inlined
def point_at(
    motion: Motion, body: int, point: Vector, emitted: float, now: float
) -> tuple[Vector, float]:
    """Where a point in a body's frame is in the world, and the time of its latest jump."""
    off_centre = point[0] != 0.0 or point[1] != 0.0 or point[2] != 0.0
    if not off_centre and motion.bodies[body].parent == WORLD:
        return _triple(motion.curves[body, POSITION], emitted, now)
    position, _, jumped = _in_world(motion, body, point, off_centre, emitted, now)
    return position, jumped


@helper
def stands_still(motion: Motion, body: int) -> bool:
    """Whether a body and its parents each have one pose for all time."""
    while body != WORLD:
        if motion.curves[body, POSITION].count > 1 or motion.curves[body, ORIENTATION].count > 1:
            return False
        body = motion.bodies[body].parent
    return True


@helper
def scale_at(motion: Motion, body: int, emitted: float, now: float) -> tuple[Vector, float]:
    """What stretches a body's unit shape, and the time of its latest jump."""
    first, jumped = _triple(motion.curves[body, SIZE], emitted, now)
    second, other_jumped = _triple(motion.curves[body, OTHER_SIZE], emitted, now)
    x, y, z = add(first, second)
    least = _SMALLEST_METRES
    return (max(x, least), max(y, least), max(z, least)), max(jumped, other_jumped)


@inlined
def gain_at(motion: Motion, body: int, emitted: float, now: float) -> float:
    """A source's own gain."""
    curve = motion.curves[body, GAIN]
    decibels = sample(curve, now if curve.immediate else emitted)[0]
    if decibels == 0.0:
        return 1.0
    return 10.0 ** (decibels / 20.0) if decibels > SILENT_DB else 0.0


@inlined
def fader_jump(motion: Motion, body: int, now: float) -> float:
    """The time at which a gain that is steered live last jumped."""
    curve = motion.curves[body, GAIN]
    return last_jump(curve, now) if curve.immediate else NEVER


@kernel
def find_poses(motion: Motion, bodies: Ints, times: Floats, out: Any) -> None:
    """Fill the poses `out`, (times, bodies)."""
    for row, now in enumerate(times):
        for column, body in enumerate(bodies):
            pose = out[row, column]
            position, rotation, jumped = pose_at(motion, body, now, now)
            scale, resized = scale_at(motion, body, now, now)
            put(pose.position, position)
            put_rotation(pose.rotation, rotation)
            put(pose.scale, scale)
            pose.jumped = max(jumped, resized)


@inlined
def output_pose(motion: Motion, now: float) -> tuple[Vector, Rotation, float]:
    """The origin and rotation of the output's frame, and the time of that origin's latest jump."""
    position, rotation, jumped = ORIGIN, UNTURNED, NEVER
    if motion.follow != FOLLOW_NOTHING:
        position, jumped = _triple(motion.curves[LISTENER, POSITION], now, now)
    if motion.follow == FOLLOW_POSE:
        rotation = sample_rotation(motion.curves[LISTENER, ORIENTATION], now)
    return position, rotation, jumped


@steady_kernel
def find_output_poses(motion: Motion, times: Floats, out: Any) -> None:
    """Fill the poses `out`, (times,)."""
    for index, now in enumerate(times):
        position, rotation, out[index].jumped = output_pose(motion, now)
        put(out[index].position, position)
        put_rotation(out[index].rotation, rotation)
