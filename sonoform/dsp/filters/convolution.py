"""Overlap-save convolution with filters that change at every step.

Each step is filtered with the responses at both of its ends, and the two results are crossfaded.
Spectra are summed first, so the inverse transforms cost the same for any number of signals.
"""

import math

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from sonoform.dsp.arrays import Floats, Ints, Samples, Spectra
from sonoform.dsp.compiled import lanes
from sonoform.dsp.compiled.jit import inlined, kernel


def transform_size(step: int, taps: int) -> int:
    """A quick transform length for one step, whose half is whole vectors."""
    unit = 2 * lanes.WIDTH
    return unit * int(scipy.fft.next_fast_len(-(-(step + taps) // unit), real=True))


def split_spectra(filters: Samples, size: int) -> Samples:
    """Spectra as (..., 2, size / 2), real parts then imaginary, without the Nyquist bin."""
    spectra = scipy.fft.rfft(filters, size)[..., :-1]
    table = lanes.aligned_empty((*spectra.shape[:-1], 2, size // 2))
    return np.stack([spectra.real, spectra.imag], axis=-2, out=table)


class Frames:
    """Turns signals into one spectrum per step, keeping each line's recent past."""

    def __init__(self, step: int, size: int) -> None:
        self._step, self._size = step, size
        self._past = np.zeros((0, size - step), np.float32)

    def reserve(self, lines: int) -> "Frames":
        """Make room for so many lines, before any is used."""
        if lines > len(self._past):
            self._past = np.zeros((lines, self._past.shape[1]), np.float32)
        return self

    def spectra(self, lines: Ints, signals: Samples) -> Spectra:
        """(lines, frames) becomes (lines, steps, bins)."""
        joined = np.concatenate([self._past[lines], signals], axis=1)
        self._past[lines] = joined[:, signals.shape[1] :]
        windows = sliding_window_view(joined, self._size, axis=1)[:, :: self._step]
        return np.asarray(scipy.fft.rfft(windows))


class SpectralSum:
    """The sum of many filtered signals over some steps."""

    def __init__(self, channels: int, steps: int, step: int, size: int) -> None:
        self._step, self._size = step, size
        self._sums = lanes.aligned_zeros((steps, 2, channels, 2, size // 2))

    def add_blended(
        self, spectra: Spectra, table: Samples, rows: Ints, weights: Floats, delays: Floats
    ) -> None:
        """Filter each signal with a delayed, weighted sum of four rows of `table`.

        `table` comes from `split_spectra`. `rows` and `weights` are (signals, steps + 1, 1 or
        channels, 4), and `delays` is (signals, steps + 1, channels), in frames.
        """
        scratch = np.empty((2, lanes.WIDTH), np.float32)
        _add_blended(spectra.view(np.float32), table, rows, weights, delays, scratch, self._sums)

    def add_filtered(self, spectra: Spectra, filters: Spectra) -> None:
        """Filter each signal with its own responses, (signals, steps + 1, channels, bins)."""
        _add_filtered(spectra.view(np.float32), filters.view(np.float32), self._sums)

    def signals(self) -> Samples:
        """The sum so far, as (channels, frames)."""
        spectra = np.zeros((*self._sums.shape[:3], self._size // 2 + 1), np.complex64)
        spectra.real[..., :-1], spectra.imag[..., :-1] = (
            self._sums[..., 0, :],
            self._sums[..., 1, :],
        )
        first, last = spectra.transpose(1, 2, 0, 3)
        return crossfaded(first, last, self._step)


def crossfaded(first: Spectra, last: Spectra, step: int) -> Samples:
    """Two spectra (..., steps, bins) for each step become signals (..., frames) that fade across."""
    early, late = scipy.fft.irfft(first)[..., -step:], scipy.fft.irfft(last - first)[..., -step:]
    faded = late * (np.arange(step, dtype=np.float32) / step)
    faded += early
    return np.asarray(faded.reshape(*faded.shape[:-2], -1))


@inlined
def _accumulate(
    spectra: Samples, end: int, channel: int, index: int, real: float, imag: float, sums: Samples
) -> None:
    """Apply one vector of the response at `end` to the steps before and after it."""
    for side in range(2):
        number = end - side
        if 0 <= number < len(sums):
            signal, total = spectra[number], sums[number, side, channel]
            low, high = lanes.load(signal, 2 * index), lanes.load(signal, 2 * index + lanes.WIDTH)
            x, y = lanes.evens(low, high), lanes.odds(low, high)
            lanes.store(total[0], index, lanes.load(total[0], index) + real * x - imag * y)
            lanes.store(total[1], index, lanes.load(total[1], index) + real * y + imag * x)


@kernel
def _add_blended(
    spectra: Samples,
    table: Samples,
    rows: Ints,
    weights: Floats,
    delays: Floats,
    scratch: Samples,
    sums: Samples,
) -> None:
    bins = table.shape[3]
    for signal in range(len(rows)):
        for end in range(rows.shape[1]):
            for channel in range(table.shape[1]):
                line = min(channel, rows.shape[2] - 1)
                row, weight = rows[signal, end, line], weights[signal, end, line]
                share = (weight[0], weight[1], weight[2], weight[3])
                angle = -math.pi * delays[signal, end, channel] / bins
                turn, phase = complex(math.cos(angle), math.sin(angle)), 1.0 + 0.0j
                for lane in range(lanes.WIDTH):
                    scratch[0, lane], scratch[1, lane] = phase.real, phase.imag
                    phase *= turn
                cosine, sine = lanes.load(scratch[0], 0), lanes.load(scratch[1], 0)
                corners = (
                    table[row[0], channel],
                    table[row[1], channel],
                    table[row[2], channel],
                    table[row[3], channel],
                )
                for index in range(0, bins, lanes.WIDTH):
                    x = y = lanes.fill(0.0)
                    for corner in range(4):
                        x = x + lanes.load(corners[corner], index) * share[corner]
                        y = y + lanes.load(corners[corner], bins + index) * share[corner]
                    real, imag = x * cosine - y * sine, x * sine + y * cosine
                    _accumulate(spectra[signal], end, channel, index, real, imag, sums)
                    cosine, sine = (
                        cosine * phase.real - sine * phase.imag,
                        cosine * phase.imag + sine * phase.real,
                    )


@kernel
def _add_filtered(spectra: Samples, filters: Samples, sums: Samples) -> None:
    for signal in range(len(filters)):
        for end in range(filters.shape[1]):
            for channel in range(filters.shape[2]):
                response = filters[signal, end, channel]
                for index in range(0, sums.shape[4], lanes.WIDTH):
                    low = lanes.load(response, 2 * index)
                    high = lanes.load(response, 2 * index + lanes.WIDTH)
                    real, imag = lanes.evens(low, high), lanes.odds(low, high)
                    _accumulate(spectra[signal], end, channel, index, real, imag, sums)
