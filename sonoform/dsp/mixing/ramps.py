"""Mixing signals into channels with gains that ramp from step to step."""

import math
from functools import cache
from typing import Any

import numpy as np

from sonoform.dsp.arrays import Ints, Samples
from sonoform.dsp.compiled import lanes
from sonoform.dsp.compiled.jit import inlined, kernel, steady_kernel
from sonoform.dsp.mixing.glides import Ends

NEARBY = 8
"""Signals that stay in the nearest cache while every channel takes its share."""


@inlined
def _ramp(gains: Ends, signal: int, channel: int, pace: float) -> tuple[Any, Any]:
    """The gain in the first vector, and what is added from vector to vector."""
    first = gains.before[np.uint64(signal), np.uint64(channel)]
    slope = (gains.after[np.uint64(signal), np.uint64(channel)] - first) * np.float32(pace)
    return lanes.count() * slope + first, lanes.fill(slope * np.float32(lanes.WIDTH))


@inlined
def _add_four(
    signals: Samples, gains: Ends, which: tuple[int, int, int, int], channel: int, out: Samples
) -> None:
    step = signals.shape[1]
    a, a_stride = _ramp(gains, which[0], channel, 1.0 / step)
    b, b_stride = _ramp(gains, which[1], channel, 1.0 / step)
    c, c_stride = _ramp(gains, which[2], channel, 1.0 / step)
    d, d_stride = _ramp(gains, which[3], channel, 1.0 / step)
    for frame in range(0, step, lanes.WIDTH):
        total = lanes.load(out, frame)
        total = total + a * lanes.load(signals, which[0] * step + frame)
        total = total + b * lanes.load(signals, which[1] * step + frame)
        total = total + c * lanes.load(signals, which[2] * step + frame)
        total = total + d * lanes.load(signals, which[3] * step + frame)
        lanes.store(out, frame, total)
        a, b, c, d = a + a_stride, b + b_stride, c + c_stride, d + d_stride


@inlined
def _add_one(signals: Samples, gains: Ends, signal: int, channel: int, out: Samples) -> None:
    step = signals.shape[1]
    gain, stride = _ramp(gains, signal, channel, 1.0 / step)
    for frame in range(0, step, lanes.WIDTH):
        added = gain * lanes.load(signals, signal * step + frame)
        lanes.store(out, frame, lanes.load(out, frame) + added)
        gain = gain + stride


@inlined
def _add_four_to_two(signals: Samples, gains: Ends, first: int, channel: int, out: Samples) -> None:
    """Signals from `first` on, to `channel` and the next. This reads each half as often."""
    step = signals.shape[1]
    a, a_stride = _ramp(gains, first, channel, 1.0 / step)
    b, b_stride = _ramp(gains, first + 1, channel, 1.0 / step)
    c, c_stride = _ramp(gains, first + 2, channel, 1.0 / step)
    d, d_stride = _ramp(gains, first + 3, channel, 1.0 / step)
    e, e_stride = _ramp(gains, first, channel + 1, 1.0 / step)
    f, f_stride = _ramp(gains, first + 1, channel + 1, 1.0 / step)
    g, g_stride = _ramp(gains, first + 2, channel + 1, 1.0 / step)
    h, h_stride = _ramp(gains, first + 3, channel + 1, 1.0 / step)
    for frame in range(0, step, lanes.WIDTH):
        at = first * step + frame
        w, x = lanes.load(signals, at), lanes.load(signals, at + step)
        y, z = lanes.load(signals, at + 2 * step), lanes.load(signals, at + 3 * step)
        at = channel * step + frame
        lanes.store(out, at, lanes.load(out, at) + a * w + b * x + c * y + d * z)
        lanes.store(out, at + step, lanes.load(out, at + step) + e * w + f * x + g * y + h * z)
        a, b, c, d = a + a_stride, b + b_stride, c + c_stride, d + d_stride
        e, f, g, h = e + e_stride, f + f_stride, g + g_stride, h + h_stride


