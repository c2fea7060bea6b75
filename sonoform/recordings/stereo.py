"""A stereo mix as panned sound plus diffuse sound (Menzer 2010, chapter 5).

In each band the mix is taken as one panned source over two uncorrelated channels of equal power.
The eigenvalues of its covariance then give the split in closed form.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from sonoform.dsp.arrays import Array, Floats, Samples, Spectra
from sonoform.dsp.filters.stft import Stft, scaled_size
from sonoform.dsp.spatial.sphere import from_angles
from sonoform.dsp.streams import aligned
from sonoform.errors import InputError
from sonoform.io.audio_list import AudioPath
from sonoform.io.audio_reader import AudioReader
from sonoform.recordings.upmix import Upmix

_AZIMUTHS = np.linspace(30, -30, 9)
_MEMORY_SECONDS = 0.12
_NARROWEST_BINS, _BAND_SHARE = 2.5, 0.1  # A band's half width, and what that grows by with pitch.


class _Splitter:
    def __init__(self, sample_rate: int) -> None:
        size = scaled_size(2048, sample_rate)
        self.stft, self._keep = (
            Stft(size, size // 2),
            math.exp(-size / 2 / (_MEMORY_SECONDS * sample_rate)),
        )
        bins = np.arange(size // 2 + 1)
        bands = np.maximum(
            1 - np.abs(bins - bins[:, None]) / (_NARROWEST_BINS + _BAND_SHARE * bins[:, None]), 0
        )
        self._bands, self._state = bands.T.astype(np.float32), np.zeros((3, len(bins)))
        looks = (
            bands.sum(axis=1) ** 2 / np.sum(bands**2, axis=1) * (1 + self._keep) / (1 - self._keep)
        )
        # The squared imbalance that noise shows by chance.
        self._chance = np.minimum(4 / looks, 0.5)

    def __call__(self, signals: Samples) -> tuple[Spectra, Floats, Floats, Spectra, Floats]:
        """The input's spectra, the panning angle, the coherent share of the amplitude along that
        angle, the signal along it, and the diffuse power there as a share."""
        spectra = self.stft.analyse(signals)
        left, right = spectra
        products = (
            np.stack([np.abs(left) ** 2, np.abs(right) ** 2, (left * right.conj()).real], 1)
            @ self._bands
        )
        smooth = np.empty(products.shape)
        for hop, product in enumerate(products):
            smooth[hop] = self._state = self._keep * self._state + product + 1e-30
        first, second, cross = smooth.swapaxes(0, 1)
        cross = 2 * np.maximum(cross, 0)  # Sound in opposite phase has no place, so it is diffuse.
        angle = np.arctan2(cross, first - second) / 2
        squared = (cross**2 + (first - second) ** 2) / (first + second) ** 2
        imbalance = np.sqrt(np.clip((squared - self._chance) / (1 - self._chance), 0, 1))
        rest = (1 - imbalance) / (1 + imbalance)
        return spectra, angle, 1 - np.sqrt(rest), left * np.cos(angle) + right * np.sin(angle), rest

    def parts(self, signals: Samples) -> Samples:
        """Left and right of the coherent part, then of the diffuse part."""
        spectra, angle, share, along, _ = self(signals)
        coherent = share * along * np.array([np.cos(angle), np.sin(angle)])
        return self.stft.synthesise(
            np.concatenate([coherent, spectra - coherent]).astype(np.complex64)
        )

    def placed(self, signals: Samples) -> Samples:
        """The coherent part on `_AZIMUTHS`, by the tangent law."""
        _, angle, share, along, rest = self(signals)
        azimuth = np.degrees(
            np.arctan(np.tan(np.pi / 4 - angle) * math.tan(math.radians(_AZIMUTHS[0])))
        )
        gains = np.maximum(
            1 - np.abs(azimuth - _AZIMUTHS[:, None, None]) / (_AZIMUTHS[0] - _AZIMUTHS[1]), 0
        )
        # The two parts are played partly incoherently: this lies between summing amplitudes and powers.
        lifted = np.sqrt(share * np.sqrt(1 - rest))
        return self.stft.synthesise((gains * lifted * along).astype(np.complex64))


def split_stereo(audio: Array, sample_rate: int) -> tuple[Samples, Samples]:
    """The coherent and the diffuse part of audio (frames, 2). They sum to it."""
    if audio.ndim != 2 or audio.shape[1] != 2 or not len(audio):
        raise InputError(f"audio: should be shaped (frames, 2), not {audio.shape}")
    splitter, samples = _Splitter(sample_rate), np.asarray(audio, np.float32)
    blocks = np.array_split(samples, len(samples) // 65536 + 1)
    parts = np.concatenate(
        [*aligned(blocks, splitter.parts, splitter.stft.latency, splitter.stft.hop)]
    )
    return parts[:, :2], parts[:, 2:]


class StereoMix(Upmix):
    """Panned sound goes between ±30°, and the rest all round."""

    direct, diffuse, directions = len(_AZIMUTHS), 2, from_angles(_AZIMUTHS)

    def __init__(self, file: AudioPath, channels: int, sample_rate: int) -> None:
        if channels != 2:
            raise InputError(f"stereo_mix has 2 channels, and {file} gives {channels}")
        self._file, self._rate = file, sample_rate

    def blocks(
        self, diffuse: bool, channels: Sequence[int], offset: float, loop: range | None
    ) -> Iterator[Samples]:
        reader, splitter = (
            AudioReader(self._file, self._rate, channels, offset, loop),
            _Splitter(self._rate),
        )
        process = (lambda signals: splitter.parts(signals)[2:]) if diffuse else splitter.placed
        return aligned(reader.blocks(8192), process, splitter.stft.latency, splitter.stft.hop)
