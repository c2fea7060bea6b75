"""Walls as mirrors, and the images that they make of any source."""

from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats, Ints, Samples
from sonoform.dsp.compiled.jit import expanded, helper, inlined
from sonoform.dsp.compiled.memory import address_in_kernel, array_at, record
from sonoform.geometry.surfaces.casting import (
    carried,
    normal_in_world,
    solids_of,
    turned,
    turned_back,
)
from sonoform.geometry.vectors import Vector, dot, subtract, times, vector

MOST_FOUND_ORDER = 6
"""Of images that are found by rays, and not listed."""

IMAGE_SOURCE = record(
    ("transform", "f8", (3, 4)),  # From a source's place to its image's.
    ("order", "i8"),  # 0 once it is no longer followed.
    ("born", "i8"),  # It changes when the slot goes to another.
    ("mask", "i8"),  # If listed: bit n is set if it may meet a wall whose number is n modulo 63.
    ("walls", "i4", MOST_FOUND_ORDER),  # If found: those that it meets, from the listener on.
    ("moves", "?"),  # Whether one of those is an obstacle's.
    ("axis", "f8", 3),  # It can be heard only from within a cone round this,
    ("cosine", "f8"),  # whose half angle has this cosine,
    ("low", "f8", 3),  # and only from sources within these bounds.
    ("high", "f8", 3),
)


class Mirrors(NamedTuple):
    """What kernels need to know of the walls."""

    walls: Any
    orders: Ints  # By wall: the most bounces of a path that meets it.
    reflectance: Samples  # (finishes, octaves), as gains.
    fading: Samples  # (solids, octaves): the least nepers per metre of a path in each room.
    shares: Floats  # By solid: the gain of all paths in it.
    hull: Floats  # The inward planes of a lone convex room.
    is_plain_box: bool  # If so, every image is seen from everywhere inside, off the same walls.


@helper
def is_within(hull: Floats, place: Vector) -> bool:
    """Whether there is a hull, and a place is inside it."""
    is_inside = len(hull) > 0
    for plane in hull:
        is_inside &= dot(vector(plane), place) >= plane[3]
    return is_inside


@helper
def plane_of(space: Any, wall: Any) -> tuple[Vector, float]:
    """A wall's normal and offset in the world."""
    solid, normal = solids_of(space)[wall.solid], vector(wall.plane)
    in_world = normal_in_world(solid, normal)
    return in_world, dot(in_world, carried(solid.to_world, times(normal, wall.plane[3])))


@helper
def mirror_again(transform: Floats, normal: Vector, offset: float) -> None:
    """Add a mirror at the source's end of a path."""
    image = turned(transform, normal)
    for row in range(3):
        for column in range(3):
            transform[row, column] -= 2.0 * image[row] * normal[column]
        transform[row, 3] += 2.0 * image[row] * offset


@helper
def place_image(space: Any, walls: Any, image: Any, transform: Floats) -> None:
    """Set `transform` for an image that was found, as its walls now stand."""
    for row in range(3):
        for column in range(4):
            transform[row, column] = row == column
    for wall in image.walls[: image.order]:
        normal, offset = plane_of(space, walls[wall])
        mirror_again(transform, normal, offset)


@expanded
def transform_of(space: Any, mirrors: Mirrors, image: Any, spare: Floats) -> Floats:
    """An image's transform as its walls now stand. It may be kept in `spare`."""
    address = address_in_kernel(image.transform)
    if image.moves and image.order:
        place_image(space, mirrors.walls, image, spare)
        address = address_in_kernel(spare)
    transform: Floats = array_at(address, (3, 4), np.float64)
    return transform


@inlined
def mirrored_listener(transform: Floats, listener: Vector) -> Vector:
    """The place from which the source looks as its image does from the listener."""
    shift = (transform[0, 3], transform[1, 3], transform[2, 3])
    return turned_back(transform, subtract(listener, shift))
