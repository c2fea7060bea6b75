"""Binaural room responses from B-format ones, and tails of matched noise (Menzer 2010, ch. 3 and 2)."""

from collections.abc import Mapping

import numpy as np
import scipy  # Its submodules load when first used.

from sonoform.backends.binaural import Binaural
from sonoform.dsp.arrays import Array, Samples
from sonoform.dsp.filters.stft import Stft, scaled_size
from sonoform.dsp.reverb import decay
from sonoform.dsp.spatial.ambisonic_decoders import rotations
from sonoform.dsp.spatial.sphere import unit
from sonoform.errors import InputError, suggestion
from sonoform.geometry.motion.orientations import rotation_of
from sonoform.io.channels import AMBISONIC_FORMATS, UNSTATED, Assignment, ChannelLayout, assign
from sonoform.io.channels.model import ambisonic_labels
from sonoform.recordings.conventions import order_of, to_ambix
from sonoform.recordings.responses import late_coherence
from sonoform.render.responses import FilterResponses, decoding_filters, far_filters
from sonoform.scene.motion import Angles

# The energy of X, Y and Z together against W's is 1, 2 or 3, in any field of unrelated waves.
_ENERGY_RATIOS = {"ambix": (0.7, 1.25), "fuma": (1.6, 2.35), "n3d": (2.7, 3.8)}
_DIRECT_SECONDS = (0.001, 0.01)  # After its peak, the direct sound ends within this range.


def guess_format(response: Array, sample_rate: int) -> str:
    """By the levels of the first four channels. The direct sound settles it where the whole does not."""
    first_order = np.square(response[:, :4], dtype=np.float64)
    start = decay.onset(first_order[:, 0])
    direct = first_order[: start + round(2 * _DIRECT_SECONDS[0] * sample_rate)]
    whole_ratio, direct_ratio = (
        x[:, 1:].sum() / (x[:, 0].sum() + 1e-300) for x in (first_order, direct)
    )
    is_between = _ENERGY_RATIOS["fuma"][1] <= whole_ratio <= _ENERGY_RATIOS["n3d"][0]
    ratio = direct_ratio if is_between else whole_ratio
    for format, (low, high) in _ENERGY_RATIOS.items():
        if low < ratio < high and not (is_between and format == "ambix"):
            return format
    raise InputError("its levels do not show whether it is ambix, n3d or fuma; name the format")


def response_as_ambix(
    response: Array, sample_rate: int, stated: ChannelLayout, format: str | None
) -> tuple[Array, tuple[str, ...]]:
    """A file's response in AmbiX, and notices. With no `format`, its header or its levels decide."""
    notices: tuple[str, ...] = ()
    if format is None and stated.ambisonics:
        format = stated.ambisonics
        notices = (f"it is taken as {format}, by {stated.evidence}",)
    elif format is None and ambisonic_labels("ambix", response.shape[1])[1:]:
        format = guess_format(response, sample_rate)
        notices = (f"it is taken as {format}, by its levels",)
    found = _assigned(format or "ambix", response.shape[1], stated)
    return response @ to_ambix(found).T, notices + found.notices


def _assigned(format: str, channels: int, stated: ChannelLayout) -> Assignment:
    if format not in AMBISONIC_FORMATS:
        hint = suggestion(format, AMBISONIC_FORMATS)
        raise InputError(f'format: unknown value "{format}"; {hint}')
    is_whole = stated.ambisonics == format or ambisonic_labels(format, channels)
    if channels == 1 or not is_whole:
        raise InputError(f"it has {channels} channels, and B-format has 4, 9, 16, ...")
    return assign(format, channels, stated, "it")


def binaural_response(
    response: Array,
    sample_rate: int,
    format: str = "ambix",
    head: Binaural | None = None,
    orientation: Mapping[str, float] | Angles | None = None,
) -> Samples:
    """What a head that is turned by `orientation` would have recorded in place of the microphone.

    The direct sound is found and given its own HRIRs. The rest is decoded linearly, with the head's
    diffuse-field spectrum and coherence, so its decay is kept exactly.
    """
    ambix = to_ambix(_assigned(format, response.shape[1] if response.ndim == 2 else 1, UNSTATED))
    order = order_of(ambix)
    field = response if format == "ambix" else response @ ambix.T
    field = field @ rotations(order, rotation_of(Angles.model_validate(orientation or {})).T)
    energy = scipy.ndimage.uniform_filter1d(field[:, 0] ** 2, max(sample_rate // 2000, 1))
    # A reflection may outdo the direct sound, so the peak is sought just after the onset.
    start, (soon, late) = decay.onset(energy), (round(s * sample_rate) for s in _DIRECT_SECONDS)
    peak = start + int(energy[start : start + 2 * soon].argmax())
    after = energy[peak + soon : peak + late]
    quiet = np.flatnonzero(after <= max(after.min(initial=1e30), 1e-3 * energy[peak]))
    end = peak + soon + int(quiet[0] if len(quiet) else 0)
    direct, rest = field[:end], field * (np.arange(len(field)) >= end)[:, None]

    panner = (head or Binaural()).prepare(sample_rate, 343.0)
    hrirs = far_filters(panner, unit(direct[:, 0] @ direct[:, [3, 1, 2]])[None], np.zeros(1))[0]
    filters = decoding_filters(FilterResponses(panner), order, sample_rate)
    ears = scipy.signal.fftconvolve(rest.T[None], filters, axes=2).sum(axis=1)
    early = scipy.signal.fftconvolve(direct[None, :, 0], hrirs, axes=1)[:, : ears.shape[1]]
    ears[:, : early.shape[1]] += early
    return np.asarray(ears.T[panner.lead :], np.float32)


def with_noise_tail(ears: Array, sample_rate: int, start: float, seed: int = 0) -> Samples:
    """From `start` seconds after the direct sound, noise with the same decay, spectra and coherence."""
    first = decay.onset(decay.band_energy(ears, sample_rate, None)) + round(start * sample_rate)
    size = scaled_size(512, sample_rate)
    if not 0 <= first < len(ears) - size:
        raise InputError(f"a tail from {start:g} s lies outside the response")
    padded = np.pad(ears.T.astype(np.float32), ((0, 0), (0, size + -len(ears) % size)))
    noise = np.random.default_rng(seed).standard_normal(padded.shape, np.float32)
    stft = Stft(size, size // 4)
    wanted, (both, apart) = np.split(stft.analyse(np.vstack([padded, noise])), 2)
    coherence = late_coherence(ears[first:].astype(np.float32), sample_rate)[1].clip(-1, 1)
    made = np.sqrt((1 + coherence) / 2) * both + np.multiply.outer(
        [1, -1], np.sqrt((1 - coherence) / 2) * apart
    )
    # Only the tail counts, or the direct sound would be smeared into it.
    counted = (np.arange(wanted.shape[1]) * stft.hop - stft.latency >= first)[:, None]
    powers = [
        scipy.ndimage.gaussian_filter(np.abs(x) ** 2 * counted, (0, 2, 2)) + 1e-40
        for x in (wanted, made)
    ]
    tail = stft.synthesise(
        (made * np.sqrt(powers[0] / powers[1]) * (powers[1] > 1e-30)).astype(np.complex64)
    )
    turn = (
        np.pi / 2 * np.clip((np.arange(len(ears)) - first) / (0.005 * sample_rate), 0, 1)[:, None]
    )
    return np.asarray(
        np.cos(turn) * ears + np.sin(turn) * tail.T[stft.latency :][: len(ears)], np.float32
    )
