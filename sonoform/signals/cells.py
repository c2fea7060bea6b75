"""Endless sounds built from overlapping cells of a few seconds."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy  # Its fft is slow to import, and loads on first use.

from sonoform.dsp.arrays import Floats, Samples
from sonoform.dsp.seeds import generator

CELL_SECONDS = 2.4
_OVERLAP_SECONDS = 0.2


@dataclass(frozen=True)
class Cell:
    """One stretch of a sound to be made, and the tools for making it."""

    sample_rate: int
    number: int
    channel: int
    seed: int
    frequency: float
    random: np.random.Generator

    @property
    def frames(self) -> int:
        return round(CELL_SECONDS * self.sample_rate)

    def times(self, seconds: float) -> Floats:
        """The time of each frame in `seconds`."""
        return np.arange(round(seconds * self.sample_rate)) / self.sample_rate

    def silence(self) -> Floats:
        """Room for the cell, and as much again for its sounds to ring on."""
        return np.zeros(2 * self.frames)

    def add(self, canvas: Floats, start: float, sound: Floats) -> None:
        """Add `sound` at `start` seconds."""
        room = canvas[max(round(start * self.sample_rate), 0) :]
        room[: len(sound)] += sound[: len(room)]

    def filtered(self, sound: Floats, gain: Callable[[Floats], Floats]) -> Floats:
        """`sound` through a zero-phase filter, whose gain is a function of hertz."""
        size = scipy.fft.next_fast_len(len(sound), real=True)
        frequencies = np.maximum(scipy.fft.rfftfreq(size, 1 / self.sample_rate), 1.0)
        spectrum = scipy.fft.rfft(sound, size) * gain(frequencies)
        return np.asarray(scipy.fft.irfft(spectrum, size)[: len(sound)])

    def wash(self, gain: Callable[[Floats], Floats]) -> Floats:
        """Coloured noise at unit RMS that joins the next cell's without a dip."""
        times = self.times(CELL_SECONDS + _OVERLAP_SECONDS)
        noise = self.filtered(self.random.standard_normal(len(times)), gain)
        edge = np.minimum(np.minimum(times, times[-1] - times) / _OVERLAP_SECONDS, 1)
        canvas = self.silence()
        self.add(canvas, 0, noise / noise.std() * np.sin(np.pi / 2 * edge))
        return canvas

    def levelled(self, canvas: Floats) -> Floats:
        """`canvas` with the energy of one cell at unit RMS."""
        return np.asarray(canvas * np.sqrt(self.frames / (np.sum(canvas**2) + 1e-30)))


def band(low: float, high: float, order: int = 1) -> Callable[[Floats], Floats]:
    """The gain of a Butterworth band from `low` to `high` hertz."""
    return lambda hertz: np.asarray(
        ((1 + (low / hertz) ** (2 * order)) * (1 + (hertz / high) ** (2 * order))) ** -0.5
    )


class CellStream:
    """Plays cell after cell, each at unit RMS."""

    def __init__(
        self,
        make: Callable[[Cell], Floats],
        sample_rate: int,
        seed: int,
        channel: int,
        frequency: float,
        skip: int,
    ) -> None:
        cell_frames = round(CELL_SECONDS * sample_rate)
        self._make = make
        self._number = max(skip // cell_frames - 1, 0)  # The cell before rings on into this one.
        self._cell: Callable[[int], Cell] = lambda n: Cell(
            sample_rate, n, channel, seed, frequency, generator(seed, channel, n)
        )
        self._ready = np.zeros(0, np.float32)
        self._ringing: Floats = np.zeros(1)
        self(skip - self._number * cell_frames)

    def __call__(self, frames: int) -> Samples:
        while len(self._ready) < frames:
            cell = self._cell(self._number)
            canvas = cell.levelled(self._make(cell))
            whole = (canvas[: cell.frames] + self._ringing).astype(np.float32)
            self._ready = np.concatenate([self._ready, whole])
            self._ringing = canvas[cell.frames :]
            self._number += 1
        block = self._ready[:frames]
        self._ready = self._ready[frames:]
        return block
