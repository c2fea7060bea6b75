"""The filters that make each delay line of a reverberator lose what the decay asks."""

import math

import numpy as np

from sonoform.dsp.arrays import Floats
from sonoform.dsp.filters.bands import OCTAVES
from sonoform.dsp.reverb.decay import decay_time, octave_gain

NEPERS = 3 * math.log(10)
"""In 60 dB."""

_STEEPEST_NEPERS = 3.0  # Larger shelves only cancel each other, and amplify rounding.
_DAMPING = 1e-3  # Keeps the fit of the shelves small where short decays leave it free.


def between_octaves(values: Floats, hertz: Floats) -> Floats:
    return np.asarray(
        np.exp(np.interp(np.log(hertz + 1e-9), np.log(OCTAVES), np.log(values + 1e-300)))
    )


def aimed_decay(decay: Floats, hertz: Floats) -> Floats:
    """Decay times at `hertz` whose octaves measure as `decay`, though each leans to its slowest part."""
    aims = decay.copy()
    bands = [band for band in range(1, len(OCTAVES) - 1) if OCTAVES[band] < hertz[-1]]
    for _ in range(4 if np.ptp(decay) else 0):
        fine = between_octaves(aims, hertz)
        for band in bands:
            times = np.linspace(0, 2 * decay[band], 200)
            energy = np.exp(-2 * NEPERS * times[:, None] / fine) @ (
                fine * hertz * octave_gain(hertz, OCTAVES[band]) ** 2
            )
            found = (
                decay_time(10 * np.log10(energy / energy[0] + 1e-30), 1 / times[1], -5, -35)
                or decay[band]
            )
            aims[band] = np.clip(
                aims[band] * decay[band] / found, 0.7 * decay[band], 1.3 * decay[band]
            )
    return between_octaves(aims, hertz)


def _shelf(hertz: float, nepers: Floats, sample_rate: int) -> Floats:
    """Second-order high shelves as state-variable filters, which stay exact in float32.

    Returns (6, lines): three coefficients, then the gains on the input, band-pass and low-pass.
    """
    root = np.exp(nepers / 4)
    g = math.tan(math.pi * hertz / sample_rate) * root
    high = root**4
    a = 1 / (1 + g * (g + math.sqrt(2)))
    return np.array([a, g * a, g * g * a, high, math.sqrt(2) * (root**2 - high), 1 - high])


def _response(shelves: Floats, hertz: Floats, sample_rate: int) -> Floats:
    """Nepers, (shelves, frequencies, lines)."""
    a, ga, _, direct, band, low = shelves.swapaxes(0, 1)[:, :, None]
    s = 1j * np.tan(np.pi * np.minimum(hertz / sample_rate, 0.4999))[:, None] * a / ga
    return np.asarray(np.log(np.abs(direct + (band * s + low) / (s * s + math.sqrt(2) * s + 1))))


def loss_filters(
    decay: Floats, hertz: Floats, seconds: Floats, sample_rate: int
) -> tuple[Floats, Floats]:
    """Shelves between the octaves, and a gain, that give each line its loss. None ever gains."""
    wanted = np.maximum(-NEPERS * seconds / decay[:, None], -4)
    corners = [
        centre * 2**0.5
        for centre in OCTAVES[:-1]
        if np.ptp(decay) > 1e-9 and centre < 0.3 * sample_rate
    ]
    if not corners:
        return np.zeros((0, 6, len(seconds))), np.asarray(np.exp(-NEPERS * seconds / decay[0]))
    unit = np.array([_shelf(corner, np.array([0.1]), sample_rate) for corner in corners])
    basis = np.column_stack(
        [np.ones(len(hertz)), _response(unit, hertz, sample_rate)[..., 0].T / 0.1]
    )
    weights = (decay / decay.max() * np.where((hertz > 80) & (hertz < 12000), 1, 0.2))[:, None]
    settings = np.zeros((basis.shape[1], len(seconds)))
    reached = np.zeros_like(wanted)
    weighted = basis * weights
    damped = weighted.T @ weighted + _DAMPING * np.eye(len(settings))
    for _ in range(4):
        settings += np.linalg.solve(damped, weighted.T @ ((wanted - reached) * weights))
        settings[1:] = np.clip(settings[1:], -_STEEPEST_NEPERS, _STEEPEST_NEPERS)
        shelves = np.array(
            [
                _shelf(c, nepers, sample_rate)
                for c, nepers in zip(corners, settings[1:], strict=True)
            ]
        )
        reached = settings[0] + _response(shelves, hertz, sample_rate).sum(axis=0)
    everywhere = np.r_[0, np.geomspace(10, sample_rate / 2, 400)]
    highest = (settings[0] + _response(shelves, everywhere, sample_rate).sum(axis=0)).max(axis=0)
    return shelves, np.asarray(
        np.exp(settings[0] - np.maximum(highest - 0.7 * wanted.max(axis=0), 0))
    )
