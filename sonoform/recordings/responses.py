"""Measured room responses: their decay, spectrum and coherence (Menzer 2010, section 4.2.2)."""

from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats, Samples
from sonoform.dsp.filters.bands import OCTAVES
from sonoform.dsp.filters.stft import Stft, scaled_size
from sonoform.dsp.reverb import decay
from sonoform.errors import InputError, located
from sonoform.io.audio_reader import AudioReader, audio_info
from sonoform.io.channels import ChannelLayout, stated_layout
from sonoform.io.channels.model import ambisonic_labels
from sonoform.io.files import require_file
from sonoform.io.room_sofa import read_binaural_responses

_LONGEST_SECONDS = 60
_EARLY_SECONDS = 0.02  # After the direct sound; left out of the tail.


class Fit(NamedTuple):
    """A response's tail."""

    decay: Floats  # Seconds to fall 60 dB, by octave.
    colour: Floats  # Its power at the start by octave, with 1 in the middle.
    coherence: tuple[Floats, Floats] | None  # Between the ears: hertz and values.


def read_response(path: Path) -> tuple[Samples, int]:
    """A response (frames, channels) and its rate. A SOFA file gives ears, pair after pair."""
    if path.suffix.lower() == ".sofa":
        return read_binaural_responses(path)
    rate, _, frames = audio_info(path)
    if frames > _LONGEST_SECONDS * rate:
        raise InputError(
            f"{path}: it lasts {frames / rate:.0f} s; a room response may last {_LONGEST_SECONDS}"
        )
    return AudioReader(path).read(frames), rate


def fit_response(path: Path) -> Fit:
    """Two channels are taken as ears. Of more, the first is the pressure, as in B-format."""
    return _fit(path, (require_file(path), path.stat().st_mtime_ns))


@lru_cache(maxsize=4)
def _fit(path: Path, version: object) -> Fit:
    response, rate = read_response(path)
    binaural = response.shape[1] == 2 or path.suffix.lower() == ".sofa"
    with located(str(path)):
        heard = response if binaural else _pressure(response, stated_layout(path))
        start = decay.onset(decay.band_energy(heard, rate, None)) + round(_EARLY_SECONDS * rate)
        times, powers = np.array([_octave(heard, rate, start, centre) for centre in OCTAVES]).T
        known = np.isfinite(times)
        if not known[3:5].all():
            raise InputError(
                "it is not a room response: it does not decay by 25 dB at 500 Hz and 1 kHz"
            )
    times, powers = (
        np.interp(range(len(OCTAVES)), np.flatnonzero(known), x[known]) for x in (times, powers)
    )
    colour = np.clip(powers / powers[3:5].mean(), 1e-4, 30)
    return Fit(
        times.clip(0.05, 60), colour, late_coherence(heard[start:], rate) if binaural else None
    )


def _pressure(response: Samples, stated: ChannelLayout) -> Samples:
    """The omnidirectional channel of a mono or Ambisonic response."""
    channels = response.shape[1]
    if not stated.ambisonics and not ambisonic_labels("ambix", channels):
        raise InputError(f"it has {channels} channels: binaural has 2, and B-format 4")
    named = [channel for channel, label in enumerate(stated.labels) if label in ("W", "ACN0")]
    return response[:, named[:1] or [0]]


def _octave(response: Samples, rate: int, start: int, centre: int) -> tuple[float, float]:
    """The decay time, and the power per hertz that the tail would have had with the direct sound."""
    energy = decay.band_energy(response, rate, centre)
    if centre > 0.42 * rate or not energy[start:].any():
        return np.nan, np.nan
    curve = decay.decay_curve(energy, rate)
    seconds = decay.decay_time(curve, rate, -5, -35) or decay.decay_time(curve, rate, -5, -25)
    if not seconds:
        return np.nan, np.nan
    width = decay.octave_gain(np.linspace(0, rate / 2, 4000), centre) ** 2
    return seconds, float(
        energy[start:].sum() / width.mean() / seconds * 10 ** (6 * _EARLY_SECONDS / seconds)
    )


def late_coherence(tail: Samples, rate: int) -> tuple[Floats, Floats]:
    """The real coherence of pairs of ears (eq. 4.5), with the first 30 dB of decay weighted alike."""
    size = scaled_size(512, rate)
    spectra = Stft(size, size // 4).analyse(np.pad(tail.T, ((0, 0), (0, -len(tail) % size))))
    envelope = np.sum(np.abs(spectra) ** 2, axis=(0, 2))
    spectra = spectra / np.sqrt(np.maximum(envelope, 1e-3 * envelope.max()))[:, None]
    left, right = spectra[0::2], spectra[1::2]
    sums = [
        np.sum(a * b.conj(), axis=(0, 1)).real
        for a, b in ((left, right), (left, left), (right, right))
    ]
    values = sums[0] / np.sqrt(sums[1] * sums[2] + 1e-30)
    smooth = np.convolve(np.pad(values, 1, "edge"), [0.25, 0.5, 0.25], "valid")
    return np.fft.rfftfreq(size, 1 / rate), smooth
