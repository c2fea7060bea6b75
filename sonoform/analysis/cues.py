"""Spectra of whole signals, and the binaural cues in them (Anemüller 2025, eqs. 6.26 to 6.28)."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from sonoform.dsp.arrays import Array, Floats, Spectra

_SILENCE = 1e-30


class Cues(NamedTuple):
    """For each band of a pair of channels."""

    coherence: Floats
    level_difference: Floats
    """Decibels by which the first channel is louder."""
    power: Floats
    """Decibels, summed over both."""


def short_time_spectra(blocks: Iterable[Array], size: int, hop: int) -> Iterator[Spectra]:
    """Hann-windowed spectra (hops, bins, channels) of blocks (frames, channels).

    The squares of a frame's bins sum to its mean power. Only whole frames are taken.
    """
    window = np.sin(np.pi * np.arange(size) / size) ** 2
    window *= np.sqrt(2 / (size * np.sum(window**2)))
    left: Array | None = None
    for block in blocks:
        left = block if left is None else np.concatenate([left, block])
        if len(left) >= size:
            frames = sliding_window_view(left, size, axis=0)[::hop]
            yield scipy.fft.rfft(frames * window).swapaxes(1, 2)
            left = left[len(frames) * hop :]


def in_blocks(audio: Array, frames: int = 1 << 15) -> Iterator[Array]:
    """Audio (frames,) or (frames, channels) in pieces that are (frames, channels)."""
    columns = audio.reshape(len(audio), -1)
    return (columns[start : start + frames] for start in range(0, len(columns), frames))


def cross_spectra(audio: Array, size: int = 256) -> Spectra:
    """The covariance (bins, channels, channels) of audio (frames, channels), by Welch's method."""
    channels = audio.reshape(len(audio), -1).shape[1]
    total, hops = np.zeros((size // 2 + 1, channels, channels), complex), 0
    for spectra in short_time_spectra(in_blocks(audio), size, size // 2):
        by_bin = np.ascontiguousarray(spectra.transpose(1, 2, 0))
        total, hops = total + by_bin @ by_bin.conj().swapaxes(1, 2), hops + len(spectra)
    return np.asarray(total / max(hops, 1))


def cues(covariances: Spectra) -> Cues:
    """The cues of the first two channels of covariances (..., channels, channels)."""
    left, right = covariances[..., 0, 0].real + _SILENCE, covariances[..., 1, 1].real + _SILENCE
    coherence = np.abs(covariances[..., 0, 1]) / np.sqrt(left * right)
    return Cues(coherence, 10 * np.log10(left / right), 10 * np.log10(left + right))


def third_octaves(frequencies: Floats) -> tuple[Floats, Floats]:
    """Band centres from 100 Hz to 16 kHz, and (bands, frequencies) saying which band has which."""
    centres = 1000 * 10 ** (np.arange(-10, 13) / 10)
    members = np.abs(np.log10(np.maximum(frequencies, 1) / centres[:, None])) <= 0.05
    kept = members.any(axis=1) & (centres < frequencies[-1])
    return centres[kept], members[kept].astype(np.float64)
