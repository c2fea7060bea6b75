"""Giving a decorrelator's outputs the input's shape in time."""

import math

import numpy as np

from sonoform.dsp.arrays import Floats, Samples, Spectra
from sonoform.dsp.compiled.jit import kernel
from sonoform.dsp.decorrelators.base import Decorrelator, Recipe
from sonoform.dsp.filters.stft import Delay, Stft, scaled_size
from sonoform.dsp.mixing.matrices import power

_LARGEST_BOOST = 4.0
_LEVEL_SECONDS = 0.4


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
