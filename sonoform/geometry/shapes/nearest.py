"""The point of a shape that is nearest the listener, and whether the listener is inside."""

import math

from sonoform.dsp.arrays import Floats, Ints
from sonoform.dsp.compiled.jit import helper
from sonoform.geometry.shapes import patches as kinds
from sonoform.geometry.shapes.patches import ShapeTable
from sonoform.geometry.shapes.rays import is_inside
from sonoform.geometry.shapes.shape import prefetch_below
from sonoform.geometry.vectors import (
    ORIGIN,
    Vector,
    add,
    between,
    cross,
    dot,
    length,
    stretch,
    subtract,
    times,
    vector,
)


@helper
def nearest(
    table: ShapeTable, shape: int, scale: Vector, point: Vector, stack: Ints
) -> tuple[Vector, bool]:
    """The nearest point on the surface, and whether `point` is inside. Both in the shape's frame."""
    kind = table.shapes[shape]["kind"]
    if kind == kinds.ANGULAR:
        return ORIGIN, False
    if kind == kinds.BOX:
        return _on_box(scale, point)
    if kind == kinds.RECTANGLE:
        return _on_box((0.0, scale[1], scale[2]), point)
    if kind == kinds.ELLIPSOID:
        return _on_ellipsoid(scale, point)
    if kind == kinds.CYLINDER:
        return _on_cylinder(scale[0], scale[2], point)
    if kind == kinds.DISC:
        (y, z, x), _ = _on_cylinder(scale[1], 0.0, (point[1], point[2], point[0]))
        return (x, y, z), False
    unscaled = times(point, 1.0 / scale[0])
    root = table.shapes[shape]["root"]
    found = times(_on_tree(table, root, unscaled, stack), scale[0])
    may_be_inside = kind == kinds.CLOSED_MESH and _gap(table, root, unscaled) == 0.0
    return found, may_be_inside and is_inside(table, shape, unscaled, stack)


@helper
def _clamp(point: Vector, low: Vector, high: Vector) -> Vector:
    return (
        min(max(point[0], low[0]), high[0]),
        min(max(point[1], low[1]), high[1]),
        min(max(point[2], low[2]), high[2]),
    )


@helper
def _on_box(half: Vector, point: Vector) -> tuple[Vector, bool]:
    x, y, z = point
    depths = (half[0] - abs(x), half[1] - abs(y), half[2] - abs(z))
    least = min(depths)
    if least <= 0.0:
        return _clamp(point, times(half, -1.0), half), False
    if least == depths[0]:
        return (math.copysign(half[0], x), y, z), True
    if least == depths[1]:
        return (x, math.copysign(half[1], y), z), True
    return (x, y, math.copysign(half[2], z)), True


@helper
def _on_cylinder(radius: float, half: float, point: Vector) -> tuple[Vector, bool]:
    out = math.hypot(point[0], point[1])
    (reach, _, z), inside = _on_box((radius, 1e30, half), (out, 0.0, point[2]))
    if out == 0.0:
        return (reach, 0.0, z), inside
    return (point[0] * reach / out, point[1] * reach / out, z), inside


@helper
def _on_ellipsoid(radii: Vector, point: Vector) -> tuple[Vector, bool]:
    squares = stretch(radii, radii)
    slope = (point[0] / squares[0], point[1] / squares[1], point[2] / squares[2])
    level = math.sqrt(dot(point, slope))
    if level < 1e-6:
        return (radii[0], 0.0, 0.0), True
    if level < 1.0:  # Right to first order in the depth; only shallow depths are used.
        return add(point, times(slope, (1.0 - level) * level / dot(slope, slope))), True
    # Newton's method on the Lagrange multiplier, from below, where it cannot overshoot.
    pull = stretch(radii, (abs(point[0]), abs(point[1]), abs(point[2])))
    multiplier = max(max(subtract(pull, squares)), 0.0)
    shrink = ORIGIN
    for _ in range(60):
        x, y, z = add(squares, (multiplier, multiplier, multiplier))
        shrink = (1.0 / x, 1.0 / y, 1.0 / z)
        ratios = stretch(pull, shrink)
        excess = dot(ratios, ratios) - 1.0
        if excess < 1e-13:
            break
        multiplier += excess / (2.0 * dot(stretch(ratios, ratios), shrink))
    return stretch(stretch(squares, point), shrink), False


@helper
def _on_segment(a: Vector, b: Vector, point: Vector) -> Vector:
    along = subtract(b, a)
    way = dot(subtract(point, a), along) / (dot(along, along) + 1e-300)
    return between(a, b, min(max(way, 0.0), 1.0))


@helper
def _on_patch(corners: Floats, point: Vector) -> Vector:
    triangle = (vector(corners[0]), vector(corners[1]), vector(corners[2]))
    normal = cross(subtract(triangle[1], triangle[0]), subtract(triangle[2], triangle[1]))
    best, least = ORIGIN, math.inf
    for side in range(3):
        a = triangle[side]
        b = triangle[(side + 1) % 3]
        if dot(cross(subtract(b, a), subtract(point, a)), normal) <= 0.0:
            found = _on_segment(a, b, point)
            if length(subtract(found, point)) < least:
                best = found
                least = length(subtract(found, point))
    if least < math.inf:
        return best
    height = dot(subtract(point, triangle[0]), normal) / dot(normal, normal)
    return subtract(point, times(normal, height))


@helper
def _gap(table: ShapeTable, index: int, point: Vector) -> float:
    """The squared distance to a node's box or to its disc, whichever is farther."""
    node = table.nodes[index]
    offset = subtract(_clamp(point, vector(node["low"]), vector(node["high"])), point)
    from_centre = subtract(point, vector(node["centre"]))
    height = dot(from_centre, vector(node["normal"]))
    aside = length(subtract(from_centre, times(vector(node["normal"]), height)))
    to_disc = max(abs(height) - node["thickness"], 0.0) ** 2 + max(aside - node["radius"], 0.0) ** 2
    return float(max(dot(offset, offset), to_disc))


@helper
def _on_tree(table: ShapeTable, root: int, point: Vector, stack: Ints) -> Vector:
    best, least, depth = ORIGIN, math.inf, 1
    stack[0] = root
    while depth:
        depth -= 1
        index = stack[depth]
        if _gap(table, index, point) >= least:
            continue
        child = table.nodes[index]["child"]
        if child < 0:
            found = _on_patch(table.patches[table.nodes[index]["patch"]], point)
            offset = subtract(found, point)
            if dot(offset, offset) < least:
                best = found
                least = dot(offset, offset)
        else:
            prefetch_below(table, child)
            prefetch_below(table, child + 1)
            nearer = 1 if _gap(table, child + 1, point) < _gap(table, child, point) else 0
            stack[depth] = child + 1 - nearer
            stack[depth + 1] = child + nearer
            depth += 2
    return best
