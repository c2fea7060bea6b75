"""Head-related impulse responses from SOFA files (AES69)."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sonoform.errors import InputError
from sonoform.io.sofa_file import Floats, open_sofa, points_of, values_of

_LONGEST_SECONDS = 0.15  # Anything longer holds a room.
_SECTION_TAPS = 512
_OTHER_KINDS = {
    "Headphone": "headphone",
    "Room": "room",
    "BRIR": "room",
    "DRIR": "room",
    "Directivity": "source",
}


class Hrirs(NamedTuple):
    """Measured responses. The left ear comes first, whatever `ReceiverPosition` says."""

    positions: Floats  # (measurements, 3): forward, left and up of the head, in metres.
    responses: Floats  # (measurements, 2, taps)
    delays: Floats  # (measurements, 2), in frames, to be added to the responses.
    sample_rate: float


def read_hrirs(path: Path) -> Hrirs:
    """Read a set, or say what else the file holds."""
    with open_sofa(path) as file:
        return _read(file)


def _positions(file: Any) -> Floats:
    """The sources as the head sees them."""
    offsets = points_of(file, "SourcePosition") - points_of(file, "ListenerPosition", (0, 0, 0))
    forward = points_of(file, "ListenerView", (1, 0, 0))
    left = np.cross(points_of(file, "ListenerUp", (0, 0, 1)), forward)
    if not np.linalg.norm(left, axis=1).all():
        raise InputError("ListenerView and ListenerUp do not give the head's orientation")
    axes = (forward, left, np.cross(forward, left))
    return np.stack([np.sum(offsets * a, 1) / np.linalg.norm(a, axis=1) for a in axes], 1)


def _read(file: Any) -> Hrirs:
    convention = str(getattr(file, "SOFAConventions", ""))
    for word, kind in _OTHER_KINDS.items():
        if word in convention:
            raise InputError(f"it holds {kind} responses ({convention}), not a head's")
    if "harmonics" in str(getattr(file.variables.get("EmitterPosition"), "Type", "")).lower():
        raise InputError("it holds spherical harmonics; export it as HRIRs on a grid of directions")
    if "Data.Real" in file.variables:
        responses, rate = _from_spectra(file)
    else:
        rates = values_of(file, "Data.SamplingRate")
        if np.ptp(rates):
            raise InputError("its measurements have different sample rates")
        rate = float(rates.flat[0])
        responses = (
            _from_sections(file) if "Data.SOS" in file.variables else values_of(file, "Data.IR")
        )
    if responses.ndim == 4 and 1 in responses.shape[2:]:  # One emitter, on an axis of its own.
        responses = responses.reshape(*responses.shape[:2], -1)
    if responses.ndim != 3 or responses.shape[1] != 2:
        raise InputError(f"its data is shaped {responses.shape}, not (directions, 2 ears, taps)")
    if not 1000 <= rate <= 768000:
        raise InputError(f"its sample rate, {rate:g} Hz, is not an audio rate")
    if (seconds := responses.shape[2] / rate) > _LONGEST_SECONDS:
        raise InputError(
            f"its responses last {seconds:.2f} s: they are a room's, not a head's alone"
        )
    if not responses.any():
        raise InputError("its responses are all silent")
    positions = np.broadcast_to(_positions(file), (len(responses), 3))
    if not np.linalg.norm(positions, axis=1).all():
        raise InputError("a source lies at the centre of the head, so it has no direction")
    delays = values_of(file, "Data.Delay") if "Data.Delay" in file.variables else np.zeros(2)
    delays = delays[..., 0] if delays.ndim == 3 else delays
    return Hrirs(positions, responses, np.broadcast_to(delays, responses.shape[:2]), float(rate))


def _from_sections(file: Any) -> Floats:
    """Impulse responses from second-order sections, each b0, b1, b2, a0, a1, a2."""
    stored = values_of(file, "Data.SOS")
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
    if spectra.ndim == 3 and spectra.shape[1] == 2 and _runs_backwards(spectra, _positions(file)):
        spectra = spectra.conj()
    responses = np.fft.irfft(spectra)
    # Simulated sets refer phase to the head's centre, so the nearer ear's onset wraps round.
    peak = int(np.sum(responses**2, axis=(0, 1)).argmax())
    return np.roll(responses, responses.shape[-1] // 4 - peak, axis=-1), 2 * frequencies[-1]


def _runs_backwards(spectra: NDArray[Any], positions: Floats) -> bool:
    """Whether sound reaches the farther ear first, as when a solver's phase has the other sign."""
    cross = spectra[:, 0] * spectra[:, 1].conj()
    leads = np.angle(np.sum(cross[:, 1:] * cross[:, :-1].conj(), axis=1))  # Of the left ear.
    return bool(np.sum(leads * positions[:, 1]) < 0)
