"""What all decorrelators have in common."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sonoform.dsp.arrays import Floats, Samples
from sonoform.dsp.filters.partitions import FilterBank
from sonoform.dsp.filters.stft import scaled_size


def grain(sample_rate: int) -> int:
    """Decorrelators take blocks that are a multiple of this many frames."""
    return scaled_size(512, sample_rate)


class Decorrelator(Protocol):
    """Turns one signal into others with its spectrum, incoherent with it and with each other."""

    latency: int
    """Frames by which the outputs run behind the input, apart from the intended smearing."""

    tail: int
    """Frames for which the outputs ring on."""

    def __call__(self, samples: Samples) -> Samples:
        """(frames,) becomes (outputs, frames). `frames` is a multiple of the rate's `grain`."""


@dataclass(frozen=True)
class Recipe:
    """Which members of a family of decorrelators to make. Equal recipes give equal outputs."""

    sample_rate: int
    seed: int
    outputs: range
    stretch: float = 1.0  # Scales every delay.
    period: float = 0.1  # Seconds between a dynamic decorrelator's responses.


class Filters:
    """A decorrelator made of one fixed impulse response for each output."""

    latency = 0

    def __init__(self, responses: Floats, sample_rate: int) -> None:
        energy = np.cumsum(np.sum(responses**2, axis=0)[::-1])[::-1]
        self.tail = int(np.count_nonzero(energy > 1e-6 * energy[0]))
        self._bank = FilterBank(responses[:, : self.tail], 1, grain(sample_rate))

    def __call__(self, samples: Samples) -> Samples:
        return self._bank(samples[None])
