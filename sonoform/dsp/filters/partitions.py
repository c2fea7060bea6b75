"""Fixed filters of any length, cut into partitions so that they add no latency."""

from typing import Any

import numpy as np

from sonoform.dsp.arrays import Array, Samples
from sonoform.dsp.compiled import lanes
from sonoform.dsp.compiled.jit import helper, kernel
from sonoform.dsp.filters import fft

_GAP = lanes.WIDTH  # Keeps rows from competing for the same sets of the cache.
_rows = lanes.ThreadScratch()


class FilterBank:
    """Passes each of some inputs through each of some filters, in whole blocks."""

    def __init__(self, filters: Array, inputs: int, block: int) -> None:
        """`filters` is (filters, taps), and `block` a multiple of 16 frames."""
        size = fft.fast_size(2 * block)
        partitions = -(-filters.shape[1] // block)
        padded = np.zeros((len(filters), partitions * block), np.float32)
        padded[:, : filters.shape[1]] = filters
        self._filters = fft.packed_spectra(padded.reshape(len(filters), partitions, block), size)
        self._past_frames = np.zeros((inputs, size - block), np.float32)
        self._past_spectra = np.zeros((partitions - 1, inputs, size), np.float32)
        self._block = block

    def fresh(self, inputs: int) -> "FilterBank":
        """A silent bank with the same filters."""
        partitions, _, size = self._past_spectra.shape
        frames = np.zeros((inputs, size - self._block), np.float32)
        return self._with_past(frames, np.zeros((partitions, inputs, size), np.float32))

    def __deepcopy__(self, _: Any) -> "FilterBank":
        """The filters never change, so copies share them."""
        return self._with_past(self._past_frames.copy(), self._past_spectra.copy())

    def _with_past(self, frames: Samples, spectra: Samples) -> "FilterBank":
        other = object.__new__(FilterBank)
        other._filters = self._filters
        other._block = self._block
        other._past_frames = frames
        other._past_spectra = spectra
        return other

    def __call__(self, signals: Samples) -> Samples:
        """(inputs, frames) becomes (inputs times filters, frames), input by input."""
        kept, inputs, size = self._past_spectra.shape
        blocks = signals.shape[1] // self._block
        rows = _rows.shaped((kept + blocks) * inputs + 3 * lanes.WIDTH, size + _GAP)
        out = np.empty((inputs * len(self._filters), signals.shape[1]), np.float32)
        history = (self._past_frames, self._past_spectra)
        _convolve(
            fft.plan_for(size, _GAP),
            np.ascontiguousarray(signals),
            self._filters,
            history,
            rows,
            out,
        )
        return out


@helper
def _analyse(
    plan: fft.Plan, signals: Samples, past: Samples, spectra: Samples, work: Samples
) -> None:
    """Fill `spectra`, block by block and input by input, and move `past` on."""
    kept = past.shape[1]
    block = len(plan.roots) - kept
    row = 0
    for frame in range(0, signals.shape[1], block):
        for number in range(len(signals)):
            lanes.copy(past[number], 0, spectra[row], 0, kept)
            lanes.copy(signals[number], frame, spectra[row], kept, block)
            lanes.copy(spectra[row], block, past[number], 0, kept)
            row += 1
    lanes.clear(spectra, row * spectra.shape[1], -row % lanes.WIDTH * spectra.shape[1])
    for first in range(0, row, lanes.WIDTH):
        fft.forward(plan, spectra[first:], work)


@helper
def _multiply(
    spectra: Samples, newest: int, inputs: int, partitions: Samples, out: Samples
) -> None:
    """Set `out` to the sum of each partition times the spectrum of as many blocks ago."""
    bins = partitions.shape[1] // 2
    for index in range(0, bins, lanes.WIDTH):
        real = imaginary = lanes.fill(0.0)
        for age in range(len(partitions)):
            signal = spectra[np.uint64(newest - age * inputs)]
            x = lanes.load(signal, index)
            y = lanes.load(signal, bins + index)
            u = lanes.load(partitions[age], index)
            v = lanes.load(partitions[age], bins + index)
            real = real + x * u - y * v
            imaginary = imaginary + x * v + y * u
        lanes.store(out, index, real)
        lanes.store(out, bins + index, imaginary)
    for index in (0, bins):  # These two are real, and share the place of bin 0.
        out[index] = 0.0
        for age in range(len(partitions)):
            out[index] += spectra[newest - age * inputs, index] * partitions[age, index]


@kernel
def _convolve(
    plan: fft.Plan,
    signals: Samples,
    filters: Samples,
    history: tuple[Samples, Samples],
    rows: Samples,
    out: Samples,
) -> None:
    past_frames, past_spectra = history
    kept, inputs, size = past_spectra.shape
    block = size - past_frames.shape[1]
    blocks = signals.shape[1] // block
    work = rows[0]  # It runs on into the next fifteen rows.
    products = rows[lanes.WIDTH :]
    spectra = rows[2 * lanes.WIDTH :]
    for row in range(kept * inputs):
        lanes.copy(past_spectra, row * size, spectra[row], 0, size)
    _analyse(plan, signals, past_frames, spectra[kept * inputs :], work)
    count = blocks * len(out)
    for first in range(0, count, lanes.WIDTH):
        together = min(lanes.WIDTH, count - first)
        for lane in range(together):
            number, output = divmod(first + lane, len(out))
            source, which = divmod(output, len(filters))
            newest = (kept + number) * inputs + source
            _multiply(spectra, newest, inputs, filters[which], products[lane])
        lanes.clear(products[together], 0, (lanes.WIDTH - together) * rows.shape[1])
        fft.inverse(plan, products, size - block, work)
        for lane in range(together):
            number, output = divmod(first + lane, len(out))
            lanes.copy(products[lane], size - block, out[output], number * block, block)
    for row in range(kept * inputs):
        lanes.copy(spectra[blocks * inputs + row], 0, past_spectra, row * size, size)
