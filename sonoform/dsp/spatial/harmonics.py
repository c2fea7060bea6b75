"""Real spherical harmonics in ACN order, SN3D, without the Condon-Shortley sign (AmbiX)."""

import math
from functools import cache

import numpy as np

from sonoform.dsp.arrays import Floats, Ints, Samples
from sonoform.dsp.compiled.jit import kernel

FUMA_CHANNELS = np.array([0, 3, 1, 2, 6, 7, 5, 8, 4, 12, 13, 11, 14, 10, 15, 9])
"""The ACN number of each Furse-Malham channel."""

FUMA_GAINS = np.sqrt(
    [1 / 2, 1, 1, 1, 1, *[4 / 3] * 4, 1, *[45 / 32] * 2, *[9 / 5] * 2, *[8 / 5] * 2]
)
"""What turns SN3D into each Furse-Malham channel: all but W then peak at 1."""


def fuma_to_ambix(channels: int) -> Floats:
    """The matrix (AmbiX, FuMa)."""
    return np.asarray(np.eye(channels)[:, FUMA_CHANNELS[:channels]] / FUMA_GAINS[:channels])


def degrees_of(order: int) -> Ints:
    """The degree of each channel up to `order`."""
    return np.sqrt(np.arange((order + 1) ** 2)).astype(np.int64)


def spherical_harmonics(order: int, directions: Floats) -> Samples:
    """The harmonics of unit vectors (count, 3), as (count, channels)."""
    out = np.empty((len(directions), (order + 1) ** 2), np.float32)
    _evaluate(np.ascontiguousarray(directions, np.float64), _recurrence(order), out)
    return out


@cache
def _recurrence(order: int) -> Floats:
    """For each degree and index: the two weights of Legendre's recurrence, and the SN3D factor."""
    table = np.zeros((order + 1, order + 1, 3))
    for n in range(order + 1):
        for m in range(n + 1):
            table[n, m] = (
                (2 * n + 1) / (n + 1 - m),
                (n + m) / (n + 1 - m),
                math.sqrt((2 if m else 1) * math.factorial(n - m) / math.factorial(n + m)),
            )
    return table


@kernel
def _evaluate(directions: Floats, table: Floats, out: Samples) -> None:
    for point in range(len(directions)):
        x, y, z = directions[point, 0], directions[point, 1], directions[point, 2]
        cosine, sine, diagonal = 1.0, 0.0, 1.0
        for m in range(len(table)):
            legendre, previous = diagonal, 0.0
            for n in range(m, len(table)):
                value = legendre * table[n, m, 2]
                out[point, n * n + n - m] = value * sine
                out[point, n * n + n + m] = value * cosine
                legendre, previous = (
                    table[n, m, 0] * z * legendre - table[n, m, 1] * previous,
                    legendre,
                )
            cosine, sine = cosine * x - sine * y, cosine * y + sine * x
            diagonal *= 2 * m + 1
