"""Points spread over a shape so that each stands for about the same solid angle.

The shape's hierarchy is cut finer where it is nearer. The points lie on the shape itself, so it cannot
slip between them as it could between rays, and they move with it, so nothing flickers.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats, Ints
from sonoform.dsp.compiled.jit import helper, inlined, steady_kernel
from sonoform.dsp.compiled.memory import record
from sonoform.geometry.shapes import patches as kinds
from sonoform.geometry.shapes.patches import ShapeTable
from sonoform.geometry.shapes.rays import Caster
from sonoform.geometry.shapes.shape import prefetch_below, table_at
from sonoform.geometry.vectors import (
    Vector,
    add,
    between,
    cross,
    direction_of,
    dot,
    ease,
    length,
    put,
    stretch,
    subtract,
    times,
    vector,
)
from sonoform.propagation.sources import distance_gain

# About 1.5 times this many points are made. A mesh's are drawn at random, and half are hidden.
_POINTS, _MESH_POINTS = 200, 300
_WIDEST_PATCH, _WIDEST_SEGMENT = 0.4, 0.1  # Radians; this keeps the level within 0.1 dB.
_WIDEST_BEND = 0.7  # Of the unit box, whose patches are bent into round shapes.
_FINEST_METRES = 0.001
_EDGE_ON = 0.01  # The sine of the angle below which a flat shape turns into its outline.
_FLOOR = 1e-7  # What a point weighs when it is hidden or seen edge-on, so that some always do.
_FINEST_DEGREES = 1.0
_DEEPEST = 256


_PIECE = record(
    ("node", "i8"),
    ("u", "f8"),  # The middle of a part of a patch,
    ("v", "f8"),
    ("du", "f8"),  # and its size.
    ("dv", "f8"),
)


class Points(NamedTuple):
    """The points of many views. View n has those from starts[n] to starts[n + 1]."""

    starts: Ints
    offsets: Floats  # From the listener, in the source's frame.
    weights: Floats
    levels: Floats  # (views, 3), by the columns below.


GAIN = 0  # The RMS distance gain over the whole shape.
DISTANCE = 1  # The distance that most of its power comes from.
SPAN = 2  # Its RMS distance.


@inlined
def _on_patch(corners: Floats, bend: Vector, scale: Vector, u: float, v: float) -> Vector:
    near = between(vector(corners[0]), vector(corners[1]), u)
    point = between(near, between(vector(corners[3]), vector(corners[2]), u), v)
    if bend[1]:
        part = stretch(point, bend)
        reach = max(abs(part[0]), abs(part[1]), abs(part[2]))
        point = add(point, times(part, reach / (length(part) + 1e-300) - 1.0))
    return stretch(point, scale)


@helper
def _frame(
    corners: Floats, bend: Vector, scale: Vector, u: float, v: float, du: float, dv: float
) -> tuple[Vector, Vector, Vector]:
    """A point of a patch, and the sides of the piece `du` by `dv` round it."""
    point = _on_patch(corners, bend, scale, u, v)
    nudge = 1e-3 if bend[1] else 1.0
    first = subtract(_on_patch(corners, bend, scale, u + nudge * du, v), point)
    second = subtract(_on_patch(corners, bend, scale, u, v + nudge * dv), point)
    return point, times(first, 1.0 / nudge), times(second, 1.0 / nudge)


@inlined
def _scatter(index: int, u: float, v: float) -> tuple[float, float]:
    """Two numbers from 0 to 1 that depend only on the piece."""
    mixed = index * 0.6180339887 + u * 917.3137 + v * 613.7391
    mixed -= math.floor(mixed)
    first = mixed * (mixed + 37.31) * 71.17
    second = mixed * (mixed + 91.73) * 53.39
    return first - math.floor(first), second - math.floor(second)


@inlined
def _facing(first: Vector, second: Vector, offset: Vector, is_line: bool) -> tuple[float, float]:
    """A piece's area or length, and the share of it that shows along `offset`, signed."""
    distance = length(offset) + 1e-300
    if is_line:
        measure = length(first) + 1e-300
        return measure, length(cross(first, offset)) / (measure * distance)
    normal = cross(first, second)
    measure = length(normal) + 1e-300
    return measure, dot(normal, offset) / (measure * distance)


@inlined
def _set_piece(piece: Any, node: int, u: float, v: float, du: float, dv: float) -> None:
    piece.node = node
    piece.u = u
    piece.v = v
    piece.du = du
    piece.dv = dv


