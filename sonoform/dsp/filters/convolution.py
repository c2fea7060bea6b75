"""Overlap-save convolution with filters that change at every step.

Each step is filtered with the responses at both of its ends, and the two results are crossfaded.
Spectra are summed first, so the inverse transforms cost the same for any number of signals.
They are packed as in `fft`. Filters must fade out toward the Nyquist frequency, which is dropped.
"""

import math
from typing import Any

import numpy as np

from sonoform.dsp.arrays import Ints, Samples, Spectra
from sonoform.dsp.compiled import lanes
from sonoform.dsp.compiled.jit import inlined, steady_kernel
from sonoform.dsp.compiled.memory import with_room
from sonoform.dsp.filters import fft
from sonoform.dsp.mixing.glides import Ends

CORNERS = 4
"""Rows of a table that are blended into one filter."""

# A blend is these columns for each channel. Row numbers are small enough to be exact in float32.
BLEND_ROWS = 0
BLEND_WEIGHTS = CORNERS
BLEND_DELAY = 2 * CORNERS
BLEND_COLUMNS = 2 * CORNERS + 1

_Corners = tuple[int, int, int, int]

_LANE_BITS = (np.arange(lanes.WIDTH) >> np.arange(4)[:, None] & 1).astype(np.float32)
_work = lanes.ThreadScratch()
_spectra = lanes.ThreadScratch()


class Analyser:
    """Turns each segment into a spectrum, keeping each slot's recent past."""

    def __init__(self, step: int, size: int) -> None:
        self._size = size
        self._plan = fft.plan_for(size)
        self._pasts = np.zeros((0, size - step), np.float32)

    def spectra(self, signals: Samples, segments: Any, slots: int) -> Samples:
        """(segments, step) becomes (segments, size), good until the thread next analyses."""
        self._pasts = with_room(self._pasts, slots)
        spectra = _spectra.shaped(lanes.padded(len(signals)), self._size)
        work = _work.shaped(lanes.WIDTH * self._size)
        _analyse(self._plan, signals, segments, self._pasts, work, spectra)
        return spectra[: len(signals)]


@steady_kernel
def _analyse(
    plan: fft.Plan, signals: Samples, segments: Any, pasts: Samples, work: Samples, out: Samples
) -> None:
    kept, step = pasts.shape[1], signals.shape[1]
    for first in range(0, len(out), lanes.WIDTH):
        for index in range(first, first + lanes.WIDTH):
            if index >= len(signals):
                lanes.clear(out[index], 0, kept + step)
                continue
            past = pasts[segments[index].slot]
            if segments[index].fresh:
                lanes.clear(past, 0, kept)
            lanes.copy(past, 0, out[index], 0, kept)
            lanes.copy(signals[index], 0, out[index], kept, step)
            lanes.copy(out[index], step, past, 0, kept)
        fft.forward(plan, out[first:], work)


def lengthened(responses: Spectra, size: int) -> Samples:
    """Filters (updates, bins, signals, channels) as a row of spectra for each update's each signal.

    Their length, which the bins give, is padded to `size`. Both are from `fft.fast_size`.
    """
    updates, bins, signals, channels = responses.shape
    out = np.empty((lanes.padded(updates * signals * channels), size), np.float32)
    plans = (fft.plan_for(2 * bins - 2, size - 2 * bins + 2), fft.plan_for(size))
    _lengthen(*plans, responses.reshape(updates, bins, -1), _work.shaped(lanes.WIDTH * size), out)
    return out[: updates * signals * channels].reshape(-1, channels * size)


@steady_kernel
def _lengthen(
    short: fft.Plan, long: fft.Plan, responses: Spectra, work: Samples, out: Samples
) -> None:
    updates, bins, count = responses.shape
    nyquist = bins - 1
    for first in range(0, len(out), lanes.WIDTH):
        rows = out[first : first + lanes.WIDTH]
        lanes.clear(rows, 0, rows.size)
        for lane in range(min(lanes.WIDTH, updates * count - first)):
            update, number = divmod(first + lane, count)
            spectrum, packed = responses[update, :, number], rows[lane]
            for index in range(nyquist):
                packed[index] = spectrum[index].real
                packed[np.uint64(nyquist + index)] = spectrum[index].imag
            packed[nyquist] = spectrum[nyquist].real
        fft.inverse(short, rows, 0, work)
        fft.forward(long, rows, work)


def crossfaded(sums: Samples, step: int) -> Samples:
    """Spectra (places, 2, channels, size) for a step's two ends become (places, channels, step)."""
    places, _, channels, size = sums.shape
    out = np.empty((places, channels, step), np.float32)
    scratch = _work.shaped(2 * lanes.WIDTH, size)
    _crossfade(fft.plan_for(size), sums, scratch, out)
    return out


