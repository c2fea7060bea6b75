"""Walls: the planes in which faces lie."""

import numpy as np

from sonoform.dsp.arrays import Floats, Ints
from sonoform.dsp.spatial.sphere import unit

_MOST_MERGED = 600  # The largest walls take in faces that are nearly in their plane.
_NEARLY_METRES, _NEARLY_COSINE = 1e-3, 1 - 1e-6


def areas_and_normals(triangles: Floats) -> tuple[Floats, Floats]:
    """Of triangles (count, 3, 3)."""
    across = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    return np.linalg.norm(across, axis=1) / 2, unit(across)


def find_walls(triangles: Floats) -> tuple[Ints, Floats]:
    """Each triangle's wall, and the walls' planes (walls, 4) as a normal and its offset."""
    if not len(triangles):
        return np.zeros(0, np.int64), np.zeros((0, 4))
    areas, normals = areas_and_normals(triangles)
    normals *= np.where(normals @ [0.83, 0.47, 0.29] < 0, -1, 1)[:, None]
    centres = triangles.mean(axis=1)
    planes = np.column_stack([normals, np.sum(normals * centres, axis=1)])

    rounded = np.round(planes * [1e5, 1e5, 1e5, 1e4] + 0.137).astype(np.int64)
    order = np.lexsort((-areas, *rounded.T))
    begins = np.r_[True, np.diff(rounded[order], axis=0).any(axis=1)]
    groups = np.empty(len(order), np.int64)
    groups[order] = np.cumsum(begins) - 1
    planes, centres = planes[order[begins]], centres[order[begins]]

    leaders = np.full(len(planes), -1)
    for seed in np.argsort(-np.bincount(groups, areas), kind="stable")[:_MOST_MERGED]:
        if leaders[seed] < 0:
            near = np.flatnonzero(
                np.abs(centres @ planes[seed, :3] - planes[seed, 3]) < _NEARLY_METRES
            )
            parallel = np.abs(planes[near, :3] @ planes[seed, :3]) > _NEARLY_COSINE
            leaders[near[parallel & (leaders[near] < 0)]] = seed
    kept, walls = np.unique(np.where(leaders < 0, np.arange(len(planes)), leaders), False, True)
    return walls[groups], planes[kept]


def hull_of(triangles: Floats, planes: Floats) -> Floats:
    """The planes with inward normals if the triangles are those of a convex room, or else none."""
    corners = triangles.reshape(-1, 3)
    if len(planes) > 64:
        return planes[:0]
    inward = planes * np.where(planes[:, :3] @ corners.mean(axis=0) < planes[:, 3], -1, 1)[:, None]
    is_convex = (corners @ inward[:, :3].T - inward[:, 3]).min() > -_NEARLY_METRES
    return np.asarray(inward if is_convex else planes[:0])