@helper
def _cut(
    table: ShapeTable,
    source: Any,
    view: Any,
    rim: bool,
    largest: float,
    stack: Any,
    offsets: Floats,
    weights: Floats,
) -> tuple[int, float, tuple[float, float, float]]:
    """Cut a shape, or its rim, into pieces that matter no more than `largest`.

    Stores what fits in `weights`. Returns the count of pieces, the sum of how much they matter,
    and the shape's gain, distance and span.
    """
    shape = table.shapes[0]
    kind = shape["kind"]
    bend = vector(shape["bend"])
    listener, scale = vector(view.listener), vector(view.scale)
    is_line = rim or kind == kinds.LINE
    convex = kind >= kinds.BOX
    is_mesh = kind == kinds.OPEN_MESH or kind == kinds.CLOSED_MESH
    may_group = is_mesh or kind == kinds.LINE or kind == kinds.FLAT
    widest = _WIDEST_SEGMENT if is_line else _WIDEST_PATCH
    count, mattering = 0, 0.0
    total, power, logarithms, squares = 0.0, 0.0, 0.0, 0.0
    _set_piece(stack[0], shape["rim"] if rim else shape["root"], 0.5, 0.5, 1.0, 1.0)
    depth = 1
    while depth:
        depth -= 1
        piece = stack[depth]
        index, u, v, du, dv = piece.node, piece.u, piece.v, piece.du, piece.dv
        node = table.nodes[index]
        corners = table.patches[node["patch"]]
        grouped = node["child"] >= 0
        if grouped:
            offset = subtract(stretch(vector(node["centre"]), scale), listener)
            size = length(subtract(vector(node["high"]), vector(node["low"]))) * scale[0]
            measure = node["measure"] * (scale[0] if is_line else scale[0] * scale[0])
            facing, along_u, must_split = 0.5, True, not may_group
        else:
            point, first, second = _frame(corners, bend, scale, u, v, du, dv)
            offset = subtract(point, listener)
            size = max(length(first), length(second))
            measure, facing = _facing(first, second, offset, is_line)
            measure = max(measure, 1e-40 * du * dv)  # Even a piece of no size must shrink.
            along_u = is_line or length(first) >= 0.999 * length(second)
            must_split = bend[1] > 0.0 and 2.0 * (du if is_line else max(du, dv)) > _WIDEST_BEND
            if must_split:
                along_u = is_line or du >= dv
        shown = max(facing if view.inside else -facing, 0.0) if convex else abs(facing)
        distance = max(length(offset), _FINEST_METRES)
        spread = 1.0 / distance if is_line else 1.0 / (distance * distance)
        matter = measure * spread * max(shown, 0.05)
        coarse = matter > largest or (size > widest * distance and size > _FINEST_METRES)
        if (must_split or coarse) and depth < _DEEPEST - 2:
            for half in range(2):
                entry = stack[depth + half]
                side = 0.5 * half - 0.25
                if grouped:
                    prefetch_below(table, node["child"] + half)
                    _set_piece(entry, node["child"] + half, u, v, du, dv)
                elif along_u:
                    _set_piece(entry, index, u + side * du, v, 0.5 * du, dv)
                else:
                    _set_piece(entry, index, u, v + side * dv, du, 0.5 * dv)
            depth += 2
            continue
        mattering += matter
        if largest == math.inf:
            continue
        heard = measure * distance_gain(source, distance) ** 2
        total += measure
        power += heard
        squares += measure * distance**2
        logarithms += heard * math.log(distance)
        if grouped or is_mesh:  # The middle of a long sliver would stand badly for it.
            x, y = _scatter(index, u, v)
            x, y = u + (x - 0.5) * du, v + (y - 0.5) * dv
            y = 1.0 - math.sqrt(y) if grouped else y
            point, first, second = _frame(corners, bend, scale, x, y, du, dv)
            offset = subtract(point, listener)
            own, facing = _facing(first, second, offset, is_line)
            measure = measure if grouped else max(own, 1e-40)
            shown = abs(facing)
            distance = max(length(offset), _FINEST_METRES)
            spread = 1.0 / distance if is_line else 1.0 / (distance * distance)
        if convex and shown == 0.0 and count:
            continue
        if count < len(weights):
            put(offsets[count], offset)
            weights[count] = measure * spread * (shown + _FLOOR)
            if view.inside:  # The wall just crossed joins in as it falls behind.
                weights[count] *= min(distance / source.min_distance, 1.0)
        count += 1
    if power == 0.0:
        return count, mattering, (0.0, 1.0, math.sqrt(squares / (total + 1e-300)))
    levels = (math.sqrt(power / total), math.exp(logarithms / power), math.sqrt(squares / total))
    return count, mattering, levels