@steady_kernel
def _crossfade(plan: fft.Plan, sums: Samples, scratch: Samples, out: Samples) -> None:
    places, channels, step = out.shape
    size = sums.shape[3]
    rows, work = scratch[: lanes.WIDTH], scratch[lanes.WIDTH]
    pairs = lanes.WIDTH // 2
    for first in range(0, places * channels, pairs):
        together = min(pairs, places * channels - first)
        for pair in range(together):
            place, channel = divmod(first + pair, channels)
            for end in range(2):
                lanes.copy(sums[place, end, channel], 0, rows[2 * pair + end], 0, size)
                rows[2 * pair + end, size // 2] = 0.0
        lanes.clear(rows, 2 * together * size, 2 * (pairs - together) * size)
        fft.inverse(plan, rows, size - step, work)
        for pair in range(together):
            for frame in range(0, step, lanes.WIDTH):
                early = lanes.load(rows[2 * pair], size - step + frame)
                late = lanes.load(rows[2 * pair + 1], size - step + frame)
                way = (lanes.count() + frame) * (1.0 / step)
                lanes.store(out, (first + pair) * step + frame, early + way * (late - early))


@inlined
def _accumulate(signal: Samples, index: int, real: Any, imaginary: Any, total: Samples) -> None:
    """Add one vector of a signal's spectrum times a filter's."""
    upper = len(signal) // 2 + index
    x, y = lanes.load(signal, index), lanes.load(signal, upper)
    lanes.store(total, index, lanes.load(total, index) + real * x - imaginary * y)
    lanes.store(total, upper, lanes.load(total, upper) + real * y + imaginary * x)


@steady_kernel
def add_filtered(spectra: Samples, filters: Ends, places: Ints, sums: Samples) -> None:
    """Add each spectrum through its own filters to `sums`, (places, 2, channels, size).

    A row of `filters` holds a spectrum for each channel. If there are fewer rows, they take turns.
    """
    size = spectra.shape[1]
    for signal in range(len(spectra)):
        for end in range(2):
            row = (filters.after if end else filters.before)[signal % len(filters.after)]
            for channel in range(sums.shape[2]):
                total = sums[places[signal], end, channel]
                for index in range(0, size // 2, lanes.WIDTH):
                    real = lanes.load(row, channel * size + index)
                    imaginary = lanes.load(row, channel * size + size // 2 + index)
                    _accumulate(spectra[signal], index, real, imaginary, total)


@inlined
def _phases(radians: float) -> tuple[Any, Any, float, float]:
    """The cosine and sine of `radians` times each lane's number; then those of 16 times it."""
    x, y = math.cos(radians), math.sin(radians)
    cosines, sines = lanes.fill(1.0), lanes.fill(0.0)
    for bit in range(len(_LANE_BITS)):
        chosen = lanes.load(_LANE_BITS, bit * lanes.WIDTH)
        u = chosen * (x - 1.0) + 1.0
        v = chosen * y
        cosines, sines = cosines * u - sines * v, cosines * v + sines * u
        x, y = x * x - y * y, 2.0 * x * y
    return cosines, sines, x, y


@inlined
def _corners(blend: Samples, channel: int, table: Samples, shift: int) -> _Corners:
    """Where a blend's spectra begin in the table, plus `shift`."""
    rows = blend[BLEND_ROWS:]
    first = channel * table.shape[2] + shift
    pitch = table.shape[1] * table.shape[2]
    return (
        first + int(rows[0]) * pitch,
        first + int(rows[1]) * pitch,
        first + int(rows[2]) * pitch,
        first + int(rows[3]) * pitch,
    )


@inlined
def _add_blend(
    signal: Samples, table: Samples, channel: int, blend: Samples, coming: _Corners, total: Samples
) -> None:
    """While it works, half a spectrum is fetched from each place in `coming`."""
    bins = len(signal) // 2
    starts = _corners(blend, channel, table, 0)
    shares = blend[BLEND_WEIGHTS:]
    weights = (shares[0], shares[1], shares[2], shares[3])
    cosines, sines, turn_x, turn_y = _phases(-math.pi * blend[BLEND_DELAY] / bins)
    for index in range(0, bins, lanes.WIDTH):
        x = y = lanes.fill(0.0)
        for corner in range(CORNERS - 1):
            x = x + lanes.load(table, starts[corner] + index) * weights[corner]
            y = y + lanes.load(table, starts[corner] + bins + index) * weights[corner]
            lanes.prefetch(table, coming[corner] + index)
        if weights[3] != 0.0:  # Seldom: it is for a blurred direction.
            x = x + lanes.load(table, starts[3] + index) * weights[3]
            y = y + lanes.load(table, starts[3] + bins + index) * weights[3]
        _accumulate(signal, index, x * cosines - y * sines, x * sines + y * cosines, total)
        cosines, sines = cosines * turn_x - sines * turn_y, cosines * turn_y + sines * turn_x


@steady_kernel
def add_blended(
    spectra: Samples, table: Samples, blends: Ends, places: Ints, sums: Samples
) -> None:
    """As `add_filtered`, where a filter is a delayed, weighted sum of rows of `table`.

    `table` is (rows, channels, size). It is far larger than the processor's cache.
    """
    for signal in range(len(spectra)):
        following = blends.after[min(signal + 1, len(spectra) - 1)]
        for channel in range(table.shape[1]):
            column = channel * BLEND_COLUMNS
            for end in range(2):
                blend = (blends.after if end else blends.before)[signal, column:]
                coming = _corners(following[column:], channel, table, end * table.shape[2] // 2)
                total = sums[places[signal], end, channel]
                _add_blend(spectra[signal], table, channel, blend, coming, total)
