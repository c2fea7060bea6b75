"""How a source within a metre differs from a far one, for each receiver of a head.

A receiver looks through the source to where a source at 1 m would be. Its level follows its own
distance, as if it stood 1.4 times as far out, which is how a rigid sphere bends the way.
"""

import math

import numpy as np

from sonoform.dsp.arrays import Floats
from sonoform.dsp.compiled.jit import inlined, kernel
from sonoform.dsp.spatial.directions import Spots

NEAR_METRES = 1.0
_DETOUR = 1.4


def near_field(receivers: Floats, spots: Spots) -> tuple[Floats, Floats]:
    """Each receiver's direction (spots, receivers, 3) and its gain, for flat spots."""
    directions = np.empty((len(spots.focus), len(receivers), 3))
    gains = np.empty(directions.shape[:2])
    _look(np.ascontiguousarray(receivers, np.float64), spots, directions, gains)
    return directions, gains


@inlined
def _dot(a: Floats, b: Floats) -> float:
    return float(a[0] * b[0] + a[1] * b[1] + a[2] * b[2])


@inlined
def _way(scale: float, ahead: float, square: float) -> float:
    """From a unit vector to a scaled receiver, given their product and the receiver's square."""
    return math.sqrt(1.0 - 2 * scale * ahead + scale**2 * square)


@kernel
def _look(receivers: Floats, spots: Spots, directions: Floats, gains: Floats) -> None:
    size = 0.0
    for receiver in receivers:
        size = max(size, math.sqrt(_dot(receiver, receiver)))
    for spot, toward in enumerate(spots.directions):
        distance = min(max(spots.distances[spot], 2 * size), NEAR_METRES)
        for index, receiver in enumerate(receivers):
            ahead, square = _dot(toward, receiver), _dot(receiver, receiver)
            gap = math.sqrt(distance**2 - 2 * distance * ahead + square)
            along = (distance * ahead - square) / gap
            reach = math.sqrt(along**2 + NEAR_METRES**2 - square) - along
            for axis in range(3):
                ray = (distance * toward[axis] - receiver[axis]) / gap
                directions[spot, index, axis] = (receiver[axis] + reach * ray) / NEAR_METRES
            far_way = _way(_DETOUR / NEAR_METRES, ahead, square)
            near_way = _way(_DETOUR / distance, ahead, square)
            gains[spot, index] = (far_way / near_way) ** spots.focus[spot]
