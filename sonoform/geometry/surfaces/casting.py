"""Rays through the solids of a scene, as they stand at one time.

Each solid has a hierarchy over its faces in its own frame, and one more is over the solids. A
`SPACE` record leads to all of it. Every ray in the package is cast through `first_hit`.
"""

import math
from typing import Any

import numpy as np

from sonoform.dsp.arrays import Floats, Samples
from sonoform.dsp.compiled import lanes
from sonoform.dsp.compiled.jit import expanded, helper, inlined
from sonoform.dsp.compiled.memory import array_at, record
from sonoform.geometry.surfaces.fans import FAN, STACK, open_fan, slowness_of
from sonoform.geometry.vectors import (
    Vector,
    add,
    cross,
    direction_of,
    distance_between,
    dot,
    subtract,
    times,
    vector,
)

ROOM, GROUND, OBSTACLE, PANE = range(4)  # Kinds of solid. A pane fills an opening.
NOTHING = -1
EVERY_OBSTACLE = -1  # As a count of ignored solids.
FAR_METRES = 1e7
LIFT_METRES = 1e-6
"""A ray starts this far off the face that it leaves."""
WALL_METRES = 0.6
"""Faces of one room that are closer than this are the two sides of one wall."""
TOUCH_METRES = 0.01
TIE_METRES = 2e-8
"""Of faces that coincide, one that is entered comes so much later, and the ground later still."""

_SLACK = 1e-9  # Widens a triangle, so that no ray slips between two.
_MANY = 1 << 40  # A length for arrays whose end no kernel asks for.
_NUDGE = (1.13e-5, 0.71e-5, 1.37e-5)
_PROBES = ((0.5377, 0.6118, 0.5801), (-0.7139, 0.4327, -0.5505), (0.3919, -0.8461, -0.3613))

FACE = record(
    ("corner", "f8", 3),  # In its solid's frame, like the next three.
    ("first", "f8", 3),  # Two sides, from that corner.
    ("second", "f8", 3),
    ("normal", "f8", 3),
    ("solid", "i4"),
    ("wall", "i4"),  # The mirror that it is part of, or NOTHING.
    ("finishes", "i4", 2),  # On the side of the normal, and on the other.
)
SOLID = record(
    ("passes", "f4", lanes.WIDTH),  # The gain through it: by octave, and then that at 1 kHz again.
    ("to_local", "f8", (3, 4)),
    ("to_world", "f8", (3, 4)),
    ("low", "f8", 3),  # In the world.
    ("high", "f8", 3),
    ("ties", "f8", 2),  # Metres by which its faces come later: from behind, and from the front.
    ("root", "i4"),
    ("kind", "i4"),
    ("is_outward", "?"),  # Whether it is closed, with normals that are known to point out.
    ("is_round", "?"),
    ("is_opaque", "?"),
    ("is_absent", "?"),  # Whether it takes nothing from any sound, like an open door.
    ("has_moved", "?"),  # From where the scene began.
)
SPACE = record(
    ("faces", "i8"),  # Addresses, down to `order`.
    ("fans", "i8"),
    ("solids", "i8"),
    ("top", "i8"),  # The hierarchy over the solids,
    ("order", "i8"),  # and how its leaves hold them.
    ("count", "i8"),  # Of solids.
    ("ground_face", "i8"),  # Or NOTHING.
    ("ground", "f8"),  # Its height.
    ("changes", "i8"),  # Two spaces with the same number are alike.
)
RAY = record(
    ("ignored", "i8"),  # The address of the numbers of solids that it does not meet,
    ("ignored_count", "i8"),
    ("creeps_on", "i8"),  # one more of them, or NOTHING,
    ("left_wall", "i8"),  # and a mirror that it does not meet.
    ("meets_all", "?"),  # Whether it meets even what is absent.
    ("blocker", "i8"),  # The face that last stopped `transmit`.
    ("met_pane", "?"),  # Whether a reflection has, since this was cleared.
    ("stacks", STACK, 2),  # For the solids, and for the faces of one.
    ("run", "f4", lanes.WIDTH),
)
"""One thread's room to cast rays."""


def new_ray(meets_all: bool = True) -> Any:
    """An array of one `RAY` that ignores nothing."""
    ray = np.zeros(1, RAY)
    ray["creeps_on"] = NOTHING
    ray["left_wall"] = NOTHING - 1
    ray["meets_all"] = meets_all
    return ray


@inlined
def face_at(space: Any, face: int) -> Any:
    return array_at(space.faces, _MANY, FACE)[face]


@expanded
def solids_of(space: Any) -> Any:
    return array_at(space.solids, space.count, SOLID)


