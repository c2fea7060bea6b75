"""The gains with which many moving sounds enter one third-order Ambisonic bus.

Its sixteen harmonics fill one vector, and each is a cubic in the direction.
"""

from functools import cache
from typing import Any

import numpy as np

from sonoform.dsp.arrays import Floats, Samples
from sonoform.dsp.compiled import lanes
from sonoform.dsp.compiled.jit import inlined, steady_kernel
from sonoform.dsp.compiled.memory import with_room
from sonoform.dsp.delays.segments import UNCHANGED
from sonoform.dsp.mixing.glides import Ends
from sonoform.dsp.spatial.harmonics import spherical_harmonics
from sonoform.dsp.spatial.sphere import even_directions

BUS_ORDER = 3

# The powers of x, y and z in each term. On the sphere z² is 1 - x² - y², so none needs that.
_POWERS = [(x, y, z) for z in range(2) for x in range(4 - z) for y in range(4 - z - x)]
_FIRST_WITH_Z = 10


class BusGains:
    """Keeps each slot's gains. They reach a new direction's in one step."""

    def __init__(self) -> None:
        self._terms = _terms()
        self._gains = np.zeros((0, lanes.WIDTH), np.float32)
        self._before, self._after = lanes.Scratch(), lanes.Scratch()

    def follow(self, segments: Any, directions: Floats, slots: int) -> Ends:
        """`directions` has a row for each new target. The result is good until the next call."""
        self._gains = with_room(self._gains, slots)
        shape = (lanes.padded(len(segments)), lanes.WIDTH)
        ends = Ends(self._before.shaped(*shape), self._after.shaped(*shape))
        _follow(segments, directions, self._terms, self._gains, ends)
        return ends


@cache
def _terms() -> Samples:
    """(terms, harmonics)"""
    directions = even_directions(100)
    values = np.prod(directions[:, None] ** np.array(_POWERS), axis=2)
    fit = np.linalg.lstsq(values, spherical_harmonics(BUS_ORDER, directions), rcond=None)[0]
    return np.ascontiguousarray(np.where(np.abs(fit) < 1e-5, 0, fit), np.float32)


@inlined
def _polynomial(terms: Samples, degree: int, x: float, y: float) -> Any:
    """By Horner's rule, from the last term to the first."""
    total, term = lanes.fill(0.0), (degree + 1) * (degree + 2) // 2
    for count in range(1, degree + 2):
        in_y = lanes.fill(0.0)
        for _ in range(count):
            term -= 1
            in_y = in_y * y + lanes.load(terms, term * lanes.WIDTH)
        total = total * x + in_y
    return total


@steady_kernel
def _follow(segments: Any, directions: Floats, terms: Samples, gains: Samples, ends: Ends) -> None:
    for index, segment in enumerate(segments):
        slot = segment.slot * lanes.WIDTH
        before = after = lanes.load(gains, slot)
        if segment.target != UNCHANGED:
            x, y, z = directions[segment.target]
            after = _polynomial(terms, 3, x, y) + _polynomial(terms[_FIRST_WITH_Z:], 2, x, y) * z
            lanes.store(gains, slot, after)
        lanes.store(ends.before, index * lanes.WIDTH, before if segment.glide else after)
        lanes.store(ends.after, index * lanes.WIDTH, after)
