"""Filter design in the frequency domain."""

import numpy as np

from sonoform.dsp.arrays import Floats, Spectra


def minimum_phase(magnitudes: Floats) -> Spectra:
    """The minimum-phase spectrum with these magnitudes (0 Hz to Nyquist), by cepstral folding."""
    cepstrum = np.fft.irfft(np.log(np.maximum(magnitudes, 1e-9)))
    half = cepstrum.shape[-1] // 2
    cepstrum[..., 1:half] *= 2
    cepstrum[..., half + 1 :] = 0
    return np.asarray(np.exp(np.fft.rfft(cepstrum)))


def smooth_octaves(power: Floats, octaves: float) -> Floats:
    """Average a power spectrum over a sliding band `octaves` wide."""
    bins = np.arange(len(power))
    low = np.round(bins * 2 ** (-octaves / 2)).astype(int)
    high = np.minimum(np.round(bins * 2 ** (octaves / 2)).astype(int) + 1, len(power))
    sums = np.concatenate([[0], np.cumsum(power)])
    return np.asarray((sums[high] - sums[low]) / (high - low))


def fall(position: Floats) -> Floats:
    """A raised cosine from 1, where `position` is 0 or less, to 0 where it is 1 or more."""
    return np.asarray(0.5 + 0.5 * np.cos(np.pi * np.clip(position, 0, 1)))
