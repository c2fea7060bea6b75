"""Everything that `sonoform measure` reports about a file."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sonoform.analysis.auditory.colouration import colouration
from sonoform.analysis.auditory.hearing import (
    LOWEST_RATE,
    Heard,
    Hearing,
    HearingMeter,
    localiser_for,
)
from sonoform.analysis.cues import in_blocks, short_time_spectra, third_octaves
from sonoform.analysis.loudness import LoudnessMeter, channel_weights
from sonoform.analysis.responses import RoomMeasures, looks_like_response, room_measures
from sonoform.backends.binaural import Binaural
from sonoform.dsp.arrays import Array, Floats, Spectra
from sonoform.dsp.filters.stft import scaled_size
from sonoform.dsp.spatial.sphere import to_angles
from sonoform.errors import InputError, located, suggestion
from sonoform.io.audio_reader import AudioReader
from sonoform.io.channels import (
    AMBISONIC_FORMATS,
    UNSTATED,
    Assignment,
    ChannelLayout,
    assign,
    identify,
    stated_layout,
)
from sonoform.io.channels.formats import NO_FORMAT
from sonoform.io.layouts import PRESETS
from sonoform.recordings.conventions import to_ambix

_FORMATS = (NO_FORMAT, *AMBISONIC_FORMATS, *PRESETS)
_HIGHEST_ORDER = 31  # 1,024 channels.
_WXYZ = [0, 3, 1, 2]  # Their ACN numbers.
_LAGS = np.linspace(-1e-3, 1e-3, 1001)  # Seconds: all that a head can cause, 2 µs apart.
COVARIANCE_HERTZ = (200, 12000)
_LONGEST_RESPONSE_SECONDS = 65
_SILENCE = 1e-20  # -200 dB
_JUDGED_DB = 60  # Bands farther below the reference's loudest are not compared.


@dataclass(frozen=True)
class Measurement:
    """Levels are decibels of mean power, with full scale at 0. What does not apply is None."""

    sample_rate: int
    frames: int
    peak_db: float
    loudness_lufs: float | None
    levels_db: Floats
    """By channel."""
    covariance: Floats
    """Of the channels, from 200 Hz to 12 kHz."""
    bands_hz: Floats
    """The centres of the third octaves that the next four run over."""
    spectrum_db: Floats
    """Summed over the channels."""
    coherence: Floats | None
    """Of two channels: the peak of their normalised cross-correlation's envelope within ±1 ms."""
    level_difference_db: Floats | None
    """Of two channels: positive where the first is louder."""
    phase_difference_degrees: Floats | None
    """Of two channels: positive where the first leads."""
    time_difference_us: float | None
    """Of two channels, below 1.5 kHz: positive if the first leads."""
    azimuth: float | None
    """Of the Ambisonic intensity, in degrees."""
    elevation: float | None
    diffuseness: float | None
    """From 0, for one plane wave, to 1."""
    room: list[RoomMeasures] | None = None
    """If the audio looks like an impulse response. Ambisonics is judged by its pressure."""
    hearing: Hearing | None = None
    """Of two channels at 8 kHz or more, taken as the ears: what the auditory model makes of them."""
    format: str = NO_FORMAT
    """What the channels were taken to be."""
    labels: tuple[str, ...] = ()
    """By channel, in the file's order: its name in that format, or "" if it has none."""
    notices: tuple[str, ...] = ()
    """What was assumed about the channels, and where the file says otherwise."""

    @property
    def heard(self) -> Heard | None:
        """Where that model hears them, and how wide."""
        return self.hearing.heard if self.hearing else None


