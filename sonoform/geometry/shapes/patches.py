"""Shapes as patches, in tables that kernels can read.

A patch is four corners joined bilinearly: a quad, a triangle (the last two corners meet) or a
line segment (both pairs meet). Round shapes are boxes whose patches are bent as they are read.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats, Ints
from sonoform.io.polygons import triangulate_polygon
from sonoform.scene import shapes

ANGULAR, LINE, FLAT, RECTANGLE, DISC, OPEN_MESH, CLOSED_MESH, BOX, ELLIPSOID, CYLINDER = range(10)

SHAPE = np.dtype(
    [
        ("kind", "i8"),
        ("root", "i8"),
        ("rim", "i8"),  # The root of a flat shape's outline, or -1.
        ("wound", "i8"),  # Whether a closed mesh's faces all turn the same way.
        ("bend", "f8", 3),  # 1 for each axis that is made round.
        ("normal", "f8", 3),  # A flat shape's.
    ]
)
NODE = np.dtype(
    [
        ("child", "i8"),  # The first of two, or -1 for a single patch.
        ("patch", "i8"),  # Stands for the whole node: drawn at random, by area.
        ("measure", "f8"),  # Area, or length on a line.
        ("centre", "f8", 3),
        ("low", "f8", 3),
        ("high", "f8", 3),
        # It also lies within a disc round its centre, which fits a smooth surface far more closely.
        ("normal", "f8", 3),
        ("thickness", "f8"),  # On each side.
        ("radius", "f8"),
    ]
)


class ShapeTable(NamedTuple):
    """Some shapes at unit scale, each with a bounding volume hierarchy over its patches."""

    shapes: Any
    nodes: Any
    patches: Floats  # (count, 4, 3)


class Outline(NamedTuple):
    """One shape before it joins the table."""

    kind: int
    patches: Floats
    rim: Floats | None = None
    bend: tuple[int, int, int] = (0, 0, 0)
    wound: bool = False


def outline_of(shape: Any, triangles: Floats | None) -> Outline:
    """The patches of a scene's shape. A mesh's come from `triangles`."""
    square = np.array([[0.0, -1, -1], [0, 1, -1], [0, 1, 1], [0, -1, 1]])
    border = _segments(np.vstack([square, square[:1]]))
    match shape:
        case shapes.Line():
            return Outline(LINE, _segments(np.array(shape.points, float)))
        case shapes.Polygon():
            return _mesh(triangulate_polygon(np.array(shape.points, float)), flat=True)
        case shapes.Rectangle():
            return Outline(RECTANGLE, square[None], border)
        case shapes.Disc():
            return Outline(DISC, _fan(square), border, (0, 1, 1))
        case shapes.Box():
            return Outline(BOX, _cube(square))
        case shapes.Sphere() | shapes.Ellipsoid():
            return Outline(ELLIPSOID, _cube(square), bend=(1, 1, 1))
        case shapes.Cylinder():
            faces = _cube(square)
            patches = np.concatenate([faces[:4], _fan(faces[4]), _fan(faces[5])])
            return Outline(CYLINDER, patches, bend=(1, 1, 0))
        case shapes.Mesh() if triangles is not None:
            return _mesh(triangles, flat=False)
    return Outline(ANGULAR, square[None])


def grids(outline: Outline, most: int = 33) -> Floats:
    """Points over each patch at unit scale, (patches, n, n, 3): fewer where patches are many."""
    way = np.linspace(0, 1, max(2, min(most, int((20000 / len(outline.patches)) ** 0.5))))[:, None]
    a, b, c, d = outline.patches.transpose(1, 0, 2)[:, :, None]
    near, far = (a + way * (b - a))[:, None], (d + way * (c - d))[:, None]
    points = near + way[:, None] * (far - near)
    part = points * outline.bend
    reach = np.abs(part).max(axis=-1, keepdims=True)
    return np.asarray(
        points + part * (reach / (np.linalg.norm(part, axis=-1)[..., None] + 1e-300) - 1)
    )


def spread_over(outline: Outline, scale: Floats, count: int) -> Floats:
    """The centres of `count` parts of a scaled shape, found by halving it across its longest way."""
    points = grids(outline) * scale
    first = points[:, 1:, 1:] - points[:, :-1, :-1]
    second = points[:, 1:, :-1] - points[:, :-1, 1:]
    sizes = np.linalg.norm(first if outline.kind == LINE else np.cross(first, second), axis=-1)
    parts = [((points[:, :-1, :-1] + first / 2).reshape(-1, 3), sizes.ravel() + 1e-300)]
    while len(parts) < count:
        places, weights = parts.pop(0)
        order = np.argsort(places[:, np.ptp(places, axis=0).argmax()], kind="stable")
        half = int(np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2))
        parts += [(places[rows], weights[rows]) for rows in (order[: half + 1], order[half:])]
    return np.array([np.average(places, axis=0, weights=weights) for places, weights in parts])


def _segments(points: Floats) -> Floats:
    return np.stack([points[:-1], points[1:], points[1:], points[:-1]], axis=1)


def _cube(square: Floats) -> Floats:
    """Six faces, wound to face outward: ±x, ±y, ±z."""
    out = np.array([1.0, 0, 0])
    pair = (square + out, square[::-1] - out)
    return np.array([np.roll(face, axis, axis=1) for axis in range(3) for face in pair])


def _fan(quad: Floats) -> Floats:
    centre = quad.mean(axis=0)
    return np.array([[quad[n - 1], quad[n], centre, centre] for n in range(4)])


def merged_faces(triangles: Floats) -> Ints:
    """(triangles, 3) vertex numbers, with vertices that all but coincide made one."""
    corners = triangles.reshape(-1, 3)
    cells = np.round(
        (corners - corners.min(axis=0)) / np.ptp(corners, axis=0).max() * 2**20
    ).astype(np.int64)
    return np.unique(cells @ [1 << 42, 1 << 21, 1], return_inverse=True)[1].reshape(-1, 3)


def _mesh(triangles: Floats, flat: bool) -> Outline:
    corners = triangles.reshape(-1, 3)
    extent = np.ptp(corners, axis=0).max()
    faces = merged_faces(triangles)
    ordered = np.sort(faces, axis=1)
    order = np.lexsort(ordered.T)
    # A face that is stored twice, as two-sided ones are, would weigh double.
    single = order[np.r_[True, np.diff(ordered[order], axis=0).any(axis=1)]]
    centred = corners - corners.mean(axis=0)
    thickness = np.ptp(centred @ np.linalg.eigh(centred.T @ centred)[1][:, 0])
    patches = _needles(triangles[single])
    if flat or thickness < 1e-5 * extent:
        edges = np.stack([triangles[single], np.roll(triangles[single], -1, axis=1)], axis=2)
        rim = edges.reshape(-1, 2, 3)[edge_counts(faces[single])[0] == 1]
        return Outline(FLAT, patches, rim[:, [0, 1, 1, 0]] if len(rim) else None)
    for candidate in (faces[single], faces):  # Solids that touch share a face legitimately.
        uses, balance = edge_counts(candidate)
        if not (uses % 2).any() and (uses.max() > 2 or len(candidate) == len(single)):
            wound = len(candidate) == len(single) and not balance.any()
            return Outline(CLOSED_MESH, patches, wound=wound)
        if len(single) * 2 <= len(faces):
            break
    return Outline(OPEN_MESH, patches)


def edge_counts(faces: Ints) -> tuple[Ints, Any]:
    """For each face's each edge: how many faces use it, and the sum of their directions."""
    starts = faces.ravel()
    ends = np.roll(faces, -1, axis=1).ravel()
    keys = np.minimum(starts, ends) * (faces.max() + 1) + np.maximum(starts, ends)
    edge = np.unique(keys, return_inverse=True)[1]
    uses = np.where(starts == ends, 2, np.bincount(edge)[edge])
    return uses, np.bincount(edge, np.sign(ends - starts))[edge]


