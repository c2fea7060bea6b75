"""The edges as they stand, and which parts of them lie open to the air.

Where two solids touch, or one stands on the ground, their edges are buried. So they act as one.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats
from sonoform.dsp.compiled.jit import helper, inlined
from sonoform.dsp.compiled.memory import record
from sonoform.dsp.filters.bands import MIDDLE_BAND
from sonoform.geometry.surfaces.casting import (
    EVERY_OBSTACLE,
    NOTHING,
    OBSTACLE,
    PANE,
    SOLID,
    TOUCH_METRES,
    carried,
    first_hit,
    normal_in_world,
    solid_behind,
    solids_of,
    turned,
)
from sonoform.geometry.surfaces.solids import stands_alike
from sonoform.geometry.vectors import (
    Vector,
    add,
    between,
    direction_of,
    distance_between,
    dot,
    length,
    put,
    subtract,
    times,
    vector,
)

PLACED_EDGE = record(
    ("start", "f8", 3),
    ("along", "f8", 3),  # At unit length.
    ("length", "f8"),
    ("normals", "f8", (2, 3)),
    ("solid", "i4"),
    ("open_parts", "i4"),  # A bit for each of its parts that lies open, or _UNKNOWN.
)

_UNKNOWN = -1
_PART_METRES, _FEWEST_PARTS, _MOST_PARTS = 0.5, 3, 24
_PAST_FLAT = 0.3  # How far round a sheet's border the air must go on, as a slope.
_ENDLESS_METRES = 1e6


class Edges(NamedTuple):
    """One thread's view of them, which follows the solids as they move."""

    table: Any  # In their solids' frames. Threads share this only.
    placed: Any
    bundles: Any
    solids: Any  # As they stood when last seen,
    changes: Any  # and that space's number, as an array of one.
    bounds: Floats  # Of each solid's unit shape, (solids, 2, 3).
    widths: Floats  # Of the group that each obstacle belongs to, or -1 if not yet known.
    group: Any  # Room for the members of one.


def new_edges(table: Any, bundles: Any, bounds: Floats) -> Edges:
    """They are placed on first use."""
    count = len(bounds)
    return Edges(
        table,
        np.zeros(len(table), PLACED_EDGE),
        bundles.copy(),
        np.zeros(count, SOLID),
        np.full(1, -1),
        bounds,
        np.full(count, -1.0),
        np.zeros(count, np.int64),
    )


@inlined
def _touches(solid: Any, centre: Vector, radius: float) -> bool:
    square = 0.0
    for axis in range(3):
        square += max(solid.low[axis] - centre[axis], centre[axis] - solid.high[axis], 0.0) ** 2
    return square <= (radius + 3 * TOUCH_METRES) ** 2


@helper
def _place_bundle(solid: Any, edges: Edges, bundle: Any) -> None:
    centre = (0.0, 0.0, 0.0)
    members = range(bundle.first, bundle.first + bundle.count)
    for index in members:
        edge, placed = edges.table[index], edges.placed[index]
        start = carried(solid.to_world, vector(edge.ends[0]))
        end = carried(solid.to_world, vector(edge.ends[1]))
        put(placed.start, start)
        put(placed.along, direction_of(subtract(end, start)))
        placed.length = distance_between(start, end)
        placed.solid = edge.solid
        placed.open_parts = _UNKNOWN
        first, second = vector(edge.normals[0]), vector(edge.normals[1])
        if dot(first, second) < -0.999:  # A sheet may have no depth, which would undo its lean.
            normal = normal_in_world(solid, direction_of(subtract(first, second)))
            lean = times(direction_of(turned(solid.to_world, add(first, second))), 1e-3)
            along = vector(placed.along)
            lean = subtract(lean, times(along, dot(lean, along)))
            put(placed.normals[0], add(lean, normal))
            put(placed.normals[1], subtract(lean, normal))
        else:
            put(placed.normals[0], normal_in_world(solid, first))
            put(placed.normals[1], normal_in_world(solid, second))
        centre = add(centre, times(between(start, end, 0.5), 1.0 / bundle.count))
    put(bundle.centre, centre)
    bundle.radius = 0.0
    for index in members:
        placed = edges.placed[index]
        for metres in (0.0, placed.length):
            bundle.radius = max(bundle.radius, distance_between(point_on(placed, metres), centre))


@helper
def place_edges(space: Any, edges: Edges) -> None:
    """Bring them up to date, and forget what was known of those near a solid that has moved."""
    if edges.changes[0] == space.changes:
        return
    is_first = edges.changes[0] < 0
    edges.changes[0] = space.changes
    solids = solids_of(space)
    for bundle in edges.bundles:
        if not stands_alike(solids[bundle.solid], edges.solids[bundle.solid]):
            _place_bundle(solids[bundle.solid], edges, bundle)
    for number, solid in enumerate(solids):
        before = edges.solids[number]
        if not is_first and not stands_alike(solid, before):
            edges.widths[:] = -1.0
            for bundle in edges.bundles:
                centre = vector(bundle.centre)
                if _touches(solid, centre, bundle.radius) or _touches(
                    before, centre, bundle.radius
                ):
                    for placed in edges.placed[bundle.first : bundle.first + bundle.count]:
                        middle, half = point_on(placed, placed.length / 2), placed.length / 2
                        if _touches(solid, middle, half) or _touches(before, middle, half):
                            placed.open_parts = _UNKNOWN
        edges.solids[number] = solid


@inlined
def point_on(edge: Any, metres: float) -> Vector:
    return add(vector(edge.start), times(vector(edge.along), metres))


