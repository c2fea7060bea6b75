"""Stages that wrap any decorrelator to keep the input's shape in time."""

import math

import numpy as np

from sonoform.dsp.arrays import Floats, Ints, Samples, Spectra
from sonoform.dsp.compiled.jit import kernel
from sonoform.dsp.decorrelators.base import Decorrelator, Recipe
from sonoform.dsp.decorrelators.fixed import brief_dispersion
from sonoform.dsp.filters.stft import Delay, Stft, scaled_size
from sonoform.dsp.mixing.matrices import power

_BAND_EDGES = (2000, 4500, 8000, 13000)  # Hz. Narrower bands would find transients in noise.
_STEADY, _SUDDEN = 3.5, 7.0  # Rises in power between which sound counts as transient.
_MEMORY_SECONDS = 0.03
_LARGEST_BOOST = 4.0
_LEVEL_SECONDS = 0.4


class TransientProtection:
    """Sends sudden sound round the decorrelator, through all-passes too brief to smear it."""

    def __init__(self, inner: Decorrelator, recipe: Recipe) -> None:
        size = scaled_size(256, recipe.sample_rate)
        self._inner = inner
        self._brief = brief_dispersion(recipe)
        self._stft = Stft(size, size // 2)
        self._wait = Delay(inner.latency)
        inside = [edge * size // recipe.sample_rate for edge in _BAND_EDGES]
        self._edges = np.array([0, *(edge for edge in inside if edge < 0.4 * size), size // 2 + 1])
        self._keep = math.exp(-self._stft.hop / (_MEMORY_SECONDS * recipe.sample_rate))
        self._state = np.zeros((len(self._edges) - 1, 2))
        self.latency = inner.latency + self._stft.latency
        self.tail = inner.tail + size

    def __call__(self, samples: Samples) -> Samples:
        spectra = self._stft.analyse(samples)
        parts = np.empty((2, *spectra.shape), np.complex64)
        _split(spectra, self._edges, self._keep, self._state, parts)
        steady, sudden = self._stft.synthesise(parts)
        return self._inner(steady) + self._brief(self._wait(sudden))


@kernel
def _split(spectra: Spectra, edges: Ints, keep: float, state: Floats, parts: Spectra) -> None:
    for hop in range(len(spectra)):
        for band in range(len(state)):
            energy = 1e-30
            for index in range(edges[band], edges[band + 1]):
                # The tilt keeps the few lowest bins of red noise from deciding alone.
                energy += power(spectra[hop, index]) * (index + 0.25)
            # A click falls in two frames, so the average runs one frame behind.
            rise = energy / (state[band, 0] + 1e-20)
            state[band, 0] += (1.0 - keep) * (state[band, 1] - state[band, 0])
            state[band, 1] = energy
            share = min(max((rise - _STEADY) / (_SUDDEN - _STEADY), 0.0), 1.0)
            steady = np.float32(math.sqrt(1.0 - share))
            sudden = np.float32(math.sqrt(share))
            for index in range(edges[band], edges[band + 1]):
                parts[0, hop, index] = spectra[hop, index] * steady
                parts[1, hop, index] = spectra[hop, index] * sudden


class EnvelopeShaping:
    """Gives the outputs the input's short-time magnitudes."""

    def __init__(self, inner: Decorrelator, recipe: Recipe) -> None:
        size = scaled_size(2048, recipe.sample_rate)
        self._inner = inner
        self._wait = Delay(inner.latency)
        self._stft = Stft(size, size // 4)
        self._keep = math.exp(-self._stft.hop / (_LEVEL_SECONDS * recipe.sample_rate))
        self._state = np.zeros((len(recipe.outputs), size // 2 + 1, 2))
        self.latency = inner.latency + self._stft.latency
        self.tail = size

    def __call__(self, samples: Samples) -> Samples:
        spectra = self._stft.analyse(np.vstack([self._wait(samples), self._inner(samples)]))
        _shape(spectra[0], spectra[1:], self._keep, self._state)
        return self._stft.synthesise(spectra[1:])


@kernel
def _shape(dry: Spectra, wet: Spectra, keep: float, state: Floats) -> None:
    last = dry.shape[1] - 1
    for output in range(len(wet)):
        for hop in range(len(dry)):
            values = wet[output, hop]
            before = power(wet[output, hop, 0])
            for index in range(last + 1):
                low = max(index - 1, 0)
                high = min(index + 1, last)
                wanted = power(dry[hop, low]) + 2 * power(dry[hop, index]) + power(dry[hop, high])
                here = power(values[index])
                actual = before + 2 * here + power(values[high])
                before = here
                gain = min(math.sqrt(wanted / (actual + 1e-30)), _LARGEST_BOOST)
                # The limit on the boost loses power, which a slow gain puts back.
                memory = state[output, index]
                memory[0] = keep * memory[0] + wanted + 1e-40
                memory[1] = keep * memory[1] + gain * gain * actual + 1e-40
                values[index] *= gain * min(math.sqrt(memory[0] / memory[1]), 2.0)