def _rolled(triangles: Floats, first: Ints) -> Floats:
    return np.take_along_axis(triangles, (first[:, None, None] + np.arange(3)[:, None]) % 3, axis=1)


def _needles(triangles: Floats) -> Floats:
    """Patches that run from a triangle's shortest edge to its tip, so halving them pays off.

    A blunt triangle has no short edge, and is first cut in two at its altitude.
    """
    sides = np.linalg.norm(np.roll(triangles, -1, axis=1) - triangles, axis=2)
    a, b, c = _rolled(triangles, sides.argmax(axis=1)).transpose(1, 0, 2)
    blunt = np.sum((a - c) * (b - c), axis=1) < -0.5 * sides.prod(axis=1) / sides.max(axis=1)
    a, b, c = a[blunt], b[blunt], c[blunt]
    foot = a + (b - a) * (np.sum((c - a) * (b - a), 1) / np.sum((b - a) ** 2, 1))[:, None]
    kept = _rolled(triangles[~blunt], sides[~blunt].argmin(axis=1))
    every = np.concatenate([kept, np.stack([foot, c, a], 1), np.stack([c, foot, b], 1)])
    return every[:, [0, 1, 2, 2]]


def tabulate_shapes(outlines: Sequence[Outline]) -> ShapeTable:
    """Build each outline's hierarchies and join them."""
    table = np.zeros(len(outlines), SHAPE)
    nodes = [np.zeros(0, NODE)]
    patches: list[Floats] = [np.zeros((0, 4, 3))]

    def plant(pieces: Floats, is_line: bool) -> int:
        root, first = sum(map(len, nodes)), sum(map(len, patches))
        tree = _grow(pieces, is_line)
        tree["child"][tree["child"] >= 0] += root
        tree["patch"] += first
        nodes.append(tree)
        patches.append(pieces)
        return root

    for shape, outline in zip(table, outlines, strict=True):
        shape["kind"], shape["bend"], shape["wound"] = outline.kind, outline.bend, outline.wound
        shape["root"] = plant(outline.patches, outline.kind == LINE)
        shape["rim"] = -1 if outline.rim is None else plant(outline.rim, True)
        if outline.rim is not None:
            corners = outline.patches.reshape(-1, 3)
            centred = corners - corners.mean(axis=0)
            shape["normal"] = np.linalg.eigh(centred.T @ centred)[1][:, 0]
    return ShapeTable(table, np.concatenate(nodes), np.concatenate(patches))


