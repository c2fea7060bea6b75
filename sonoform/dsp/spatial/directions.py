"""Where sound comes from, in the output's frame."""

from typing import NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats, Ints

FAR_METRES = 100.0
"""Where sound that has no distance is put: far enough for plane waves."""


def far(directions: Floats) -> "Spots":
    """Sharp spots a long way off."""
    shape = directions.shape[:-1]
    return Spots(directions, np.full(shape, FAR_METRES), np.ones(shape))


class Spots(NamedTuple):
    """Single directions in the output's frame, with any leading axes."""

    directions: Floats
    distances: Floats
    focus: Floats  # From 1 to 0 as the direction blurs.

    def flat(self) -> "Spots":
        """With one leading axis."""
        return Spots(self.directions.reshape(-1, 3), self.distances.ravel(), self.focus.ravel())


class Footprints(NamedTuple):
    """Rays in the output's frame. Footprint n has those from starts[n] to starts[n + 1]."""

    starts: Ints
    directions: Floats
    distances: Floats
    weights: Floats  # (rays, audio channels), summing to 1 over a footprint.
    centres: Spots  # (footprints,)
    spreads: Floats  # The mean square angle from the centre in radians², for small angles.
    anchors: Spots  # (footprints, audio channels)

    def chosen(self, numbers: Ints, channels: int) -> "Footprints":
        """Some of the footprints, in their order and with only their first audio channels."""
        if len(numbers) == len(self.spreads) and channels == self.weights.shape[1]:
            return self
        counts = np.diff(self.starts)[numbers]
        starts = np.concatenate([[0], np.cumsum(counts)])
        rays = np.repeat(self.starts[numbers] - starts[:-1], counts) + np.arange(starts[-1])
        return Footprints(
            starts,
            self.directions[rays],
            self.distances[rays],
            self.weights[rays, :channels],
            Spots(*(part[numbers] for part in self.centres)),
            self.spreads[numbers],
            Spots(*(part[numbers, :channels] for part in self.anchors)),
        )
