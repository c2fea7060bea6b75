"""What walls and obstacles leave of the direct sound.

The loss follows from the extra length of the shortest way round (Maekawa 1968, in the form of Kurze
and Anderson 1971). It is 5 dB on the edge of a shadow and continues into the light.
"""

import math
from typing import NamedTuple

from sonoform.dsp.arrays import Bools, Floats, Ints
from sonoform.dsp.compiled.jit import helper, kernel
from sonoform.geometry.surfaces.solids import Solids, stops
from sonoform.geometry.vectors import (
    ORIGIN,
    Vector,
    add,
    between,
    direction_of,
    dot,
    length,
    put,
    rotate,
    stretch,
    subtract,
    times,
    vector,
)

CANDIDATES = 24  # Edges that a way round may use: those nearest the straight line.
EITHER, LIT, SHADOWED = range(3)
_CLEARANCE_METRES = 0.002
_FLOOR = 1e-3  # A gain that falls in decibels reaches silence from here.
_MIDDLE_BAND = 3


class Shading(NamedTuple):
    """The kernel's settings."""

    wavelengths: Floats
    diffracts: bool
    ratio: float  # The most by which a gain may change in a step, with diffraction.
    fade: float  # Or without it, in gain.
    ease: float  # How far the direction follows in a step.


@kernel
def place_edges(solids: Solids, poses: Floats, out: Floats) -> None:
    """The edges in the world at each step, (steps, edges, 4, 3)."""
    for step in range(len(poses)):
        for edge in range(len(solids.edges)):
            pose = poses[step, solids.owners[edge]]
            turn, scale = (pose[3], pose[4], pose[5], pose[6]), vector(pose[7:])
            for part in range(4):
                value = vector(solids.edges[edge, part])
                if part < 2:
                    value = add(rotate(turn, stretch(value, scale)), vector(pose))
                else:
                    value = rotate(turn, value)
                put(out[step, edge, part], value)


@helper
def _over(edge: Floats, source: Vector, ear: Vector) -> tuple[Vector, float]:
    """The point of an edge on the shortest way over it, and that way's length."""
    start, along = vector(edge[0]), subtract(vector(edge[1]), vector(edge[0]))
    size, u, v = dot(along, along) + 1e-300, subtract(source, start), subtract(ear, start)
    first, second = dot(u, along) / size, dot(v, along) / size
    near, far = length(subtract(u, times(along, first))), length(subtract(v, times(along, second)))
    way = first + (second - first) * near / (near + far + 1e-300)
    point = add(start, times(along, min(max(way, 0.0), 1.0)))
    return point, length(subtract(point, source)) + length(subtract(point, ear))


@helper
def _is_outline(edge: Floats, place: Vector) -> bool:
    offset = subtract(place, vector(edge[0]))
    return dot(offset, vector(edge[2])) * dot(offset, vector(edge[3])) <= 1e-9


@helper
def _is_clear(
    solids: Solids, poses: Floats, start: Vector, end: Vector, but: int, stack: Ints
) -> bool:
    for solid in range(len(poses)):
        if solid != but and stops(solids, solid, poses[solid], start, end, stack):
            return False
    return True


@helper
def _longest(nodes: Floats) -> int:
    found = 0
    for node in range(len(nodes)):
        if nodes[node, 3] > nodes[found, 3]:
            found = node
    return found


@helper
def _way_round(
    solids: Solids,
    poses: Floats,
    edges: Floats,
    source: Vector,
    ear: Vector,
    stack: Ints,
    nodes: Floats,
) -> tuple[float, Vector, int]:
    """The shortest way from edge to edge: its length, its last corner and that corner's solid.

    A node is a place, the length over it alone, its solid, the length to it, and whether it is done.
    """
    count = 0
    for index in range(len(edges)):
        edge = edges[index]
        if _is_outline(edge, source) or _is_outline(edge, ear):
            point, over = _over(edge, source, ear)
            slot = count if count < len(nodes) else _longest(nodes)
            if count < len(nodes) or over < nodes[slot, 3]:
                outward = direction_of(add(vector(edge[2]), vector(edge[3])))
                middle = between(vector(edge[0]), vector(edge[1]), 0.5)
                put(
                    nodes[slot],
                    add(between(point, middle, 1e-3), times(outward, _CLEARANCE_METRES)),
                )
                nodes[slot, 3], nodes[slot, 4] = over, solids.owners[index]
                count = min(count + 1, len(nodes))
    nodes[:, 5], nodes[:, 6] = math.inf, 0.0
    place, walked, owner = source, 0.0, -1
    while True:  # A*, with the straight line to the ear as the estimate.
        best, least = -1, math.inf
        for node in range(count):
            if not nodes[node, 6]:
                there = vector(nodes[node])
                through = walked + length(subtract(there, place))
                # A way between two edges of one convex solid creeps over its surface.
                but = owner if owner == nodes[node, 4] and solids.convex[owner] else -1
                if through < nodes[node, 5] and _is_clear(solids, poses, place, there, but, stack):
                    nodes[node, 5] = through
                if nodes[node, 5] + length(subtract(ear, there)) < least:
                    best, least = node, nodes[node, 5] + length(subtract(ear, there))
        if best < 0:
            return math.inf, ORIGIN, -1
        place, walked, owner, nodes[best, 6] = (
            vector(nodes[best]),
            nodes[best, 5],
            int(nodes[best, 4]),
            1.0,
        )
        if _is_clear(solids, poses, place, ear, -1, stack):
            return least, place, owner


