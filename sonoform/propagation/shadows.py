"""What solids do to a shape's footprint.

The hidden part is heard through what hides it and by the best way round, toward which its rays
then turn. It stays one arrival with the lit part, since two would make a comb.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats, Samples
from sonoform.dsp.compiled.jit import helper, inlined, steady_kernel
from sonoform.dsp.compiled.memory import record
from sonoform.dsp.filters.bands import BANDS, MIDDLE_BAND
from sonoform.dsp.spatial.directions import Footprints
from sonoform.geometry.motion.poses import Motion, output_pose, pose_at
from sonoform.geometry.surfaces.casting import EVERY_OBSTACLE, NOTHING, off_the_walls, transmit
from sonoform.geometry.vectors import (
    ORIGIN,
    Rotation,
    Vector,
    add,
    between,
    direction_of,
    distance_between,
    ease,
    inverse,
    put,
    rotate,
    subtract,
    times,
    vector,
)
from sonoform.propagation.arrivals import Arrivals, Moments
from sonoform.propagation.diffraction import Diffractor, dim_by_edge, follow_ways, length_by
from sonoform.propagation.exposure import place_edges
from sonoform.propagation.mirrors import is_within
from sonoform.propagation.obstruction import cast_for
from sonoform.propagation.sources import INSET_METRES

SHADOW = record(
    ("is_cast", "?"),  # Whether the rest holds anything.
    ("gains", "f4", BANDS),  # Of the whole shape.
    ("detour", "f8"),  # Metres by which it is later.
)

_SMALL_SPREAD = 0.005  # A footprint much wider than this is not dimmed by an edge beside it.
_SOME_RAYS = 20
_GATHERING = 0.85  # Of their way to the last edge, that hidden rays go.
_LIT = -1.0  # In place of the power that passes along a ray.
_THROUGH, _ROUND, _LIT_POWERS, _ONE_RAY = range(4)  # The rows of the scratch space.


class _Viewing(NamedTuple):
    listener: Vector
    rotation: Rotation  # Of the output.
    centre: Vector  # Of the shape.
    inset: float


def trim_footprints(
    motion: Motion,
    sources: Any,
    moments: Moments,
    spaces: Any,
    means: Diffractor,
    hull: Floats,
    known: tuple[Any, Any, Any],
    out: Arrivals,
    shadows: Any,
) -> None:
    """Weigh the rays of each footprint in `out` by what arrives of them, and fill in `shadows`.

    `hull` is that of a lone convex room, and `known` are each source's ways, their bends and its pursuit.
    """
    assert out.footprints is not None
    scratch = (np.empty(len(out.footprints.distances)), np.empty((4, BANDS), np.float32))
    setting = (motion, sources, moments, spaces, hull)
    _trim_all(setting, means, known, scratch, out.views, out.footprints, shadows)


@inlined
def _offset(footprints: Footprints, index: int, rotation: Rotation) -> Vector:
    """From the listener to the end of a ray, in the world."""
    return times(
        rotate(rotation, vector(footprints.directions[index])), footprints.distances[index]
    )


@helper
def _is_lit(space: Any, ray: Any, viewing: _Viewing, offset: Vector, gains: Samples) -> bool:
    """A shape that lies on an obstacle is outside it. A solid one that lies on a wall is behind it."""
    listener, _, centre, inset = viewing
    gains[:] = 1.0
    start, end = add(listener, times(offset, 1e-4)), add(listener, times(offset, 0.999))
    is_lit = transmit(space, ray, start, end, gains) == NOTHING
    if inset:
        surface, ignored = add(listener, offset), ray.ignored_count
        within = add(surface, times(direction_of(subtract(centre, surface)), inset))
        ray.ignored_count = EVERY_OBSTACLE
        is_lit &= transmit(space, ray, end, within, gains) == NOTHING
        ray.ignored_count = ignored
    return is_lit


@helper
def _sort_rays(
    space: Any,
    ray: Any,
    viewing: _Viewing,
    footprints: Footprints,
    number: int,
    passing: Floats,
    powers: Samples,
) -> tuple[float, Vector, Vector]:
    """Note what passes along each. Returns the hidden weight, and a lit and a hidden place."""
    listener, rotation = viewing.listener, viewing.rotation
    rays = range(footprints.starts[number], footprints.starts[number + 1])
    gains = powers[_ONE_RAY]
    powers[_THROUGH] = 0.0
    lit_weight, hidden_weight, lit_sum, hidden_sum = 1e-300, 0.0, ORIGIN, ORIGIN
    is_uniform, is_lit, passed = len(rays) > 2 * _SOME_RAYS, True, 0.0
    for sample in range(_SOME_RAYS if is_uniform else 0):  # Most shapes are all lit or all hidden.
        index = rays.start + (2 * sample + 1) * len(rays) // (2 * _SOME_RAYS)
        is_lit = _is_lit(space, ray, viewing, _offset(footprints, index, rotation), gains)
        is_uniform &= sample == 0 or gains[MIDDLE_BAND] == passed
        passed = gains[MIDDLE_BAND]
    for index in rays:
        offset, weight = _offset(footprints, index, rotation), footprints.weights[index].sum()
        if not is_uniform:
            is_lit = _is_lit(space, ray, viewing, offset, gains)
        if is_lit:
            passing[index] = _LIT
            lit_weight += weight
            lit_sum = add(lit_sum, times(offset, weight))
        else:
            passing[index] = gains[MIDDLE_BAND] ** 2
            hidden_weight += weight
            hidden_sum = add(hidden_sum, times(offset, weight))
            for band in range(BANDS):
                powers[_THROUGH, band] += weight * gains[band] ** 2
    # The middle of the hidden part may lie in a wall, so the nearest of its points stands for it.
    middle, nearest, least = times(hidden_sum, 1.0 / (hidden_weight + 1e-300)), ORIGIN, math.inf
    for index in rays:
        if passing[index] != _LIT:
            offset = _offset(footprints, index, rotation)
            if distance_between(offset, middle) < least:
                nearest, least = offset, distance_between(offset, middle)
    share = hidden_weight / (hidden_weight + lit_weight)
    return share, add(listener, times(lit_sum, 1.0 / lit_weight)), add(listener, nearest)


@helper
def _round_about(ends: tuple[Vector, Vector], ways: Any, powers: Samples) -> tuple[Vector, float]:
    """Add up the power of the ways. Returns the strongest one's last bend, and its detour."""
    source, listener = ends
    straight = distance_between(source, listener)
    strongest, last, detour = 0.0, source, 0.0
    for way in ways:
        way.is_heard, way.is_new = way.count > 0, False
        metres = length_by(way, source, listener)
        for band in range(BANDS if way.count else 0):
            powers[band] += (way.gains[band] * straight / metres) ** 2
        if way.count and way.gains[MIDDLE_BAND] > strongest:
            strongest, last, detour = way.gains[MIDDLE_BAND], vector(way.last), metres - straight
        way.gains[:] = 0.0  # They have no rows of their own.
    return last, detour


