"""How the listener sees each shape, and when that is worth projecting again.

Sampling a shape is the slowest part of following it, so that happens 25 times a second at most,
and only if it has moved against the listener. In between, a turn or a short walk reuses the points.
A change too small to hear waits, and the mixer glides to each new footprint. A sudden one is
projected at once.
"""

import math
from typing import Any, NamedTuple

from sonoform.dsp.arrays import Floats, Ints
from sonoform.dsp.compiled.jit import helper, steady_kernel
from sonoform.dsp.compiled.memory import record
from sonoform.dsp.spatial.directions import FAR_METRES
from sonoform.geometry.motion.animation import ORIENTATION
from sonoform.geometry.motion.curves import sample_rotation
from sonoform.geometry.motion.poses import LISTENER, Motion
from sonoform.geometry.shapes.patches import ANGULAR
from sonoform.geometry.shapes.shape import table_at
from sonoform.geometry.vectors import (
    Rotation,
    Vector,
    add,
    angle_between,
    direction_of,
    distance_between,
    inverse,
    length,
    put,
    quaternion,
    rotate,
    subtract,
    times,
    vector,
)
from sonoform.propagation.arrivals import NO_FOOTPRINT, is_due, steps_in
from sonoform.propagation.directivity import blur
from sonoform.propagation.emission import find_nearest
from sonoform.propagation.sampling import DISTANCE, GAIN
from sonoform.propagation.sources import distance_gain

_RESAMPLE_SECONDS = 0.04
_REMIX_SECONDS = 0.0107  # The shortest time between footprints, unless one is sudden.
_RESTLESS_SECONDS = 0.0213  # Between the mixes of a shape whose sound changes them.
_SUDDEN = math.radians(5)
_FINEST, _COARSEST = math.radians(0.5), math.radians(4)  # Changes that are worth a footprint.
_SHARE_OF_SIZE = 1 / 8  # Between those, as a share of the shape's own angle.
_CHECKS_AT_REST = 9
_STALE = 0.1  # A walk of this share of the distance calls for new points at once.
_STANDOFF_METRES = 0.005  # A surface is viewed from at least this far, so that it has a side.
_OFF_THE_SURFACE = (5.3e-7, 6.1e-7, 5.9e-7)
_FAINTEST = 1e-30  # A shape that has a footprint is never quite silent, or the mixer would drop it.

VIEW = record(
    ("source", "i4"),
    ("step", "i4"),
    ("inside", "?"),
    ("resampled", "?"),
    ("is_due", "?"),  # Whether a search for its ways round is.
    ("listener", "f8", 3),  # In the source's frame, like the next three.
    ("sampled_from", "f8", 3),
    ("up", "f8", 3),
    ("nearest", "f8", 3),
    ("scale", "f8", 3),
    ("rotation", "f8", 4),  # From the source's frame to the output's.
    ("emitted", "f8"),
    ("seat", "f8", 3),  # The listener in the world.
    ("solids", "i8"),  # How often the solids had changed.
)
WATCH = record(
    ("valid", "?"),  # Whether the rest holds anything.
    ("number", "i8"),  # Of the step in which the shape was last projected.
    ("change", "f8"),  # Radians by which it has changed since, as of the last step.
    ("sampled_scale", "f8", 3),
    ("checks_left", "i8"),
)
LEVEL = record(
    ("gain", "f8"),  # As last sampled, like the next two.
    ("distance", "f8"),
    ("nearest", "f8"),
    ("excess", "f8"),  # What is left of the step that the last sampling would have made.
    ("steps_left", "i8"),
    ("focus", "f8"),
)


class Periods(NamedTuple):
    """In steps."""

    resample: int
    restless: int
    remix: int


def periods_for(step_seconds: float) -> Periods:
    """The periods for a length of step."""
    remix = steps_in(_REMIX_SECONDS, step_seconds)
    restless = remix * steps_in(_RESTLESS_SECONDS, remix * step_seconds)
    resample = restless * steps_in(_RESAMPLE_SECONDS, restless * step_seconds)
    return Periods(resample, restless, remix)


@helper
def look(
    motion: Motion,
    source: Any,
    pose: tuple[Vector, Rotation, Vector],
    now: float,
    stack: Ints,
    nearest: Any,
    view: Any,
) -> None:
    """Fill in the listener, the nearest point and the way up, for a position, rotation and scale."""
    position, rotation, scale = pose
    listener = rotate(inverse(rotation), subtract(vector(view.seat), position))
    if not source.placed:
        listener = (-FAR_METRES, 0.0, 0.0)
    if distance_between(listener, vector(nearest.point)) < 2.0 * _STANDOFF_METRES:
        find_nearest(motion, view.source, listener, scale, stack, nearest)
        if distance_between(listener, vector(nearest.point)) < 1e-8:
            listener = add(listener, _OFF_THE_SURFACE)
            find_nearest(motion, view.source, listener, scale, stack, nearest)
        away = subtract(listener, vector(nearest.point))
        if length(away) < _STANDOFF_METRES:
            listener = add(vector(nearest.point), times(direction_of(away), _STANDOFF_METRES))
            find_nearest(motion, view.source, listener, scale, stack, nearest)
    up = (0.0, 0.0, 1.0)
    if motion.bodies[view.source].attached:
        up = rotate(sample_rotation(motion.curves[LISTENER, ORIENTATION], now), up)
    view.inside = nearest.inside
    put(view.listener, listener)
    put(view.up, rotate(inverse(rotation), up))
    put(view.nearest, vector(nearest.point))
    put(view.scale, scale)