@inlined
def _is_dense(gains: Samples, channels: int) -> bool:
    """Whether most channels have a share, as in Ambisonics, and they can be taken in pairs."""
    used = 0
    for channel in range(channels):
        used += gains[channel] != 0.0
    return channels % 2 == 0 and 2 * used > channels


@inlined
def _add_sparse(signals: Samples, gains: Ends, nearby: range, out: Samples) -> None:
    for channel in range(len(out)):
        waiting = (0, 0, 0, 0)
        count = 0
        for signal in nearby:
            if gains.before[signal, channel] == 0.0 and gains.after[signal, channel] == 0.0:
                continue
            waiting = (signal, waiting[0], waiting[1], waiting[2])
            count += 1
            if count == len(waiting):
                _add_four(signals, gains, waiting, channel, out[channel])
                count = 0
        for index in range(count):
            _add_one(signals, gains, waiting[index], channel, out[channel])


@kernel
def add_ramped(signals: Samples, gains: Ends, places: Ints, out: Samples) -> None:
    """Add (signals, step) to `out`, which is (places, channels, step), each at its own place.

    It is quickest if signals that share a place follow each other.
    """
    channels = out.shape[1]
    first = 0
    while first < len(signals):
        last = first + 1
        while last < min(first + NEARBY, len(signals)) and places[last] == places[first]:
            last += 1
        target = out[places[first]]
        if last - first >= 4 and _is_dense(gains.after[first], channels):
            for channel in range(0, channels, 2):
                _add_four_to_two(signals, gains, first, channel, target)
            first += 4
        else:
            _add_sparse(signals, gains, range(first, last), target)
            first = last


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


def mix_frames(frames: Samples, gains: Samples) -> Samples:
    """(steps, step, inputs) through (channels, inputs) gives (steps, channels, step).

    The inputs fill whole vectors. For a few channels this is quicker than a matrix product.
    """
    out = np.empty((len(frames), len(gains), frames.shape[1]), np.float32)
    _mix_frames(frames, gains, out)
    return out


@steady_kernel
def _mix_frames(frames: Samples, gains: Samples, out: Samples) -> None:
    for step, inputs in enumerate(frames):
        for channel, weights in enumerate(gains):
            for frame, values in enumerate(inputs):
                total = lanes.fill(0.0)
                for at in range(0, len(weights), lanes.WIDTH):
                    total = total + lanes.load(values, at) * lanes.load(weights, at)
                out[step, channel, frame] = lanes.total(total)


@kernel
def clip(block: Samples) -> int:
    """Bring (frames, channels) within full scale. Returns how many samples lay beyond it."""
    beyond = 0
    for frame in block:
        for channel, sample in enumerate(frame):
            if abs(sample) > 1.0:
                frame[channel] = math.copysign(1.0, sample)
                beyond += 1
    return beyond


def interleave(steps: Samples) -> Samples:
    """(steps, channels, step) as (frames, channels). numpy's transpose is slow for long rows."""
    count, channels, step = steps.shape
    out = np.empty((count * step, channels), np.float32)
    _interleave(np.ascontiguousarray(steps, np.float32), _row_starts(step), out)
    return out


@cache
def _row_starts(step: int) -> Ints:
    return step * np.arange(lanes.WIDTH)


@steady_kernel
def _interleave(steps: Samples, row_starts: Ints, out: Samples) -> None:
    count, channels, step = steps.shape
    squares = channels // lanes.WIDTH * lanes.WIDTH
    for number in range(count):
        block = out[number * step :]
        for start in range(0, step, lanes.WIDTH):
            for channel in range(0, squares, lanes.WIDTH):
                index = start * channels + channel
                lanes.transpose(steps[number, channel], row_starts, start, block, index, channels)
            for channel in range(squares, channels):
                for frame in range(start, start + lanes.WIDTH):
                    block[np.uint64(frame), channel] = steps[number, channel, np.uint64(frame)]
