"""Sending signals to many channels, each along its own moving delay."""

import math
from typing import Any

import numpy as np

from sonoform.dsp.arrays import Samples
from sonoform.dsp.compiled import lanes
from sonoform.dsp.compiled.jit import helper, kernel
from sonoform.dsp.compiled.memory import with_room
from sonoform.dsp.delays.interpolation import REACH, Sweep, interpolate
from sonoform.dsp.mixing.glides import Ends

_SPARE = 3 * lanes.WIDTH  # Frames after a step. No delay is below `REACH`, so they are not heard.
_LARGEST_SWEEP = 0.25  # A delay that changes by more than this share of a step is crossfaded.


class FanOut:
    """Keeps the recent past of each slot, whose sound comes in a few parts."""

    def __init__(self, parts: int, step: int, longest_delay: int) -> None:
        frames = self.memory_for(longest_delay) + step + _SPARE
        self._lines = np.zeros((0, parts, frames), np.float32)
        self._scratch = lanes.aligned_zeros((2, 2 * step + 4 * _SPARE))

    @staticmethod
    def memory_for(longest_delay: int) -> int:
        """Frames for which a slot's past still sounds."""
        return lanes.padded(longest_delay + 2 * REACH)

    def add(self, signals: Samples, segments: Any, slots: int, feeds: Ends, out: Samples) -> None:
        """Add (segments, parts, step) to `out`, (steps, channels, step).

        A row of `feeds` is each channel's delay in frames, then its gain on each part in turn.
        """
        self._lines = with_room(self._lines, slots)
        _add_fanned(signals, segments, feeds, self._lines, self._scratch, out)


@helper
def _add_tap(
    lines: Samples,
    gains: tuple[Samples, Samples],
    shares: tuple[float, float],
    start: float,
    rate: float,
    scratch: Samples,
    out: Samples,
) -> None:
    """One step from `start` on. `gains` are by part at both ends, and `shares` scale them."""
    step = len(out)
    earliest = math.floor(start) - REACH
    frames = math.ceil(rate * step) + 2 * REACH + 2
    mixed, swept = scratch[0], scratch[1]
    heard = False
    for part in range(len(lines)):
        first = gains[0][part] * shares[0]
        last = gains[1][part] * shares[1]
        if first == 0.0 and last == 0.0:
            continue
        slope = (last - first) / (rate * step)
        gain = (lanes.count() + (earliest - start)) * slope + first
        for index in range(0, frames, lanes.WIDTH):
            total = lanes.load(mixed, index) if heard else lanes.fill(0.0)
            lanes.store(mixed, index, total + gain * lanes.load(lines[part], earliest + index))
            gain = gain + slope * lanes.WIDTH
        heard = True
    if heard:
        interpolate(mixed, Sweep(start - earliest, rate, 0.0, 1.0, 1.0), step, swept)
        for index in range(0, step, lanes.WIDTH):
            lanes.store(out, index, lanes.load(out, index) + lanes.load(swept, index))


@kernel
def _add_fanned(
    signals: Samples,
    segments: Any,
    feeds: Ends,
    every_line: Samples,
    scratch: Samples,
    out: Samples,
) -> None:
    _, channels, step = out.shape
    now = every_line.shape[2] - step - _SPARE
    for index in range(len(segments)):
        segment = segments[index]
        lines = every_line[segment.slot]
        for part in range(len(lines)):
            lanes.copy(lines[part], step, lines[part], 0, now)
            if segment.fresh:
                lanes.clear(lines[part], 0, now)
            lanes.copy(signals[index, part], 0, lines[part], now, step)
        before, after = feeds.before[index], feeds.after[index]
        for channel in range(channels):
            first, last = float(before[channel]), float(after[channel])
            gains = (before[channels + channel :: channels], after[channels + channel :: channels])
            target = out[segment.step, channel]
            if abs(last - first) <= _LARGEST_SWEEP * step:
                rate = 1.0 - (last - first) / step
                _add_tap(lines, gains, (1.0, 1.0), now - first, rate, scratch, target)
            else:
                _add_tap(lines, gains, (1.0, 0.0), now - first, 1.0, scratch, target)
                _add_tap(lines, gains, (0.0, 1.0), now - last, 1.0, scratch, target)