@helper
def _edge_gain(fresnel: float) -> float:
    """For a Fresnel number, which is negative in the light."""
    x = math.sqrt(2.0 * math.pi * abs(fresnel)) + 1e-9
    if fresnel >= 0.0:
        return 0.562 * math.tanh(x) / x
    return min(0.562 * math.tan(x) / x, 1.0) if x < 1.2 else 1.0


@helper
def _shade_once(
    solids: Solids,
    poses: Floats,
    edges: Floats,
    settings: Shading,
    source: Vector,
    ear: Vector,
    side: int,
    stack: Ints,
    nodes: Floats,
    gains: Floats,
) -> Vector:
    """Set `gains`, and return what turns the direction toward the edge that the sound comes round."""
    gains[:], blocked = 1.0, False
    inward = times(direction_of(subtract(ear, source)), 1e-3)  # Either may be lying on a wall.
    source, ear = add(source, inward), subtract(ear, inward)
    for solid in range(0 if side == LIT else len(poses)):
        if stops(solids, solid, poses[solid], source, ear, stack):
            blocked = True
            for band in range(len(gains)):
                gains[band] *= solids.transmissions[solid, band]
    if side == SHADOWED and not blocked:
        gains[:] = 0.0
    way, corner, owner = math.inf, ORIGIN, -1
    if settings.diffracts and blocked:
        way, corner, owner = _way_round(solids, poses, edges, source, ear, stack, nodes)
    elif settings.diffracts:
        for index in range(len(edges)):
            point, over = _over(edges[index], source, ear)
            if over < way:
                way, corner, owner = over, point, solids.owners[index]
    if owner < 0:
        return ORIGIN
    straight, last = length(subtract(source, ear)), length(subtract(corner, ear))
    x, y, z = stretch(vector(solids.widths[owner]), vector(poses[owner, 7:]))
    width, shadowed, bent = (
        x + y + z - min(x, y, z) - max(x, y, z),
        blocked or side == SHADOWED,
        0.0,
    )
    for band in range(len(gains)):
        wavelength = settings.wavelengths[band]
        gain = _edge_gain((2.0 if shadowed else -2.0) * max(way - straight, 0.0) / wavelength)
        # Sound passes a solid that is narrower than its Fresnel zone.
        zone = wavelength * last * (way - last) / way + 1e-9
        gain = (gain + (1.0 - gain) * math.exp(-width * width / zone)) * (
            straight / way if blocked else 1.0
        )
        if band == _MIDDLE_BAND and blocked:
            bent = gain * gain / (gain * gain + gains[band] ** 2)
        gains[band] = (
            math.sqrt(gain * gain + (1.0 - gain * gain) * gains[band] ** 2) if shadowed else gain
        )
    return times(
        subtract(direction_of(subtract(corner, ear)), direction_of(subtract(source, ear))), bent
    )


@kernel
def shade(
    solids: Solids,
    poses: Floats,
    edges: Floats,
    settings: Shading,
    places: Floats,
    ears: Floats,
    sides: Ints,
    wanted: Bools,
    settle: Bools,
    state: Floats,
    stack: Ints,
    nodes: Floats,
    gains: Floats,
    out: Floats,
) -> None:
    """For `places` (points, steps, 3), fill `out` with gains by band and then a bend (3).

    `state` holds each point's last row, or NaN. A change is spread out unless `settle` says not.
    """
    bands = len(gains)
    for point in range(len(places)):
        now = state[point]
        for step in range(places.shape[1]):
            if not wanted[point, step]:
                now[0], out[point, step] = math.nan, 0.0
                continue
            place, ear = vector(places[point, step]), vector(ears[step])
            rest = (sides[point], stack, nodes, gains)
            bend = _shade_once(solids, poses[step], edges[step], settings, place, ear, *rest)
            at_once = settle[point, step] or math.isnan(now[0])
            for band in range(bands):
                low, high = now[band] - settings.fade, now[band] + settings.fade
                if settings.diffracts:
                    low = now[band] / settings.ratio if now[band] > _FLOOR else 0.0
                    high = max(now[band], _FLOOR) * settings.ratio
                now[band] = gains[band] if at_once else min(max(gains[band], low), high)
            put(now[bands:], bend if at_once else between(vector(now[bands:]), bend, settings.ease))
            for column in range(len(now)):
                out[point, step, column] = now[column]


@kernel
def find_hidden(
    solids: Solids,
    poses: Floats,
    starts: Ints,
    offsets: Floats,
    ears: Floats,
    stack: Ints,
    out: Bools,
) -> None:
    """Whether each ray is stopped on its way. Run n of the rays belongs to step n modulo the steps."""
    for run in range(len(starts) - 1):
        step = run % len(ears)
        ear = vector(ears[step])
        for ray in range(starts[run], starts[run + 1]):
            offset = vector(offsets[ray])
            ends = (add(ear, times(offset, 1e-4)), add(ear, times(offset, 0.999)))
            out[ray] = not _is_clear(solids, poses[step], ends[0], ends[1], -1, stack)
