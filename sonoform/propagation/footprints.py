"""Footprints: the weighted directions in which the listener sees each shape."""

import math
from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats
from sonoform.dsp.compiled.jit import helper, kernel
from sonoform.dsp.spatial.directions import Footprints, Spots
from sonoform.dsp.spatial.sphere import even_directions
from sonoform.geometry.shapes import patches as kinds
from sonoform.geometry.vectors import (
    ORIGIN,
    Vector,
    add,
    direction_of,
    dot,
    ease,
    length,
    put,
    rotate,
    stretch,
    subtract,
    times,
    vector,
)
from sonoform.propagation.emission import World
from sonoform.propagation.sampling import Points, angular_axes
from sonoform.scene.assets import Asset

_HALF = even_directions(96)
_EVERYWHERE = np.vstack([_HALF, -_HALF])
_DISTINCT = 0.15  # The length of the mean direction below which a footprint has no clear centre.


class Anchors(NamedTuple):
    """Where each body's audio channels sit, (bodies, channels, 3), padded with zeros."""

    places: Floats
    given: np.ndarray  # If not, the places are in the unit shape and scale with it.
    rows: Floats  # The direction of anchors that stand in a row, or else zero.


def tabulate_anchors(assets: list[Asset], world: World) -> Anchors:
    """The anchors of a scene's sources."""
    count, most = len(world.bodies), max((asset.channels for asset in assets), default=1)
    table = Anchors(np.zeros((count, most, 3)), np.zeros(count, bool), np.zeros((count, 3)))
    for body, asset in enumerate(assets, 1):
        if not asset.shaped or asset.channels == 1 or asset.bed:
            continue
        if asset.source.anchors is not None and asset.aims is None:
            places, table.given[body] = np.array(asset.source.anchors), True
        else:
            shape = world.surfaces.shapes[world.bodies[body]["shape"]]
            root = world.surfaces.nodes[shape["root"]]
            half = (root["high"] - root["low"]) / 2
            axis = np.eye(3)[1 if half[1] > 1e-3 * half.max() else half.argmax()]
            places = root["low"] + half + np.outer(np.linspace(1, -1, asset.channels), half * axis)
            if asset.aims is not None:
                places = root["low"] + half * (1 + asset.aims)
        table.places[body, : asset.channels] = places
        _, sizes, axes = np.linalg.svd(places - places.mean(axis=0))
        table.rows[body] = axes[0] * (sizes[1] < 1e-3 * sizes[0])
    return table


def project(
    world: World, anchors: Anchors, views: Any, points: Points, channels: int
) -> Footprints:
    """Turn each view's points into its footprint."""
    count = len(views)
    room = points.starts[-1] + count * len(_EVERYWHERE)
    out = Footprints(
        np.zeros(count + 1, np.int64),
        np.empty((room, 3)),
        np.empty(room),
        np.empty((room, channels)),
        Spots(np.empty((count, 3)), np.empty(count), np.empty(count)),
        np.empty(count),
        Spots(np.empty((count, channels, 3)), *np.empty((2, count, channels))),
    )
    _project(world, anchors, views, points, _EVERYWHERE, np.empty((channels, 5)), out)
    used = out.starts[-1]
    return out._replace(
        directions=out.directions[:used], distances=out.distances[:used], weights=out.weights[:used]
    )


@helper
def _share_in_row(stops: Floats, place: float, shares: Floats) -> None:
    """Linear between the two anchors that `place` lies between. Anchors at one stop share."""
    below, above = -math.inf, math.inf
    for stop in stops:
        below, above = (max(below, stop), above) if stop <= place else (below, min(above, stop))
    way = 1.0 if below == -math.inf else (place - below) / (above - below)
    for channel in range(len(stops)):
        stop = stops[channel]
        shares[channel] = 1.0 - way if stop == below else way if stop == above else 0.0


