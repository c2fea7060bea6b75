"""Decorrelators that delay and all-pass filter each bin of a short-time spectrum."""

import numpy as np

from sonoform.dsp.arrays import Floats, Ints, Samples, Spectra
from sonoform.dsp.decorrelators.base import Recipe
from sonoform.dsp.jit import kernel
from sonoform.dsp.seeds import generator
from sonoform.dsp.stft import Stft, scaled_size

_SIZE = 256  # With half of it as the hop: 2.7 ms at 48 kHz.


class SubbandFilters:
    """In each bin, a chain of Schroeder all-passes. A section with no gain is a plain delay.

    `lengths` (in hops) and `gains` are (outputs, bins, sections). If `nested`, each section
    after the first sits inside the one before it, which makes the chain a lattice.
    """

    def __init__(self, recipe: Recipe, lengths: Ints, gains: Floats, nested: bool) -> None:
        size = scaled_size(_SIZE, recipe.sample_rate)
        self._stft = Stft(size, size // 2)
        self._lengths = np.maximum(np.round(lengths * recipe.stretch), 1).astype(np.int64)
        self._gains, self._nested, self._hops = gains, nested, 0
        self._state = np.zeros((*lengths.shape, self._lengths.max()), np.complex128)
        self.latency = self._stft.latency
        self.tail = int(160 * recipe.stretch) * self._stft.hop

    def __call__(self, samples: Samples) -> Samples:
        spectra = self._stft.analyse(samples)
        out = np.empty((len(self._lengths), *spectra.shape), np.complex64)
        _filter(spectra, self._lengths, self._gains, self._nested, self._hops, self._state, out)
        self._hops += len(spectra)
        return self._stft.synthesise(out)


@kernel
def _filter(
    spectra: Spectra,
    lengths: Ints,
    gains: Floats,
    nested: bool,
    first: int,
    state: Spectra,
    out: Spectra,
) -> None:
    for output in range(len(lengths)):
        for index in range(spectra.shape[1]):
            length, gain, lines = lengths[output, index], gains[output, index], state[output, index]
            for hop in range(len(spectra)):
                value, result, outer = spectra[hop, index] + 1e-25, 0.0j, 0
                for section in range(len(length)):
                    slot = (first + hop) % length[section]
                    inward = value + gain[section] * lines[section, slot]
                    outward = lines[section, slot] - gain[section] * inward
                    lines[section, slot] = inward
                    if nested and section > 1:
                        lines[section - 1, outer] = outward
                    else:
                        result = outward
                    value, outer = (inward if nested and section else outward), slot
                out[output, hop, index] = result


def _frequencies(recipe: Recipe) -> Floats:
    size = scaled_size(_SIZE, recipe.sample_rate)
    return np.asarray(np.fft.rfftfreq(size, 1 / recipe.sample_rate), np.float64)


def schroeder(recipe: Recipe) -> SubbandFilters:
    """Delays that fall with frequency, then four Schroeder all-passes (Anemüller 2025, 3.2.1).

    Output 0 has the thesis's settings. The others get other lengths and signs.
    """
    frequencies = _frequencies(recipe)
    lengths = np.empty((len(recipe.outputs), len(frequencies), 5), np.int64)
    gains = np.zeros(lengths.shape)
    for row, output in enumerate(recipe.outputs):
        random = generator(recipe.seed, output)
        delays = np.maximum(16 / (1 + frequencies / 500), 1)
        lengths[row, :, 0] = np.round(delays) + (
            random.integers(1, 4) + output % 4 if output else 0
        )
        lengths[row, :, 1:] = np.array([1, 3, 5, 7]) + (random.integers(0, 3, 4) if output else 0)
        gains[row, :, 1:] = 0.7 * (random.choice([-1, 1], 4) if output else 1)
    return SubbandFilters(recipe, lengths, gains, nested=False)


def lattice(recipe: Recipe) -> SubbandFilters:
    """A delay and a random lattice all-pass in four regions, longest in the bass.

    This follows the outline of MPEG Surround's decorrelator, with coefficients of its own.
    """
    region = np.searchsorted([1100, 5600, 13000], _frequencies(recipe))
    delays, orders = np.array([4, 3, 2, 2]), np.array([10, 8, 5, 3])
    lengths = np.ones((len(recipe.outputs), len(region), 1 + orders.max()), np.int64)
    gains = np.zeros(lengths.shape)
    for row, output in enumerate(recipe.outputs):
        random = generator(recipe.seed, output)
        lengths[row, :, 0] = (delays + random.integers(0, 3, 4))[region]
        reflections = random.uniform(0.25, 0.55, (4, orders.max()))
        reflections *= random.choice([-1, 1], reflections.shape)
        gains[row, :, 1:] = (reflections * (np.arange(orders.max()) < orders[:, None]))[region]
    return SubbandFilters(recipe, lengths, gains, nested=True)
