"""Delay lines: rings of recent samples, read through moving, filtered taps."""

import math
import threading
from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Bools, Floats, Ints, Samples
from sonoform.dsp.compiled import lanes
from sonoform.dsp.compiled.jit import helper, inlined, kernel
from sonoform.dsp.delays.interpolation import REACH, interpolate
from sonoform.dsp.filters.air import AirFilters

_FASTEST = 16  # The highest Doppler ratio that a tap sweeps at. Beyond it, the tap crossfades.
_GAP = 17 * lanes.WIDTH  # Keeps the rings from competing for the same sets of the cache.


class Taps(NamedTuple):
    """How taps move over some steps. Rows are taps; columns are the steps' ends, or the steps."""

    delays: Floats  # Frames, (taps, steps + 1).
    middles: Floats  # The delay halfway through each step, (taps, steps).
    jumps: Bools  # Where to crossfade instead of sweeping, (taps, steps).
    gains: Floats  # (taps, steps + 1)
    air: Floats  # Fractional rows of the air filters, (taps, steps + 1).
    # (taps, steps + 1, bands). With several bands, a tap reads as many lines, one after another.
    colours: Samples = np.zeros((0, 0, 0), np.float32)


class DelayLines:
    """Rings in one array, addressed by absolute frame number."""

    def __init__(self, lengths: Ints, step: int, air: AirFilters) -> None:
        self._step, self._air = step, air
        self._allocate(lengths)
        room = (_FASTEST + 2) * step + 2 * (air.reach + REACH) + 8 * lanes.WIDTH
        self._scratch_shape, self._local = (4, lanes.padded(room)), threading.local()

    def _allocate(self, lengths: Ints) -> None:
        self.lengths = (2 ** np.ceil(np.log2(np.maximum(lengths, 2)))).astype(np.int64)
        spans = self.lengths + _GAP
        self._offsets = np.cumsum(spans) - spans
        self._store = np.zeros(spans.sum(), np.float32)

    def grow(self, lengths: Ints, ends: Ints) -> None:
        """Lengthen the rings, keeping what each holds before its frame in `ends`."""
        old = [
            self.peek(line, end - length, length)
            for line, (end, length) in enumerate(zip(ends, self.lengths, strict=True))
        ]
        self._allocate(np.maximum(lengths, self.lengths))
        for line, samples in enumerate(old):
            self.write(line, ends[line] - len(samples), samples)

    def _ring(self, line: int | np.integer) -> Samples:
        return self._store[self._offsets[line] : self._offsets[line] + self.lengths[line]]

    def write(self, line: int | np.integer, frame: int, samples: Samples) -> None:
        """Store `samples` from `frame` on."""
        ring = self._ring(line)
        start = frame % len(ring)
        fits = min(len(samples), len(ring) - start)
        ring[start : start + fits] = samples[:fits]
        if fits < len(samples):
            ring[: len(samples) - fits] = samples[fits:]

    def peek(self, line: int | np.integer, frame: int, frames: int) -> Samples:
        """A copy of one line's samples from `frame` on."""
        window = self.windows(np.array([line]), np.array([[frame]]), int(frames))
        return np.asarray(window[0, 0])

    def windows(self, lines: Ints, starts: Ints, frames: int) -> Samples:
        """Copies from each line, beginning at its row of `starts`: (lines, starts, frames)."""
        out = np.empty((*starts.shape, frames), np.float32)
        _copy_windows(self._store, self._offsets[lines], self.lengths[lines], starts, out)
        return out

    def read(self, lines: Ints, owners: Ints, frame: int, taps: Taps) -> Samples:
        """Each line as heard through row `owners` of `taps` from `frame` on: (lines, frames)."""
        out = lanes.aligned_empty((len(lines), taps.jumps.shape[1] * self._step))
        rings = (self._store, self._offsets[lines], self.lengths[lines])
        if not hasattr(self._local, "scratch"):
            self._local.scratch = lanes.aligned_zeros(self._scratch_shape)
        air = (self._air.taps, self._air.reaches)
        _read(*rings, owners, frame, self._step, taps, *air, self._local.scratch, out)
        return out


@helper
def _unwrap(ring: Samples, frame: int, frames: int, out: Samples) -> None:
    start = frame & (len(ring) - 1)
    done = min(frames, len(ring) - start) // lanes.WIDTH * lanes.WIDTH
    for index in range(0, done, lanes.WIDTH):
        lanes.store(out, index, lanes.load(ring, start + index))
    for index in range(done, frames):
        out[index] = ring[(start + index) & (len(ring) - 1)]


@kernel
def _copy_windows(store: Samples, offsets: Ints, lengths: Ints, starts: Ints, out: Samples) -> None:
    for line in range(len(offsets)):
        ring = store[offsets[line] : offsets[line] + lengths[line]]
        for window in range(starts.shape[1]):
            _unwrap(ring, starts[line, window], out.shape[2], out[line, window])


@helper
def _gather(
    rings: Samples,
    size: int,
    frame: int,
    frames: int,
    colours: Samples,
    spare: Samples,
    out: Samples,
) -> None:
    """Copy from a ring, or mix from one for each band with gains that move between two rows."""
    if colours.shape[1] <= 1:
        _unwrap(rings[:size], frame, frames, out)
        return
    start = frame & (size - 1)
    for band in range(colours.shape[1]):
        source = rings[band * (size + _GAP) + start :]
        if start + frames > size:
            _unwrap(rings[band * (size + _GAP) :][:size], frame, frames, spare)
            source = spare
        slope = (colours[len(colours) - 1, band] - colours[0, band]) / frames
        gain, stride = lanes.count() * slope + colours[0, band], lanes.fill(slope * lanes.WIDTH)
        for index in range(0, frames, lanes.WIDTH):
            total = lanes.load(out, index) if band else lanes.fill(0.0)
            lanes.store(out, index, total + gain * lanes.load(source, index))
            gain = gain + stride


