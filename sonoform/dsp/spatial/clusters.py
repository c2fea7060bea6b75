"""A few directions that stand for a footprint and follow it smoothly."""

import math

import numpy as np

from sonoform.dsp.arrays import Floats, Ints
from sonoform.dsp.compiled.jit import helper, kernel
from sonoform.dsp.compiled.memory import with_room
from sonoform.dsp.spatial.directions import Footprints

_FIRST_ROUNDS = 64


class Clusters:
    """Weighted k-means, one round per update, so that each cluster keeps its part of the shape."""

    def __init__(self, count: int) -> None:
        # For each member: each cluster's offset from the mean, then the mean.
        self._state = np.zeros((0, count + 1, 4))

    def reset(self, member: int) -> None:
        """Begin a member."""
        self._state = with_room(self._state, member + 1)
        self._state[member] = 0

    def follow(self, members: Ints, footprints: Footprints, ease: Floats) -> tuple[Floats, Floats]:
        """The clusters' places (updates, clusters, 4) and shares (updates, audio channels, clusters).

        A place is a direction and a distance. Clusters move `ease` of the way at each update.
        """
        count = self._state.shape[1] - 1
        places = np.column_stack([footprints.directions, footprints.distances])
        centres = np.zeros((len(members), count, 4))
        shares = np.zeros((len(members), footprints.weights.shape[1], count))
        rays = (footprints.starts, places, footprints.weights)
        _follow(members, *rays, ease, self._state, np.empty((count, 5)), centres, shares)
        return centres, shares


@helper
def _nearest(place: Floats, centres: Floats) -> tuple[int, float]:
    best, least = 0, math.inf
    for index in range(len(centres)):
        gap = 0.0
        for axis in range(3):
            gap += (place[axis] - centres[index, axis]) ** 2
        if gap < least:
            best, least = index, gap
    return best, least


@helper
def _farthest(places: Floats, weights: Floats, centres: Floats) -> int:
    best, most = 0, -1.0
    for ray in range(len(places)):
        gap = _nearest(places[ray], centres)[1] * math.sqrt(weights[ray].sum())
        if gap > most:
            best, most = ray, gap
    return best


@helper
def _round(
    places: Floats, weights: Floats, ease: float, sums: Floats, centres: Floats, shares: Floats
) -> None:
    sums[:], shares[:] = 0.0, 0.0
    for ray in range(len(places)):
        cluster = _nearest(places[ray], centres)[0]
        for part in range(weights.shape[1]):
            shares[part, cluster] += weights[ray, part]
            sums[cluster, 4] += weights[ray, part]
            for axis in range(4):
                sums[cluster, axis] += weights[ray, part] * places[ray, axis]
    for cluster in range(len(centres)):
        lost = _farthest(places, weights, centres) if sums[cluster, 4] == 0.0 else -1
        for axis in range(4):
            goal = places[lost, axis] if lost >= 0 else sums[cluster, axis] / sums[cluster, 4]
            centres[cluster, axis] += ease * (goal - centres[cluster, axis])


@kernel
def _follow(
    members: Ints,
    starts: Ints,
    places: Floats,
    weights: Floats,
    ease: Floats,
    state: Floats,
    sums: Floats,
    centres: Floats,
    shares: Floats,
) -> None:
    count = centres.shape[1]
    for run in range(len(centres)):
        memory, here = state[members[run]], centres[run]
        rays = places[starts[run] : starts[run + 1]]
        parts = weights[starts[run] : starts[run + 1]]
        fresh = memory[count, 3] == 0.0
        memory[count] = 0.0
        if not len(rays):
            continue
        memory[count, 3] = 1e-9
        for ray in range(len(rays)):
            for axis in range(4):
                memory[count, axis] += parts[ray].sum() * rays[ray, axis]
        for cluster in range(count):
            seed = _farthest(rays, parts, here[:cluster]) if fresh and cluster else 0
            for axis in range(4):
                carried = memory[cluster, axis] + memory[count, axis]
                here[cluster, axis] = rays[seed, axis] if fresh else carried
        for _ in range(_FIRST_ROUNDS if fresh else 1):
            _round(rays, parts, 1.0 if fresh else ease[run], sums, here, shares[run])
        for cluster in range(count):
            for axis in range(4):
                memory[cluster, axis] = here[cluster, axis] - memory[count, axis]
