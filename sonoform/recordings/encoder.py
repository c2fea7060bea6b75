"""Coding an array recording as a few sources and one ambient channel (McCormack et al. 2023)."""

import os
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np

from sonoform.dsp.arrays import Floats, Ints, Samples, Spectra
from sonoform.dsp.filters.stft import Stft, scaled_size
from sonoform.dsp.spatial.ambisonic_decoders import matrix_root
from sonoform.dsp.spatial.sphere import even_directions
from sonoform.dsp.streams import aligned
from sonoform.errors import InputError, OutputError, located
from sonoform.io.audio_reader import AudioReader, audio_info
from sonoform.io.audio_writer import Written, write_audio
from sonoform.io.channels import (
    AMBISONIC_FORMATS,
    Assignment,
    ChannelLayout,
    assign,
    contradictions,
    stated_layout,
)
from sonoform.io.channels.model import ambisonic_labels
from sonoform.io.files import refuse_overwrite, replacing
from sonoform.recordings.arrays import Steering, steering_of
from sonoform.recordings.conventions import to_ambix
from sonoform.recordings.metadata import Header, append_chunk

_GRID = 2048
_MOST_SOURCES = 7
_KEEP = 0.5  # Of the covariance, from block to block.
_REGULARISATION = 0.01
_APART = np.cos(np.radians(25))  # Two peaks nearer than this are one source.