@inlined
def solid_behind(space: Any, face: int) -> Any:
    return solids_of(space)[face_at(space, face).solid]


@inlined
def turned(matrix: Floats, way: Vector) -> Vector:
    """A direction through a 3 by 4 matrix."""
    return (
        matrix[0, 0] * way[0] + matrix[0, 1] * way[1] + matrix[0, 2] * way[2],
        matrix[1, 0] * way[0] + matrix[1, 1] * way[1] + matrix[1, 2] * way[2],
        matrix[2, 0] * way[0] + matrix[2, 1] * way[1] + matrix[2, 2] * way[2],
    )


@inlined
def turned_back(matrix: Floats, way: Vector) -> Vector:
    """The same through its transpose."""
    return (
        matrix[0, 0] * way[0] + matrix[1, 0] * way[1] + matrix[2, 0] * way[2],
        matrix[0, 1] * way[0] + matrix[1, 1] * way[1] + matrix[2, 1] * way[2],
        matrix[0, 2] * way[0] + matrix[1, 2] * way[1] + matrix[2, 2] * way[2],
    )


@inlined
def carried(matrix: Floats, point: Vector) -> Vector:
    """A point through a 3 by 4 matrix."""
    return add(turned(matrix, point), (matrix[0, 3], matrix[1, 3], matrix[2, 3]))


@inlined
def normal_in_world(solid: Any, normal: Vector) -> Vector:
    return direction_of(turned_back(solid.to_local, normal)) if solid.kind == OBSTACLE else normal


@helper
def facing(space: Any, face: int, way: Vector) -> tuple[Vector, int]:
    """A face's normal on the side from which a ray meets it, and which side that is."""
    normal = normal_in_world(solid_behind(space, face), vector(face_at(space, face).normal))
    return (normal, 0) if dot(normal, way) < 0.0 else (times(normal, -1.0), 1)


@helper
def is_ignored(space: Any, ray: Any, solid: int) -> bool:
    if ray.ignored_count == EVERY_OBSTACLE:
        return bool(solids_of(space)[solid].kind == OBSTACLE)
    found = False
    for other in array_at(ray.ignored, ray.ignored_count, np.int64):
        found |= other == solid
    return found


@inlined
def _meeting(face: Any, origin: Vector, way: Vector, ties: tuple[float, float]) -> float:
    """How far along a ray it meets a triangle, or infinity (Möller and Trumbore 1997)."""
    first, second = vector(face.first), vector(face.second)
    across = cross(way, second)
    closing = dot(first, across)
    if closing == 0.0:
        return math.inf
    scale = 1.0 / closing
    offset = subtract(origin, vector(face.corner))
    u = dot(offset, across) * scale
    if u < -_SLACK or u > 1.0 + _SLACK:
        return math.inf
    up = cross(offset, first)
    v = dot(way, up) * scale
    if v < -_SLACK or u + v > 1.0 + _SLACK:
        return math.inf
    return dot(second, up) * scale + (ties[1] if closing > 0.0 else ties[0])


@inlined
def _first_of_solid(
    space: Any, ray: Any, solid: Any, line: tuple[Vector, Vector, Vector], found: int, reach: float
) -> tuple[int, float]:
    origin, way, slowness = line
    if solid.kind == OBSTACLE:
        origin, way = carried(solid.to_local, origin), turned(solid.to_local, way)
        slowness = slowness_of(way)
    fans, stack = array_at(space.fans, _MANY, FAN), ray.stacks[1]
    ties = (solid.ties[0], solid.ties[1])
    depth = open_fan(fans[solid.root], origin, slowness, reach, stack, 0)
    while depth:
        depth -= 1
        child = stack.children[np.uint64(depth)]
        if child.entry > reach:
            continue
        if not child.count:
            depth = open_fan(fans[child.first], origin, slowness, reach, stack, depth)
            continue
        for index in range(child.first, child.first + child.count):
            face = face_at(space, index)
            distance = _meeting(face, origin, way, ties)
            if 0.0 < distance < reach and face.wall != ray.left_wall:
                found, reach = index, distance
    return found, reach


