"""Directions: angles, even grids, and a cube map for looking things up by direction."""

import math

import numpy as np
from numpy.typing import ArrayLike

from sonoform.dsp.arrays import Floats
from sonoform.dsp.compiled.jit import inlined


def from_angles(azimuth: ArrayLike, elevation: ArrayLike = 0.0) -> Floats:
    """Unit vectors (..., 3) for angles in degrees."""
    turn, lift = np.broadcast_arrays(np.radians(azimuth), np.radians(elevation))
    return np.stack([np.cos(lift) * np.cos(turn), np.cos(lift) * np.sin(turn), np.sin(lift)], -1)


def to_angles(vectors: Floats) -> tuple[Floats, Floats]:
    """Azimuth and elevation in degrees."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def unit(vectors: Floats) -> Floats:
    """The vectors at length 1. A zero vector becomes forward."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.where(lengths > 0, vectors / np.maximum(lengths, 1e-300), [1.0, 0.0, 0.0])


def even_directions(count: int) -> Floats:
    """A Fibonacci spiral: `count` directions that each cover the same solid angle."""
    index = np.arange(count)
    golden_angle = 180 * (3 - math.sqrt(5))
    return from_angles(index * golden_angle, np.degrees(np.arcsin(1 - (2 * index + 1) / count)))


def cube_nodes(cells: int) -> Floats:
    """The corners of a cube map with `cells` by `cells` on each face, as (nodes, 3)."""
    edge = np.linspace(-1, 1, cells + 1)
    first, second = np.meshgrid(edge, edge, indexing="ij")
    faces = [
        np.roll(np.stack([np.full_like(first, sign), first, second], -1), axis, -1)
        for axis in range(3)
        for sign in (1.0, -1.0)
    ]
    return unit(np.reshape(faces, (-1, 3)))


@inlined
def cube_cell(
    direction: Floats | tuple[float, float, float], cells: int
) -> tuple[int, float, float]:
    """The lowest node of the cell that holds `direction`, and the way across the cell.

    The first fraction leads to node + cells + 1, the second to node + 1.
    """
    x, y, z = direction[0], direction[1], direction[2]
    if abs(x) >= abs(y) and abs(x) >= abs(z):
        axis, major, first, second = 0, x, y, z
    elif abs(y) >= abs(z):
        axis, major, first, second = 1, y, z, x
    else:
        axis, major, first, second = 2, z, x, y
    scale = 0.5 * cells / max(abs(major), 1e-300)
    first, second = first * scale + 0.5 * cells, second * scale + 0.5 * cells
    row = min(max(int(first), 0), cells - 1)
    column = min(max(int(second), 0), cells - 1)
    face = 2 * axis + (1 if major < 0.0 else 0)
    return (face * (cells + 1) + row) * (cells + 1) + column, first - row, second - column


def rotation_matrices(quaternions: Floats) -> Floats:
    """(..., 3, 3) for unit quaternions (..., 4) that are w, x, y, z."""
    w, axis = quaternions[..., :1, None], quaternions[..., None, 1:]
    twice = 2 * np.cross(axis, np.eye(3))
    return np.asarray((np.eye(3) + w * twice + np.cross(axis, twice)).swapaxes(-1, -2))
