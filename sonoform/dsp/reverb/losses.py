"""The filters that make each delay line of a reverberator lose what the decay asks."""

import math

import numpy as np

from sonoform.dsp.arrays import Floats
from sonoform.dsp.filters.bands import OCTAVES
from sonoform.dsp.reverb.decay import decay_time, octave_gain

NEPERS = 3 * math.log(10)
"""In 60 dB."""

_STEEPEST_NEPERS = 3.0  # Larger shelves only cancel each other, and amplify rounding.
_DEEPEST_NEPERS = 4.0  # That a line is to lose.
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


def _shelves(hertz: Floats, nepers: Floats, sample_rate: int) -> Floats:
    """Second-order high shelves as state-variable filters, which stay exact in float32.

    Returns (shelves, 6, lines): three coefficients, then the gains on the input, band-pass and low-pass.
    """
    root = np.exp(nepers / 4)
    g = np.tan(np.pi * hertz / sample_rate)[:, None] * root
    high = root**4
    a = 1 / (1 + g * (g + math.sqrt(2)))
    return np.stack([a, g * a, g * g * a, high, math.sqrt(2) * (root**2 - high), 1 - high], axis=1)


def _corners(sample_rate: int) -> Floats:
    """Of the shelves, between the octaves."""
    return np.array([centre * 2**0.5 for centre in OCTAVES[:-1] if centre < 0.3 * sample_rate])


def _steepness(hertz: Floats, corners: Floats, sample_rate: int) -> Floats:
    """(shelves, frequencies, 1): the fourth power of each frequency against each corner, warped."""
    warped = np.tan(np.pi * np.minimum(hertz / sample_rate, 0.4999))
    return np.asarray((warped / np.tan(np.pi * corners / sample_rate)[:, None])[..., None] ** 4)


def _response(settings: Floats, steepness: Floats) -> Floats:
    """Nepers (frequencies, lines), for each line's gain and then its shelves in nepers."""
    high = np.exp(settings[1:, None])
    powers = np.prod((1 + high * steepness) / (1 + steepness / high), axis=0)
    return np.asarray(settings[0] + np.log(powers) / 2)


class Losses:
    """Shelves between the octaves, and a gain, that give each line its loss. None ever gains."""

    def __init__(self, decay: Floats, seconds: Floats, sample_rate: int, has_shelves: bool) -> None:
        """For lines of so many `seconds`, and a `decay` by octave. Without shelves it must be flat."""
        self._decay, self._seconds, self._rate = decay, seconds, sample_rate
        self._corners = _corners(sample_rate)[: None if has_shelves else 0]
        hertz = np.geomspace(30, 0.49 * sample_rate, 160)
        aims = aimed_decay(decay, hertz)
        steepness = _steepness(hertz, self._corners, sample_rate)
        small = 0.1 * np.eye(len(self._corners) + 1)
        basis = _response(small, steepness) / 0.1
        weights = (aims / aims.max() * np.where((hertz > 80) & (hertz < 12000), 1, 0.2))[:, None]
        weighted = basis * weights
        damping = _DAMPING * np.eye(len(small)) * has_shelves
        fit = np.linalg.solve(weighted.T @ weighted + damping, (weighted * weights).T)

        wanted = np.maximum(-NEPERS * seconds / aims[:, None], -_DEEPEST_NEPERS)
        self._settings = np.zeros((len(small), len(seconds)))
        for _ in range(4):
            self._settings += fit @ (wanted - _response(self._settings, steepness))
            self._settings[1:] = np.clip(self._settings[1:], -_STEEPEST_NEPERS, _STEEPEST_NEPERS)
        self._least = wanted.max(axis=0)
        places = np.interp(np.log(hertz), np.log(OCTAVES), np.arange(len(OCTAVES)))
        shares = np.maximum(1 - np.abs(places[:, None] - np.arange(len(OCTAVES))), 0)
        self._per_rate = -NEPERS * fit @ shares  # The settings of a line of 1 s, by 1 / decay.
        everywhere = np.r_[0, np.geomspace(20, sample_rate / 2, 47)]
        self._everywhere = _steepness(everywhere, self._corners, sample_rate)

    def filters(self, decay: Floats) -> tuple[Floats, Floats]:
        """The shelves (shelves, 6, lines) and the gains. It is quick, and exact near the first decay."""
        change = self._per_rate @ (1 / decay - 1 / self._decay)
        settings = self._settings + change[:, None] * self._seconds
        settings[1:] = np.clip(settings[1:], -_STEEPEST_NEPERS, _STEEPEST_NEPERS)
        highest = _response(settings, self._everywhere).max(axis=0)
        allowed = 0.7 * self._least * self._decay.max() / decay.max()
        gains = np.exp(settings[0] - np.maximum(highest - allowed, 0))
        return _shelves(self._corners, settings[1:], self._rate), gains