@helper
def _reweigh(
    passing: Floats, powers: tuple[float, float], bend: Vector, number: int, footprints: Footprints
) -> None:
    """`powers` are those of a lit ray, and of what comes round for a hidden one."""
    lit, rounding = powers
    rays = range(footprints.starts[number], footprints.starts[number + 1])
    whole, mean = 1e-300, ORIGIN
    for index in rays:
        power = lit if passing[index] == _LIT else passing[index] + rounding + 1e-30
        direction = vector(footprints.directions[index])
        if passing[index] != _LIT:
            direction = direction_of(between(direction, bend, _GATHERING * rounding / power))
            put(footprints.directions[index], direction)
        for channel in range(footprints.weights.shape[1]):
            footprints.weights[index, channel] *= power
            whole += footprints.weights[index, channel]
        mean = add(mean, times(direction, footprints.weights[index].sum()))
    footprints.shares[number] = 0.0
    for index in rays:
        for channel in range(footprints.weights.shape[1]):
            footprints.weights[index, channel] /= whole
            footprints.shares[number, channel] += footprints.weights[index, channel]
    put(footprints.centres.directions[number], direction_of(mean))


@steady_kernel
def _trim_all(
    setting: tuple[Motion, Any, Moments, Any, Floats],
    means: Diffractor,
    known: tuple[Any, Any, Any],
    scratch: tuple[Floats, Samples],
    views: Any,
    footprints: Footprints,
    shadows: Any,
) -> None:
    motion, sources, moments, spaces, hull = setting
    passing, powers = scratch
    ray = means.ray[0]
    for number, view in enumerate(views):
        source, shadow, space = sources[view.source], shadows[number], spaces[view.step]
        is_open = not source.occluded and is_within(hull, vector(view.seat))
        if is_open or not source.placed or source.is_never_hidden:
            continue
        cast_for(source, ray)
        place_edges(space, means.edges)
        listener, rotation, _ = output_pose(motion, moments.times[view.step])
        listener = off_the_walls(space, ray, listener, 1.0)
        centre = pose_at(motion, view.source, view.emitted, moments.times[view.step])[0]
        viewing = _Viewing(listener, rotation, centre, INSET_METRES * source.is_solid)
        hidden_weight, lit_place, hidden_place = _sort_rays(
            space, ray, viewing, footprints, number, passing, powers
        )
        lit, rounding = powers[_LIT_POWERS], powers[_ROUND]
        lit[:] = 1.0
        if hidden_weight < 0.999:
            dim_by_edge(space, means, lit_place, listener, lit)
        rounding[:] = 0.0
        ways, bends = known[0][view.source], known[1][view.source]
        pursuit = known[2][view.source]
        pursuit.is_hindered &= hidden_weight > 0.0
        last, detour = hidden_place, 0.0
        if hidden_weight > 0.0:
            follow_ways(
                space,
                means,
                hidden_place,
                listener,
                pursuit,
                view.is_due,
                ways,
                bends,
                powers[_ONE_RAY],
            )
            last, detour = _round_about((hidden_place, listener), ways, rounding)

        smallness = 1.0 / (1.0 + footprints.spreads[number] / _SMALL_SPREAD)
        for band in range(BANDS):
            lit[band] = 1.0 + smallness * (lit[band] ** 2 - 1.0)
            power = lit[band] * max(1.0 - hidden_weight - 1e-9, 0.0) + powers[_THROUGH, band]
            shadow.gains[band] = math.sqrt(power + rounding[band] * hidden_weight)
        share = rounding[MIDDLE_BAND] * hidden_weight / (shadow.gains[MIDDLE_BAND] ** 2 + 1e-30)
        shadow.is_cast, shadow.detour = True, detour * ease(2.0 * share - 1.0)
        if hidden_weight > 0.0:
            bend = direction_of(rotate(inverse(rotation), subtract(last, listener)))
            middle = (float(lit[MIDDLE_BAND]), float(rounding[MIDDLE_BAND]))
            _reweigh(passing, middle, bend, number, footprints)
