"""Finding the images that are worth following, where there are too many walls to list them all.

Rays go out from the listener and bounce. Each run of walls that one meets is an image that some
source might have. It keeps its slot for as long as rays keep finding it.
"""

import math
from typing import Any

import numpy as np

from sonoform.dsp.arrays import Floats, Ints
from sonoform.dsp.compiled.jit import helper, kernel
from sonoform.dsp.compiled.memory import record
from sonoform.geometry.surfaces.bouncing import mirrored, scrambled
from sonoform.geometry.surfaces.casting import (
    FAR_METRES,
    LIFT_METRES,
    NOTHING,
    OBSTACLE,
    carried,
    face_at,
    facing,
    first_hit,
    new_ray,
    pass_through,
    solid_behind,
    solids_of,
)
from sonoform.geometry.surfaces.solids import Space
from sonoform.geometry.vectors import Vector, add, direction_of, dot, put, subtract, times, vector
from sonoform.propagation.mirrors import IMAGE_SOURCE, MOST_FOUND_ORDER, Mirrors, place_image

MOST_FOUND = 512

_FOLLOWERS = 8
_TALLY = record(
    ("key", "i8"),
    ("rays", "i8"),
    ("sum", "f8", 3),  # Of their directions.
    ("cosine", "f8"),  # The least between one and their mean.
    ("nearest", "f8"),  # Metres to the first thing that any meets.
    ("low", "f8", 3),  # Round their last legs.
    ("high", "f8", 3),
    ("follower", "i8", (_FOLLOWERS, 2)),  # Some walls that they have gone on to, and those images.
)
_MOST_SEEN, _BUCKETS = 4096, 16384
_LARGE_WALLS = 192  # So many get rays of their own, however far off they are.
_SEARCHES_KEPT = 3  # An image outlasts so many that do not find it.
_MARGIN_RADIANS, _MARGIN_METRES = math.radians(8), 0.7  # Round its rays, and round the listener.
_MOST_MEETINGS = 24
_PASSING_TURN = 3  # One ray in so many passes a wall that transmits.
_WIDENING = 0.12  # Of the way so far, by which a ray stands for those beside it.


class Discovery:
    """Keeps the slots from search to search."""

    def __init__(self, mirrors: Mirrors) -> None:
        self._mirrors = mirrors
        self._ray = new_ray(meets_all=False)
        self._large = np.argsort(-mirrors.walls["area"], kind="stable")[:_LARGE_WALLS]
        self._lives = np.zeros(MOST_FOUND, np.int64)  # Searches that each has left.
        self._births = 0
        self._seen = (np.zeros(_MOST_SEEN, IMAGE_SOURCE), np.zeros(_MOST_SEEN, _TALLY))
        self.images = np.zeros(0, IMAGE_SOURCE)
        """The slots that are in use, and any gaps between them. Each search makes a new array."""

    def search(self, space: Space, listener: Floats, aims: Any) -> Ints:
        """Returns for each of the `aims` how many of its bounces the images carry."""
        seen, tallies = self._seen
        seen[:MOST_FOUND].view(np.uint8).fill(0)
        tallies[:MOST_FOUND].view(np.uint8).fill(0)
        seen[: len(self.images)] = self.images
        order = min(int(self._mirrors.orders.max(initial=0)), MOST_FOUND_ORDER)
        ways = np.empty((len(aims) + 2 * len(self._large), 3))
        ways[: len(aims)] = aims["way"]
        met = np.full((len(ways), order), NOTHING)
        scratch = (np.full(_BUCKETS, NOTHING), np.zeros(1, np.float32))
        count = _cast(
            space.record,
            self._ray,
            self._mirrors,
            listener,
            self._large,
            ways,
            scratch,
            self._seen,
            met,
        )

        rays = tallies["rays"][:count]
        self._lives = np.where(rays[:MOST_FOUND] > 0, _SEARCHES_KEPT, self._lives - 1)
        free = np.flatnonzero(seen["order"][:MOST_FOUND] == 0)  # Those that have had time to fade.
        newest = np.argsort(-rays[MOST_FOUND:], kind="stable")
        new = MOST_FOUND + newest[: len(free)]
        free = free[: len(new)]
        images = seen[:MOST_FOUND].copy()
        images["order"][self._lives <= 0] = 0
        images[free], self._lives[free] = seen[new], _SEARCHES_KEPT
        images["born"][free] = self._births + 1 + np.arange(len(free))
        self._births += len(free)
        self.images = images[: np.flatnonzero(images["order"]).max(initial=-1) + 1]

        # The rays that were alone in finding an image stand for those that none found (Good 1953).
        is_carried = np.r_[rays > 1, True]
        is_carried[MOST_FOUND + newest[len(free) :]] = False
        carried, goes_on = np.zeros(len(aims), np.int64), np.ones(len(aims), bool)
        for bounce in met[: len(aims)].T:
            goes_on &= is_carried[bounce]
            carried += goes_on
        return carried


@helper
def _enter(index: int, buckets: Ints, seen: tuple[Any, Any]) -> int:
    """The image with the same transform as that at `index`, which is entered if there is none."""
    images, tallies = seen
    key = 0
    for row in range(3):
        for column in range(4):
            key = scrambled(key + math.floor(images[index].transform[row, column] * 1e4 + 0.637))
    bucket = key % len(buckets)
    while buckets[bucket] != NOTHING and tallies[buckets[bucket]].key != key:
        bucket = (bucket + 1) % len(buckets)
    if buckets[bucket] == NOTHING:
        buckets[bucket], tallies[index].key = index, key
        tallies[index].cosine, tallies[index].nearest = 1.0, math.inf
        tallies[index].low[:], tallies[index].high[:] = math.inf, -math.inf
    return int(buckets[bucket])


