"""Cutting doors and windows through walls."""

from typing import NamedTuple

import numpy as np

from sonoform.dsp.arrays import Bools, Floats
from sonoform.geometry.motion.orientations import rotation_of
from sonoform.geometry.surfaces.walls import areas_and_normals
from sonoform.io.mesh import TriangleMesh
from sonoform.scene.room import Opening

REACH_METRES = 0.5
"""Walls this near an opening's plane are cut."""

_FACING = 0.5  # The least cosine between the normals of an opening and of a wall that it cuts.
_OVERLAP_METRES = 0.004  # By which a pane reaches into its frame.
_JAMB_METRES = 0.1  # How far from its sides a doorway's may be.
_SLIVER = 1e-9  # Square metres, and metres.
_DEPTH, _WIDTH, _HEIGHT = range(3)


class Cut(NamedTuple):
    """What an opening leaves."""

    meshes: list[TriangleMesh]
    pane: Floats  # Two triangles that fill it.
    is_in_a_wall: bool


def cut_opening(meshes: list[TriangleMesh], opening: Opening) -> Cut:
    """Where it passes several faces, the passage between them is lined, so that no sound leaks."""
    turn, centre = rotation_of(opening.orientation), np.array(opening.position)
    high = np.array([REACH_METRES, opening.size[0] / 2, opening.size[1] / 2])
    reach = np.abs(turn) @ high + _JAMB_METRES
    left = []
    removed: dict[int, tuple[int, list[Floats]]] = {}  # By mesh: a material, and triangles.
    has_jambs = np.zeros(2, bool)
    for index, mesh in enumerate(meshes):
        corners = mesh.triangles - centre
        near = np.flatnonzero(
            ((corners.min(axis=1) < reach) & (corners.max(axis=1) > -reach)).all(1)
        )
        has_jambs |= _jambs_among(corners[near] @ turn, high)
        near = near[np.abs(areas_and_normals(corners[near])[1] @ turn[:, 0]) > _FACING]
        triangles, materials, gone = [], [], []
        for face in near.tolist():
            inside, outside = _divide(corners[face] @ turn, high)
            if len(inside):
                removed.setdefault(index, (mesh.materials[face], []))[1].append(inside)
                gone.append(face)
                triangles.append(outside @ turn.T + centre)
                materials.append(np.full(len(outside), mesh.materials[face]))
        left.append(_with_faces(mesh, gone, triangles, materials))

    low = -high
    if removed:
        corners = np.concatenate([part for _, parts in removed.values() for part in parts])
        low, high = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
        if high[_DEPTH] - low[_DEPTH] > _SLIVER:
            index, (material, _) = next(iter(removed.items()))
            lining = _lining(low, high) @ turn.T + centre
            left[index] = _with_faces(left[index], [], [lining], [np.full(len(lining), material)])
    depth = float(np.clip(0.0, low[_DEPTH], high[_DEPTH]))
    ring = _ring(depth, low - _OVERLAP_METRES, high + _OVERLAP_METRES)
    return Cut(left, _fan(ring) @ turn.T + centre, bool(removed or has_jambs.all()))


def _jambs_among(triangles: Floats, high: Floats) -> Bools:
    """Whether any stand at each side of it, as where it is put into a doorway."""
    upright = triangles[np.abs(areas_and_normals(triangles)[1][:, _HEIGHT]) < _FACING]
    sides = np.array([[-high[_WIDTH]], [high[_WIDTH]]])
    across = upright[:, :, _WIDTH]
    reaches = (across.min(axis=1) < sides + _JAMB_METRES) & (
        across.max(axis=1) > sides - _JAMB_METRES
    )
    return np.asarray(reaches.any(axis=1))


def _with_faces(
    mesh: TriangleMesh, gone: list[int], triangles: list[Floats], materials: list[Floats]
) -> TriangleMesh:
    if not triangles:
        return mesh
    return mesh._replace(
        triangles=np.concatenate([np.delete(mesh.triangles, gone, axis=0), *triangles]),
        materials=np.concatenate([np.delete(mesh.materials, gone), *materials]),
    )


def _divide(triangle: Floats, high: Floats) -> tuple[Floats, Floats]:
    """The triangles of it that lie within ±`high`, and those of the rest."""
    polygon, outside = triangle, []
    for axis in (_DEPTH, _WIDTH, _HEIGHT):
        for sign in (1, -1):
            heights = sign * polygon[:, axis] - high[axis]
            if (heights > _SLIVER).any():
                outside.append(_fan(_clipped(polygon, -heights)))
                polygon = _clipped(polygon, heights)
    return _fan(polygon), np.concatenate([np.zeros((0, 3, 3)), *outside])


def _clipped(polygon: Floats, heights: Floats) -> Floats:
    """The part of a convex polygon whose height is not above 0 (Sutherland and Hodgman 1974)."""
    corners = []
    for index in range(len(polygon)):
        before, now = heights[index - 1], heights[index]
        if before * now < 0:
            way = before / (before - now)
            corners.append(polygon[index - 1] + way * (polygon[index] - polygon[index - 1]))
        if now <= 0:
            corners.append(polygon[index])
    return np.reshape(corners, (-1, 3))


def _fan(polygon: Floats) -> Floats:
    fan = [polygon[[0, index - 1, index]] for index in range(2, len(polygon))]
    triangles = np.reshape(fan, (-1, 3, 3))
    return np.asarray(triangles[areas_and_normals(triangles)[0] > _SLIVER])


def _ring(depth: float, low: Floats, high: Floats) -> Floats:
    sides = ((low, low), (high, low), (high, high), (low, high))
    return np.array([[depth, across[_WIDTH], up[_HEIGHT]] for across, up in sides])


def _lining(low: Floats, high: Floats) -> Floats:
    """Its normals point away from the passage, as a box room's do from the room."""
    near, far = _ring(low[_DEPTH], low, high), _ring(high[_DEPTH], low, high)
    quads = [np.array([near[n - 1], near[n], far[n], far[n - 1]]) for n in range(4)]
    return np.concatenate([_fan(quad) for quad in quads])