@helper
def _change(source: Any, angular: bool, view: Any, listener: Vector, scale: Vector) -> float:
    """About the radians by which the shape has moved or grown since it was seen so."""
    distance = max(
        distance_between(vector(view.listener), vector(view.nearest)), source.min_distance
    )
    grown = distance_between(vector(view.scale), scale)
    grown = math.radians(grown / 2) if angular else grown * source.radius / distance
    return grown + distance_between(vector(view.listener), listener) / distance


@helper
def _tolerance(source: Any, angular: bool, view: Any) -> float:
    size = max(vector(view.scale))
    if angular:
        angle = math.radians(size / 2)
    else:
        angle = size * source.radius / (length(vector(view.listener)) + 1e-9)
    return min(max(_SHARE_OF_SIZE * angle, _FINEST), _COARSEST)


@helper
def _turn_of(source: Any, periods: Periods) -> int:
    """Shapes take turns at sampling.

    Those with one channel and those with more are mixed apart, each kind in steps of its own,
    which saves calls.
    """
    spacing = periods.restless if source.restless else periods.remix
    return int(spacing * source.turn + (source.channels > 1))


@helper
def glide_for(
    motion: Motion, source: Any, number: int, periods: Periods, last: Any, watch: Any, view: Any
) -> int:
    """The steps in which to reach the footprint of `view`, or 0 if the `last` one will do.

    It notes in `view` whether new points are needed.
    """
    angular = table_at(motion.bodies[view.source].shape).shapes[0]["kind"] == ANGULAR
    glide = 1
    view.resampled = True
    view.is_due = not watch.valid or is_due(number, 2 * periods.resample, _turn_of(source, periods))
    if watch.valid:
        waited = number - watch.number
        turn = _turn_of(source, periods)
        tick = is_due(number, periods.resample, turn)
        staleness = _change(
            source, angular, view, vector(last.sampled_from), vector(watch.sampled_scale)
        )
        change = angle_between(quaternion(view.rotation), quaternion(last.rotation))
        change += distance_between(vector(view.up), vector(last.up)) if angular else 0.0
        change += _change(source, angular, view, vector(last.listener), vector(last.scale))
        view.resampled = staleness > _STALE or view.inside != last.inside
        view.resampled |= tick and staleness > 1e-9

        due = view.resampled or change > _SUDDEN or (tick and change > 1e-9)
        due |= source.restless and is_due(number, periods.restless, turn)
        if is_due(number, periods.remix, turn):
            due |= change > _tolerance(source, angular, view)
        if source.occluded and tick:
            has_changed = view.solids != last.solids or vector(view.seat) != vector(last.seat)
            has_changed |= change > 1e-9
            # Its ways are sought once more after all has come to rest.
            watch.checks_left = _CHECKS_AT_REST if has_changed else max(watch.checks_left - 1, 0)
            due |= watch.checks_left > 0
        if not due:
            watch.change = change
            return 0
        if change - watch.change <= _SUDDEN:  # A change that has crept up is spread over as long.
            glide = min(waited, periods.resample)
        view.resampled |= angular
    put(view.sampled_from, vector(view.listener if view.resampled else last.sampled_from))
    if view.resampled:
        put(watch.sampled_scale, vector(view.scale))
    watch.valid = True
    watch.number = number
    watch.change = 0.0
    return glide


@helper
def _estimate(source: Any, level: Any, nearest: float) -> tuple[float, float]:
    """The gain and distance of a shape whose nearest point has moved since it was sampled."""
    distance = max(level.distance + nearest - level.nearest, 0.0)
    ratio = distance_gain(source, distance) / (distance_gain(source, level.distance) + 1e-300)
    return level.gain * min(ratio, 2.0), distance


@steady_kernel
def add_levels(
    sources: Any, views: Any, sampled: Floats, focus: Floats, levels: Any, rows: Any
) -> None:
    """Complete the rows of shapes with their distance gain, which is the mean over their points.

    Such a row comes with the distance of the nearest point. `focus` is that of each view's centre.
    """
    for row in rows:
        source, level = sources[row.source], levels[row.source]
        if not source.projected or row.gain == 0.0:
            continue
        if row.footprint != NO_FOOTPRINT:
            level.focus = focus[row.footprint]
            if views[row.footprint].resampled:
                expected = _estimate(source, level, row.distance)[0] + level.excess
                level.gain = sampled[row.footprint, GAIN]
                level.distance = sampled[row.footprint, DISTANCE]
                level.nearest = row.distance
                level.excess = expected - level.gain
                level.steps_left = row.glide
        level.excess *= 1.0 - 1.0 / max(level.steps_left, 1)
        level.steps_left = max(level.steps_left - 1, 0)
        gain, distance = _estimate(source, level, row.distance)
        row.gain = max(row.gain * (gain + level.excess), _FAINTEST)
        row.distance = distance if source.placed else 0.0
        if source.pattern:
            blur(source.diffuse, level.focus, row.band_gains)
