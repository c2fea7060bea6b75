"""Head-related impulse responses from SOFA files (AES69)."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sonoform.errors import InputError
from sonoform.io.sofa_file import (
    Floats,
    audio_rate,
    convention_of,
    delays_of,
    open_sofa,
    sample_rate_of,
    values_of,
    values_with_gaps,
)
from sonoform.io.sofa_geometry import lists_right_ear_first, sources_from_listener

LONGEST_HEAD_SECONDS = 0.15  # Anything longer holds a room.
_SECTION_TAPS = 512
_MOST_SECTION_VALUES = 1 << 27  # Of the responses that sections are turned into.
_SHADOW_DB = 1.0  # A level difference between the ears that tells the nearer one.
_OTHER_KINDS = {
    "Headphone": "headphone",
    "Room": "room",
    "BRIR": "room",
    "DRIR": "room",
    "Directivity": "source",
}


class Hrirs(NamedTuple):
    """Measured responses. The first is taken as the left ear, whatever `ReceiverPosition` says."""

    positions: Floats  # (measurements, 3): forward, left and up of the head, in metres.
    responses: Floats  # (measurements, 2, taps). One with missing values is silent.
    delays: Floats  # (measurements, 2), in frames, to be added to the responses.
    sample_rate: float
    lists_right_ear_first: bool = False


def read_hrirs(path: Path) -> Hrirs:
    """Read a set, or say what else the file holds."""
    with open_sofa(path) as file:
        return _read(file)


def _read(file: Any) -> Hrirs:
    convention = convention_of(file)
    for word, kind in _OTHER_KINDS.items():
        if word in convention:
            raise InputError(f"it holds {kind} responses ({convention}), not a head's")
    if "harmonics" in str(getattr(file.variables.get("EmitterPosition"), "Type", "")).lower():
        raise InputError("it holds spherical harmonics; export it as HRIRs on a grid of directions")
    if "Data.Real" in file.variables:
        responses, rate = _from_spectra(file)
    else:
        rate = sample_rate_of(file)
        has_sections = "Data.SOS" in file.variables
        responses = _from_sections(file) if has_sections else values_with_gaps(file, "Data.IR")
    if responses.ndim == 4 and 1 in responses.shape[2:]:  # One emitter, on an axis of its own.
        responses = responses.reshape(*responses.shape[:2], -1)
    if responses.ndim != 3 or responses.shape[1] != 2:
        raise InputError(f"its data is shaped {responses.shape}, not (directions, 2 ears, taps)")
    if (seconds := responses.shape[2] / rate) > LONGEST_HEAD_SECONDS:
        raise InputError(
            f"its responses last {seconds:.2f} s: they are a room's, not a head's alone"
        )
    is_missing = np.isnan(responses).any(axis=(1, 2))
    if is_missing.all():
        raise InputError("every measurement holds missing, NaN or infinite values")
    responses[is_missing] = 0
    if not responses.any():
        raise InputError("its responses are all silent")
    positions = sources_from_listener(file, len(responses))
    if not np.linalg.norm(positions, axis=1).all():
        raise InputError("a source lies at the centre of the head, so it has no direction")
    delays = delays_of(file, responses, rate)
    return Hrirs(positions, responses, delays, rate, lists_right_ear_first(file))


def _from_sections(file: Any) -> Floats:
    """Impulse responses from second-order sections, each b0, b1, b2, a0, a1, a2."""
    stored = values_of(file, "Data.SOS")
    if stored.ndim != 3 or stored.shape[2] % 6:
        raise InputError(f"Data.SOS is shaped {stored.shape}, not (directions, ears, 6 a section)")
    if stored[..., 0].size * _SECTION_TAPS > _MOST_SECTION_VALUES:
        raise InputError(
            f"Data.SOS holds more than {_MOST_SECTION_VALUES // _SECTION_TAPS:,} filters"
        )
    sections = stored.reshape(*stored.shape[:2], -1, 6)
    spectra = np.ones((*stored.shape[:2], _SECTION_TAPS // 2 + 1), complex)
    for section in np.moveaxis(sections, 2, 0):
        zeros, poles = (np.fft.rfft(part, _SECTION_TAPS) for part in np.split(section, 2, -1))
        if not poles.all():
            raise InputError("Data.SOS holds an unstable filter")
        spectra *= zeros / poles
    return np.fft.irfft(spectra)


def _from_spectra(file: Any) -> tuple[Floats, float]:
    """Impulse responses from evenly spaced transfer functions, with or without 0 Hz."""
    frequencies = values_of(file, "N")
    spectra = values_of(file, "Data.Real") + 1j * values_of(file, "Data.Imag")
    if frequencies[0] > 0:
        frequencies = np.concatenate([[0], frequencies])
        spectra = np.concatenate([np.abs(spectra[..., :1]), spectra], axis=-1)
    if not np.allclose(np.diff(frequencies), frequencies[1], rtol=1e-3):
        raise InputError("its frequencies are not evenly spaced from 0 Hz; export it as HRIRs")
    is_pairs = spectra.ndim == 3 and spectra.shape[1] == 2
    if is_pairs and _runs_backwards(spectra, sources_from_listener(file, len(spectra))):
        spectra = spectra.conj()
    responses = np.fft.irfft(spectra)
    # Simulated sets refer phase to the head's centre, so the nearer ear's onset wraps round.
    peak = int(np.sum(responses**2, axis=(0, 1)).argmax())
    responses = np.roll(responses, responses.shape[-1] // 4 - peak, axis=-1)
    return responses, audio_rate(2 * float(frequencies[-1]))


def _runs_backwards(spectra: NDArray[Any], positions: Floats) -> bool:
    """Whether sound reaches the farther ear first, as when a solver's phase has the other sign."""
    cross = spectra[:, 0] * spectra[:, 1].conj()
    leads = np.angle(np.sum(cross[:, 1:] * cross[:, :-1].conj(), axis=1))  # Of the left ear.
    # The louder ear is the nearer one even in a mirrored set, whose positions would mislead.
    levels = 10 * np.log10(np.sum(np.abs(spectra) ** 2, axis=2) + 1e-30)
    louder = levels[:, 0] - levels[:, 1]
    has_shadow = np.std(louder) > _SHADOW_DB
    leftward = np.sign(louder - louder.mean()) if has_shadow else positions[:, 1]
    return bool(np.sum(leads * leftward) < 0)