def encode(
    recording: str | os.PathLike[str],
    output: str | os.PathLike[str],
    array: str,
    max_sources: int | None = None,
) -> Written:
    """Write `max_sources` source channels, an ambient one and their directions to a WAV file.

    `array` is "ambix", "n3d", "fuma", "tetra", "em32" or a SOFA file. By default a four-channel
    recording gets one source, and a larger one three.
    """
    source, target, array = Path(recording), Path(output), os.fspath(array)
    rate, channels, frames = audio_info(source)
    if target.suffix.lower() != ".wav":
        raise OutputError(f"{target}: only a .wav file can hold the directions")
    refuse_overwrite(target, [source, Path(array)])
    size = scaled_size(1024, rate)
    hertz = np.fft.rfftfreq(size, 1 / rate)
    stated = stated_layout(source)
    blocks = AudioReader(source).blocks()
    with located(str(source)):
        if array in AMBISONIC_FORMATS:
            found = _assigned(array, channels, stated)
            ambix = to_ambix(found).T.astype(np.float32)
            blocks = (block @ ambix for block in blocks)
            steering = steering_of("ambix", ambix.shape[1], hertz)
            notices = found.notices
        else:
            steering = steering_of(array, channels, hertz)
            notices = contradictions(stated, channels, Path(array).name)
    most = min(channels // 2, _MOST_SOURCES)
    count = (1 if channels < 6 else 3) if max_sources is None else max_sources
    if count not in range(1, most + 1):
        raise InputError(f"max_sources: {channels} channels allow 1 to {most}, not {count}")
    # One source must be told from the rest by time, and several need more looks to be told apart.
    header = Header(count, size, 2 if count == 1 else 4, _GRID, _band_edges(hertz))
    with tempfile.TemporaryFile() as indices:
        coder = _Coder(header, steering, indices)
        blocks = aligned(blocks, coder, size // 2, header.block_frames)
        with replacing(target, ".wav") as plain:
            written = write_audio(plain, blocks, rate, (frames, count + 1))
            append_chunk(plain, header, indices)
    return replace(written, path=target, notices=tuple(f"{source.name}: {n}" for n in notices))


def _assigned(format: str, channels: int, stated: ChannelLayout) -> Assignment:
    is_whole = stated.ambisonics == format or ambisonic_labels(format, channels)
    if channels == 1 or not is_whole:
        raise InputError(f"the recording has {channels} channels, and {format} has 4, 9, 16, ...")
    return assign(format, channels, stated, "the recording")


def _band_edges(hertz: Floats) -> Ints:
    """Two bins at first, a quarter of an octave later, and never more than 1.5 kHz."""
    edges = [0]
    while edges[-1] < len(hertz):
        widest = 1500 / hertz[1] if hertz[edges[-1]] < 20000 else len(hertz)
        edges.append(edges[-1] + round(min(max(2, 0.19 * edges[-1]), widest)))
    return np.minimum(edges, len(hertz))


def _count(values: Floats) -> int:
    """The number of sources, from eigenvalues in falling order, by SORTE (eqs. 5 to 8)."""
    if len(values) < 6:  # Too few gaps to compare: SORTE would always say 1.
        return 1 + int(values[1] > 5 * values[2] + 1e-4 * values[0])
    gaps = -np.diff(values) / (values[0] + 1e-300)
    spreads = np.array([gaps[start:].var() for start in range(len(gaps) - 1)]) + 1e-9
    return 1 + int(np.argmin(spreads[1:] / spreads[:-1]))


class _Coder:
    """Turns whole blocks of the array's channels into the coded ones, and stores the directions."""

    def __init__(self, header: Header, steering: Steering, indices: IO[bytes]) -> None:
        self._header, self._steering, self._indices = header, steering, indices
        self._stft, self._grid = Stft(header.size, header.size // 2), even_directions(header.grid)
        self._bands = [
            np.arange(low, high) for low, high in zip(header.edges, header.edges[1:], strict=False)
        ]
        self._whiteners, self._scans, omni = [], [], []
        for bins in self._bands:
            around = steering(bins, even_directions(240))
            diffuse = around @ around.conj().swapaxes(1, 2) / around.shape[2]
            floor = (
                _REGULARISATION
                * np.einsum("bii->b", diffuse).real[:, None, None]
                / diffuse.shape[1]
                + 1e-12
            )
            floor = floor * np.eye(diffuse.shape[1])
            # The least-squares pressure (eq. 14), equalised to be flat in a diffuse field (eq. 15).
            weights = around.conj().mean(axis=2)[:, None] @ np.linalg.inv(diffuse + floor)
            omni.append(
                weights / np.sqrt(np.abs(weights @ diffuse @ weights.conj().swapaxes(1, 2)) + 1e-12)
            )
            middle = len(bins) // 2
            self._whiteners.append(matrix_root((diffuse + floor)[middle], -0.5))
            scan = self._whiteners[-1] @ steering(bins[middle : middle + 1], self._grid)[0]
            self._scans.append((scan / (np.linalg.norm(scan, axis=0) + 1e-12)).astype(np.complex64))
        self._omni = np.concatenate(omni)
        self._covariances = np.zeros((len(self._bands), *self._whiteners[0].shape), complex)
        self._powers = np.zeros((len(self._bands), 3))
        self._slots = np.tile(
            np.linspace(0, header.grid - 1, header.sources).astype(int), (len(self._bands), 1)
        )

    def __call__(self, signals: Samples) -> Samples:
        spectra = self._stft.analyse(signals).transpose(2, 0, 1)
        out = np.zeros((len(spectra), self._header.sources + 1, spectra.shape[2]), np.complex64)
        for start in range(0, spectra.shape[2], self._header.hops):
            hops = slice(start, start + self._header.hops)
            for band, bins in enumerate(self._bands):
                out[bins, :, hops] = self._code(band, spectra[bins, :, hops])
            self._indices.write(self._slots.astype("<u2").tobytes())
        return self._stft.synthesise(out.transpose(1, 2, 0))

    def _code(self, band: int, spectra: Spectra) -> Spectra:
        """(bins, channels, hops) of one band and block."""
        bins, whitener = self._bands[band], self._whiteners[band]
        white = whitener @ spectra
        self._covariances[band] *= _KEEP
        self._covariances[band] += np.tensordot(white, white.conj(), ([0, 2], [0, 2]))
        found = self._find(band)
        slots = self._assign(band, found)
        steering = self._steering(bins, self._grid[found])
        whitened = whitener @ steering
        adjoint = whitened.conj().swapaxes(1, 2)
        gram = adjoint @ whitened
        damping = (_REGULARISATION * gram + 1e-12) * np.eye(len(found))
        sources = (1 + _REGULARISATION) * np.linalg.solve(gram + damping, adjoint @ white)
        out = np.zeros((len(bins), self._header.sources + 1, spectra.shape[2]), complex)
        out[:, slots], out[:, -1:] = sources, self._omni[bins] @ (spectra - steering @ sources)
        # The ambience is played incoherently, so it must hold the power that the sources lack.
        powers = [np.sum(np.abs(x) ** 2) for x in (self._omni[bins] @ spectra, sources, out[:, -1])]
        whole, direct, ambient = self._powers[band] = _KEEP * self._powers[band] + powers + 1e-30
        out[:, :-1] *= np.sqrt(min(whole / direct, 1))
        out[:, -1] *= np.sqrt(min(max(whole - direct, 0) / ambient, 4))
        return out

    def _find(self, band: int) -> list[int]:
        """The highest peaks of the MUSIC spectrum (eq. 9)."""
        values, vectors = np.linalg.eigh(self._covariances[band])
        count = min(_count(values[::-1]), self._header.sources)
        nearness = np.sum(
            np.abs(vectors[:, -count:].conj().T.astype(np.complex64) @ self._scans[band]) ** 2,
            axis=0,
        )
        found = []
        for _ in range(count):
            found.append(int(nearness.argmax()))
            nearness[self._grid @ self._grid[found[-1]] > _APART] = -1
        return found

    def _assign(self, band: int, found: list[int]) -> Ints:
        """Keep a source on one channel from band to band and block to block, since they overlap."""
        from scipy.optimize import linear_sum_assignment

        usual = self._grid[self._slots[band]] + self._grid[self._slots[max(band - 1, 0)]]
        slots: Ints = linear_sum_assignment(self._grid[found] @ usual.T, maximize=True)[1]
        self._slots[band, slots] = found
        return slots
