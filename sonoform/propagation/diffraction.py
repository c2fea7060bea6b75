"""What walls and obstacles leave of the direct sound.

The loss follows from the extra length of the shortest way round (Maekawa 1968, in the form of Kurze
and Anderson 1971). It is 5 dB on the edge of a shadow and continues into the light.
"""

import math
from typing import Any, NamedTuple

from sonoform.dsp.arrays import Floats, Samples
from sonoform.dsp.compiled.jit import helper
from sonoform.dsp.compiled.memory import record
from sonoform.dsp.filters.bands import BANDS, OCTAVES
from sonoform.geometry.surfaces.solids import Solids
from sonoform.geometry.vectors import (
    ORIGIN,
    Vector,
    add,
    between,
    direction_of,
    distance_between,
    dot,
    put,
    stretch,
    subtract,
    times,
    vector,
)
from sonoform.propagation.obstruction import Workspace, is_clear, transmit

CANDIDATES = 24
"""Edges that a way round may use: those nearest the straight line."""

EITHER, LIT, SHADOWED = range(3)  # What is known of a path beforehand.

_CLEARANCE_METRES = 0.002
_BEND_BAND = OCTAVES.index(500)  # Its share of diffracted sound decides the direction.
_NONE = -1

CORNER = record(
    ("point", "f8", 3),
    ("alone", "f8"),  # The length of the way over this edge only.
    ("solid", "i8"),
    ("reached", "f8"),  # The shortest way to it so far.
    ("done", "?"),
)


class Edges(NamedTuple):
    """The kernel's settings, and room for its search."""

    diffract: bool
    speed_of_sound: float
    corners: Any


@helper
def _over(edge: Floats, source: Vector, listener: Vector) -> tuple[Vector, float]:
    """The point of an edge on the shortest way over it, and that way's length."""
    start = vector(edge[0])
    along = subtract(vector(edge[1]), start)
    size = dot(along, along) + 1e-300
    to_source, to_listener = subtract(source, start), subtract(listener, start)
    first, second = dot(to_source, along) / size, dot(to_listener, along) / size
    near = distance_between(to_source, times(along, first))
    far = distance_between(to_listener, times(along, second))
    way = first + (second - first) * near / (near + far + 1e-300)
    point = add(start, times(along, min(max(way, 0.0), 1.0)))
    return point, distance_between(point, source) + distance_between(point, listener)


@helper
def _is_outline(edge: Floats, place: Vector) -> bool:
    offset = subtract(place, vector(edge[0]))
    return dot(offset, vector(edge[2])) * dot(offset, vector(edge[3])) <= 1e-9


@helper
def _choose_corners(
    solids: Solids, edges: Floats, source: Vector, listener: Vector, corners: Any
) -> int:
    """Fill `corners` from the outline edges that lie nearest the straight line, and count them."""
    count = 0
    for index, edge in enumerate(edges):
        if not (_is_outline(edge, source) or _is_outline(edge, listener)):
            continue
        point, alone = _over(edge, source, listener)
        slot = count
        if count == len(corners):
            slot = 0
            for other in range(count):
                if corners[other].alone > corners[slot].alone:
                    slot = other
            if alone >= corners[slot].alone:
                continue
        outward = direction_of(add(vector(edge[2]), vector(edge[3])))
        middle = between(vector(edge[0]), vector(edge[1]), 0.5)
        corner = corners[slot]
        put(corner.point, add(between(point, middle, 1e-3), times(outward, _CLEARANCE_METRES)))
        corner.alone = alone
        corner.solid = solids.owners[index]
        corner.reached = math.inf
        corner.done = False
        count = max(count, slot + 1)
    return count


