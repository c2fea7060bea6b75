"""A running estimate of the covariance of some audio channels."""

import math
from typing import NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats, Ints, Samples, Spectra
from sonoform.dsp.compiled import lanes
from sonoform.dsp.compiled.jit import helper, inlined, kernel
from sonoform.dsp.compiled.memory import with_room
from sonoform.dsp.filters import fft
from sonoform.dsp.filters.stft import sine_window

_MEMORY_SECONDS = 0.25
_LEAST_SHARE = 1e-4  # Of the power, assumed in every channel, so that a silent one has a place.
_FORGOTTEN = 1e-60  # A smaller power is dropped, before it becomes a slow denormal number.

_scratch = lanes.ThreadScratch()


class _Analysis(NamedTuple):
    window: Samples
    bands: Samples  # (bands, bins), without the Nyquist bin.
    spans: Ints  # (bands, 2): the bins between which each has weight.


class RunningCovariance:
    """The covariance of each member's channels by band, forgetting at a steady rate."""

    def __init__(self, channels: int, bands: Floats) -> None:
        """`bands` (bands, bins) weighs the bins of a window, whose size is from `fft.fast_size`."""
        self.size = 2 * (bands.shape[1] - 1)
        weights = np.ascontiguousarray(bands[:, :-1], np.float32)
        used = weights > 0
        firsts = used.argmax(axis=1) // lanes.WIDTH * lanes.WIDTH
        lasts = used.shape[1] - used[:, ::-1].argmax(axis=1)
        self._analysis = _Analysis(
            sine_window(self.size), weights, np.column_stack([firsts, lasts])
        )
        self._state = np.zeros((0, len(bands), channels, channels), np.complex128)

    def reset(self, member: int) -> None:
        """Begin a member."""
        self._state = with_room(self._state, member + 1)
        self._state[member] = 0

    def update(self, members: Ints, windows: Samples, seconds: Floats) -> Spectra:
        """(updates, channels, size) gives (updates, bands, channels, channels), at a mean power of 1.

        Each update comes so many `seconds` after its member's last.
        """
        updates, channels, size = windows.shape
        out = np.empty((updates, *self._state.shape[1:]), np.complex128)
        rows = _scratch.shaped(lanes.padded(updates * channels) + lanes.WIDTH, size)
        plan = fft.plan_for(size)
        _update(plan, self._analysis, members, windows, seconds, self._state, rows, out)
        return out


@inlined
def _cross(first: Samples, second: Samples, out: Samples) -> None:
    """One packed spectrum times the conjugate of another."""
    bins = len(out) // 2
    for index in range(0, bins, lanes.WIDTH):
        x, y = lanes.load(first, index), lanes.load(first, bins + index)
        u, v = lanes.load(second, index), lanes.load(second, bins + index)
        lanes.store(out, index, x * u + y * v)
        lanes.store(out, bins + index, y * u - x * v)


@helper
def _add_window(
    analysis: _Analysis, spectra: Samples, keep: float, products: Samples, sums: Spectra
) -> None:
    """To the lower triangle of each band's `sums`."""
    bins = len(products) // 2
    for row in range(len(spectra)):
        for column in range(row + 1):
            _cross(spectra[row], spectra[column], products)
            for band, span in enumerate(analysis.spans):
                real = imaginary = lanes.fill(0.0)
                for index in range(span[0], span[1], lanes.WIDTH):
                    weights = lanes.load(analysis.bands[band], index)
                    real = real + weights * lanes.load(products, index)
                    imaginary = imaginary + weights * lanes.load(products, bins + index)
                past = sums[band, row, column] * keep
                if abs(past.real) + abs(past.imag) < _FORGOTTEN:
                    past = 0.0j
                sums[band, row, column] = past + complex(lanes.total(real), lanes.total(imaginary))


@helper
def _normalise(sums: Spectra, out: Spectra) -> None:
    bands, channels, _ = sums.shape
    for band in range(bands):
        mean = 0.0
        for row in range(channels):
            mean += sums[band, row, row].real / channels
        floor = _LEAST_SHARE * mean + 1e-20
        scale = 1.0 / (mean + floor)
        for row in range(channels):
            for column in range(row):
                out[band, row, column] = sums[band, row, column] * scale
                out[band, column, row] = np.conj(out[band, row, column])
            out[band, row, row] = (sums[band, row, row].real + floor) * scale


@kernel
def _update(
    plan: fft.Plan,
    analysis: _Analysis,
    members: Ints,
    windows: Samples,
    seconds: Floats,
    state: Spectra,
    rows: Samples,
    out: Spectra,
) -> None:
    updates, channels, size = windows.shape
    count = updates * channels
    work = rows[0]  # It runs on into the next fifteen rows.
    spectra = rows[lanes.WIDTH :]
    for row in range(count):
        for frame in range(0, size, lanes.WIDTH):
            weights = lanes.load(analysis.window, frame)
            lanes.store(spectra[row], frame, weights * lanes.load(windows, row * size + frame))
    lanes.clear(spectra, count * size, (len(spectra) - count) * size)
    for first in range(0, count, lanes.WIDTH):
        fft.forward(plan, spectra[first:], work)
    for row in range(count):
        spectra[row, size // 2] = 0.0  # The Nyquist bin.
    for update, member in enumerate(members):
        own = spectra[update * channels : (update + 1) * channels]
        keep = math.exp(-seconds[update] / _MEMORY_SECONDS)
        _add_window(analysis, own, keep, work, state[member])
        _normalise(state[member], out[update])
