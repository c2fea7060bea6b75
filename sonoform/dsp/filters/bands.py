"""Octave bands."""

import numpy as np

from sonoform.dsp.arrays import Floats, Samples

OCTAVES = (63, 125, 250, 500, 1000, 2000, 4000, 8000, 16000)
BANDS = len(OCTAVES)
MIDDLE_BAND = OCTAVES.index(1000)
MIDDLE_OCTAVES = slice(OCTAVES.index(500), MIDDLE_BAND + 1)

EVERY_OCTAVE: Samples = np.eye(BANDS, dtype=np.float32)
"""The band basis that spans any gains. A basis has orthonormal rows, each a mix of the octaves."""


def octave_weights(frequencies: Floats) -> Floats:
    """(frequencies, octaves): each octave's share, smooth in pitch and summing to 1."""
    centres = np.log2(OCTAVES)
    place = np.interp(np.log2(np.maximum(frequencies, 1.0)), centres, np.arange(len(OCTAVES)))
    distance = np.minimum(np.abs(place[:, None] - np.arange(len(OCTAVES))), 1)
    return np.asarray(np.cos(np.pi / 2 * distance) ** 2)


def octave_filters(reach: int, sample_rate: int) -> Floats:
    """(octaves, 2 reach + 1): linear-phase filters that sum to a delay of `reach` frames."""
    size = 8 * reach
    responses = np.fft.irfft(octave_weights(np.fft.rfftfreq(size, 1 / sample_rate)).T)
    taper = np.cos(np.linspace(-np.pi / 2, np.pi / 2, 2 * reach + 1))
    return np.asarray(np.roll(responses, reach, axis=1)[:, : 2 * reach + 1] * taper)