@inlined
def _air_tap(table: Samples, row: float, tap: int) -> float:
    below = int(row)
    return float(table[below, tap] + (row - below) * (table[below + 1, tap] - table[below, tap]))


@inlined
def _air_ramp(
    table: Samples, first: float, last: float, tap: int, scale: float, frames: int
) -> tuple[Any, Any]:
    start = scale * _air_tap(table, first, tap)
    slope = (scale * _air_tap(table, last, tap) - start) / frames
    return lanes.count() * slope + start, lanes.fill(slope * lanes.WIDTH)


@helper
def _absorb(
    signal: Samples,
    frames: int,
    table: Samples,
    first: float,
    last: float,
    reach: int,
    out: Samples,
) -> None:
    """Filter `signal`, which has `reach` spare samples at each end, from one row to another."""
    for tap in range(0, reach + 1, 2):
        half = 0.5 if tap == 0 else 1.0  # The centre sample is its own mirror image.
        other = min(tap + 1, reach)
        near, near_stride = _air_ramp(table, first, last, tap, half, frames)
        far, far_stride = _air_ramp(table, first, last, other, float(other - tap), frames)
        for index in range(reach, frames + reach, lanes.WIDTH):
            total = lanes.load(out, index - reach) if tap else lanes.fill(0.0)
            total = total + near * (
                lanes.load(signal, index - tap) + lanes.load(signal, index + tap)
            )
            total = total + far * (
                lanes.load(signal, index - other) + lanes.load(signal, index + other)
            )
            lanes.store(out, index - reach, total)
            near, far = near + near_stride, far + far_stride


@helper
def _sweep(
    rings: Samples,
    size: int,
    colours: Samples,
    frame: int,
    step: int,
    delays: tuple[float, float, float],
    air: tuple[float, float],
    table: Samples,
    reaches: Ints,
    scratch: Samples,
) -> None:
    """Fill scratch[2] with one step, read along the parabola through three delays."""
    first, middle, last = delays
    bulge = min(max(middle - 0.5 * (first + last), -step / 8), step / 8)
    rate = 1.0 - (last - first + 4.0 * bulge) / step
    low = math.floor(min(-first, step - last) - abs(bulge)) - REACH - 1
    span = math.floor(max(-first, step - last) + abs(bulge)) + REACH + 2 - low
    span = (span + lanes.WIDTH - 1) // lanes.WIDTH * lanes.WIDTH
    if max(air) > 0.0:
        reach = reaches[int(max(air)) + 1]
        frames = (span + 2 * reach + lanes.WIDTH - 1) // lanes.WIDTH * lanes.WIDTH
        _gather(rings, size, frame + low - reach, frames, colours, scratch[3], scratch[0])
        _absorb(scratch[0], span, table, air[0], air[1], reach, scratch[1])
    else:
        _gather(rings, size, frame + low, span, colours, scratch[3], scratch[1])
    interpolate(scratch[1], -first - low, rate, 4.0 * bulge / step**2, step, scratch[2])


@kernel
def _read(
    store: Samples,
    offsets: Ints,
    lengths: Ints,
    owners: Ints,
    frame: int,
    step: int,
    taps: Taps,
    table: Samples,
    reaches: Ints,
    scratch: Samples,
    out: Samples,
) -> None:
    for line in range(len(offsets)):
        rings, size, tap = store[offsets[line] :], lengths[line], owners[line]
        colours = taps.colours[tap if len(taps.colours) else 0]
        for number in range(taps.jumps.shape[1]):
            now, block = frame + number * step, out[line, number * step :]
            first, last = taps.delays[tap, number], taps.delays[tap, number + 1]
            gain, next_gain = taps.gains[tap, number], taps.gains[tap, number + 1]
            if gain == 0.0 and next_gain == 0.0:
                block[:step] = 0.0
            elif taps.jumps[tap, number] or abs(last - first) > (_FASTEST - 1) * step:
                block[:step] = 0.0
                for side in range(2):
                    delay, row = taps.delays[tap, number + side], taps.air[tap, number + side]
                    held = (delay, delay, delay)
                    _sweep(
                        rings,
                        size,
                        colours[number + side : number + side + 1],
                        now,
                        step,
                        held,
                        (row, row),
                        table,
                        reaches,
                        scratch,
                    )
                    for index in range(step):
                        x = index / step if side else 1.0 - index / step
                        fade = x * x * (3.0 - 2.0 * x) * (next_gain if side else gain)
                        block[index] += fade * scratch[2, index]
            else:
                delays = (first, taps.middles[tap, number], last)
                air = (taps.air[tap, number], taps.air[tap, number + 1])
                _sweep(
                    rings,
                    size,
                    colours[number : number + 2],
                    now,
                    step,
                    delays,
                    air,
                    table,
                    reaches,
                    scratch,
                )
                slope = (next_gain - gain) / step
                for index in range(0, step, lanes.WIDTH):
                    ramp = (lanes.count() + index) * slope + gain
                    lanes.store(block, index, ramp * lanes.load(scratch[2], index))
