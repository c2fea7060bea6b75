"""Decorrelators that are fixed impulse responses."""

import numpy as np

from sonoform.dsp.arrays import Floats
from sonoform.dsp.decorrelators.base import Filters, Recipe
from sonoform.dsp.filters.spectra import fall, minimum_phase, smooth_octaves
from sonoform.dsp.seeds import generator

_SLOTS = (0, 8, 4, 12, 2, 10, 6, 14, 1, 9, 5, 13, 3, 11, 7, 15)  # The first are farthest apart.


def _frequencies(recipe: Recipe, longest: float) -> Floats:
    size = 1 << int(3 * longest * recipe.sample_rate + 256).bit_length()
    return np.asarray(np.fft.rfftfreq(size, 1 / recipe.sample_rate), np.float64)


def _slots(recipe: Recipe) -> Floats:
    slots = [_SLOTS[output] if output < len(_SLOTS) else output for output in recipe.outputs]
    return np.array(slots, np.float64)[:, None]


def _wander(frequencies: Floats, seed: int, spacing: float) -> Floats:
    """A smooth random curve from 0 to 1, turning every `spacing` Hz plus a tenth of the pitch."""
    place = np.log1p(0.1 * frequencies / spacing) / 0.1
    knots = generator(seed, "wander").random(int(place[-1]) + 2)
    knots = 0.5 + (0.15 + 0.35 * knots) * (-1) ** np.arange(len(knots))
    below = place.astype(int)
    return np.asarray(knots[below + 1] + fall(place - below) * (knots[below] - knots[below + 1]))


def _all_passes(frequencies: Floats, delays: Floats, turn: float) -> Filters:
    """All-pass filters with these group delays in seconds, (outputs, frequencies)."""
    cycles = (np.cumsum(delays, axis=1) - delays[:, :1]) * frequencies[1]
    cycles += turn * (1 - fall(frequencies / 300))
    # The phase must be a multiple of π at Nyquist, or the response would ring on.
    cycles += (np.round(2 * cycles[:, -1:]) / 2 - cycles[:, -1:]) * frequencies / frequencies[-1]
    responses = np.fft.irfft(np.exp(-2j * np.pi * cycles))
    length = int((1.3 * delays.max() + 0.002) * 2 * frequencies[-1])
    faded = responses[:, :length] * fall(np.arange(length) / length * 10 - 9)
    return Filters(faded, round(2 * frequencies[-1]))


def dispersion(recipe: Recipe) -> Filters:
    """All-passes whose group delay wanders between 4.5 and 12 ms, longest round 2 kHz.

    Each output adds its own multiple of one further delay. That makes any two of them orthogonal
    over each band as wide as that delay's inverse, which random phases only approach.
    """
    slots = _slots(recipe)
    frequencies = _frequencies(recipe, recipe.stretch * (0.02 + 0.002 * slots.max()))
    bass = 1 / (1 + (frequencies / 700) ** 2)
    middle = 1 / (1 + (frequencies / 2000 - 2000 / (frequencies + 1)) ** 2 / 3)
    wander = _wander(frequencies, recipe.seed, 220)
    common = 0.0045 + 0.003 * wander + 0.0025 * middle * (1 + wander)
    delays = recipe.stretch * (common + slots * (0.0006 + 0.0012 * bass))
    return _all_passes(frequencies, delays, generator(recipe.seed, "turn").random())


def brief_dispersion(recipe: Recipe) -> Filters:
    """The same for transients: late enough to be incoherent, and over within 4 ms."""
    frequencies = _frequencies(recipe, 0.006)
    delays = 0.003 + 0.001 * _wander(frequencies, recipe.seed, 1200) - _slots(recipe) % 25 * 0.0001
    return _all_passes(frequencies, delays, 0.0)


def velvet(recipe: Recipe) -> Filters:
    """Decaying velvet noise: one signed pulse in each millisecond for 30 ms (Alary et al. 2017).

    A minimum-phase equaliser flattens each response in third octaves.
    """
    pulses, decay_db, wait = 30, 30, 0.003
    seconds = recipe.stretch * 0.03
    size = 2 * (len(_frequencies(recipe, seconds + wait)) - 1)
    responses = np.zeros((len(recipe.outputs), size))
    for response, output in zip(responses, recipe.outputs, strict=True):
        random = generator(recipe.seed, output)
        times = (np.arange(pulses) + random.random(pulses)) / pulses
        frames = ((wait + times * seconds) * recipe.sample_rate).astype(int)
        response[frames] = random.choice([-1, 1], pulses) * 10 ** (-decay_db * times / 20)
        spectrum = np.fft.rfft(response)
        colour = smooth_octaves(np.abs(spectrum) ** 2, 1 / 3)
        equaliser = minimum_phase(1 / np.sqrt(colour + 0.02 * colour.mean()))
        response[:] = np.fft.irfft(spectrum * equaliser) * fall(np.arange(size) / size * 4 - 2)
    return Filters(responses / np.linalg.norm(responses, axis=1, keepdims=True), recipe.sample_rate)


def band_delays(recipe: Recipe) -> Filters:
    """A random delay of 20 to 80 ms in each band (Anemüller 2025, section 5.4.1)."""
    shortest, longest = recipe.stretch * 0.02, recipe.stretch * 0.08
    frequencies = _frequencies(recipe, longest)
    place = np.log1p(frequencies / 1000) / 0.18  # Bands start 200 Hz wide.
    below = place.astype(int)
    lower = fall((place - below) * 2 - 0.5)
    spectra = []
    for output in recipe.outputs:
        delays = generator(recipe.seed, output).uniform(shortest, longest, below[-1] + 2)
        delays = np.round(delays * recipe.sample_rate) / recipe.sample_rate
        pair = np.exp(-2j * np.pi * frequencies * delays[np.stack([below, below + 1])])
        spectra.append(np.sqrt(lower) * pair[0] + np.sqrt(1 - lower) * pair[1])
    taps = int(1.3 * longest * recipe.sample_rate)
    return Filters(np.fft.irfft(spectra)[:, :taps], recipe.sample_rate)
