"""Where sound comes from, in the output's frame."""

from typing import NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats, Ints
from sonoform.dsp.compiled.jit import inlined, kernel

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

    def first(self, count: int) -> "Spots":
        """So many of them."""
        return Spots(self.directions[:count], self.distances[:count], self.focus[:count])

    def then(self, others: "Spots") -> "Spots":
        """These flat spots, followed by others with any axes."""
        return Spots(*map(np.concatenate, zip(self, others.flat(), strict=True)))


class Footprints(NamedTuple):
    """Rays in the output's frame. Footprint n has those from starts[n] to starts[n + 1]."""

    starts: Ints
    directions: Floats
    distances: Floats
    weights: Floats  # (rays, audio channels), summing to 1 over a footprint.
    centres: Spots  # (footprints,)
    spreads: Floats  # The mean square angle from the centre in radians², for small angles.
    anchors: Spots  # (footprints, audio channels)
    shares: Floats  # (footprints, audio channels): the sums of the weights.

    @staticmethod
    def empty(count: int, rays: int, channels: int) -> "Footprints":
        """With room for so many footprints and rays, to be filled by a kernel and then `trimmed`."""
        return Footprints(
            np.zeros(count + 1, np.int64),
            np.empty((rays, 3)),
            np.empty(rays),
            np.zeros((rays, channels)),
            Spots(np.empty((count, 3)), np.empty(count), np.empty(count)),
            np.empty(count),
            Spots(
                np.zeros((count, channels, 3)),
                np.zeros((count, channels)),
                np.zeros((count, channels)),
            ),
            np.zeros((count, channels)),
        )

    def trimmed(self) -> "Footprints":
        """Without the room that no footprint uses."""
        used = self.starts[-1]
        rays = (self.directions[:used], self.distances[:used], self.weights[:used])
        return Footprints(self.starts, *rays, self.centres, self.spreads, self.anchors, self.shares)

    def chosen(self, numbers: Ints, channels: int) -> "Footprints":
        """Some of the footprints, in their order and with only their first audio channels."""
        if len(numbers) == len(self.spreads) and channels == self.weights.shape[1]:
            return self
        out = Footprints.empty(len(numbers), len(self.distances), channels)
        _choose(self, numbers, out)
        return out.trimmed()


@kernel
def _choose(every: Footprints, numbers: Ints, out: Footprints) -> None:
    channels = out.weights.shape[1]
    ray = 0
    for new, old in enumerate(numbers):
        for given in range(every.starts[old], every.starts[old + 1]):
            for axis in range(3):
                out.directions[ray, axis] = every.directions[given, axis]
            out.distances[ray] = every.distances[given]
            for channel in range(channels):
                out.weights[ray, channel] = every.weights[given, channel]
            ray += 1
        out.starts[new + 1] = ray
        out.spreads[new] = every.spreads[old]
        _copy_spot(every.centres, (old,), out.centres, (new,))
        for channel in range(channels):
            _copy_spot(every.anchors, (old, channel), out.anchors, (new, channel))
            out.shares[new, channel] = every.shares[old, channel]


@inlined
def _copy_spot(source: Spots, old: tuple[int, ...], out: Spots, new: tuple[int, ...]) -> None:
    for axis in range(3):
        out.directions[new][axis] = source.directions[old][axis]
    out.distances[new] = source.distances[old]
    out.focus[new] = source.focus[old]
