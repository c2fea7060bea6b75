"""From the Ambisonic conventions that files come in to AmbiX, which the engine plays."""

import math

import numpy as np

from sonoform.dsp.arrays import Floats
from sonoform.dsp.spatial.harmonics import (
    FUMA_CHANNELS,
    FUMA_GAINS,
    degrees_of,
    spherical_harmonics,
)
from sonoform.dsp.spatial.sphere import from_angles
from sonoform.io.channels import Assignment
from sonoform.io.channels.model import FUMA_LETTERS

_HEIGHT = 2  # The ACN number of Z.
_RING_AZIMUTHS = np.arange(0.0, 360.0, 45.0)  # Enough for third order.
_ROUNDING = 1e-6


def to_ambix(found: Assignment) -> Floats:
    """The matrix (harmonics of a whole order, stored channels).

    A mixed order's missing harmonics are silent. Horizontal Ambisonics holds sound on the horizon
    only, and there the missing ones follow from the others.
    """
    columns = [channel for channel, label in enumerate(found.labels) if label]
    labels = [found.labels[channel] for channel in columns]
    if found.format == "fuma":
        places = [FUMA_LETTERS.index(label) for label in labels]
        numbers = FUMA_CHANNELS[places]
        gains = FUMA_GAINS[places]
    else:
        numbers = np.array([int(label.removeprefix("ACN")) for label in labels])
        gains = np.ones(len(labels))
    order = math.isqrt(numbers.max())
    if found.format == "n3d":
        gains = np.sqrt(2 * degrees_of(order)[numbers] + 1)
    matrix = np.zeros(((order + 1) ** 2, len(found.labels)))
    matrix[numbers, columns] = 1 / gains
    if order > 1 and _HEIGHT not in numbers:
        ring = spherical_harmonics(order, from_angles(_RING_AZIMUTHS)).astype(np.float64)
        completion = np.linalg.lstsq(ring[:, numbers], ring)[0].T
        completion[np.abs(completion) < _ROUNDING] = 0
        return np.asarray(completion @ matrix[numbers])
    return matrix


def order_of(matrix: Floats) -> int:
    """Of the AmbiX that such a matrix gives."""
    return math.isqrt(len(matrix)) - 1
