"""Where each reverberator is heard from: all round, through doorways, and leaning to one side."""

import math
from typing import NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats, Ints, Samples
from sonoform.dsp.compiled.jit import kernel, steady_kernel
from sonoform.dsp.filters.bands import MIDDLE_BAND
from sonoform.dsp.spatial.directions import FAR_METRES, Footprints
from sonoform.geometry.vectors import (
    ORIGIN,
    add,
    direction_of,
    ease,
    inverse,
    length,
    put,
    quaternion,
    rotate,
    times,
    vector,
)
from sonoform.propagation.aiming import in_cone
from sonoform.propagation.late.field import DIRECTION, DOORWAY_RAYS, DOORWAYS, FIRST_DOORWAY

_LOBE_RAYS = 20
_RAYS = DOORWAYS * DOORWAY_RAYS + _LOBE_RAYS
_WIDEST_LOBE = 0.5  # The length of its mean direction.
_EVEN, _UNEVEN = 0.05, 0.15  # A field that leans less than the first counts as diffuse.
_FAINTEST_DOORWAY = 0.02
_GOLDEN_RADIANS = math.pi * (3 - math.sqrt(5))


class Surrounds(NamedTuple):
    """By reverberator, in the world."""

    shares: Floats  # Of its power that is not diffuse,
    directions: Floats  # and that part's footprint.
    weights: Floats


def surrounds_of(lanes: Samples, doorways: Floats, last: Surrounds | None) -> Surrounds:
    """For the `lanes` of what each is fed. One that has become diffuse keeps its `last` footprint."""
    count = len(lanes)
    out = Surrounds(np.zeros(count), np.zeros((count, _RAYS, 3)), np.zeros((count, _RAYS)))
    if last:
        out.directions[:], out.weights[:] = last.directions, last.weights
    _surround(lanes, doorways, out)
    return out


def footprints_of(surrounds: Surrounds, members: Ints, rotations: Floats) -> Footprints:
    """One for each of some reverberators, in the frame of an output that has the same row's rotation."""
    out = Footprints.empty(len(members), len(members) * _RAYS, 1)
    _turn(surrounds, members, rotations, out)
    return out.trimmed()


@kernel
def _surround(lanes: Samples, doorways: Floats, out: Surrounds) -> None:
    for which, own in enumerate(lanes):
        lean = (float(own[DIRECTION]), float(own[DIRECTION + 1]), float(own[DIRECTION + 2]))
        through, whole = 0.0, lean
        for doorway in range(DOORWAYS):
            share = own[FIRST_DOORWAY + doorway]
            for ray in range(DOORWAY_RAYS):
                whole = add(whole, times(vector(doorways[doorway, ray]), share / DOORWAY_RAYS))
                if share < _FAINTEST_DOORWAY:
                    lean = add(lean, times(vector(doorways[doorway, ray]), share / DOORWAY_RAYS))
            through += share if share >= _FAINTEST_DOORWAY else 0.0
        rest = max(own[MIDDLE_BAND] - through, 1e-9)
        sharpness = min(max(length(lean) / rest, _WIDEST_LOBE), 0.99)
        lobe = min(length(lean) / sharpness, rest)
        unevenness = max(length(whole), 0.5 * through)
        out.shares[which] = min(through + lobe, 1.0) * ease(
            (unevenness - _EVEN) / (_UNEVEN - _EVEN)
        )
        if out.shares[which] == 0.0:
            continue

        weights, directions = out.weights[which], out.directions[which]
        for ray in range(DOORWAYS * DOORWAY_RAYS):
            share = own[FIRST_DOORWAY + ray // DOORWAY_RAYS]
            put(directions[ray], vector(doorways[ray // DOORWAY_RAYS, ray % DOORWAY_RAYS]))
            is_heard = share >= _FAINTEST_DOORWAY and length(vector(directions[ray])) > 0.0
            weights[ray] = share / DOORWAY_RAYS / (through + lobe) if is_heard else 0.0
        # A von Mises-Fisher lobe, whose concentration is by Banerjee et al. (2005).
        concentration = sharpness * (3.0 - sharpness**2) / (1.0 - sharpness**2)
        for ray in range(_LOBE_RAYS):
            way = (ray + 0.5) / _LOBE_RAYS
            cosine = (
                1.0 + math.log(way + (1.0 - way) * math.exp(-2.0 * concentration)) / concentration
            )
            put(directions[-1 - ray], in_cone(direction_of(lean), cosine, _GOLDEN_RADIANS * ray))
            weights[-1 - ray] = lobe / _LOBE_RAYS / (through + lobe)


@steady_kernel
def _turn(surrounds: Surrounds, members: Ints, rotations: Floats, out: Footprints) -> None:
    ray = 0
    for number, which in enumerate(members):
        back, mean = inverse(quaternion(rotations[number])), ORIGIN
        whole = surrounds.weights[which].sum()
        for index, weight in enumerate(surrounds.weights[which]):
            if weight > 0.0:
                direction = rotate(back, vector(surrounds.directions[which, index]))
                put(out.directions[ray], direction)
                out.distances[ray], out.weights[ray, 0] = FAR_METRES, weight / whole
                mean = add(mean, times(direction, weight / whole))
                ray += 1
        out.starts[number + 1] = ray
        put(out.centres.directions[number], direction_of(mean))
        put(out.anchors.directions[number, 0], direction_of(mean))
        out.centres.distances[number] = out.anchors.distances[number, 0] = FAR_METRES
        out.centres.focus[number] = out.anchors.focus[number, 0] = 1.0
        out.spreads[number] = max(2.0 - 2.0 * length(mean), 0.0)
        out.shares[number, 0] = 1.0
