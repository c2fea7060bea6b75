"""Footprints: the weighted directions in which the listener sees each shape."""

import math
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats
from sonoform.dsp.compiled.jit import helper, steady_kernel
from sonoform.dsp.compiled.memory import array_at
from sonoform.dsp.spatial.directions import Footprints
from sonoform.dsp.spatial.sphere import even_directions
from sonoform.geometry.shapes import patches as kinds
from sonoform.geometry.shapes.shape import table_at
from sonoform.geometry.vectors import (
    ORIGIN,
    Vector,
    add,
    direction_of,
    dot,
    ease,
    length,
    put,
    quaternion,
    rotate,
    stretch,
    subtract,
    times,
    vector,
)
from sonoform.geometry.world import World
from sonoform.propagation.sampling import (
    DISTANCE,
    SPAN,
    Points,
    angular_axes,
    dim_hidden,
    sample_views,
)

_HALF = even_directions(96)
_EVERYWHERE = np.vstack([_HALF, -_HALF])
_DISTINCT = 0.15  # The length of the mean direction below which a footprint has no clear centre.
_NEGLIGIBLE = 1e-7  # A share of a footprint.


class _Sampled(NamedTuple):
    offsets: Floats
    weights: Floats
    levels: Floats


class _Anchors(NamedTuple):
    """One view's audio channels."""

    offsets: Floats  # From the listener.
    stops: Floats  # How far along their row they stand, in metres or radians.
    blurred: Floats  # The weight of each that has no direction.


class Projector:
    """Turns views into footprints. It keeps each shape's points until they are sampled again."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._sampled: dict[int, _Sampled] = {}

    def forget(self, handle: int) -> None:
        """Let go of a removed source's points."""
        self._sampled.pop(handle, None)

    def project(self, sources: Any, views: Any) -> tuple[Footprints, Floats]:
        """A footprint for each view, and the levels of its points."""
        points = self._points(sources, views)
        channels = max(sources["channels"][views["source"]].tolist())
        rays = len(points.weights) + len(views) * len(_EVERYWHERE)
        out = Footprints.empty(len(views), rays, channels)
        _project(self._world.motion.bodies, sources, views, points, np.empty(5 * channels), out)
        return out.trimmed(), points.levels

    def _points(self, sources: Any, views: Any) -> Points:
        renewals = views["resampled"].tolist()
        new = sample_views(self._world.motion.bodies, sources, views) if any(renewals) else None
        chosen = []
        for number, handle in enumerate(views["source"].tolist()):
            if new and renewals[number]:
                own = slice(*new.starts[number : number + 2].tolist())
                offsets, weights = new.offsets[own].copy(), new.weights[own].copy()
                if caster := self._world.shapes[handle].caster:
                    weights = dim_hidden(caster, views[number], offsets, weights)
                self._sampled[handle] = _Sampled(offsets, weights, new.levels[number])
            chosen.append(self._sampled[handle])
        every_offset, every_weight, levels = zip(*chosen, strict=True)
        starts = np.array([0, *accumulate(map(len, every_weight))], np.int64)
        return Points(
            starts, np.concatenate(every_offset), np.concatenate(every_weight), np.array(levels)
        )


@helper
def _share_in_row(stops: Floats, place: float, shares: Floats) -> None:
    """Linear between the two anchors that `place` lies between. Anchors at one stop share."""
    below, above = -math.inf, math.inf
    for stop in stops:
        if stop <= place:
            below = max(below, stop)
        else:
            above = min(above, stop)
    way = 1.0 if below == -math.inf else (place - below) / (above - below)
    for channel in range(len(stops)):
        stop = stops[channel]
        shares[channel] = 1.0 - way if stop == below else way if stop == above else 0.0


@helper
def _place_anchors(source: Any, view: Any, by_angle: bool, out: _Anchors) -> None:
    places = array_at(source.anchors, (source.channels, 3), np.float64)
    listener = vector(view.listener)
    forward, left, _ = angular_axes(view)
    for channel in range(source.channels):
        place = vector(places[channel])
        if by_angle:
            stop = math.radians(place[1] * view.scale[0] / 2)
            heading = add(times(forward, math.cos(stop)), times(left, math.sin(stop)))
            offset = times(heading, length(listener))
        else:
            if not source.anchors_given:
                place = stretch(place, vector(view.scale))
            offset = subtract(place, listener)
            stop = dot(offset, vector(source.anchor_row))
        put(out.offsets[3 * channel :], offset)
        out.stops[channel] = stop
        out.blurred[channel] = 0.0


