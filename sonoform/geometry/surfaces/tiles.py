"""Samples of every surface, the tiles that hold them, and what each sample sees.

A tile is the part of the surfaces that lies in one cube of a grid and faces one way. It is how a
place that a ray has met is looked up.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Array, Bools, Floats, Ints
from sonoform.dsp.compiled.jit import helper, kernel
from sonoform.dsp.compiled.memory import address_of, array_at, record
from sonoform.geometry.surfaces.bouncing import evenly, scattered
from sonoform.geometry.surfaces.casting import (
    FAR_METRES,
    GROUND,
    LIFT_METRES,
    NOTHING,
    OBSTACLE,
    PANE,
    facing,
    first_hit,
    new_ray,
    solid_behind,
)
from sonoform.geometry.surfaces.solids import Solids, Space
from sonoform.geometry.surfaces.walls import areas_and_normals
from sonoform.geometry.vectors import Vector, add, put, times, vector

SKY = -2
"""What a ray sees that meets nothing, or only the ground."""
RAYS = 4  # From each sample.

SAMPLE = record(
    ("place", "f8", 3),  # Just off its face.
    ("normal", "f8", 3),
    ("area", "f8"),
    ("face", "i4"),
    ("side", "i4"),
    ("tile", "i8"),
    (
        "is_cramped",
        "?",
    ),  # Whether it faces something close, as within a wall. It then sees nothing.
    ("sees", "i4", RAYS),  # A tile, SKY or NOTHING,
    ("metres", "f4", RAYS),  # how far off,
    ("ways", "f4", (RAYS, 3)),  # and which way.
)
GRID = record(("keys", "i8"), ("count", "i8"), ("size", "f8"))  # The address of the tiles' keys.

_FINEST_METRES = 0.5
_CRAMPED_METRES = 0.52
_SAMPLES_PER_TILE = 4
_FEW_FACES = 4000  # Up to so many, each side of each has a sample.
_OFFSET = 0.3719  # Of a tile. It keeps walls at round numbers off the borders.
_CUBES = 1 << 20
_VAST_AREA, _MOST_AREA = 2e4, 4.5e5  # Square metres: of a face, and of all that have tiles.
_LEVEL, _LEVEL_FIRST = 0.7, 100  # A face whose normal rises more is left out as if so much larger.


class Tiles(NamedTuple):
    """The result of looking round."""

    samples: Any
    keys: Ints  # Rising.
    size: float


def grid_of(keys: Ints, size: float) -> Any:
    """An array of one `GRID`. The keys must outlive it."""
    return np.array([(address_of(keys), len(keys), size)], GRID)


def lay_tiles(solids: Solids, space: Space, most: int) -> Tiles:
    """About so many at `most`, on both sides of the rooms' faces and the outside of obstacles."""
    triangles = solids.triangles(space)
    areas, normals = areas_and_normals(triangles)
    owners = space.solids[["kind", "is_outward"]][solids.faces["solid"]]
    has_front = (owners["kind"] != GROUND) & (owners["kind"] != PANE)
    has_back = has_front & ~((owners["kind"] == OBSTACLE) & owners["is_outward"])
    faces, sides = np.nonzero(np.column_stack([has_front, has_back]))
    if len(solids.shells) > 1 or not solids.shells[0].is_outward:
        is_tiled = _are_worth_tiles(areas[faces], normals[faces])
        faces, sides = faces[is_tiled], sides[is_tiled]
    size = max(_FINEST_METRES, math.sqrt(areas[faces].sum() / most))

    wanted = areas[faces] * _SAMPLES_PER_TILE / size**2
    if len(faces) <= 2 * _FEW_FACES:
        wanted = np.maximum(wanted, 1)
    counts = np.diff(np.floor(np.cumsum(wanted) + 0.5), prepend=0).astype(np.int64)
    chosen = np.repeat(np.arange(len(faces)), counts)
    samples = np.zeros(len(chosen), SAMPLE)
    samples["face"], samples["side"] = faces[chosen], sides[chosen]
    samples["area"] = (areas[faces] / np.where(wanted >= 1, np.maximum(counts, 1), wanted + 1e-30))[
        chosen
    ]
    samples["normal"] = normals[faces[chosen]] * (1 - 2 * sides[chosen, None])
    _spread(triangles, size, samples)
    keys, samples["tile"] = np.unique(samples["tile"], return_inverse=True)
    return Tiles(samples, keys, size)


