"""Mixing signals into channels with gains that ramp from step to step."""

import math
from typing import Any

import numpy as np

from sonoform.dsp.arrays import Samples
from sonoform.dsp.compiled import lanes
from sonoform.dsp.compiled.jit import helper, inlined, kernel

_TOGETHER = 4  # Signals that are added to a channel in one pass over it.


@inlined
def _ramp(gains: Samples, signal: int, number: int, channel: int, step: int) -> tuple[Any, Any]:
    """The gain in the first vector, and what is added from vector to vector."""
    first = gains[signal, number, channel]
    slope = (gains[signal, number + 1, channel] - first) / step
    return lanes.count() * slope + first, lanes.fill(slope * lanes.WIDTH)


@helper
def _add_four(
    signals: Samples,
    gains: Samples,
    which: tuple[int, int, int, int],
    number: int,
    channel: int,
    step: int,
    out: Samples,
) -> None:
    (a, da), (b, db) = (
        _ramp(gains, which[0], number, channel, step),
        _ramp(gains, which[1], number, channel, step),
    )
    (c, dc), (d, dd) = (
        _ramp(gains, which[2], number, channel, step),
        _ramp(gains, which[3], number, channel, step),
    )
    rows = (signals[which[0]], signals[which[1]], signals[which[2]], signals[which[3]])
    for frame in range(number * step, (number + 1) * step, lanes.WIDTH):
        total = (
            lanes.load(out, frame) + a * lanes.load(rows[0], frame) + b * lanes.load(rows[1], frame)
        )
        lanes.store(
            out, frame, total + c * lanes.load(rows[2], frame) + d * lanes.load(rows[3], frame)
        )
        a, b, c, d = a + da, b + db, c + dc, d + dd


@kernel
def add_ramped(signals: Samples, gains: Samples, out: Samples) -> None:
    """Add (signals, frames) to (channels, frames). `gains` is (signals, steps + 1, channels)."""
    steps = gains.shape[1] - 1
    step = signals.shape[1] // steps
    for number in range(steps):
        for first in range(0, len(signals), 2 * _TOGETHER):  # These stay in the nearest cache.
            for channel in range(gains.shape[2]):
                held, count, target = (0, 0, 0, 0), 0, out[channel]
                for signal in range(first, min(first + 2 * _TOGETHER, len(signals))):
                    if (
                        gains[signal, number, channel] != 0.0
                        or gains[signal, number + 1, channel] != 0.0
                    ):
                        held, count = (signal, held[0], held[1], held[2]), count + 1
                        if count == _TOGETHER:
                            _add_four(signals, gains, held, number, channel, step, target)
                            count = 0
                for index in range(count):
                    source = signals[held[index]]
                    gain, stride = _ramp(gains, held[index], number, channel, step)
                    for frame in range(number * step, (number + 1) * step, lanes.WIDTH):
                        lanes.store(
                            target,
                            frame,
                            lanes.load(target, frame) + gain * lanes.load(source, frame),
                        )
                        gain = gain + stride


@kernel
def spread_corners(corners: Any, weights: Any, feeds: Samples, out: Samples) -> None:
    """Set each row of `out` to a weighted sum of three rows of `feeds`, at unit power."""
    for point in range(len(out)):
        row, total = out[point], 1e-30
        a, b, c = feeds[corners[point, 0]], feeds[corners[point, 1]], feeds[corners[point, 2]]
        for index in range(0, len(row), lanes.WIDTH):
            mixed = (
                lanes.load(a, index) * weights[point, 0] + lanes.load(b, index) * weights[point, 1]
            )
            lanes.store(row, index, mixed + lanes.load(c, index) * weights[point, 2])
        for index in range(len(row)):
            total += row[index] * row[index]
        for index in range(0, len(row), lanes.WIDTH):
            lanes.store(row, index, lanes.load(row, index) * (1.0 / math.sqrt(total)))


def interleave(channels: Samples) -> Samples:
    """(channels, whole vectors of frames) as (frames, channels). numpy's transpose is slow for long rows."""
    out = np.empty(channels.shape[::-1], np.float32)
    _interleave(np.ascontiguousarray(channels, np.float32), out)
    return out


@kernel
def _interleave(channels: Samples, out: Samples) -> None:
    for start in range(0, len(out), lanes.WIDTH):
        for channel in range(len(channels)):
            for frame in range(lanes.WIDTH):
                out[np.uint64(start + frame), channel] = channels[channel, np.uint64(start + frame)]
