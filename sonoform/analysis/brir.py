"""Binaural room responses from B-format ones, and tails of matched noise (Menzer 2010, ch. 3 and 2)."""

import math
from collections.abc import Mapping

import numpy as np
import scipy  # Its submodules load when first used.

from sonoform.backends.binaural import Binaural
from sonoform.dsp.arrays import Array, Samples
from sonoform.dsp.filters.stft import Stft, scaled_size
from sonoform.dsp.reverb import decay
from sonoform.dsp.spatial.ambisonic_decoders import rotations
from sonoform.dsp.spatial.harmonics import fuma_to_ambix
from sonoform.dsp.spatial.sphere import unit
from sonoform.errors import InputError, suggestion
from sonoform.geometry.motion.orientations import rotation_of
from sonoform.recordings.responses import late_coherence
from sonoform.render.responses import FilterResponses, decoding_filters, far_filters
from sonoform.scene.motion import Angles

_FORMATS = ("ambix", "fuma")
_DIRECT_SECONDS = (0.001, 0.01)  # After its peak, the direct sound ends within this range.


def guess_format(response: Array) -> str:
    """First-order channels together have the pressure's energy in AmbiX, and twice W's in FuMa."""
    energies = np.sum(np.square(response[:, :4], dtype=np.float64), axis=0)
    ratio = energies[1:].sum() / (energies[0] + 1e-300)
    if not (0.7 < ratio < 1.25 or 1.6 < ratio < 2.8):
        raise InputError("its levels do not show whether it is ambix or fuma; name the format")
    return "ambix" if ratio < 1.25 else "fuma"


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
    if format not in _FORMATS:
        raise InputError(f'format: unknown value "{format}"; {suggestion(format, _FORMATS)}')
    count = response.shape[1] if response.ndim == 2 else 1
    order = math.isqrt(count) - 1
    if (order + 1) ** 2 != count or not 1 <= order <= (3 if format == "fuma" else 7):
        raise InputError(f"it has {count} channels, and B-format has 4, 9, 16, ...")
    field = response @ fuma_to_ambix(count).T if format == "fuma" else response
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
