"""Whether an image source can be heard, and how well.

An image is visible if a ray sent toward it, bounced off its walls, ends at the source. That one
test covers walls' outlines, things in the way, and paths through seams and corners. It is made
between several places round both ends, so a reflection fades at an edge and does not step.
"""

import math
from typing import Any

import numpy as np

from sonoform.dsp.arrays import Floats, Samples
from sonoform.dsp.compiled.jit import helper
from sonoform.dsp.filters.bands import BANDS
from sonoform.geometry.motion.orientations import rotation_of
from sonoform.geometry.surfaces.bouncing import mirrored
from sonoform.geometry.surfaces.casting import (
    NOTHING,
    OBSTACLE,
    PANE,
    carried,
    face_at,
    facing,
    first_hit,
    pass_through,
    solid_behind,
    solids_of,
)
from sonoform.geometry.vectors import (
    Vector,
    add,
    direction_of,
    distance_between,
    dot,
    length,
    put,
    subtract,
    times,
    vector,
)
from sonoform.propagation.mirrors import Mirrors, plane_of
from sonoform.scene.motion import Angles

LOOKS = 8

# Two tetrahedra, the second within the first. They span about a Fresnel zone at 1 kHz, a metre or
# so from an edge, and are turned so that no two corners meet an upright or level edge together.
_CORNERS = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / math.sqrt(3)
_ASIDE = np.vstack(
    [
        0.4 * _CORNERS @ rotation_of(Angles(yaw=20, pitch=25, roll=40)).T,
        -0.18 * _CORNERS @ rotation_of(Angles(yaw=50, pitch=15, roll=20)).T,
    ]
)
_OUTER = len(_CORNERS)
_NO_WALL = NOTHING - 1
_SAME_METRES = 1e-3


@helper
def spread_round(space: Any, ray: Any, place: Vector, out: Floats) -> None:
    """Fill `out` with places near one, on its own side of everything."""
    for look in range(LOOKS):
        aside = (_ASIDE[look, 0], _ASIDE[look, 1], _ASIDE[look, 2])
        way = direction_of(aside)
        metres = first_hit(space, ray, place, way, length(aside) / 0.9)[1]
        put(out[look], add(place, times(way, 0.9 * metres)))


@helper
def _turn_of(space: Any, mirrors: Mirrors, image: Any, used: int, wall: int) -> int:
    """Which of a found image's walls this is, unless it is `used` or cannot come next; or NOTHING."""
    normal, offset = plane_of(space, mirrors.walls[wall])
    for turn in range(image.order):
        if used >> turn & 1:
            continue
        expected = mirrors.walls[image.walls[turn]]
        other, other_offset = plane_of(space, expected)
        cosine = dot(normal, other)
        solids = solids_of(space)
        may_be_twins = OBSTACLE in (
            solids[expected.solid].kind,
            solids[mirrors.walls[wall].solid].kind,
        )
        is_twin = abs(cosine) > 1 - 1e-9 and abs(offset - cosine * other_offset) < _SAME_METRES
        if image.walls[turn] == wall or (may_be_twins and is_twin):
            return turn
        if abs(cosine) > 1e-6:  # Only mirrors at right angles may change places.
            break
    return NOTHING


@helper
def follow_image(
    space: Any,
    ray: Any,
    mirrors: Mirrors,
    image: Any,
    transform: Floats,
    ends: tuple[Vector, Vector],
    gains: Samples,
    points: Floats,
) -> bool:
    """If the image is visible, `gains` are what its walls and the things on its way leave.

    `points`, if there are any, get its bounces from the listener on.
    """
    source, start = ends
    offset = subtract(carried(transform, source), start)
    way, reach = direction_of(offset), length(offset)
    bounces, used, room = 0, 0, NOTHING
    gains[:] = 1.0
    is_visible = False
    while True:
        face, distance = first_hit(space, ray, start, way, reach)
        if face == NOTHING:
            miss = distance_between(add(start, times(way, reach)), source)
            is_visible = bounces == image.order and miss < _SAME_METRES
            break
        wall, turn = face_at(space, face).wall, NOTHING
        ray.met_pane |= solid_behind(space, face).kind == PANE
        if wall != NOTHING and bounces < image.order:
            if not image.mask:
                turn = _turn_of(space, mirrors, image, used, wall)
            elif image.mask >> (wall % 63) & 1:
                turn = 0
        if turn != NOTHING:
            finish = face_at(space, face).finishes[facing(space, face, way)[1]]
            for band in range(BANDS):
                gains[band] *= mirrors.reflectance[finish, band]
            normal, height = plane_of(space, mirrors.walls[wall])
            distance = (height - dot(normal, start)) / dot(normal, way)
            start, way = add(start, times(way, distance)), mirrored(way, normal)
            if len(points):
                put(points[bounces], start)
            start, reach = add(start, times(way, 1e-7)), reach - distance - 1e-7
            bounces, used, room = bounces + 1, used | 1 << turn, face_at(space, face).solid
            ray.left_wall = wall
        elif solid_behind(space, face).is_opaque:
            break
        else:
            point = add(start, times(way, distance))
            distance += pass_through(space, ray, face, point, way, reach - distance, gains)
            start, reach = add(start, times(way, distance)), reach - distance
    ray.left_wall = _NO_WALL
    for band in range(BANDS if is_visible and mirrors.fading[room].sum() > 0.0 else 0):
        gains[band] = min(gains[band], math.exp(-mirrors.fading[room, band] * length(offset)))
        gains[band] *= mirrors.shares[room]
    return is_visible


@helper
def look_for(
    space: Any,
    ray: Any,
    mirrors: Mirrors,
    image: Any,
    transform: Floats,
    places: Floats,
    is_heard: bool,
    scratch: Samples,
    gains: Samples,
) -> bool:
    """Set `gains` by the mean power between `places`, (2, looks, 3). Returns whether there is any.

    The outer looks are enough if all see it. One more is, if none does and it is not yet heard.
    """
    looks = places.shape[1]
    gains[:], seen = 0.0, 0
    for look in range(looks):
        if seen == look == _OUTER or (look == _OUTER + 1 and not (seen or is_heard)):
            looks = look
            break
        ends = (vector(places[0, look]), vector(places[1, look]))
        if follow_image(space, ray, mirrors, image, transform, ends, scratch, places[0, :0]):
            seen += 1
            for band in range(BANDS):
                gains[band] += scratch[band] ** 2
    for band in range(BANDS):
        gains[band] = math.sqrt(gains[band] / looks)
    return bool(gains.sum() > 0.0)