@helper
def _share_among_channels(
    source: Any, view: Any, by_angle: bool, anchors: _Anchors, offset: Vector, shares: Floats
) -> None:
    """Set `shares`, which sum to 1, for the point at `offset` from the listener."""
    row = vector(source.anchor_row)
    if by_angle:
        forward, left, _ = angular_axes(view)
        _share_in_row(anchors.stops, math.atan2(dot(offset, left), dot(offset, forward)), shares)
    elif length(row) > 0.0:
        _share_in_row(anchors.stops, dot(offset, row), shares)
    else:
        for channel in range(source.channels):
            gap = subtract(offset, vector(anchors.offsets[3 * channel :]))
            shares[channel] = 1.0 / (dot(gap, gap) + 1e-12)
    whole = 0.0
    for channel in range(source.channels):
        whole += shares[channel]
    for channel in range(source.channels):
        shares[channel] /= whole


@steady_kernel
def _project(
    bodies: Any, sources: Any, views: Any, points: Points, scratch: Floats, out: Footprints
) -> None:
    for number, view in enumerate(views):
        source = sources[view.source]
        channels = source.channels
        kind = table_at(bodies[view.source].shape).shapes[0]["kind"]
        by_angle = kind == kinds.ANGULAR and not source.anchors_given
        anchors = _Anchors(
            scratch[: 3 * channels],
            scratch[3 * channels : 4 * channels],
            scratch[4 * channels : 5 * channels],
        )
        _place_anchors(source, view, by_angle, anchors)
        rotation = quaternion(view.rotation)
        walked = subtract(vector(view.listener), vector(view.sampled_from))
        first = points.starts[number]
        last = points.starts[number + 1]
        total = 1e-300
        for point in range(first, last):
            total += points.weights[point]

        ray = out.starts[number]
        mean, any_blurred = ORIGIN, False
        for point in range(first, last):
            weight = points.weights[point] / total
            if weight < _NEGLIGIBLE:
                continue
            offset = subtract(vector(points.offsets[point]), walked)
            distance = length(offset)
            shares = out.weights[ray]
            shares[0] = 1.0
            if channels > 1:
                _share_among_channels(source, view, by_angle, anchors, offset, shares)
            # A solid blurs as a whole, like a point; an open shape wherever it is near the head.
            nearness = points.levels[number, SPAN] if kind >= kinds.CLOSED_MESH else distance
            focus = ease(nearness / source.min_distance)
            for channel in range(channels):
                out.shares[number, channel] += shares[channel] * weight
                anchors.blurred[channel] += shares[channel] * weight * (1.0 - focus)
                shares[channel] *= weight * focus
            heading = rotate(rotation, direction_of(offset))
            put(out.directions[ray], heading)
            out.distances[ray] = distance
            mean = add(mean, times(heading, weight * focus))
            any_blurred |= focus < 1.0
            ray += 1
        for extra in range(len(_EVERYWHERE) if any_blurred else 0):
            heading = (_EVERYWHERE[extra, 0], _EVERYWHERE[extra, 1], _EVERYWHERE[extra, 2])
            put(out.directions[ray], rotate(rotation, heading))
            out.distances[ray] = source.min_distance
            for channel in range(channels):
                out.weights[ray, channel] = anchors.blurred[channel] / len(_EVERYWHERE)
            ray += 1
        out.starts[number + 1] = ray

        put(out.centres.directions[number], direction_of(mean))
        out.centres.distances[number] = points.levels[number, DISTANCE]
        out.centres.focus[number] = ease(length(mean) / _DISTINCT)
        out.spreads[number] = max(2.0 - 2.0 * length(mean), 0.0)
        for channel in range(channels):
            offset = vector(anchors.offsets[3 * channel :])
            put(out.anchors.directions[number, channel], direction_of(rotate(rotation, offset)))
            out.anchors.distances[number, channel] = length(offset)
            out.anchors.focus[number, channel] = ease(length(offset) / source.min_distance)
