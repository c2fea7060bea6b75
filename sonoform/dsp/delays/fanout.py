"""Sending signals to many channels, each along its own moving delay."""

import math

import numpy as np

from sonoform.dsp.arrays import Floats, Samples
from sonoform.dsp.compiled import lanes
from sonoform.dsp.compiled.jit import helper, kernel
from sonoform.dsp.delays.interpolation import REACH, interpolate

SPARE = REACH + 2 * lanes.WIDTH
"""Frames that must follow the signals. With delays of more than `REACH` they are not heard."""

_FASTEST = 0.25  # A delay that changes by more than this share of a step is crossfaded.


def add_fanned(signals: Samples, past: int, gains: Samples, delays: Floats, out: Samples) -> None:
    """Add (lines, parts, past + frames + SPARE) to (channels, frames).

    Each channel gets a mix of a line's parts: `gains` is (lines, steps + 1, parts, channels), and
    `delays` (lines, steps + 1, channels).
    """
    step = out.shape[1] // (delays.shape[1] - 1)
    scratch = lanes.aligned_zeros((2, 2 * step + 4 * SPARE))
    _add_fanned(signals, past, gains, np.ascontiguousarray(delays), step, scratch, out)


@helper
def _add_tap(
    parts: Samples,
    gains: Samples,
    ends: tuple[float, float],
    start: float,
    rate: float,
    step: int,
    scratch: Samples,
    out: Samples,
) -> None:
    """One step from `start` on. `gains` is (2, parts), and `ends` scales its two rows."""
    low, mixed, fresh = math.floor(start) - REACH, scratch[0], True
    frames = math.ceil(rate * step) + 2 * REACH + 2
    for part in range(len(parts)):
        first, last = gains[0, part] * ends[0], gains[1, part] * ends[1]
        if first != 0.0 or last != 0.0:
            slope, source = (last - first) / (rate * step), parts[part, low:]
            gain = (lanes.count() + (low - start)) * slope + first
            for index in range(0, frames, lanes.WIDTH):
                total = lanes.fill(0.0) if fresh else lanes.load(mixed, index)
                lanes.store(mixed, index, total + gain * lanes.load(source, index))
                gain = gain + slope * lanes.WIDTH
            fresh = False
    if not fresh:
        interpolate(mixed, start - low, rate, 0.0, step, scratch[1])
        for index in range(0, step, lanes.WIDTH):
            lanes.store(out, index, lanes.load(out, index) + lanes.load(scratch[1], index))


@kernel
def _add_fanned(
    signals: Samples,
    past: int,
    gains: Samples,
    delays: Floats,
    step: int,
    scratch: Samples,
    out: Samples,
) -> None:
    for number in range(delays.shape[1] - 1):
        now = past + number * step
        for line in range(len(signals)):
            for channel in range(len(out)):
                first, last = delays[line, number, channel], delays[line, number + 1, channel]
                pair = gains[line, number : number + 2, :, channel]
                rest = (step, scratch, out[channel, number * step :])
                if abs(last - first) <= _FASTEST * step:
                    rate = 1.0 - (last - first) / step
                    _add_tap(signals[line], pair, (1.0, 1.0), now - first, rate, *rest)
                else:
                    _add_tap(signals[line], pair, (1.0, 0.0), now - first, 1.0, *rest)
                    _add_tap(signals[line], pair, (0.0, 1.0), now - last, 1.0, *rest)
