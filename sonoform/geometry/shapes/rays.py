"""Rays against meshes: through Embree where it is installed, else through the bounding volume hierarchy."""

import math
from importlib.util import find_spec

import numpy as np

from sonoform.dsp.arrays import Bools, Floats, Ints
from sonoform.dsp.compiled.jit import helper, kernel
from sonoform.geometry.shapes.patches import ShapeTable
from sonoform.geometry.vectors import Vector, cross, dot, subtract, vector

STACK = 128  # Deeper than any tree.
_CLEARANCE = 1e-4  # Of the mesh's size: a ray starts this far from the face that it leaves.
_EMBREE_CLEAR = -1
# Directions that no authored edge is likely to lie along.
_PROBES = ((0.5377, 0.6118, 0.5801), (-0.7139, 0.4327, -0.5505), (0.3919, -0.8461, -0.3613))


class Caster:
    """Finds which points of one mesh can be seen."""

    def __init__(self, table: ShapeTable, shape: int, patches: Floats) -> None:
        self._table = table
        self._root = int(table.shapes[shape]["root"])
        node = table.nodes[self._root]
        self._centre = node["centre"]
        self._size = float(np.max(node["high"] - node["low"]))
        self._embree = None
        if find_spec("embreex"):
            from embreex.mesh_construction import TriangleMesh
            from embreex.rtcore_scene import EmbreeScene

            self._embree = EmbreeScene()
            TriangleMesh(self._embree, self._to_embree(patches[:, :3]))

    def _to_embree(self, points: Floats) -> np.ndarray:
        """Embree works in float32, so the mesh is brought to unit size at the origin."""
        return np.asarray(((points - self._centre) / self._size).astype(np.float32))

    def hidden(self, points: Floats, offsets: Floats) -> Bools:
        """Whether the mesh lies between each of its `points` and that point plus its offset."""
        lengths = np.sqrt(np.einsum("ij,ij->i", offsets, offsets)) + 1e-300
        directions = offsets / lengths[:, None]
        origins = points + _CLEARANCE * self._size * directions
        lengths = np.maximum(lengths - _CLEARANCE * self._size, 0)
        if self._embree is None:
            hidden = np.empty(len(points), bool)
            stack = np.empty(STACK, np.int64)
            _blocked(self._table, self._root, origins, directions, lengths, stack, hidden)
            return hidden
        reach = (lengths / self._size).astype(np.float32)
        rays = (self._to_embree(origins), directions.astype(np.float32))
        return np.asarray(self._embree.run(*rays, dists=reach, query="OCCLUDED") != _EMBREE_CLEAR)


@helper
def _meets_box(low: Floats, high: Floats, origin: Vector, direction: Vector, reach: float) -> bool:
    enter, leave = 0.0, reach
    for axis in range(3):
        slowness = 1.0 / direction[axis] if direction[axis] != 0.0 else 1e200
        first = (low[axis] - 1e-9 - origin[axis]) * slowness
        second = (high[axis] + 1e-9 - origin[axis]) * slowness
        enter, leave = max(enter, min(first, second)), min(leave, max(first, second))
    return enter <= leave * (1.0 + 1e-12)


@helper
def _crossing(
    corners: Floats, origin: Vector, direction: Vector, slack: float
) -> tuple[int, float]:
    """The side, 1 or -1, from which a ray meets a triangle, or 0; and how far along it.

    By Möller and Trumbore (1997). `slack` widens the triangle, so that no ray slips between two.
    """
    a = vector(corners[0])
    first = subtract(vector(corners[1]), a)
    second = subtract(vector(corners[2]), a)
    across, offset = cross(direction, second), subtract(origin, a)
    facing = dot(first, across)
    if facing == 0.0:
        return 0, 0.0
    up = cross(offset, first)
    u, v = dot(offset, across) / facing, dot(direction, up) / facing
    if u < -slack or v < -slack or u + v > 1.0 + slack:
        return 0, 0.0
    return 1 if facing > 0.0 else -1, dot(second, up) / facing


@helper
def crossings(
    table: ShapeTable, root: int, origin: Vector, direction: Vector, reach: float, stack: Ints
) -> tuple[int, int]:
    """How many faces a ray crosses, and the sum of their sides."""
    count, balance, depth = 0, 0, 1
    stack[0] = root
    while depth:
        depth -= 1
        node = table.nodes[stack[depth]]
        if not _meets_box(node["low"], node["high"], origin, direction, reach):
            continue
        if node["child"] < 0:
            side, distance = _crossing(table.patches[node["patch"]], origin, direction, 1e-12)
            if 0.0 < distance < reach:
                count += abs(side)
                balance += side
        else:
            stack[depth] = node["child"]
            stack[depth + 1] = node["child"] + 1
            depth += 2
    return count, balance


@helper
def is_inside(table: ShapeTable, shape: int, point: Vector, stack: Ints) -> bool:
    """By the vote of three rays. Counting sides keeps the overlap of two solids inside."""
    votes, record = 0, table.shapes[shape]
    for probe in _PROBES:
        count, balance = crossings(table, record["root"], point, probe, math.inf, stack)
        votes += 1 if (balance if record["wound"] else count % 2) else 0
    return votes >= 2


@kernel
def _blocked(
    table: ShapeTable,
    root: int,
    origins: Floats,
    directions: Floats,
    reaches: Floats,
    stack: Ints,
    out: Bools,
) -> None:
    for ray in range(len(out)):
        origin, direction = vector(origins[ray]), vector(directions[ray])
        out[ray] = crossings(table, root, origin, direction, reaches[ray], stack)[0] > 0