@helper
def angular_axes(view: Any) -> tuple[Vector, Vector, Vector]:
    """Toward an angular shape's centre, to the left of that, and above it."""
    forward = direction_of(times(vector(view.listener), -1.0))
    left = cross(vector(view.up), forward)
    if length(left) < 1e-9:
        left = cross(forward, (1.0, 0.0, 0.0) if abs(forward[0]) < 0.9 else (0.0, 0.0, -1.0))
    left = direction_of(left)
    return forward, left, cross(forward, left)


@helper
def _fan_out(view: Any, detail: float, offsets: Floats, weights: Floats) -> int:
    """A grid over an angular shape."""
    width = view.scale[0]
    height = view.scale[1]
    distance = length(vector(view.listener))
    forward, left, up = angular_axes(view)
    pitch = max(math.sqrt(width * height / (2 * _POINTS)), _FINEST_DEGREES) / detail
    columns, rows = math.ceil(width / pitch), math.ceil(height / pitch)
    for row in range(rows if rows * columns <= len(weights) else 0):
        lift = math.radians(height * ((row + 0.5) / rows - 0.5))
        # Staggered rows keep the columns from adding up in phase at the ears.
        stagger = 0.5 + (0.25 if row % 2 else -0.25) * (row < rows - rows % 2)
        for column in range(columns):
            turn = math.radians(width * ((column + stagger) / columns - 0.5))
            level = add(times(forward, math.cos(turn)), times(left, math.sin(turn)))
            heading = add(times(level, math.cos(lift)), times(up, math.sin(lift)))
            put(offsets[row * columns + column], times(heading, distance))
            weights[row * columns + column] = math.cos(lift)
    return int(rows * columns)


@helper
def _share_out(weights: Floats, share: float) -> None:
    total = 1e-300
    for weight in weights:
        total += weight
    for index in range(len(weights)):
        weights[index] *= share / total


@helper
def _cut_view(
    table: ShapeTable, source: Any, view: Any, stack: Any, offsets: Floats, weights: Floats
) -> tuple[int, tuple[float, float, float]]:
    """The points of a shape that has a surface, and of its rim if it is seen edge-on."""
    shape = table.shapes[0]
    face_on = 1.0
    if shape["rim"] >= 0:
        toward = direction_of(subtract(vector(view.nearest), vector(view.listener)))
        face_on = ease(abs(dot(toward, vector(shape["normal"]))) / _EDGE_ON)
    is_mesh = shape["kind"] == kinds.OPEN_MESH or shape["kind"] == kinds.CLOSED_MESH
    count, levels = 0, (0.0, 1.0, 1.0)
    for part in range(2 if face_on < 1.0 else 1):
        rim = part == 1
        room = (offsets[count:], weights[count:])
        mattering = _cut(table, source, view, rim, math.inf, stack, *room)[1]
        largest = mattering / (_MESH_POINTS if is_mesh else _POINTS)
        added, _, found = _cut(table, source, view, rim, largest, stack, *room)
        _share_out(room[1][:added], 1.0 - face_on if rim else face_on)
        count += added
        if not rim:
            levels = found
    return count, levels


@steady_kernel
def _sample(bodies: Any, sources: Any, views: Any, stack: Any, out: Points) -> None:
    """If room runs out, the last start says how much is needed."""
    for number, view in enumerate(views):
        source = sources[view.source]
        table = table_at(bodies[view.source].shape)
        first = out.starts[number]
        offsets, weights = out.offsets[first:], out.weights[first:]
        added, levels = 0, (0.0, 1.0, 1.0)
        if view.resampled and table.shapes[0]["kind"] == kinds.ANGULAR:
            distance = length(vector(view.listener))
            levels = (distance_gain(source, distance), distance, distance)
            added = _fan_out(view, source.detail, offsets, weights)
        elif view.resampled:
            added, levels = _cut_view(table, source, view, stack, offsets, weights)
        out.starts[number + 1] = first + added
        put(out.levels[number], levels)


def sample_views(bodies: Any, sources: Any, views: Any) -> Points:
    """The points of each view that is to be resampled. The others get none."""
    room = 4 * _MESH_POINTS * len(views)
    while True:
        starts = np.zeros(len(views) + 1, np.int64)
        points = Points(starts, np.empty((room, 3)), np.empty(room), np.empty((len(views), 3)))
        _sample(bodies, sources, views, np.empty(_DEEPEST, _PIECE), points)
        if starts[-1] <= room:
            return points
        room = starts[-1]


def dim_hidden(caster: Caster, view: Any, offsets: Floats, weights: Floats) -> Floats:
    """The weights of a mesh's points, less those that it hides from view itself."""
    shrink = 1 / view["scale"][0]
    hidden = caster.hidden((view["listener"] + offsets) * shrink, offsets * -shrink)
    return np.where(hidden, _FLOOR * weights, weights)
