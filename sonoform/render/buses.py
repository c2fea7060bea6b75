"""Buses sum delayed signals into a panner's channels. There is one for each kind of panner."""

from abc import ABC, abstractmethod

import numpy as np
import scipy.fft

from sonoform.dsp.arrays import Array, Ints, Samples
from sonoform.dsp.compiled import lanes
from sonoform.dsp.delays.fanout import SPARE, add_fanned
from sonoform.dsp.delays.interpolation import REACH
from sonoform.dsp.filters.convolution import (
    Frames,
    SpectralSum,
    crossfaded,
    split_spectra,
    transform_size,
)
from sonoform.dsp.filters.stft import Delay
from sonoform.dsp.mixing.ramps import add_ramped
from sonoform.dsp.spatial.directions import Spots
from sonoform.render.backend import FilterPanner, GainPanner, Panner, WavePanner
from sonoform.render.responses import FilterResponses, GainResponses

_WAVE_TILE = 32  # Lines times steps that are worked on at once.


class Bus(ABC):
    """Collects some steps of sound. Signals are (lines, frames); a line keeps its number."""

    memory = 0
    """Frames for which a line's past still sounds."""

    plain = False
    """Whether anything is added straight to `mix`."""

    def __init__(self, panner: Panner, step: int, lines: int, lateness: int) -> None:
        """`lateness` is the frames by which points come out late, as all else then must."""
        self.panner, self.step, self.lines = panner, step, lines
        self._wait, self._wait_low = Delay(lateness), Delay(lateness)
        self._mono = panner.unspatialized(1).T.astype(np.float32)

    def new_lines(self, count: int) -> Ints:
        """Numbers for more lines. All must be taken before the first step."""
        self.lines += count
        return np.arange(self.lines - count, self.lines)

    def begin(self, steps: int) -> None:
        """Start on the next `steps` steps."""
        self.mix = lanes.aligned_zeros((self.panner.width, steps * self.step))
        self._low = np.zeros((self.panner.subwoofers, steps * self.step), np.float32)

    def add_low(self, signals: Samples) -> None:
        """Low-frequency effects go to the subwoofers, or are played as mono where there are none."""
        if len(signals) == len(self._low):
            self._low += signals
        elif len(signals) and len(self._low):
            self._low += signals.sum(axis=0) / len(self._low)
        elif len(signals):
            self.mix += self._mono * signals.sum(axis=0)

    @abstractmethod
    def add_points(self, lines: Ints, signals: Samples, spots: Spots) -> None:
        """Play each signal from its spots, (lines, steps + 1)."""

    def end(self) -> Samples:
        """All that was added: (width + subwoofers, frames)."""
        mix = self._placed()
        return np.vstack([mix, self._wait_low(self._low)]) if len(self._low) else mix

    def _placed(self) -> Samples:
        return self.mix


class GainBus(Bus):
    """Ramps gains across each step."""

    def __init__(self, panner: GainPanner, step: int, lines: int) -> None:
        super().__init__(panner, step, lines, 0)
        self.responses = GainResponses(panner)

    def add_points(self, lines: Ints, signals: Samples, spots: Spots) -> None:
        gains = self.responses.at(spots.flat())
        add_ramped(signals, np.ascontiguousarray(gains).reshape(*spots.focus.shape, -1), self.mix)


