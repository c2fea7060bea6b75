"""What stands in the sound's way: the room's walls and the obstacles, and their edges."""

import math
from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats, Ints
from sonoform.dsp.compiled.jit import helper, kernel
from sonoform.dsp.spatial.sphere import even_directions, unit
from sonoform.geometry.shapes import patches
from sonoform.geometry.shapes.patches import Outline, ShapeTable, tabulate_shapes
from sonoform.geometry.shapes.rays import STACK, crossings, is_inside
from sonoform.geometry.vectors import Vector, inverse, quaternion, rotate, stretch, subtract, vector

_SHARPEST_FLAT = math.cos(math.radians(5))  # Faces that meet at less than this make no edge.
_MOST_EDGES = 600  # Of one solid: the longest.
_LOOKOUTS = even_directions(48)
_ROUND_POINTS = 7


class Solids(NamedTuple):
    """Solid 0 is the room, if there is one."""

    table: ShapeTable
    transmissions: Floats  # (solids, octaves), as gains.
    convex: Ints
    widths: Floats  # The unit shapes' extents, (solids, 3).
    edges: Floats  # (edges, 4, 3): the two ends, and the outward normals of the two faces.
    owners: Ints  # Each edge's solid.


def triangles_of(outline: Outline) -> Floats:
    """A shape's unit surface as triangles."""
    if not any(outline.bend):
        quads = outline.patches
    else:
        grid = patches.grids(outline, _ROUND_POINTS)
        corners = (grid[:, :-1, :-1], grid[:, :-1, 1:], grid[:, 1:, 1:], grid[:, 1:, :-1])
        quads = np.stack(corners, axis=3).reshape(-1, 4, 3)
    triangles = np.concatenate([quads[:, [0, 1, 2]], quads[:, [0, 2, 3]]])
    sides = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    return np.asarray(triangles[np.linalg.norm(sides, axis=1) > 1e-14])


def solid_outline(triangles: Floats) -> Outline:
    """The triangles in their order, as a mesh that is closed if every edge is shared."""
    closed = not (patches.edge_counts(patches.merged_faces(triangles))[0] % 2).any()
    return Outline(patches.CLOSED_MESH if closed else patches.OPEN_MESH, triangles[:, [0, 1, 2, 2]])


def sharp_edges(triangles: Floats) -> Floats:
    """Rows for `Solids.edges`. "Outward" is away from the narrow side, whatever the winding."""
    faces = patches.merged_faces(triangles)
    starts = faces.ravel()
    ends = np.roll(faces, -1, axis=1).ravel()
    keys = np.minimum(starts, ends) * (faces.max() + 1) + np.maximum(starts, ends)
    order = np.argsort(keys, kind="stable")
    begins = np.flatnonzero(np.diff(keys[order], prepend=-1))
    first = order[begins]
    second = order[np.append(begins[1:], len(order)) - 1]
    a, b, tips = (np.roll(triangles, -n, axis=1).reshape(-1, 3) for n in range(3))
    along = unit(b - a)
    inward = unit(tips - a - along * np.sum((tips - a) * along, axis=1, keepdims=True))
    normals = [unit(np.cross(along[first], inward[side])) for side in (first, second)]
    for normal, other in zip(normals, (second, first), strict=True):
        normal *= np.where(np.sum(normal * inward[other], axis=1, keepdims=True) > 0, -1, 1)
    # The faces of a sheet's border lie on each other. Leaning them out keeps "outward" defined.
    sheet = np.sum(inward[first] * inward[second], axis=1) > 0.999
    normals[1][sheet] = -normals[0][sheet]
    edges = np.stack(
        [a[first], b[first], *(n - 1e-3 * inward[first] * sheet[:, None] for n in normals)], axis=1
    )
    edges = edges[np.sum(inward[first] * inward[second], axis=1) > -_SHARPEST_FLAT]
    return np.asarray(
        edges[np.argsort(-np.linalg.norm(edges[:, 1] - edges[:, 0], axis=1), kind="stable")]
    )


def tabulate_solids(
    meshes: list[Floats], edges: list[Floats], transmissions: Floats, convex: list[bool]
) -> Solids:
    """Join the solids' triangles and edges."""
    edges = [some[:_MOST_EDGES] for some in edges]
    return Solids(
        tabulate_shapes([solid_outline(triangles) for triangles in meshes]),
        transmissions,
        np.array(convex, np.int64),
        np.array([np.ptp(triangles, axis=(0, 1)) for triangles in meshes]).reshape(-1, 3),
        np.concatenate([np.zeros((0, 4, 3)), *edges]),
        np.repeat(np.arange(len(edges)), [len(some) for some in edges]).astype(np.int64),
    )


@helper
def stops(solids: Solids, solid: int, pose: Any, start: Vector, end: Vector, stack: Ints) -> bool:
    """Whether a solid lies between two places in the world."""
    back = inverse(quaternion(pose.rotation))
    shrink = (1.0 / pose.scale[0], 1.0 / pose.scale[1], 1.0 / pose.scale[2])
    origin = stretch(rotate(back, subtract(start, vector(pose.position))), shrink)
    way = stretch(rotate(back, subtract(end, start)), shrink)
    root = solids.table.shapes[solid]["root"]
    return crossings(solids.table, root, origin, way, 1.0, stack)[0] > 0


@helper
def escaping(table: ShapeTable, point: Vector, stack: Ints) -> float:
    """The share of directions in which nothing of the table's first shape is seen from `point`."""
    if table.shapes[0]["kind"] == patches.CLOSED_MESH:
        return 0.0 if is_inside(table, 0, point, stack) else 1.0
    free = 0
    for lookout in range(len(_LOOKOUTS)):
        way = (_LOOKOUTS[lookout, 0], _LOOKOUTS[lookout, 1], _LOOKOUTS[lookout, 2])
        free += crossings(table, table.shapes[0]["root"], point, way, math.inf, stack)[0] == 0
    return free / len(_LOOKOUTS)


@kernel
def _escaping(table: ShapeTable, points: Floats, stack: Ints, out: Floats) -> None:
    for index in range(len(points)):
        out[index] = escaping(table, vector(points[index]), stack)


def escape_shares(table: ShapeTable, points: Floats) -> Floats:
    """`escaping` for each of `points`."""
    out = np.empty(len(points))
    _escaping(table, np.ascontiguousarray(points, np.float64), np.empty(STACK, np.int64), out)
    return out