def measure(
    audio: Array | str | os.PathLike[str],
    sample_rate: int | None = None,
    format: str | None = None,
    hrtf: str | os.PathLike[str] | None = None,
) -> Measurement:
    """Measure a file, or an array (frames, channels) at `sample_rate`.

    `format` is "ambix", "n3d", "fuma", a layout's name or "channels". By default it is what the
    file says, and otherwise 4, 9, 16, ... channels are taken as AmbiX. `hrtf` is the head that two
    channels were made for, if not the default.
    """
    if isinstance(audio, np.ndarray):
        if sample_rate is None:
            raise InputError("sample_rate: this is required to measure an array")
        channels = audio.reshape(len(audio), -1).shape[1]
        return _measure(in_blocks(audio), sample_rate, _assigned(format, channels, UNSTATED), hrtf)
    file = Path(audio)
    reader = AudioReader(file, sample_rate)
    found = _assigned(format, reader.channels, stated_layout(file), file)
    found = found._replace(notices=tuple(f"{file.name}: {notice}" for notice in found.notices))
    return _measure(reader.blocks(), reader.sample_rate, found, hrtf)


def _assigned(
    format: str | None, channels: int, stated: ChannelLayout, giver: object = "the array"
) -> Assignment:
    if not format:
        return identify(channels, stated)
    if format == NO_FORMAT:
        return Assignment(format, ("",) * channels)
    with located("format"):
        if format not in _FORMATS:
            raise InputError(f'unknown value "{format}"; {suggestion(format, _FORMATS)}')
        return assign(format, channels, stated, giver, _HIGHEST_ORDER)