@inlined
def outward_of(edge: Any) -> Vector:
    return direction_of(add(vector(edge.normals[0]), vector(edge.normals[1])))


@helper
def _is_free(space: Any, ray: Any, own: Any, start: Vector, end: Vector) -> bool:
    """Whether nothing between two places is as hard to pass as the solid `own`."""
    way, reach = direction_of(subtract(end, start)), distance_between(start, end)
    while True:
        face, distance = first_hit(space, ray, start, way, reach)
        if face == NOTHING:
            return True
        other = solid_behind(space, face)
        if other.kind != PANE and other.passes[MIDDLE_BAND] <= own.passes[MIDDLE_BAND]:
            return False
        start, reach = add(start, times(way, distance + 1e-7)), reach - distance


@helper
def _lies_open(space: Any, ray: Any, edge: Any, point: Vector) -> bool:
    """Whether a small loop leads round an edge, from one of its faces to the other."""
    own = solids_of(space)[edge.solid]
    first, second = vector(edge.normals[0]), vector(edge.normals[1])
    cosine = dot(first, second)
    beyond_first = times(direction_of(subtract(second, times(first, cosine))), TOUCH_METRES)
    beyond_second = times(direction_of(subtract(first, times(second, cosine))), TOUCH_METRES)
    above_first = add(point, times(first, 0.93 * TOUCH_METRES))
    above_second = add(point, times(second, 0.93 * TOUCH_METRES))
    past_first, past_second = add(above_first, beyond_first), add(above_second, beyond_second)
    over_first = _is_free(space, ray, own, subtract(above_first, beyond_first), past_first)
    over_second = _is_free(space, ray, own, subtract(above_second, beyond_second), past_second)
    if cosine > -0.999:
        return over_first and over_second and _is_free(space, ray, own, past_first, past_second)
    # Two sheets may meet at a corner, of which one side is enough.
    way = 0.5 + _PAST_FLAT / 2
    if over_first and _is_free(space, ray, own, past_first, between(past_first, past_second, way)):
        return True
    turned_in = between(past_second, past_first, way)
    return over_second and _is_free(space, ray, own, past_second, turned_in)


@helper
def open_span(space: Any, ray: Any, edge: Any, wanted: float) -> tuple[float, float]:
    """In metres along an edge, the open stretch that is nearest to `wanted`. It may be empty."""
    parts = min(max(int(edge.length / _PART_METRES), _FEWEST_PARTS), _MOST_PARTS)
    size = edge.length / parts
    if edge.open_parts == _UNKNOWN:
        ignored, ray.ignored_count = ray.ignored_count, 0
        edge.open_parts = 0
        for part in range(parts):
            if _lies_open(space, ray, edge, point_on(edge, (part + 0.4871) * size)):
                edge.open_parts |= 1 << part
        ray.ignored_count = ignored
    nearest, least = -1, math.inf
    for part in range(parts):
        if edge.open_parts >> part & 1 and abs((part + 0.5) * size - wanted) < least:
            nearest, least = part, abs((part + 0.5) * size - wanted)
    if nearest < 0:
        return 0.0, 0.0
    first, last = nearest, nearest + 1
    while first > 0 and edge.open_parts >> (first - 1) & 1:
        first -= 1
    while edge.open_parts >> last & 1:
        last += 1
    return first * size, last * size


@helper
def _gather_group(space: Any, number: int, group: Any) -> int:
    """Fill `group` with the obstacles that touch one, directly or not, and count them."""
    solids = solids_of(space)
    for index in range(len(group)):
        group[index] = index
    group[0], group[number] = number, 0
    done, count = 0, 1
    while done < count:
        member = solids[group[done]]
        for index in range(count, len(group)):
            other = solids[group[index]]
            touches = other.kind == OBSTACLE
            for axis in range(3):
                touches &= other.low[axis] < member.high[axis] + TOUCH_METRES
                touches &= member.low[axis] < other.high[axis] + TOUCH_METRES
            if touches:
                group[index], group[count] = group[count], group[index]
                count += 1
        done += 1
    return count


@helper
def width_of(space: Any, ray: Any, edges: Edges, number: int) -> float:
    """The middle extent of a solid with all that it touches. Toward a wall or the ground it is endless."""
    solids = solids_of(space)
    own = solids[number]
    if own.kind != OBSTACLE:
        return _ENDLESS_METRES
    if edges.widths[number] < 0.0:
        count = _gather_group(space, number, edges.group)
        ignored, ray.ignored_count = ray.ignored_count, EVERY_OBSTACLE
        centre = between(vector(own.low), vector(own.high), 0.5)
        total, least, most = 0.0, math.inf, 0.0
        for axis in range(3):
            way = direction_of(vector(own.to_local[axis]))
            low, high = math.inf, -math.inf
            for member in edges.group[:count]:
                box = edges.bounds[member]
                for corner in range(8):
                    local = (box[corner & 1, 0], box[corner >> 1 & 1, 1], box[corner >> 2, 2])
                    reach = dot(subtract(carried(solids[member].to_world, local), centre), way)
                    low, high = min(low, reach), max(high, reach)
            extent = high - low
            for reach in (low - 2 * TOUCH_METRES, high + 2 * TOUCH_METRES):
                offset = times(way, reach)
                if first_hit(space, ray, centre, direction_of(offset), length(offset))[0] >= 0:
                    extent = _ENDLESS_METRES
            total, least, most = total + extent, min(least, extent), max(most, extent)
        ray.ignored_count = ignored
        edges.widths[number] = total - least - most
    return float(edges.widths[number])