def _fit_discs(corners: Floats, normals: Floats, counts: Ints, level: Any) -> None:
    """For nodes that each have so many of the patches. Any normal gives a true bound."""
    starts = np.cumsum(counts) - counts
    sums = np.add.reduceat(normals, starts)
    level["normal"] = sums / np.maximum(np.linalg.norm(sums, axis=1, keepdims=True), 1e-100)
    offsets = corners - np.repeat(level["centre"], counts, axis=0)[:, None]
    heights = np.einsum("pcx,px->pc", offsets, np.repeat(level["normal"], counts, axis=0))
    squares = np.einsum("pcx,pcx->pc", offsets, offsets)
    starts *= corners.shape[1]
    level["thickness"] = np.maximum.reduceat(np.abs(heights).ravel(), starts)
    level["radius"] = np.sqrt(np.maximum.reduceat(squares.ravel(), starts))


def _grow(patches: Floats, is_line: bool) -> Any:
    """A binary tree, level by level, halving each node across its longest side."""
    a, b, c, d = patches.transpose(1, 0, 2)
    normals = np.cross(c - a, d - b)
    measures = np.linalg.norm(b - a if is_line else normals / 2, axis=1) + 1e-30
    centres = (a + b) / 2 if is_line else (a + b + c) / 3
    lows, highs = patches.min(axis=1), patches.max(axis=1)
    corners = patches[:, :3] if np.array_equal(c, d) else patches
    random = np.random.default_rng(0)
    levels = []
    planted = 0
    members = np.arange(len(patches))
    counts = np.array([len(patches)])
    while len(members):
        starts = np.cumsum(counts) - counts
        weights = measures[members]
        places = centres[members]
        level = np.zeros(len(counts), NODE)
        level["measure"] = np.add.reduceat(weights, starts)
        level["centre"] = np.add.reduceat(places * weights[:, None], starts)
        level["centre"] /= level["measure"][:, None]
        level["low"] = np.minimum.reduceat(lows[members], starts)
        level["high"] = np.maximum.reduceat(highs[members], starts)
        _fit_discs(corners[members], normals[members], counts, level)
        running = np.cumsum(weights)
        draws = running[starts + counts - 1] - random.random(len(counts)) * level["measure"]
        level["patch"] = members[np.searchsorted(running, draws).clip(starts, starts + counts - 1)]
        planted += len(level)
        splits = counts > 1
        level["child"] = np.where(splits, planted + 2 * (np.cumsum(splits) - 1), -1)
        levels.append(level)
        low = np.minimum.reduceat(places, starts)
        spread = np.maximum.reduceat(places, starts) - low
        node = np.repeat(np.arange(len(counts)), counts)
        axis = spread.argmax(axis=1)[node]
        way = (places[np.arange(len(node)), axis] - low[node, axis]) / (spread[node, axis] + 1e-300)
        members = members[np.argsort(node + 0.5 * way, kind="stable")][splits[node]]
        counts = np.stack([counts // 2, counts - counts // 2], axis=1)[splits].ravel()
    return np.concatenate(levels)
