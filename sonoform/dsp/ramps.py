"""Mixing signals into channels with gains that ramp from step to step."""

from sonoform.dsp import lanes
from sonoform.dsp.arrays import Samples
from sonoform.dsp.jit import kernel


@kernel
def add_ramped(signals: Samples, gains: Samples, out: Samples) -> None:
    """Add (signals, frames) to (channels, frames). `gains` is (signals, steps + 1, channels)."""
    steps = gains.shape[1] - 1
    step = signals.shape[1] // steps
    for number in range(steps):
        start = number * step
        for signal in range(len(signals)):
            source = signals[signal]
            for channel in range(gains.shape[2]):
                first, last = gains[signal, number, channel], gains[signal, number + 1, channel]
                if first == 0.0 and last == 0.0:
                    continue
                slope, target = (last - first) / step, out[channel]
                gain, stride = lanes.count() * slope + first, lanes.fill(slope * lanes.WIDTH)
                for frame in range(start, start + step, lanes.WIDTH):
                    total = lanes.load(target, frame) + gain * lanes.load(source, frame)
                    lanes.store(target, frame, total)
                    gain = gain + stride
