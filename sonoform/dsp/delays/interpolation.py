"""Reading a signal between its samples, along a moving delay."""

import math

import numpy as np

from sonoform.dsp.arrays import Samples
from sonoform.dsp.compiled import lanes
from sonoform.dsp.compiled.jit import helper

REACH = 8
"""Samples used on each side of a position."""

_PASSBAND = 0.84  # Of the Nyquist frequency: 20 kHz at 48 kHz.


def _farrow_coefficients() -> Samples:
    """A fifth-order polynomial in the fraction for each tap (Farrow 1988), by least squares.

    With m the fraction less a half, the filter is linear interpolation plus (m² - 1/4) times a
    cubic in m, so a whole delay is exact. Even powers weigh the sums of mirrored samples and odd
    powers their differences. Returns (power, tap).
    """
    m, omega = np.meshgrid(np.linspace(0.02, 0.48, 12), np.linspace(0.005, _PASSBAND, 96) * np.pi)
    m, omega = m.reshape(-1, 1), omega.reshape(-1, 1)
    weight = 1 / (0.02 + omega**2)  # Most sound, and most of hearing, is at low frequencies.
    phases = omega * (np.arange(REACH) + 0.5)
    result = np.zeros((4, REACH))
    for parity, wave in enumerate((np.cos, np.sin)):
        missing = wave(omega * m) - (2 * m) ** parity * wave(omega / 2)
        basis = np.hstack([(m**2 - 0.25) * m ** (parity + n) * 2 * wave(phases) for n in (0, 2)])
        fit = np.linalg.lstsq(basis * weight, missing * weight, rcond=None)[0]
        result[parity::2] = fit.reshape(2, REACH)
    return result.astype(np.float32)


_FARROW = _farrow_coefficients()


@helper
def interpolate(
    signal: Samples, start: float, rate: float, bend: float, frames: int, out: Samples
) -> None:
    """Set out[n] to `signal` at start + rate n + bend n². Spills one vector past `frames`."""
    frame = 0
    while frame < frames:
        position = start + frame * (rate + frame * bend)
        whole = math.floor(position)
        fraction = position - whole
        drift = rate + bend * (2 * frame + lanes.WIDTH - 1) - 1.0
        m = lanes.count() * drift + (fraction - 0.5)
        before, after = lanes.load(signal, whole), lanes.load(signal, whole + 1)
        power0 = power1 = power2 = power3 = lanes.fill(0.0)
        for tap in range(REACH):
            early, late = lanes.load(signal, whole - tap), lanes.load(signal, whole + 1 + tap)
            even, odd = late + early, late - early
            power0 = power0 + even * _FARROW[0, tap]
            power1 = power1 + odd * _FARROW[1, tap]
            power2 = power2 + even * _FARROW[2, tap]
            power3 = power3 + odd * _FARROW[3, tap]
        cubic = power0 + m * (power1 + m * (power2 + m * power3))
        linear = before + (after - before) * (m + 0.5)
        lanes.store(out, frame, linear + (m * m - 0.25) * cubic)
        # Lanes past a change of the whole delay are wrong, and the next round overwrites them.
        last = fraction + drift * (lanes.WIDTH - 1)
        if last > 1.0:
            frame += int((1.0 - fraction) / drift) + 1
        elif last < 0.0:
            frame += int(-fraction / drift) + 1
        else:
            frame += lanes.WIDTH
