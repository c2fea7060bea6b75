"""Noise and tones, at unit RMS."""

from functools import cache

import numpy as np

from sonoform.dsp.arrays import Floats, Samples
from sonoform.dsp.compiled.jit import inlined, kernel

_PINK_FROM_HERTZ = 15.0
_PINK_MEMORY_SECONDS = 0.25  # In which its lowest pole falls by 200 dB.


class WhiteNoise:
    """Each sample is a hash of its number, so any block sizes give the same noise."""

    def __init__(self, seed: int, skip: int) -> None:
        self._keys = (seed & 0xFFFFFFFF, seed >> 32)
        self._frame = skip

    def __call__(self, frames: int) -> Samples:
        out = np.empty(frames, np.float32)
        _white(self._frame, *self._keys, out)
        self._frame += frames
        return out


@inlined
def _scramble(value: np.uint32) -> np.uint32:
    """MurmurHash3's finaliser."""
    value = np.uint32(np.uint32(value ^ (value >> np.uint32(16))) * np.uint32(0x85EBCA6B))
    value = np.uint32(np.uint32(value ^ (value >> np.uint32(13))) * np.uint32(0xC2B2AE35))
    return np.uint32(value ^ (value >> np.uint32(16)))


@kernel
def _white(first: int, key: int, other_key: int, out: Samples) -> None:
    start = np.uint32(first + key)
    mask = np.uint32(other_key)
    for index in range(len(out)):
        bits = _scramble(np.uint32(_scramble(np.uint32(start + np.uint32(index))) ^ mask))
        # The sum of four bytes is close to Gaussian, and never exceeds 3.5 times its RMS.
        pairs = np.uint32((bits & 0x00FF00FF) + ((bits >> np.uint32(8)) & 0x00FF00FF))
        total = np.int32((pairs & 0xFFFF) + (pairs >> np.uint32(16)))
        out[index] = (np.float32(total) - np.float32(510.0)) * np.float32(1 / 147.8)


class PinkNoise:
    """White noise through poles and zeros that alternate each octave: -3 dB per octave."""

    def __init__(self, seed: int, sample_rate: int, skip: int) -> None:
        run_up = min(skip, round(_PINK_MEMORY_SECONDS * sample_rate))
        self._white = WhiteNoise(seed, skip - run_up)
        self._sections, self._gain = _pink_filter(sample_rate)
        self._state = np.zeros(len(self._sections))
        self(run_up)

    def __call__(self, frames: int) -> Samples:
        samples = self._white(frames)
        _tilt(samples, self._sections, self._gain, self._state)
        return samples


@cache
def _pink_filter(sample_rate: int) -> tuple[Floats, float]:
    """Each section's pole and zero, and the gain that keeps the power."""
    corners = _PINK_FROM_HERTZ * 2.0 ** np.arange(16)
    roots = np.exp(-2 * np.pi * corners / sample_rate).reshape(-1, 2)
    sections = np.ascontiguousarray(roots[roots[:, 0] > 0.01])
    delay = np.exp(-1j * np.pi * (np.arange(1 << 15) + 0.5) / (1 << 15))[:, None]
    response = (1 - sections[:, 1] * delay) / (1 - sections[:, 0] * delay)
    return sections, float(np.mean(np.abs(response.prod(axis=1)) ** 2) ** -0.5)


@kernel
def _tilt(samples: Samples, sections: Floats, gain: float, state: Floats) -> None:
    for index in range(len(samples)):
        value = gain * samples[index]
        for section in range(len(state)):
            result = value + state[section]
            state[section] = sections[section, 0] * result - sections[section, 1] * value
            value = result
        samples[index] = value


class Sine:
    """A tone that starts at a zero crossing."""

    def __init__(self, cycles_per_frame: float, skip: int) -> None:
        self._rate = cycles_per_frame
        self._frame = skip

    def __call__(self, frames: int) -> Samples:
        cycles = np.arange(self._frame, self._frame + frames) * self._rate
        self._frame += frames
        return np.asarray(np.sqrt(2) * np.sin(2 * np.pi * cycles), np.float32)