def _are_worth_tiles(areas: Floats, normals: Floats) -> Bools:
    """Terrain would make the tiles too coarse for the houses on it. It goes without, like the ground."""
    order = np.argsort(areas * np.where(np.abs(normals[:, 2]) > _LEVEL, _LEVEL_FIRST, 1))
    order = order[areas[order] < _VAST_AREA]
    is_worth = np.zeros(len(areas), bool)
    is_worth[order[np.cumsum(areas[order]) < _MOST_AREA]] = True
    return is_worth if is_worth.any() else ~is_worth


def look_round(tiles: Tiles, space: Space, first: int, last: int) -> None:
    """Fill in what some of the samples see."""
    _look(
        space.record, new_ray(), grid_of(tiles.keys, tiles.size), first, tiles.samples[first:last]
    )


@helper
def _key(place: Vector, normal: Vector, size: float) -> int:
    x, y, z = abs(normal[0]) + 2e-6, abs(normal[1]) + 1e-6, abs(normal[2])
    axis = 0 if x >= max(y, z) else 1 if y >= z else 2
    key = 2 * axis + (normal[axis] < 0.0)
    for part in place:
        key = key * _CUBES + (math.floor(part / size + _OFFSET) & (_CUBES - 1))
    return int(key)


@helper
def tile_at(grid: Any, place: Vector, normal: Vector) -> int:
    """The tile that holds a place on a surface, or NOTHING."""
    key, keys = _key(place, normal, grid.size), array_at(grid.keys, grid.count, np.int64)
    low, count = 0, len(keys)
    while count > 1:
        half = count // 2
        low += half if keys[low + half] <= key else 0
        count -= half
    return low if count and keys[low] == key else NOTHING


@kernel
def _spread(triangles: Floats, size: float, samples: Any) -> None:
    """Fill in the places, and in place of each tile its key."""
    for number, sample in enumerate(samples):
        u, v, _ = evenly(number)
        if u + v > 1.0:
            u, v = 1.0 - u, 1.0 - v
        corners, normal = triangles[sample.face], vector(sample.normal)
        place = add(times(vector(corners[1]), u), times(vector(corners[2]), v))
        place = add(place, times(vector(corners[0]), 1.0 - u - v))
        put(sample.place, add(place, times(normal, LIFT_METRES)))
        sample.tile = _key(place, normal, size)


@kernel
def _look(spaces: Any, rays: Any, grids: Any, first: int, samples: Array) -> None:
    space, ray = spaces[0], rays[0]
    for number, sample in enumerate(samples):
        place = vector(sample.place)
        ahead = first_hit(space, ray, place, vector(sample.normal), _CRAMPED_METRES)[0]
        sample.is_cramped = ahead != NOTHING
        for index in range(0 if sample.is_cramped else RAYS):
            _, u, v = evenly(7919 + RAYS * (first + number) + index)
            way = scattered(vector(sample.normal), u, v)
            face, metres = first_hit(space, ray, place, way, FAR_METRES)
            sample.metres[index] = metres
            put(sample.ways[index], way)
            if face == NOTHING or face == space.ground_face:
                sample.sees[index] = SKY
            elif solid_behind(space, face).kind == PANE:
                sample.sees[index] = NOTHING
            else:
                normal = facing(space, face, way)[0]
                sample.sees[index] = tile_at(grids[0], add(place, times(way, metres)), normal)
