"""Reading a signal between its samples, along a moving delay."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Samples
from sonoform.dsp.compiled import lanes
from sonoform.dsp.compiled.jit import helper, inlined

REACH = 8
"""The most samples that are used on each side of a position."""

BRIEF_REACH = 4
"""The same for `interpolate_briefly`."""


class Sweep(NamedTuple):
    """Frame n is read at the position start + rate n + bend n², with a gain that ramps."""

    start: float
    rate: float
    bend: float
    first_gain: float
    last_gain: float


Interpolator = Callable[[Samples, Sweep, int, Samples], None]


def _farrow_weights(pairs: tuple[int, int, int, int], passband: float) -> Samples:
    """A fifth-order polynomial in the fraction for each tap (Farrow 1988), by least squares.

    With m the fraction less a half, the filter is linear interpolation plus (m² - 1/4) times a
    cubic in m, so a whole delay is exact. Even powers weigh the sums of mirrored samples and odd
    powers their differences, each of so many `pairs`. `passband` is a share of the Nyquist
    frequency. Returns (power, pair).
    """
    m, omega = np.meshgrid(np.linspace(0.02, 0.48, 12), np.linspace(0.005, passband, 96) * np.pi)
    m, omega = m.reshape(-1, 1), omega.reshape(-1, 1)
    weight = 1 / (0.02 + omega**2)  # Most sound, and most of hearing, is at low frequencies.
    phases = omega * (np.arange(REACH) + 0.5)
    result = np.zeros((4, REACH))
    for parity, wave in enumerate((np.cos, np.sin)):
        low = parity
        high = parity + 2
        missing = wave(omega * m) - (2 * m) ** parity * wave(omega / 2)
        terms = [
            (m**2 - 0.25) * m**power * 2 * wave(phases[:, : pairs[power]]) for power in (low, high)
        ]
        fit = np.linalg.lstsq(np.hstack(terms) * weight, missing * weight, rcond=None)[0][:, 0]
        result[low, : pairs[low]] = fit[: pairs[low]]
        result[high, : pairs[high]] = fit[pairs[low] :]
    return result.astype(np.float32)


def _interpolator(pairs: tuple[int, int, int, int], passband: float) -> Interpolator:
    weights = _farrow_weights(pairs, passband)

    @inlined
    def between(signal: Samples, whole: int, m: Any) -> Any:
        """A vector of samples, each a fraction m + 1/2 past its own place from `whole` on."""
        before = lanes.load(signal, whole)
        after = lanes.load(signal, whole + 1)
        power0 = (after + before) * weights[0, 0]
        power1 = (after - before) * weights[1, 0]
        power2 = (after + before) * weights[2, 0]
        power3 = (after - before) * weights[3, 0]
        for pair in range(1, pairs[0]):
            early = lanes.load(signal, whole - pair)
            late = lanes.load(signal, whole + 1 + pair)
            power0 = power0 + (late + early) * weights[0, pair]
            if pair < pairs[1]:
                power1 = power1 + (late - early) * weights[1, pair]
            if pair < pairs[2]:
                power2 = power2 + (late + early) * weights[2, pair]
            if pair < pairs[3]:
                power3 = power3 + (late - early) * weights[3, pair]
        cubic = power0 + m * (power1 + m * (power2 + m * power3))
        linear = before + (after - before) * (m + 0.5)
        return linear + (m * m - 0.25) * cubic

    @helper
    def interpolate(signal: Samples, sweep: Sweep, frames: int, out: Samples) -> None:
        start, rate, bend, first_gain, last_gain = sweep
        slope = (last_gain - first_gain) / frames
        frame = 0
        while frame < frames:  # A run of vectors, in which the whole delay stays the same.
            position = start + frame * (rate + frame * bend)
            whole = math.floor(position)
            fraction = position - whole
            drift = rate + bend * (2 * frame + lanes.WIDTH - 1) - 1.0
            lane = lanes.count()
            m = lane * drift + (fraction - 0.5)
            m_stride = lane * (2 * bend * lanes.WIDTH) + (drift + bend) * lanes.WIDTH
            gain = lane * slope + (first_gain + frame * slope)
            while frame < frames:
                lanes.store(out, frame, gain * between(signal, whole, m))
                lanes.prefetch(signal, whole + frames)  # For the next step.
                # Lanes past a change of the whole delay are wrong. The next run overwrites them.
                right = lanes.count_within(m, 0.5)
                if right < lanes.WIDTH:
                    frame += right
                    break
                frame += lanes.WIDTH
                whole += lanes.WIDTH
                gain = gain + slope * lanes.WIDTH
                m = m + m_stride
                m_stride = m_stride + 2 * bend * lanes.WIDTH**2

    return interpolate


interpolate = _interpolator((REACH, 6, 4, 2), 0.84)
"""`interpolate(signal, sweep, frames, out)` sets `out`, and spills one vector past `frames`.
It is flat to 20 kHz at 48 kHz."""

interpolate_briefly = _interpolator((BRIEF_REACH, 2, 1, 0), 0.65)
"""The same at half the cost, and flat to 15 kHz."""