@helper
def _place_anchors(
    anchors: Anchors, view: Any, by_angle: bool, axes: tuple[Vector, Vector, Vector], notes: Floats
) -> None:
    """Note each anchor's offset from the listener, and then its stop along the row."""
    body, eye = view["body"], vector(view["eye"])
    for channel in range(len(notes)):
        place = vector(anchors.places[body, channel])
        if by_angle:
            stop = math.radians(place[1] * view["scale"][0] / 2)
            heading = add(times(axes[0], math.cos(stop)), times(axes[1], math.sin(stop)))
            offset = times(heading, length(eye))
        else:
            offset = subtract(
                place if anchors.given[body] else stretch(place, vector(view["scale"])), eye
            )
            stop = dot(offset, vector(anchors.rows[body]))
        put(notes[channel], offset)
        notes[channel, 3], notes[channel, 4] = stop, 0.0


@kernel
def _project(
    world: World,
    anchors: Anchors,
    views: Any,
    points: Points,
    everywhere: Floats,
    notes: Floats,
    out: Footprints,
) -> None:
    channels = len(notes)
    for number in range(len(views)):
        view, ray = views[number], out.starts[number]
        body, parts = world.bodies[view["body"]], view["rotation"]
        rotation, nearby = (parts[0], parts[1], parts[2], parts[3]), body["min_distance"]
        kind = world.surfaces.shapes[max(body["shape"], 0)]["kind"]
        by_angle = kind == kinds.ANGULAR and not anchors.given[view["body"]]
        axes, row = angular_axes(view), vector(anchors.rows[view["body"]])
        _place_anchors(anchors, view, by_angle, axes, notes)
        first, last, total = points.starts[number], points.starts[number + 1], 1e-300
        for point in range(first, last):
            total += points.weights[point]
        mean, blurred = ORIGIN, 0.0
        for point in range(first, last):
            weight, offset = points.weights[point] / total, vector(points.offsets[point])
            if weight < 1e-7:
                continue
            distance, shares = length(offset), out.weights[ray]
            if channels == 1:
                shares[0] = 1.0
            elif by_angle:
                turn = math.atan2(dot(offset, axes[1]), dot(offset, axes[0]))
                _share_in_row(notes[:, 3], turn, shares)
            elif length(row) > 0.0:
                _share_in_row(notes[:, 3], dot(offset, row), shares)
            else:
                for channel in range(channels):
                    gap = subtract(offset, vector(notes[channel]))
                    shares[channel] = 1.0 / (dot(gap, gap) + 1e-12)
            # A solid blurs as a whole, like a point; an open shape wherever it is near the head.
            focus = ease((points.spans[number] if kind >= kinds.CLOSED_MESH else distance) / nearby)
            whole = 0.0
            for channel in range(channels):
                whole += shares[channel]
            for channel in range(channels):
                notes[channel, 4] += shares[channel] * weight * (1.0 - focus) / whole
                shares[channel] *= weight * focus / whole
            heading = rotate(rotation, direction_of(offset))
            put(out.directions[ray], heading)
            out.distances[ray] = distance
            mean, blurred = add(mean, times(heading, weight * focus)), blurred + 1.0 - focus
            ray += 1
        for extra in range(len(everywhere) if blurred > 0.0 else 0):
            put(out.directions[ray], rotate(rotation, vector(everywhere[extra])))
            out.distances[ray] = nearby
            for channel in range(channels):
                out.weights[ray, channel] = notes[channel, 4] / len(everywhere)
            ray += 1
        out.starts[number + 1] = ray
        put(out.centres.directions[number], direction_of(mean))
        out.centres.distances[number] = points.distances[number]
        out.centres.focus[number] = ease(length(mean) / _DISTINCT)
        out.spreads[number] = max(2.0 - 2.0 * length(mean), 0.0)
        for channel in range(channels):
            offset = vector(notes[channel])
            put(out.anchors.directions[number, channel], direction_of(rotate(rotation, offset)))
            out.anchors.distances[number, channel] = length(offset)
            out.anchors.focus[number, channel] = ease(length(offset) / nearby)