def _measure(
    blocks: Iterable[Array], rate: int, found: Assignment, hrtf: str | os.PathLike[str] | None
) -> Measurement:
    labels = found.labels
    ambix = to_ambix(found) if found.format in AMBISONIC_FORMATS else None
    judged_for_decay = slice(None) if ambix is None else np.flatnonzero(ambix[0])
    size, channels = scaled_size(2048, rate), len(labels)
    meter, squares = LoudnessMeter(rate, channel_weights(labels)), np.zeros(channels)
    frames, peak, kept = 0, 0.0, list[Array]()
    if hrtf is not None and channels != 2:
        raise InputError(f"hrtf: this applies to two channels, not {channels}")
    ears = None
    if channels == 2 and rate >= LOWEST_RATE:
        ears = HearingMeter(rate, localiser_for(Binaural(hrtf)))

    def metered() -> Iterator[Array]:
        nonlocal frames, peak, squares
        margin = np.zeros((size, channels), np.float32)  # So that every frame counts in full.
        yield margin
        for block in blocks:
            meter.add(block)
            if ears:
                ears.add(block)
            if frames < _LONGEST_RESPONSE_SECONDS * rate and channels * frames < 1 << 25:
                kept.append(block[:, judged_for_decay])
            frames, peak = frames + len(block), max(peak, float(np.abs(block).max()))
            squares = squares + np.sum(np.square(block, dtype=np.float64), axis=0)
            yield block
        yield margin

    hertz = np.asarray(np.fft.rfftfreq(size, 1 / rate), np.float64)
    middle = (hertz >= COVARIANCE_HERTZ[0]) & (hertz <= COVARIANCE_HERTZ[1])
    powers, cross = np.zeros((len(hertz), channels)), np.zeros(len(hertz), complex)
    covariance = np.zeros((channels, channels))
    for spectra in short_time_spectra(metered(), size, size // 4):
        powers += np.sum(np.abs(spectra) ** 2, axis=0)
        cross += np.sum(spectra[..., 0] * spectra[..., -1].conj(), axis=0)
        rows = spectra[:, middle].reshape(-1, channels)
        covariance += (rows.T @ rows.conj()).real
    if not frames:
        raise InputError("there is no audio to measure")
    whole = np.concatenate(kept)
    scale = size / 4 / frames
    centres, bands = third_octaves(hertz)
    pair: tuple[Floats | None, Floats | None, Floats | None, float | None] = (None,) * 4
    if channels == 2:
        pair = _pair(hertz, bands, powers, cross)
    return Measurement(
        rate,
        frames,
        float(_decibels(np.array(peak**2))),
        meter.lufs,
        _decibels(squares / frames),
        covariance * scale,
        centres,
        _decibels(bands @ powers.sum(axis=1) * scale),
        *pair,
        *_intensity(covariance, ambix),
        room_measures(whole, rate)
        if len(whole) == frames and looks_like_response(whole, rate)
        else None,
        ears.finish() if ears else None,
        found.format,
        labels,
        found.notices,
    )


def _decibels(power: Floats) -> Floats:
    return np.asarray(10 * np.log10(np.maximum(power, _SILENCE)))


def _pair(
    hertz: Floats, bands: Floats, powers: Floats, cross: Spectra
) -> tuple[Floats, Floats, Floats, float | None]:
    lagged = cross[:, None] * np.exp(-2j * np.pi * np.outer(hertz, _LAGS))
    left, right = (bands @ powers).T + _SILENCE
    correlation = lagged[hertz < 1500].sum(axis=0).real
    return (
        np.abs(bands @ lagged).max(axis=1) / np.sqrt(left * right),
        10 * np.log10(left / right),
        np.degrees(np.angle(bands @ cross)),
        float(1e6 * _LAGS[correlation.argmax()]) if correlation.any() else None,
    )


def _intensity(
    covariance: Floats, ambix: Floats | None
) -> tuple[float | None, float | None, float | None]:
    if ambix is None or len(ambix) < len(_WXYZ):
        return None, None, None
    wxyz = ambix[_WXYZ] @ covariance @ ambix[_WXYZ].T
    if not wxyz[0, 0]:
        return None, None, None
    azimuth, elevation = to_angles(wxyz[0, 1:])
    diffuseness = 1 - 2 * np.linalg.norm(wxyz[0, 1:]) / np.trace(wxyz)
    return float(azimuth), float(elevation), max(float(diffuseness), 0.0)


def compare(found: Measurement, reference: Measurement) -> dict[str, float]:
    """The errors of one measurement against another: RMS over the bands, or differences."""
    if found.covariance.shape != reference.covariance.shape:
        counts = len(found.covariance), len(reference.covariance)
        raise InputError(f"the file has {counts[0]} channels and the reference has {counts[1]}")
    if found.sample_rate != reference.sample_rate:
        raise InputError("the two were measured at different sample rates")
    if not reference.covariance.any():
        raise InputError("the reference is silent")
    judged = reference.spectrum_db > reference.spectrum_db.max() - _JUDGED_DB
    gap = np.linalg.norm(_covariance_as(found, reference.labels) - reference.covariance)
    errors = {"covariance_percent": float(100 * gap / np.linalg.norm(reference.covariance))}
    for name in ("spectrum_db", "coherence", "level_difference_db"):
        if getattr(found, name) is not None:
            gaps = (getattr(found, name) - getattr(reference, name))[judged]
            errors[name] = float(np.sqrt(np.mean(gaps**2)))
    for name in ("loudness_lufs", "time_difference_us", "azimuth", "elevation", "diffuseness"):
        if getattr(found, name) is not None and getattr(reference, name) is not None:
            errors[name] = getattr(found, name) - getattr(reference, name)
    if "azimuth" in errors:
        errors["azimuth"] = (errors["azimuth"] + 180) % 360 - 180
    if found.hearing and reference.hearing:
        errors |= _heard_errors(found.hearing, reference.hearing)
    return errors


def _covariance_as(found: Measurement, labels: tuple[str, ...]) -> Floats:
    """In another file's order, if that holds the same channels."""
    if not labels or not all(labels) or sorted(labels) != sorted(found.labels):
        return found.covariance
    order = [found.labels.index(label) for label in labels]
    return found.covariance[np.ix_(order, order)]


def _heard_errors(found: Hearing, reference: Hearing) -> dict[str, float]:
    """What the auditory model hears to have changed, as far as both have sound."""
    ours, theirs = found.heard, reference.heard
    errors = {}
    if ours.azimuth is not None and theirs.azimuth is not None:
        errors["heard_shift_degrees"] = ours.azimuth - theirs.azimuth
    if ours.width is not None and theirs.width is not None:
        errors["heard_widening_degrees"] = ours.width - theirs.width
    if (depth := colouration(found, reference)) is not None:
        errors["colouration_db"] = depth
    return errors
