"""Flat outlines, convex or not."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]


def flatten(points: Floats) -> tuple[Floats, Floats]:
    """The points' coordinates in their best plane, and their heights above it."""
    centred = points - points.mean(axis=0)
    coordinates = centred @ np.linalg.eigh(centred.T @ centred)[1]
    return coordinates[:, 1:], coordinates[:, 0]


def _turn(a: Floats, b: Floats, c: Floats) -> Floats:
    """Twice the signed area of the triangles a, b, c."""
    first, second = b - a, c - a
    return np.asarray(first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0])


def crosses_itself(points: Floats) -> bool:
    """Whether two edges of the closed outline cross."""
    starts = flatten(points)[0]
    ends = np.roll(starts, -1, axis=0)
    tolerance = -1e-18 * np.ptp(starts) ** 4
    return any(
        (
            (_turn(a, b, starts) * _turn(a, b, ends) < tolerance)
            & (_turn(starts, ends, a) * _turn(starts, ends, b) < tolerance)
        ).any()
        for a, b in zip(starts, ends, strict=True)
    )


def triangulate_polygon(points: Floats) -> Floats:
    """Triangles (count, 3, 3) that fill the outline and keep its winding, by clipping ears."""
    flat = flatten(points)[0]
    if _turn(flat[0], flat, np.roll(flat, -1, axis=0)).sum() < 0:
        flat = flat[:, ::-1]
    tolerance = 1e-12 * np.ptp(flat) ** 2
    left, triangles = np.arange(len(points)), []
    while len(left) > 2:
        here = flat[left]
        before, after = np.roll(here, 1, axis=0), np.roll(here, -1, axis=0)
        turns = _turn(before, here, after)
        dents = here[turns <= tolerance]
        # A corner on a straight side stays: the next face meets it, and would be left with a crack.
        spikes = (np.abs(turns) <= tolerance) & (np.sum((here - before) * (after - here), 1) <= 0)
        ear = int(spikes.argmax() if spikes.any() else np.abs(turns).argmin())
        if not spikes.any():
            # The shortest cut first, so that triangles stay compact.
            order = np.argsort(np.linalg.norm(after - before, axis=1))
            for corner in order[turns[order] > tolerance]:
                a, b, c = before[corner], here[corner], after[corner]
                others = dents[(dents != a).any(1) & (dents != b).any(1) & (dents != c).any(1)]
                sides = [_turn(p, q, others) for p, q in ((a, b), (b, c), (c, a))]
                if not (np.min(sides, axis=0) >= -tolerance).any():
                    ear = int(corner)
                    break
        if abs(turns[ear]) > tolerance:
            triangles.append(left[[ear - 1, ear, (ear + 1) % len(left)]])
        left = np.delete(left, ear)
    return np.asarray(points[np.array(triangles, int).reshape(-1, 3)])


def triangulate_faces(faces: Floats) -> Floats:
    """Triangles for faces (count, corners, 3) of one size. Only concave ones take any time."""
    size = faces.shape[1]
    if size == 3:
        return faces
    fan = [[0, corner, corner + 1] for corner in range(1, size - 1)]
    if size == 4:
        halves = [
            np.cross(faces[:, n] - faces[:, 0], faces[:, n + 1] - faces[:, 0]) for n in (1, 2)
        ]
        folded = np.sum(halves[0] * halves[1], axis=1) <= 0  # The other diagonal is the inner one.
        turned = np.where(folded[:, None, None], np.roll(faces, 1, axis=1), faces)
        return turned[:, fan].reshape(-1, 3, 3)
    edges = np.roll(faces, -1, axis=1) - faces
    bends = np.cross(np.roll(edges, 1, axis=1), edges)
    normals = np.cross(faces - faces[:, :1], edges).sum(axis=1, keepdims=True)
    turns = np.sum(bends * normals, axis=2)
    convex = (turns > 1e-9 * turns.max(axis=1, keepdims=True)).all(axis=1)
    dented = [triangulate_polygon(face) for face in faces[~convex]]
    return np.concatenate([faces[convex][:, fan].reshape(-1, 3, 3), *dented])
