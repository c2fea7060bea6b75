"""Fixed filters of any length, cut into partitions so that they add no latency."""

from typing import Any

import numpy as np

from sonoform.dsp.arrays import Array, Samples
from sonoform.dsp.compiled import lanes
from sonoform.dsp.compiled.jit import helper, inlined, steady_kernel
from sonoform.dsp.filters import fft

_GAP = lanes.WIDTH  # Keeps rows from competing for the same sets of the cache.
_rows = lanes.ThreadScratch()

Partitions = tuple[Samples, Samples, Samples]
"""A bank as kernels take it: its filters, its past frames and its past spectra."""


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
        self._blocks = 0  # So far. Block n is kept at n modulo the length of `_past_spectra`.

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
        other._blocks = self._blocks
        other._past_frames = frames
        other._past_spectra = spectra
        return other

    @property
    def parts(self) -> Partitions:
        return self._filters, self._past_frames, self._past_spectra

    def room_for(self, blocks: int, scratch: lanes.Scratch = _rows) -> tuple[fft.Plan, Samples]:
        """What it takes to convolve so many at once."""
        _, inputs, size = self._past_spectra.shape
        rows = scratch.shaped(blocks * inputs + 3 * lanes.WIDTH, size + _GAP)
        return fft.plan_for(size, _GAP), rows

    def __call__(self, signals: Samples) -> Samples:
        """(inputs, frames) becomes (inputs times filters, frames), input by input."""
        blocks = signals.shape[1] // self._block
        out = np.empty((len(signals) * len(self._filters), signals.shape[1]), np.float32)
        _convolve(
            self.parts, self._blocks, np.ascontiguousarray(signals), self.room_for(blocks), out
        )
        self._blocks += blocks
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


@inlined
def _multiply(signal: Samples, partition: Samples, adds: bool, out: Samples) -> None:
    """Set `out` to the product of two packed spectra, or if it `adds`, add that to it."""
    bins = len(partition) // 2
    # These two are real, and share the place of bin 0.
    steady = signal[0] * partition[0] + (out[0] if adds else 0.0)
    nyquist = signal[bins] * partition[bins] + (out[bins] if adds else 0.0)
    for index in range(0, bins, lanes.WIDTH):
        real = lanes.load(out, index) if adds else lanes.fill(0.0)
        imaginary = lanes.load(out, bins + index) if adds else lanes.fill(0.0)
        x, y = lanes.load(signal, index), lanes.load(signal, bins + index)
        u, v = lanes.load(partition, index), lanes.load(partition, bins + index)
        lanes.store(out, index, real + x * u - y * v)
        lanes.store(out, bins + index, imaginary + x * v + y * u)
    out[0] = steady
    out[bins] = nyquist


@steady_kernel
def _convolve(
    bank: Partitions, earlier: int, signals: Samples, room: tuple[fft.Plan, Samples], out: Samples
) -> None:
    convolve(bank, earlier, signals, room, out)


@helper
def convolve(
    bank: Partitions, earlier: int, signals: Samples, room: tuple[fft.Plan, Samples], out: Samples
) -> None:
    """For a bank that has had so many `earlier` blocks."""
    (filters, past_frames, past_spectra), (plan, rows) = bank, room
    kept, inputs, size = past_spectra.shape
    block = size - past_frames.shape[1]
    blocks = signals.shape[1] // block
    work = rows[0]  # It runs on into the next fifteen rows.
    products = rows[lanes.WIDTH :]
    spectra = rows[2 * lanes.WIDTH :]
    _analyse(plan, signals, past_frames, spectra, work)
    count = blocks * len(out)
    for first in range(0, count, lanes.WIDTH):
        together = min(lanes.WIDTH, count - first)
        for lane in range(together):
            number, output = divmod(first + lane, len(out))
            source, which = divmod(output, len(filters))
            for age, partition in enumerate(filters[which]):
                if age <= number:
                    signal = spectra[(number - age) * inputs + source]
                else:
                    signal = past_spectra[(earlier + number - age) % kept, source]
                _multiply(signal, partition, age > 0, products[lane])
        lanes.clear(products[together], 0, (lanes.WIDTH - together) * rows.shape[1])
        fft.inverse(plan, products, size - block, work)
        for lane in range(together):
            number, output = divmod(first + lane, len(out))
            lanes.copy(products[lane], size - block, out[output], number * block, block)
    for number in range(max(blocks - kept, 0), blocks):
        for source, past in enumerate(past_spectra[(earlier + number) % kept]):
            lanes.copy(spectra[number * inputs + source], 0, past, 0, size)
