"""Head-related impulse responses from SOFA files (AES69)."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sonoform.errors import InputError, located
from sonoform.io.files import describe, require_file

Floats = NDArray[np.floating[Any]]

_LONGEST_SECONDS = 0.15  # Anything longer holds a room.
_MOST_VALUES = 1 << 27
_LARGEST_BYTES = 1 << 30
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


def require_sofa(path: Path) -> None:
    """Refuse a file that is not HDF5, as SOFA files are, or that is shorter than it says."""
    size = require_file(path)
    with path.open("rb") as file:
        head = file.read(48)
    if head.startswith((b"RIFF", b"RF64", b"fLaC", b"OggS", b"FORM")):
        raise InputError(f"{path}: this is an audio file, not a SOFA file")
    if not head.startswith((b"\x89HDF", b"CDF")):
        raise InputError(f"{path}: damaged, or not a SOFA file")
    if head.startswith(b"\x89HDF") and len(head) == 48 and head[8] in (0, 2, 3):
        width, end = (head[13], 40) if head[8] == 0 else (head[9], 28)  # In the superblock.
        if width == 8 and (whole := int.from_bytes(head[end : end + 8], "little")) > size:
            raise InputError(
                f"{path}: damaged, or not a SOFA file: cut short at {size:,} of {whole:,} bytes; copy it again"
            )
    if size > _LARGEST_BYTES:
        raise InputError(f"{path}: a SOFA file may hold at most {_LARGEST_BYTES >> 20} MiB")


def read_hrirs(path: Path) -> Hrirs:
    """Read a set, or say what else the file holds."""
    import netCDF4

    require_sofa(path)
    try:
        with located(str(path)), netCDF4.Dataset("sofa", memory=path.read_bytes()) as file:
            return _read(file)
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, LookupError, AttributeError, TypeError) as error:
        raise InputError(f"{path}: damaged, or not a SOFA file: {describe(error)}") from None


def _values(file: Any, name: str) -> Floats:
    if name not in file.variables:
        raise InputError(f"not a set of head responses: it has no {name}")
    if file[name].size > _MOST_VALUES:
        raise InputError(f"{name} holds more than {_MOST_VALUES:,} values")
    values = np.ma.filled(np.ma.asarray(file[name][:], np.float64), np.nan)
    if not np.isfinite(values).all():
        raise InputError(f"{name} holds missing, NaN or infinite values")
    return np.asarray(values)


def _points(file: Any, name: str, default: tuple[float, float, float] | None = None) -> Floats:
    if default and name not in file.variables:
        return np.array([default])
    values = _values(file, name).reshape(-1, 3)
    typed = "ListenerView" if name == "ListenerUp" and "ListenerView" in file.variables else name
    if "spherical" not in str(getattr(file[typed], "Type", "cartesian")).lower():
        return values
    in_radians = str(getattr(file[typed], "Units", "")).lower().startswith("rad")
    turn, lift = values[:, :2].T if in_radians else np.radians(values[:, :2].T)
    level = np.cos(lift)
    return np.asarray(
        np.stack([level * np.cos(turn), level * np.sin(turn), np.sin(lift)], 1) * values[:, 2:]
    )


def _positions(file: Any) -> Floats:
    """The sources as the head sees them."""
    offsets = _points(file, "SourcePosition") - _points(file, "ListenerPosition", (0, 0, 0))
    forward = _points(file, "ListenerView", (1, 0, 0))
    left = np.cross(_points(file, "ListenerUp", (0, 0, 1)), forward)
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
        rates = _values(file, "Data.SamplingRate")
        if np.ptp(rates):
            raise InputError("its measurements have different sample rates")
        rate = float(rates.flat[0])
        responses = (
            _from_sections(file) if "Data.SOS" in file.variables else _values(file, "Data.IR")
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
    delays = _values(file, "Data.Delay") if "Data.Delay" in file.variables else np.zeros(2)
    delays = delays[..., 0] if delays.ndim == 3 else delays
    return Hrirs(positions, responses, np.broadcast_to(delays, responses.shape[:2]), float(rate))


def _from_sections(file: Any) -> Floats:
    """Impulse responses from second-order sections, each b0, b1, b2, a0, a1, a2."""
    stored = _values(file, "Data.SOS")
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
    frequencies = _values(file, "N")
    spectra = _values(file, "Data.Real") + 1j * _values(file, "Data.Imag")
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
