"""The inside of each room: its size, and whether a place lies in it."""

import hashlib
import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Bools, Floats, Ints
from sonoform.dsp.compiled.caching import digest_of
from sonoform.dsp.compiled.jit import kernel
from sonoform.dsp.spatial.sphere import even_directions
from sonoform.errors import InputError
from sonoform.geometry.surfaces.casting import (
    EVERY_OBSTACLE,
    FACE,
    FAR_METRES,
    LIFT_METRES,
    NOTHING,
    ROOM,
    first_hit,
    is_clear,
    new_ray,
    off_the_walls,
)
from sonoform.geometry.surfaces.shells import is_watertight
from sonoform.geometry.surfaces.solids import Solids, Space
from sonoform.geometry.surfaces.survey import Survey, survey_of
from sonoform.geometry.vectors import add, direction_of, distance_between, subtract, times, vector
from sonoform.io.cache import Arrays, cached
from sonoform.io.progress import working

_LOOKOUTS = even_directions(48)
_PLACES = 400  # That are tried within a mesh's bounds.
_BOX_TILES, _MOST_TILES = 1500, 50_000
_MANY_FACES = 5000
_LEAKIEST = 0.12  # A space with more sky than this has no volume of its own.
_OUTDOORS = 0.3  # A place from which more directions than this lead out is outside.
_FAR_OFF = np.array([5377.0, 6118.0, 5801.0])
_MOSTLY = 0.9


class Interior(NamedTuple):
    """The air of a room, or where a mesh has several, of that round the listener."""

    faces: Ints  # Those that bound it,
    areas: Floats  # and how much of each side of each, (faces, 2).
    volume: float

    @property
    def area(self) -> float:
        return float(self.areas.sum())

    @property
    def mean_free_path(self) -> float:
        return 4 * self.volume / self.area


