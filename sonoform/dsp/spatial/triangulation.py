"""Triangles over the whole sphere, for panning between loudspeakers or measured directions."""

from typing import NamedTuple

import numpy as np

from sonoform.dsp.arrays import Bools, Floats, Ints
from sonoform.dsp.compiled import lanes
from sonoform.dsp.compiled.jit import steady_kernel
from sonoform.dsp.spatial.sphere import cube_cell, cube_nodes, unit

_CELLS = 24  # Of the cube map that starts each search.
_COPLANAR = 1e-5
_SAME_GAP = np.cos(np.radians(30))


class Triangulation(NamedTuple):
    """Triangles whose corners are the given directions, then any that had to be added."""

    directions: Floats
    corners: Ints  # (triangles, 3)
    inverses: Floats  # Turn a direction into its weights on a triangle's corners.
    neighbours: Ints  # The triangle across from each corner.
    starts: Ints  # A triangle near each node of a cube map.

    def locate(self, directions: Floats) -> tuple[Ints, Floats]:
        """For each direction, three corners and their weights, which sum to 1 (Pulkki 1997)."""
        corners = np.empty((len(directions), 3), np.int64)
        weights = np.empty((len(directions), 3))
        _locate(self, np.ascontiguousarray(directions, np.float64), corners, weights)
        return corners, weights

    def stand_ins(self, given: int) -> Bools:
        """(added, given): the nearest given directions round each added one."""
        count = len(self.directions)
        linked = np.zeros((count - given, count), bool)
        for here, there in ((0, 1), (1, 2), (2, 0), (1, 0), (2, 1), (0, 2)):
            edges = self.corners[self.corners[:, here] >= given]
            linked[edges[:, here] - given, edges[:, there]] = True
        found = linked[:, :given]
        while not found.any(axis=1).all():
            found = np.where(found.any(axis=1, keepdims=True), found, linked[:, given:] @ found)
        return found


def triangulate(directions: Floats, widest_gap: float, split_polygons: bool) -> Triangulation:
    """Cover the sphere, adding a direction in each empty cap wider than `widest_gap` degrees.

    `split_polygons` also adds one at the centre of each face with four or more corners, since
    either diagonal would favour one side.
    """
    from scipy.spatial import ConvexHull, KDTree

    points = _give_volume(directions)
    while True:
        hull = ConvexHull(points)
        gaps = hull.equations[-hull.equations[:, 3] < np.cos(np.radians(widest_gap / 2))]
        if not len(gaps):
            break
        points = np.vstack([points, _gap_centres(gaps)])
    corners = hull.simplices.astype(np.int64)
    if split_polygons:
        points, corners = _split_polygons(points, corners, hull.neighbors, hull.equations)
    centres = unit(points[corners].sum(axis=1))
    starts = KDTree(centres).query(cube_nodes(_CELLS))[1].astype(np.int64)
    inverses = np.linalg.inv(points[corners].transpose(0, 2, 1))
    return Triangulation(points, corners, inverses, _neighbours(corners), starts)


def _give_volume(points: Floats) -> Floats:
    """Add directions until the set is not flat, and so has a hull."""
    for centred in (False, True):
        spread = points - points.mean(axis=0) * centred
        sizes, axes = np.linalg.eigh(spread.T @ spread)
        missing = axes[:, sizes < 1e-9].T
        if len(missing) == 2:  # A single axis: keep the added directions level and upright.
            level = unit(np.cross(axes[:, 2], [0.0, 0.0, 1.0]))
            missing = np.array([level, np.cross(axes[:, 2], level)])
        added = np.vstack([missing, -missing])
        points = np.vstack([points, added[added @ points[0] < 1e-4]])
    return points


def _gap_centres(planes: Floats) -> Floats:
    """One direction for each of the deepest gaps, whatever the order of the faces."""
    from scipy.sparse.csgraph import connected_components

    normals = planes[planes[:, 3] > planes[:, 3].max() - 1e-6, :3]
    normals = normals[~np.triu(normals @ normals.T > 1 - 1e-9, 1).any(axis=0)]
    count, groups = connected_components(normals @ normals.T > _SAME_GAP)
    centres = unit(np.array([normals[groups == group].sum(axis=0) for group in range(count)]))
    # A chain of gaps, such as a belt round the sphere, has no one centre.
    compact = (np.sum(centres[groups] * normals, axis=1) > _SAME_GAP).all()
    return centres if compact else normals


def _split_polygons(
    points: Floats, corners: Ints, neighbours: Ints, planes: Floats
) -> tuple[Floats, Ints]:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    flat = np.abs(planes[neighbours] - planes[:, None]).max(axis=2) < _COPLANAR
    links = (np.nonzero(flat)[0], neighbours[flat])
    graph = coo_array((np.ones(flat.sum()), links), shape=(len(corners),) * 2)
    faces = connected_components(graph)[1]
    triangles = [corners[~flat.any(axis=1)]]
    for face in np.unique(faces[flat.any(axis=1)]):
        rim = [
            [*np.delete(corners[triangle], side), len(points)]
            for triangle in np.flatnonzero(faces == face)
            for side in range(3)
            if faces[neighbours[triangle, side]] != face
        ]
        triangles.append(np.array(rim))
        centre = points[np.unique(corners[faces == face])].mean(axis=0)
        points = np.vstack([points, unit(centre)])
    return points, np.vstack(triangles)


def _neighbours(corners: Ints) -> Ints:
    edges = np.sort(corners[:, [[1, 2], [2, 0], [0, 1]]].reshape(-1, 2), axis=1)
    pairs = np.lexsort(edges.T).reshape(-1, 2)
    across = np.empty(len(edges), np.int64)
    across[pairs] = pairs[:, ::-1] // 3
    return across.reshape(-1, 3)


@steady_kernel
def _locate(mesh: Triangulation, directions: Floats, corners: Ints, weights: Floats) -> None:
    """Walk toward each direction across the edge that it lies farthest beyond."""
    count = len(mesh.corners)
    for point in range(len(directions)):  # A head's tables are seldom in the processor's cache.
        corners[point, 0] = triangle = mesh.starts[cube_cell(directions[point], _CELLS)[0]]
        lanes.prefetch(mesh.inverses[triangle], 0)
        lanes.prefetch(mesh.inverses[triangle], 8)
        lanes.prefetch(mesh.neighbours[triangle], 0)
        lanes.prefetch(mesh.corners[triangle], 0)
    for point in range(len(directions)):
        u, weight, triangle = directions[point], weights[point], corners[point, 0]
        for visit in range(2 * count):
            if visit >= count:  # The walk went in a circle: try every triangle.
                triangle = visit - count
            inverse, worst = mesh.inverses[triangle], 0
            for side in range(3):
                weight[side] = (
                    inverse[side, 0] * u[0] + inverse[side, 1] * u[1] + inverse[side, 2] * u[2]
                )
                if weight[side] < weight[worst]:
                    worst = side
            if weight[worst] > -1e-9:
                break
            if visit < count:
                triangle = mesh.neighbours[triangle, worst]
        total = 1e-300
        for side in range(3):
            corners[point, side] = mesh.corners[triangle, side]
            weight[side] = weight[side] if weight[side] > 1e-9 else 0.0
            total += weight[side]
        for side in range(3):
            weight[side] /= total