@helper
def _way_round(
    solids: Solids, poses: Any, work: Workspace, source: Vector, listener: Vector, corners: Any
) -> tuple[float, Vector, int]:
    """The shortest way from edge to edge: its length, its last corner and that corner's solid."""
    count = _choose_corners(solids, work.edges, source, listener, corners)
    place, walked, solid = source, 0.0, _NONE
    while True:  # A*, with the straight line to the listener as the estimate.
        best, least = _NONE, math.inf
        for index in range(count):
            corner = corners[index]
            if corner.done:
                continue
            there = vector(corner.point)
            through = walked + distance_between(there, place)
            # A way between two edges of one convex solid creeps over its surface.
            but = solid if solid == corner.solid and solids.convex[solid] else _NONE
            if through < corner.reached and is_clear(solids, poses, place, there, but, work.stack):
                corner.reached = through
            estimate = corner.reached + distance_between(listener, there)
            if estimate < least:
                best, least = index, estimate
        if best == _NONE:
            return math.inf, ORIGIN, _NONE
        corners[best].done = True
        place = vector(corners[best].point)
        walked = corners[best].reached
        solid = corners[best].solid
        if is_clear(solids, poses, place, listener, _NONE, work.stack):
            return least, place, solid


@helper
def _nearest_edge(
    solids: Solids, edges: Floats, source: Vector, listener: Vector
) -> tuple[float, Vector, int]:
    """As `_way_round`, for a path that is clear."""
    way, corner, solid = math.inf, ORIGIN, _NONE
    for index, edge in enumerate(edges):
        point, over = _over(edge, source, listener)
        if over < way:
            way, corner, solid = over, point, solids.owners[index]
    return way, corner, solid


@helper
def _edge_gain(fresnel: float) -> float:
    """For a Fresnel number, which is negative in the light."""
    x = math.sqrt(2.0 * math.pi * abs(fresnel)) + 1e-9
    if fresnel >= 0.0:
        return 0.562 * math.tanh(x) / x
    return min(0.562 * math.tan(x) / x, 1.0) if x < 1.2 else 1.0


@helper
def diffract(
    solids: Solids,
    poses: Any,
    work: Workspace,
    edges: Edges,
    source: Vector,
    listener: Vector,
    side: int,
    gains: Samples,
) -> Vector:
    """Set `gains`, and return what turns the direction toward the edge that the sound comes round."""
    inward = times(direction_of(subtract(listener, source)), 1e-3)  # Either may lie on a wall.
    source, listener = add(source, inward), subtract(listener, inward)
    gains[:] = 1.0
    blocked = side != LIT and transmit(solids, poses, 0, source, listener, work.stack, gains)
    if side == SHADOWED and not blocked:
        gains[:] = 0.0
    way, corner, solid = math.inf, ORIGIN, _NONE
    if edges.diffract and blocked:
        way, corner, solid = _way_round(solids, poses, work, source, listener, edges.corners)
    elif edges.diffract:
        way, corner, solid = _nearest_edge(solids, work.edges, source, listener)
    if solid == _NONE:
        return ORIGIN

    straight = distance_between(source, listener)
    last_leg = distance_between(corner, listener)
    x, y, z = stretch(vector(solids.widths[solid]), vector(poses[solid].scale))
    width = x + y + z - min(x, y, z) - max(x, y, z)
    shadowed = blocked or side == SHADOWED
    detour = max(way - straight, 0.0) * (1.0 if shadowed else -1.0)
    bent = 0.0
    for band in range(BANDS):
        wavelength = edges.speed_of_sound / OCTAVES[band]
        gain = _edge_gain(2.0 * detour / wavelength)
        # Sound passes a solid that is narrower than its Fresnel zone.
        zone = wavelength * last_leg * (way - last_leg) / way + 1e-9
        gain += (1.0 - gain) * math.exp(-width * width / zone)
        if blocked:
            gain *= straight / way
        if blocked and band == _BEND_BAND:
            bent = gain * gain / (gain * gain + gains[band] ** 2)
        if shadowed:
            gain = math.sqrt(gain * gain + (1.0 - gain * gain) * gains[band] ** 2)
        gains[band] = gain
    to_corner = direction_of(subtract(corner, listener))
    return times(subtract(to_corner, direction_of(subtract(source, listener))), bent)