class Interiors:
    """What is slow to find is found on first use."""

    def __init__(self, solids: Solids, space: Space, seat: Floats) -> None:
        """The solids stand as in `space`, and the listener begins at `seat`."""
        self._solids = solids
        self._space = space
        self._seat = seat
        self.is_large = len(solids.faces) > _MANY_FACES
        """Whether it takes long enough to be worth keeping in the cache."""

    @cached_property
    def survey(self) -> Survey:
        shells = self._solids.shells
        tiles = _BOX_TILES if len(shells) == 1 and shells[0].is_outward else _MOST_TILES

        def prepare() -> Arrays:
            with working("Mapping the rooms", self.is_large) as advance:
                return survey_of(self._solids, self._space, tiles, advance)._asdict()

        return Survey(**self.remembered(digest_of(survey_of.__module__).encode(), prepare))

    def remembered(self, key: bytes, prepare: Callable[[], Arrays]) -> Arrays:
        """What follows from the geometry and `key`. That of a large world is kept in the cache."""
        return cached(self._digest + key, prepare) if self.is_large else prepare()

    @cached_property
    def _digest(self) -> bytes:
        digest = hashlib.sha256()
        for name in FACE.names or ():
            digest.update(self._solids.faces[name].tobytes())
        for name in ("to_world", "kind", "is_outward"):
            digest.update(self._space.solids[name].tobytes())
        return digest.digest()

    @property
    def is_one_air(self) -> bool:
        """Whether a lone room has one inside, and nothing else."""
        shell = self._solids.shells[0]
        if shell.is_outward:
            return True
        zones = self.survey.zones
        is_open = self.leak == 1 or (zones["sky"] > _LEAKIEST).any()
        return len(np.unique(zones["air"])) == 1 and not is_open

    def of_room(self, number: int) -> Interior:
        """A box's own. A mesh's is that round the listener, or if that is elsewhere, all that it has."""
        shell, faces = self._solids.shells[number], self._solids.faces
        if shell.is_outward:
            own = np.flatnonzero(faces["solid"] == number)
            areas = np.linalg.norm(np.cross(faces["first"][own], faces["second"][own]), axis=1) / 2
            return Interior(own, np.column_stack([0 * areas, areas]), math.prod(shell.model.size))
        zones, spots = self.survey.zones, self.survey.spots
        spots = spots[(spots["zone"] >= 0) & (faces["solid"][spots["face"]] == number)]
        if not len(spots):
            raise InputError(f"{shell.place}.mesh: it holds no space for sound to ring in")
        airs = zones["air"][spots["zone"]]
        seen = np.zeros(len(spots), bool)
        step = max(len(spots) // _PLACES, 1)
        _see(self._space.record, new_ray(), self._seat, spots[::step].copy(), seen[::step])
        if seen.any():
            spots = spots[airs == np.bincount(airs[seen]).argmax()]
        own = zones[spots["zone"]]
        free_path = float(np.average(own["free_path"], weights=spots["area"]))
        return _interior_of(spots, free_path, bool(own["sky"].mean() < _LEAKIEST))

    def are_outside(self, places: Floats) -> Bools:
        """Whether no room holds each of some places (count, 3). One on a wall is inside."""
        return self._escapes(places) > (0.0 if self._is_sealed else _OUTDOORS)

    def are_parted(self, firsts: Floats, seconds: Floats) -> Bools:
        """Whether a wall lies between each of some pairs of places."""
        return self._crossings(firsts, seconds) > 0

    @cached_property
    def _is_sealed(self) -> bool:
        """Whether every room is one watertight skin round its air. Slabs that make walls are not."""
        for shell, solid in zip(self._solids.shells, self._space.solids, strict=True):
            if shell.kind == ROOM and not shell.is_outward:
                places = _places_in(solid)
                places = places[self._escapes(places) == 0]
                is_in_skin = self._crossings(places, places + _FAR_OFF) % 2 == 1
                is_air = len(places) > _PLACES / 3 and is_in_skin.mean() > _MOSTLY
                if not (is_air and is_watertight(shell.mesh.triangles)):
                    return False
        return True

    @cached_property
    def leak(self) -> float:
        """The share of directions that lead out of the meshes, or 1 if one is mostly open air."""
        leak = 0.0
        for shell, solid in zip(self._solids.shells, self._space.solids, strict=True):
            if shell.kind == ROOM and not shell.is_outward and not self._is_sealed:
                shares = self._escapes(_places_in(solid))
                inside = shares[shares <= _OUTDOORS]
                leak = max(leak, float(inside.mean()) if len(inside) > _PLACES / 3 else 1.0)
        return leak

    def _escapes(self, places: Floats) -> Floats:
        ray, shares = new_ray(), np.empty(len(places))
        ray["ignored_count"] = EVERY_OBSTACLE
        _escapes(self._space.record, ray, np.ascontiguousarray(places, np.float64), shares)
        return shares

    def _crossings(self, starts: Floats, ends: Floats) -> Ints:
        ray, counts = new_ray(), np.zeros(len(starts), np.int64)
        ray["ignored_count"] = EVERY_OBSTACLE
        _cross(self._space.record, ray, np.stack([starts, ends], axis=1), counts)
        return counts


def _places_in(solid: Any) -> Floats:
    return np.random.default_rng(0).uniform(solid["low"], solid["high"], (_PLACES, 3))


def _interior_of(spots: Any, free_path: float, is_closed: bool) -> Interior:
    faces, which = np.unique(spots["face"], return_inverse=True)
    areas = np.bincount(2 * which + spots["side"], spots["area"], 2 * len(faces)).reshape(-1, 2)
    centre = np.average(spots["place"], axis=0, weights=spots["area"])
    heights = np.sum((centre - spots["place"]) * spots["normal"], axis=1) + LIFT_METRES
    volume = float(spots["area"] @ heights / 3)  # By the divergence theorem.
    if not is_closed or volume <= 0:
        volume = free_path * float(areas.sum()) / 4
    return Interior(faces, areas.astype(float), volume)


@kernel
def _see(spaces: Any, rays: Any, seat: Floats, spots: Any, out: Bools) -> None:
    place = off_the_walls(spaces[0], rays[0], vector(seat), 1.0)
    for index, spot in enumerate(spots):
        out[index] = is_clear(spaces[0], rays[0], vector(spot.place), place)


@kernel
def _cross(spaces: Any, rays: Any, lines: Floats, counts: Ints) -> None:
    for index, line in enumerate(lines):
        start, end = vector(line[0]), vector(line[1])
        way, left = direction_of(subtract(end, start)), distance_between(start, end)
        while left > 0.0:
            face, metres = first_hit(spaces[0], rays[0], start, way, left)
            counts[index] += face != NOTHING
            start, left = add(start, times(way, metres + LIFT_METRES)), left - metres - LIFT_METRES


@kernel
def _escapes(spaces: Any, rays: Any, places: Floats, out: Floats) -> None:
    for index in range(len(places)):
        place = off_the_walls(spaces[0], rays[0], vector(places[index]), 3.0)
        out[index] = 0.0
        for lookout in range(len(_LOOKOUTS)):
            way = (_LOOKOUTS[lookout, 0], _LOOKOUTS[lookout, 1], _LOOKOUTS[lookout, 2])
            face = first_hit(spaces[0], rays[0], place, way, FAR_METRES)[0]
            out[index] += (face == NOTHING) / len(_LOOKOUTS)
