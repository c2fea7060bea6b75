"""Decorrelators that delay and all-pass filter each bin of a short-time spectrum."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from sonoform.dsp.arrays import Floats, Ints, Samples, Spectra
from sonoform.dsp.compiled.jit import kernel
from sonoform.dsp.decorrelators.base import Recipe
from sonoform.dsp.filters.stft import Stft, scaled_size
from sonoform.dsp.seeds import generator

_SIZE = 256  # With half of it as the hop: 2.7 ms at 48 kHz.
_RINGING_HOPS = 160
_CANDIDATES = 64
_JUDGED_HERTZ = np.array([500.0, 3000, 9000, 16000])


class SubbandFilters:
    """In each bin, a chain of Schroeder all-passes. A section with no gain is a plain delay.

    `lengths` (in hops) and `gains` are (outputs, bins, sections). If `nested`, each section
    after the first sits inside the one before it, which makes the chain a lattice.
    """

    def __init__(self, recipe: Recipe, lengths: Ints, gains: Floats, nested: bool) -> None:
        size = scaled_size(_SIZE, recipe.sample_rate)
        self._stft = Stft(size, size // 2)
        self._lengths = np.maximum(np.round(lengths * recipe.stretch), 1).astype(np.int64)
        self._gains = gains
        self._nested = nested
        self._hops = 0
        self._state = np.zeros((*lengths.shape, self._lengths.max()), np.complex128)
        self.latency = self._stft.latency
        self.tail = int(_RINGING_HOPS * recipe.stretch) * self._stft.hop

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
                value = spectra[hop, index] + 1e-25
                result = 0.0j
                outer = 0
                for section in range(len(length)):
                    slot = (first + hop) % length[section]
                    inward = value + gain[section] * lines[section, slot]
                    outward = lines[section, slot] - gain[section] * inward
                    lines[section, slot] = inward
                    if nested and section > 1:
                        lines[section - 1, outer] = outward
                    else:
                        result = outward
                    value = inward if nested and section else outward
                    outer = slot
                out[output, hop, index] = result


Design = Callable[[Floats, np.random.Generator, int], tuple[Ints, Floats]]


def _schroeder(
    frequencies: Floats, random: np.random.Generator, output: int
) -> tuple[Ints, Floats]:
    lengths = np.tile([0, 1, 3, 5, 7], (len(frequencies), 1))
    lengths[:, 0] = np.round(np.maximum(16 / (1 + frequencies / 500), 1))
    gains = np.tile([0, 0.7, 0.7, 0.7, 0.7], (len(frequencies), 1))
    if not output:
        return lengths, gains
    return lengths + random.integers(0, 4, 5), gains * random.choice([-1, 1], 5)


def _lattice(frequencies: Floats, random: np.random.Generator, output: int) -> tuple[Ints, Floats]:
    region = np.searchsorted([1100, 5600, 13000], frequencies)
    delays, orders = np.array([4, 3, 2, 2]), np.array([10, 8, 5, 3])
    lengths = np.ones((4, 1 + orders.max()), np.int64)
    lengths[:, 0] = delays + random.integers(0, 4, 4)
    gains = random.uniform(0.25, 0.55, lengths.shape) * random.choice([-1, 1], lengths.shape)
    section = np.arange(lengths.shape[1])
    return lengths[region], (gains * (section > 0) * (section <= orders[:, None]))[region]


@lru_cache(maxsize=256)
def _chosen(design: Design, seed: int, output: int) -> tuple[int, Floats]:
    """The candidate least correlated with the earlier outputs, and its response at some pitches."""
    designs = [
        design(_JUDGED_HERTZ, generator(seed, output, n), output) for n in range(_CANDIDATES)
    ]
    lengths, gains = (np.array(part) for part in zip(*designs, strict=True))
    impulse = np.zeros((_RINGING_HOPS, len(_JUDGED_HERTZ)), np.complex64)
    impulse[0] = 1
    out = np.empty((_CANDIDATES, *impulse.shape), np.complex64)
    state = np.zeros((*lengths.shape, lengths.max()), np.complex128)
    _filter(impulse, lengths, gains, design is _lattice, 0, state, out)
    taken = np.array([impulse.real, *(_chosen(design, seed, other)[1] for other in range(output))])
    best = int(np.sum(np.einsum("chb,thb->ctb", out.real, taken) ** 4, axis=(1, 2)).argmin())
    return best, out[best].real.astype(np.float64)


def _build(design: Design, recipe: Recipe) -> SubbandFilters:
    size = scaled_size(_SIZE, recipe.sample_rate)
    frequencies = np.asarray(np.fft.rfftfreq(size, 1 / recipe.sample_rate), np.float64)
    picks = [(n, _chosen(design, recipe.seed, n)[0]) for n in recipe.outputs]
    designs = [design(frequencies, generator(recipe.seed, *pick), pick[0]) for pick in picks]
    lengths, gains = (np.array(part) for part in zip(*designs, strict=True))
    return SubbandFilters(recipe, lengths, gains, nested=design is _lattice)


def schroeder(recipe: Recipe) -> SubbandFilters:
    """Delays that fall with frequency, then four Schroeder all-passes (Anemüller 2025, 3.2.1).

    Output 0 has the thesis's settings. The others get other lengths and signs.
    """
    return _build(_schroeder, recipe)


def lattice(recipe: Recipe) -> SubbandFilters:
    """A delay and a random lattice all-pass in four regions, longest in the bass.

    This follows the outline of MPEG Surround's decorrelator, with coefficients of its own.
    """
    return _build(_lattice, recipe)