@helper
def first_hit(space: Any, ray: Any, origin: Vector, way: Vector, reach: float) -> tuple[int, float]:
    """The nearest face within `reach` and how far it is, or NOTHING and `reach`."""
    found = NOTHING
    if space.ground_face != NOTHING and way[2] != 0.0:
        distance = (space.ground - origin[2]) / way[2] + 2 * TIE_METRES
        if 0.0 < distance < reach and face_at(space, space.ground_face).wall != ray.left_wall:
            found, reach = space.ground_face, distance
    top, stack, slowness = array_at(space.top, _MANY, FAN), ray.stacks[0], slowness_of(way)
    depth = open_fan(top[0], origin, slowness, reach, stack, 0)
    while depth:
        depth -= 1
        child = stack.children[np.uint64(depth)]
        if child.entry > reach:
            continue
        if not child.count:
            depth = open_fan(top[child.first], origin, slowness, reach, stack, depth)
            continue
        number = array_at(space.order, _MANY, np.int64)[child.first]
        solid = solids_of(space)[number]
        if number == ray.creeps_on or (solid.is_absent and not ray.meets_all):
            continue
        if not (ray.ignored_count and is_ignored(space, ray, number)):
            found, reach = _first_of_solid(space, ray, solid, (origin, way, slowness), found, reach)
    return found, reach


@helper
def is_clear(space: Any, ray: Any, start: Vector, end: Vector) -> bool:
    """Whether the ray meets nothing between two places."""
    way = direction_of(subtract(end, start))
    return first_hit(space, ray, start, way, distance_between(start, end))[0] == NOTHING


@inlined
def is_stopped_by(space: Any, face: int, start: Vector, end: Vector) -> bool:
    """Whether a face is a room's, lets nothing through, and lies well between two places."""
    solid = solid_behind(space, face)
    share = _meeting(face_at(space, face), start, subtract(end, start), (0.0, 0.0))
    return bool(solid.kind == ROOM and solid.is_opaque and 1e-6 < share < 1.0 - 1e-6)


@helper
def pass_through(
    space: Any, ray: Any, face: int, point: Vector, way: Vector, reach: float, gains: Samples
) -> float:
    """Scale `gains` by what passes the wall or the obstacle that begins at a face. Returns its depth.

    Solids that touch count once, as the least transparent of them.
    """
    run = ray.run
    run[:] = 1.0
    depth = 0.0
    while True:
        number = face_at(space, face).solid
        solid = solids_of(space)[number]
        for lane in range(len(run)):
            run[lane] = min(run[lane], solid.passes[lane])
        normal, side = facing(space, face, way)
        depth += TIE_METRES / 2
        if solid.kind == PANE or solid.is_opaque:
            break
        ahead = reach - depth
        if solid.kind != OBSTACLE:
            ahead = min(ahead, WALL_METRES / max(-dot(normal, way), 0.1))
        face, gap = first_hit(space, ray, add(point, times(way, depth)), way, ahead)
        if face == NOTHING:
            break
        is_inside = solid.kind == OBSTACLE and solid.is_outward and side == 0
        other = solid_behind(space, face)
        leaves = other.is_outward and facing(space, face, way)[1] == 1
        joins = solid.kind == other.kind == OBSTACLE and (is_inside or leaves or gap < TOUCH_METRES)
        if not joins and (face_at(space, face).solid != number or solid.is_outward):
            break
        depth += gap
    for lane in range(len(gains)):
        gains[lane] *= run[lane]
    return depth


@helper
def transmit(space: Any, ray: Any, start: Vector, end: Vector, gains: Samples) -> int:
    """Scale `gains` by what passes between two places. Returns a solid that takes any, or NOTHING."""
    way, reach = direction_of(subtract(end, start)), distance_between(start, end)
    hinderer = NOTHING
    while True:
        face, distance = first_hit(space, ray, start, way, reach)
        if face == NOTHING:
            return hinderer
        solid = solid_behind(space, face)
        if solid.is_opaque:
            gains[:], ray.blocker = 0.0, face
            return int(face_at(space, face).solid)
        if not solid.is_absent:
            hinderer = face_at(space, face).solid
        point = add(start, times(way, distance))
        distance += pass_through(space, ray, face, point, way, reach - distance, gains)
        start, reach = add(start, times(way, distance)), reach - distance


@helper
def off_the_walls(space: Any, ray: Any, place: Vector, size: float) -> Vector:
    """A place moved off seams and corners by some `size`. From a wall it goes in, and else up."""
    x, y, z = times(_NUDGE, size)
    if not is_clear(space, ray, subtract(place, (x, y, z)), add(place, (x, y, z))):
        for flips in range(8):
            nudge = (-x if flips & 1 else x, -y if flips & 2 else y, -z if flips & 4 else z)
            enclosed = space.ground_face == NOTHING or place[2] + nudge[2] > space.ground
            for probe in _PROBES:
                face = first_hit(space, ray, add(place, nudge), probe, FAR_METRES)[0]
                enclosed &= face != NOTHING
            if enclosed:
                return add(place, nudge)
    return add(place, (x, y, z))
