"""The budget of reflections: the weakest get cheaper treatment, and the level stays.

Of the first bounces, only the strongest are placed one by one; the others share the Ambisonic bus
of the later ones. Past the whole budget a reflection is not read at all, and the tail is sent its
energy instead. Direct sound is never touched.
"""

import math
import sys
from typing import NamedTuple

import numpy as np

from sonoform.dsp.arrays import Bools, Floats
from sonoform.dsp.compiled.jit import inlined
from sonoform.propagation.arrivals import POINT, REVERBERATOR, SHARED_BUS

USUAL_REFLECTIONS = 2048
LIVE_REFLECTIONS = 512
"""Where a late block is a dropout. It holds all the second-order images of 21 points in a box."""

RANKING_SECONDS = 0.085
"""Between settings of the thresholds."""

_HYSTERESIS = 1.3  # By so much must a reflection pass a threshold to be treated better than it is.


class Budget(NamedTuple):
    """How many reflections are read, and how many of them are placed one by one."""

    traced: int
    own: int


class Thresholds(NamedTuple):
    """The powers that a reflection must exceed."""

    traced: float = -1.0
    own: float = -1.0


def budget_for(reflections: int, points_are_costly: bool, are_listed: bool) -> Budget:
    """For a backend. Few are placed one by one, since the strongest matter most: 64 of 2,048.

    Unless the images `are_listed`, half of the time goes to finding them.
    """
    own = math.isqrt(2 * reflections) // (1 if are_listed else 2)
    return Budget(reflections, own if points_are_costly else sys.maxsize)


def thresholds_for(budget: Budget, powers: Floats, wants_own: Bools) -> Thresholds:
    """For the powers of all reflections that can be heard."""
    return Thresholds(_after(powers, budget.traced), _after(powers[wants_own], budget.own))


def _after(powers: Floats, count: int) -> float:
    """The strongest that is not among the `count` strongest."""
    if len(powers) <= count:
        return -1.0
    return float(np.partition(powers, -count - 1)[-count - 1])


@inlined
def route_for(thresholds: Thresholds, power: float, wants_own: bool, present: int) -> int:
    """Where a reflection is to go, which until now went by the route `present`."""
    if power <= thresholds.traced * (_HYSTERESIS if present == REVERBERATOR else 1.0):
        return REVERBERATOR
    if wants_own and power > thresholds.own * (1.0 if present == POINT else _HYSTERESIS):
        return POINT
    return SHARED_BUS