class FilterBus(Bus):
    """Crossfades filters across each step."""

    def __init__(self, panner: FilterPanner, step: int, lines: int) -> None:
        super().__init__(panner, step, lines, panner.lead)
        self.responses = FilterResponses(panner)
        self._size = size = transform_size(step, self.responses.taps)
        self._table = self.responses.derive(
            size, lambda: split_spectra(self.responses.filters, size)
        )
        self._frames = Frames(step, size)
        self.memory = size - step

    def begin(self, steps: int) -> None:
        super().begin(steps)
        self._finished: Samples | float = 0.0
        self._frames.reserve(self.lines)
        self._sum = SpectralSum(self.panner.width, steps, self.step, self._size)

    def add_points(self, lines: Ints, signals: Samples, spots: Spots) -> None:
        parts: tuple[Array, ...] = self.responses.blend(spots.flat())
        rows, weights, delays = (
            part.reshape(*spots.focus.shape, *part.shape[1:]) for part in parts
        )
        spectra = self._frames.spectra(lines, signals)
        self._sum.add_blended(spectra, self._table, rows, weights, delays)

    def add_filtered(self, lines: Ints, signals: Samples, responses: Array) -> None:
        """Play each signal through its own responses, (lines, steps + 1, bins, width)."""
        filters = scipy.fft.irfft(responses.swapaxes(2, 3).astype(np.complex64))
        spectra = np.ascontiguousarray(scipy.fft.rfft(filters, self._size))
        self._sum.add_filtered(self._frames.spectra(lines, signals), spectra)

    def add_finished(self, signals: Samples) -> None:
        """Add (width, frames) that have been through filters with the panner's lead."""
        self._finished = self._finished + signals

    def _placed(self) -> Samples:
        mix = self._sum.signals() + self._finished
        return mix + self._wait(self.mix) if self.plain else mix


class WaveBus(Bus):
    """Filters each signal, then sends it to each channel along a moving delay."""

    def __init__(self, panner: WavePanner, step: int, lines: int) -> None:
        super().__init__(panner, step, lines, panner.lead + panner.pre_delay)
        self._drive = panner.drive
        size = transform_size(step, panner.bases.shape[1])
        self._bases = scipy.fft.rfft(panner.bases, size).view(np.float32)
        self._frames = Frames(step, size)
        self._kept = panner.longest_delay + 2 * REACH
        self._past: Samples | None = None
        self._quiet_from = np.zeros(0, np.int64)
        self.memory, self._frame = size - step + self._kept, 0

    def begin(self, steps: int) -> None:
        super().begin(steps)
        self._feeds = lanes.aligned_zeros(self.mix.shape)
        self._frames.reserve(self.lines)
        if not len(self._quiet_from):
            self._quiet_from = np.zeros(self.lines, np.int64)

    def add_points(self, lines: Ints, signals: Samples, spots: Spots) -> None:
        self._quiet_from[lines[signals.any(axis=1)]] = self._frame + signals.shape[1] + self.memory
        heard = np.flatnonzero(self._quiet_from[lines] > self._frame)
        tile = max(_WAVE_TILE * self.step // signals.shape[1], 1)
        for rows in (heard[start : start + tile] for start in range(0, len(heard), tile)):
            self._add(lines[rows], signals[rows], Spots(*(part[rows] for part in spots)))

    def _add(self, lines: Ints, signals: Samples, spots: Spots) -> None:
        drive = self._drive(*spots.flat())
        weights, gains, delays = (
            part.reshape(*spots.focus.shape, *part.shape[1:]) for part in drive
        )
        filters = weights.astype(np.float32).reshape(-1, len(self._bases)) @ self._bases
        filters = filters.view(np.complex64).reshape(*weights.shape[:3], -1).swapaxes(1, 2)
        spectra = self._frames.spectra(lines, signals)[:, None]
        parts = crossfaded(spectra * filters[:, :, :-1], spectra * filters[:, :, 1:], self.step)
        if self._past is None:
            self._past = np.zeros((self.lines, parts.shape[1], self._kept), np.float32)
        spare = np.zeros((*parts.shape[:2], SPARE), np.float32)
        joined = np.concatenate([self._past[lines], parts, spare], axis=2)
        self._past[lines] = joined[..., parts.shape[2] : -SPARE]
        add_fanned(joined, self._kept, gains.astype(np.float32), delays, self._feeds)

    def _placed(self) -> Samples:
        self._frame += self.mix.shape[1]
        return self._feeds + self._wait(self.mix) if self.plain else self._feeds
