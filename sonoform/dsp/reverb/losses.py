"""The filters that make each delay line of a reverberator lose what the decay asks."""

import math

import numpy as np

from sonoform.dsp.arrays import Floats, Samples
from sonoform.dsp.compiled.jit import kernel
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
        self._decay, self._seconds = decay, seconds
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
        self._everywhere = _steepness(everywhere, self._corners, sample_rate)[..., 0].copy()
        self._warped = np.tan(np.pi * self._corners / sample_rate)

    @property
    def shelves(self) -> int:
        return len(self._corners)

    def design(self, decay: Floats, shelves: Samples, gains: Samples) -> None:
        """Fill in the `shelves` (shelves, 6, lines) and `gains`. It is exact near the first decay."""
        change = self._per_rate @ (1 / decay - 1 / self._decay)
        settings = self._settings + change[:, None] * self._seconds
        allowed = self._least * (0.7 * self._decay.max() / decay.max())
        powers = np.empty(self._everywhere.shape[1])
        _design(settings, self._warped, self._everywhere, allowed, powers, shelves, gains)


@kernel
def _design(
    settings: Floats,
    warped: Floats,
    steepness: Floats,
    allowed: Floats,
    powers: Floats,
    shelves: Samples,
    gains: Samples,
) -> None:
    """Second-order high shelves as state-variable filters, which stay exact in float32.

    Each has three coefficients, then the gains on the input, the band-pass and the low-pass.
    No line keeps more nepers than it is `allowed`, at any frequency of `steepness`.
    """
    for line in range(len(gains)):
        powers[:] = 1.0
        for number, shelf in enumerate(shelves):
            nepers = min(max(settings[1 + number, line], -_STEEPEST_NEPERS), _STEEPEST_NEPERS)
            root = math.exp(nepers / 4)
            g, high = warped[number] * root, root**4
            a = 1 / (1 + g * (g + math.sqrt(2)))
            band = math.sqrt(2) * (root**2 - high)
            for row, value in enumerate((a, g * a, g * g * a, high, band, 1 - high)):
                shelf[row, line] = value
            for index in range(len(powers)):
                fourth = steepness[number, index]
                powers[index] *= high * (1 + high * fourth) / (high + fourth)
        highest = 0.0
        for power in powers:
            highest = max(highest, power)
        gains[line] = math.exp(min(settings[0, line], allowed[line] - math.log(highest) / 2))
