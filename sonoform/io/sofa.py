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


class Hrirs(NamedTuple):
    """Measured responses. The left ear comes first, whatever `ReceiverPosition` says."""

    positions: Floats  # (measurements, 3): forward, left and up of the head, in metres.
    responses: Floats  # (measurements, 2, taps)
    delays: Floats  # (measurements, 2), in frames, to be added to the responses.
    sample_rate: float


def read_hrirs(path: Path) -> Hrirs:
    """Read a set, or say what else the file holds."""
    import netCDF4

    require_file(path)
    try:
        with located(str(path)), netCDF4.Dataset("sofa", memory=path.read_bytes()) as file:
            return _read(file)
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, IndexError, AttributeError) as error:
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
    turn, lift = np.radians(values[:, :2].T)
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
    for word, kind in (("Headphone", "headphone"), ("Room", "room"), ("Directivity", "source")):
        if word in convention:
            raise InputError(f"it holds {kind} responses ({convention}), not a head's")
    if "Data.Real" in file.variables:
        responses, rate = _from_spectra(file)
    else:
        responses, rate = (
            _values(file, "Data.IR"),
            float(_values(file, "Data.SamplingRate").flat[0]),
        )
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
    return Hrirs(positions, responses, np.broadcast_to(delays, responses.shape[:2]), float(rate))


def _from_spectra(file: Any) -> tuple[Floats, float]:
    """Impulse responses from evenly spaced transfer functions, with or without 0 Hz."""
    frequencies = _values(file, "N")
    spectra = _values(file, "Data.Real") + 1j * _values(file, "Data.Imag")
    if frequencies[0] > 0:
        frequencies = np.concatenate([[0], frequencies])
        spectra = np.concatenate([np.abs(spectra[..., :1]), spectra], axis=-1)
    if not np.allclose(np.diff(frequencies), frequencies[1], rtol=1e-3):
        raise InputError("its frequencies are not evenly spaced from 0 Hz; export it as HRIRs")
    responses = np.fft.irfft(spectra)
    # Simulated sets refer phase to the head's centre, so the nearer ear's onset wraps round.
    peak = int(np.sum(responses**2, axis=(0, 1)).argmax())
    return np.roll(responses, responses.shape[-1] // 4 - peak, axis=-1), 2 * frequencies[-1]