@helper
def _aim_at_walls(space: Any, walls: Any, large: Ints, listener: Vector, ways: Floats) -> None:
    """At the middle of each, and at its image in the ground."""
    for index, wall in enumerate(large):
        x, y, z = carried(solids_of(space)[walls[wall].solid].to_world, vector(walls[wall].centre))
        put(ways[2 * index], direction_of(subtract((x, y, z), listener)))
        below = z if space.ground_face == NOTHING else 2.0 * space.ground - z
        put(ways[2 * index + 1], direction_of(subtract((x, y, below), listener)))


@helper
def _image_after(
    space: Any, walls: Any, parent: int, wall: int, count: int, buckets: Ints, seen: tuple[Any, Any]
) -> int:
    """That of the walls of `parent`, or of none, and one more. A new one is put at `count`."""
    images, tallies = seen
    known = tallies[max(parent, 0)].follower[wall % _FOLLOWERS]
    if parent != NOTHING and known[0] == wall + 1:
        return int(known[1])
    image, tally = images[count], tallies[count]
    image.order, image.moves = 0, False
    if parent != NOTHING:
        images[count] = images[parent]
    image.walls[image.order] = wall
    image.order += 1
    image.moves |= solids_of(space)[walls[wall].solid].kind == OBSTACLE
    place_image(space, walls, image, image.transform)
    tally.rays = 0
    tally.sum[:], tally.follower[:] = 0.0, 0
    found = _enter(count, buckets, seen)
    if parent != NOTHING:
        known[0], known[1] = wall + 1, found
    return found


@helper
def _widen(tally: Any, place: Vector, metres: float) -> None:
    margin = _MARGIN_METRES + _WIDENING * metres
    for axis in range(3):
        tally.low[axis] = min(tally.low[axis], place[axis] - margin)
        tally.high[axis] = max(tally.high[axis], place[axis] + margin)


@kernel
def _cast(
    spaces: Any,
    rays: Any,
    mirrors: Mirrors,
    listener: Floats,
    large: Ints,
    ways: Floats,
    scratch: tuple[Ints, Any],
    seen: tuple[Any, Any],
    met: Ints,
) -> int:
    """Fill `met`, (ways, bounces), with places in `seen`. Returns how many of those are in use."""
    space, ray = spaces[0], rays[0]
    (buckets, gains), (images, tallies) = scratch, seen
    for index in range(MOST_FOUND):
        if images[index].order:
            place_image(space, mirrors.walls, images[index], images[index].transform)
            if _enter(index, buckets, seen) != index:
                images[index].order = 0
    _aim_at_walls(space, mirrors.walls, large, vector(listener), ways[len(ways) - 2 * len(large) :])

    count = MOST_FOUND
    for number in range(len(ways)):
        place, way = vector(listener), vector(ways[number])
        found, bounces, most = NOTHING, 0, met.shape[1]
        nearest, metres = math.inf, 0.0
        for _ in range(_MOST_MEETINGS):
            face, distance = first_hit(space, ray, place, way, FAR_METRES)
            place, metres = add(place, times(way, distance)), metres + distance
            nearest = min(nearest, metres)
            if found != NOTHING:
                _widen(tallies[found], place, metres)
            if face == NOTHING or count == len(images):
                break
            wall = face_at(space, face).wall
            may_bounce = wall != NOTHING and bounces < min(most, mirrors.orders[wall])
            passes = not may_bounce or scrambled(number + 977 * bounces) % _PASSING_TURN == 0
            if passes and not solid_behind(space, face).is_opaque:
                depth = pass_through(space, ray, face, place, way, FAR_METRES, gains)
                place = add(place, times(way, depth))
                continue
            normal, side = facing(space, face, way)
            if not may_bounce or not mirrors.reflectance[face_at(space, face).finishes[side]].sum():
                break
            found = _image_after(space, mirrors.walls, found, wall, count, buckets, seen)
            met[number, bounces], most = found, min(most, mirrors.orders[wall])
            count += found == count
            bounces += 1
            tally = tallies[found]
            tally.rays += 1
            tally.nearest = min(tally.nearest, nearest)
            put(tally.sum, add(vector(tally.sum), vector(ways[number])))
            _widen(tally, place, metres)
            place, way = add(place, times(normal, LIFT_METRES)), mirrored(way, normal)

    for number in range(len(ways)):
        for found in met[number]:
            if found != NOTHING:
                cosine = dot(direction_of(vector(tallies[found].sum)), vector(ways[number]))
                tallies[found].cosine = min(tallies[found].cosine, cosine)
    for index, tally in enumerate(tallies[:count]):
        if tally.rays:
            put(images[index].low, vector(tally.low))
            put(images[index].high, vector(tally.high))
            put(images[index].axis, direction_of(vector(tally.sum)))
            radians = math.acos(max(tally.cosine, -1.0)) + math.atan(_MARGIN_METRES / tally.nearest)
            images[index].cosine = math.cos(min(radians + _MARGIN_RADIANS, math.pi))
    return count
