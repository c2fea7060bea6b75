"""A mono mix that keeps the channels' mean power, even where they would cancel."""

import math

import numpy as np

from sonoform.dsp.arrays import Samples, Spectra
from sonoform.dsp.compiled.jit import kernel
from sonoform.dsp.filters.stft import Stft, scaled_size
from sonoform.dsp.mixing.matrices import power

_MEMORY_SECONDS = 0.1
_BIAS = 0.5  # Channels are summed as they are until they cancel more than this.


class Downmix:
    """Adds each channel in phase with the sum so far, bin by bin, then restores the power."""

    def __init__(self, channels: int, sample_rate: int) -> None:
        size = scaled_size(512, sample_rate)
        self._stft = Stft(size, size // 2)
        self.latency = self._stft.latency
        self._keep = math.exp(-self._stft.hop / (_MEMORY_SECONDS * sample_rate))
        self._state = np.zeros((size // 2 + 1, channels + 1, 2), np.complex128)

    def __call__(self, signals: Samples) -> Samples:
        """(channels, frames) becomes (frames,)."""
        spectra = self._stft.analyse(signals)
        out = np.empty(spectra.shape[1:], np.complex64)
        _downmix(spectra, self._keep, self._state, out)
        return self._stft.synthesise(out)


@kernel
def _downmix(spectra: Spectra, keep: float, state: Spectra, out: Spectra) -> None:
    channels = len(spectra)
    for hop in range(spectra.shape[1]):
        for index in range(spectra.shape[2]):
            memory, total, wanted = state[index], 0.0j, 0.0
            for channel in range(channels):
                value = spectra[channel, hop, index]
                product = total * np.conj(value)
                memory[channel, 0] = keep * memory[channel, 0] + product
                memory[channel, 1] = keep * memory[channel, 1] + math.sqrt(power(product)) + 1e-40
                turn = memory[channel, 0] / memory[channel, 1].real
                turn = turn * power(turn) + _BIAS**3
                total += value * turn / math.sqrt(power(turn) + 1e-30)
                wanted += power(value) / channels
            memory[channels, 0] = keep * memory[channels, 0] + wanted + 1e-40
            memory[channels, 1] = keep * memory[channels, 1] + power(total) + 1e-40
            out[hop, index] = total * math.sqrt(memory[channels, 0].real / memory[channels, 1].real)
