"""Buses sum delayed signals into a panner's channels. There is one for each kind of panner."""

from abc import ABC, abstractmethod

import numpy as np
import scipy.fft

from sonoform.dsp.arrays import Array, Ints, Samples
from sonoform.dsp.convolution import Frames, SpectralSum, split_spectra, transform_size
from sonoform.dsp.ramps import add_ramped
from sonoform.dsp.stft import Delay
from sonoform.geometry.footprints import Spots
from sonoform.render.backend import FilterPanner, GainPanner, Panner
from sonoform.render.responses import FilterResponses, GainResponses


class Bus(ABC):
    """Collects some steps of sound. Signals are (lines, frames); a line keeps its number."""

    memory = 0
    """Frames for which a line's past still sounds."""

    def __init__(self, panner: Panner, step: int) -> None:
        self.panner, self.step = panner, step
        self.mix = np.zeros((panner.width, 0), np.float32)

    def begin(self, steps: int) -> None:
        """Start on the next `steps` steps."""
        self.mix = np.zeros((self.panner.width, steps * self.step), np.float32)

    @abstractmethod
    def add_points(self, lines: Ints, signals: Samples, spots: Spots) -> None:
        """Play each signal from its spots, (lines, steps + 1)."""

    def end(self) -> Samples:
        """All that was added: (width, frames)."""
        return self.mix


class GainBus(Bus):
    """Ramps gains across each step."""

    def __init__(self, panner: GainPanner, step: int) -> None:
        super().__init__(panner, step)
        self.responses = GainResponses(panner)

    def add_points(self, lines: Ints, signals: Samples, spots: Spots) -> None:
        gains = self.responses.at(spots.flat())
        add_ramped(signals, np.ascontiguousarray(gains).reshape(*spots.focus.shape, -1), self.mix)


class FilterBus(Bus):
    """Crossfades filters across each step."""

    def __init__(self, panner: FilterPanner, step: int, lines: int) -> None:
        super().__init__(panner, step)
        self.responses = FilterResponses(panner)
        self._size = size = transform_size(step, self.responses.taps)
        self._table = self.responses.derive(
            size, lambda: split_spectra(self.responses.filters, size)
        )
        self._frames, self._wait = Frames(lines, step, size), Delay(panner.lead)
        self.memory = size - step

    def begin(self, steps: int) -> None:
        super().begin(steps)
        self._sum = SpectralSum(self.panner.width, steps, self.step, self._size)

    def add_points(self, lines: Ints, signals: Samples, spots: Spots) -> None:
        parts = self.responses.blend(spots.flat())
        rows, weights, delays = (part.reshape(*spots.focus.shape, -1) for part in parts)
        spectra = self._frames.spectra(lines, signals)
        self._sum.add_blended(spectra, self._table, rows, weights, delays)

    def add_filtered(self, lines: Ints, signals: Samples, responses: Array) -> None:
        """Play each signal through its own responses, (lines, steps + 1, bins, width)."""
        filters = scipy.fft.irfft(responses.swapaxes(2, 3).astype(np.complex64))
        spectra = np.ascontiguousarray(scipy.fft.rfft(filters, self._size))
        self._sum.add_filtered(self._frames.spectra(lines, signals), spectra)

    def end(self) -> Samples:
        return self._sum.signals() + self._wait(self.mix)
