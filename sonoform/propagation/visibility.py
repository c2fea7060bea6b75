"""Whether an image source can be heard.

An image is visible if a ray sent toward it, bounced off whatever it meets, ends at the source. That
one test covers walls' outlines, other walls in the way, and paths through seams and corners.
"""

from typing import Any, NamedTuple

from sonoform.dsp.arrays import Floats, Ints, Samples
from sonoform.dsp.compiled.jit import helper, inlined
from sonoform.geometry.shapes.patches import CLOSED_MESH
from sonoform.geometry.shapes.rays import first_hit
from sonoform.geometry.surfaces.solids import Solids, escaping
from sonoform.geometry.vectors import (
    Vector,
    add,
    direction_of,
    distance_between,
    dot,
    length,
    subtract,
    times,
    vector,
)
from sonoform.propagation.obstruction import transmit

_NO_TRIANGLE, _NO_WALL = -1, -2
_NUDGE = (1.13e-5, 0.71e-5, 1.37e-5)  # Metres.
_FIRST_OBSTACLE = 1  # Solid 0 is the room.


class Walls(NamedTuple):
    """A room as the kernels see it."""

    transforms: Floats  # (images, 3, 4): from a source's place to its image's.
    orders: Ints
    masks: Ints
    planes: Floats  # With unit normals.
    wall_of: Ints  # Each triangle's plane.
    reflectance: Floats  # (triangles, octaves), as gains.
    plain: Ints  # In a convex room whose walls are each of one material: a triangle of each.
    is_plain_box: bool  # If so, every image is seen from everywhere inside, off the same walls.


@inlined
def turned_to_image(transform: Floats, way: Vector) -> Vector:
    """A direction at the source, as it is at the image."""
    return (
        dot(vector(transform[0]), way),
        dot(vector(transform[1]), way),
        dot(vector(transform[2]), way),
    )


@inlined
def mirrored_listener(transform: Floats, listener: Vector) -> Vector:
    """The place from which the source looks as its image does from the listener."""
    x, y, z = subtract(listener, (transform[0, 3], transform[1, 3], transform[2, 3]))
    along_x = times(vector(transform[0]), x)
    return add(add(along_x, times(vector(transform[1]), y)), times(vector(transform[2]), z))


@helper
def _is_outside(walls: Walls, solids: Solids, place: Vector, doubt: float, stack: Ints) -> bool:
    """Whether the share `doubt` of the directions from a place, or more, leads out of the room."""
    if len(walls.plain) and solids.table.shapes[0]["kind"] == CLOSED_MESH:
        outside = False
        for plane in walls.planes:
            outside |= dot(vector(plane), place) < plane[3]
        return outside
    return escaping(solids.table, place, stack) >= doubt


@helper
def nudged_in(
    walls: Walls, solids: Solids, place: Vector, size: float, doubt: float, stack: Ints
) -> tuple[Vector, bool]:
    """A place moved off seams and corners, inward if it is on a wall; and whether it is in the room."""
    x, y, z = times(_NUDGE, size)
    for flips in range(8):
        nudged = add(
            place, (-x if flips & 1 else x, -y if flips & 2 else y, -z if flips & 4 else z)
        )
        if not _is_outside(walls, solids, nudged, doubt, stack):
            return nudged, True
    return add(place, (x, y, z)), False


@helper
def _next_wall(
    walls: Walls, solids: Solids, start: Vector, way: Vector, reach: float, left: int, stack: Ints
) -> tuple[int, float]:
    """The first triangle met within `reach`, not on the wall just `left`; and how far it is."""
    if not len(walls.plain):
        triangle = first_hit(solids.table, start, way, reach, walls.wall_of, left, stack)
        if triangle < 0 or walls.wall_of[triangle] < 0:
            return triangle, reach
        plane = walls.planes[walls.wall_of[triangle]]
        return triangle, (plane[3] - dot(vector(plane), start)) / dot(vector(plane), way)
    triangle = _NO_TRIANGLE
    for wall in range(len(walls.planes)):
        closing = -dot(vector(walls.planes[wall]), way)
        height = dot(vector(walls.planes[wall]), start) - walls.planes[wall, 3]
        if height < -1e-4:
            return _NO_TRIANGLE, 0.0
        if closing > 0.0 and height < reach * closing:
            triangle = walls.plain[wall]
            reach = height / closing
    return triangle, reach


@helper
def is_visible(
    walls: Walls,
    solids: Solids,
    poses: Any,
    image: int,
    source: Vector,
    listener: Vector,
    stack: Ints,
    gains: Samples,
) -> bool:
    """If so, `gains` are what its walls, and any obstacles on its way, leave of each band."""
    transform = walls.transforms[image]
    offset = turned_to_image(transform, subtract(source, mirrored_listener(transform, listener)))
    start = listener
    way = direction_of(offset)
    reach = length(offset)
    wall = _NO_WALL
    gains[:] = 1.0
    for bounce in range(walls.orders[image] + 1):
        triangle, distance = _next_wall(walls, solids, start, way, reach, wall, stack)
        if (triangle < 0) != (bounce == walls.orders[image]):
            return False
        end = add(start, times(way, distance))
        if len(poses) > _FIRST_OBSTACLE:
            transmit(solids, poses, _FIRST_OBSTACLE, start, end, stack, gains)
        if triangle < 0:
            return distance_between(end, source) < 1e-3 and gains.sum() > 0.0
        wall = walls.wall_of[triangle]
        if wall < 0 or not walls.masks[image] >> (wall % 63) & 1:
            return False
        for band in range(len(gains)):
            gains[band] *= walls.reflectance[triangle, band]
        normal = vector(walls.planes[wall])
        way = subtract(way, times(normal, 2.0 * dot(way, normal)))
        start = end
        reach -= distance
    return False
