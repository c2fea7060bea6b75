"""How microphone arrays respond to plane waves."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from sonoform.dsp.arrays import Array, Floats, Ints, Spectra
from sonoform.dsp.spatial.harmonics import FUMA_CHANNELS, FUMA_GAINS, spherical_harmonics
from sonoform.dsp.spatial.sphere import from_angles, unit
from sonoform.errors import InputError, suggestion
from sonoform.io.room_sofa import read_array_responses

Steering = Callable[[Ints, Floats], Spectra]
"""For some bins and directions: (bins, channels, directions), for unit pressure at the centre."""

ARRAYS = ("ambix", "fuma", "tetra", "em32")
_SPEED = 343.0
_FEWEST_DIRECTIONS = 16
_LEVELLED_HERTZ = (300, 1500)
_TETRA_METRES, _EM32_METRES = 0.02, 0.042
# Front left up, front right down, back left down, back right up.
_TETRA = unit(np.array([[1.0, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]))
# The Eigenmike's capsules in order: degrees from the top, and azimuth.
_EM32_FROM_TOP = "69 90 111 90 32 55 90 125 148 125 90 55 21 58 121 159 " * 2
_EM32_AZIMUTHS = (
    "0 32 0 328 0 45 69 45 0 315 291 315 91 90 90 89"
    " 180 212 180 148 180 225 249 225 180 135 111 135 269 270 270 271"
)
EM32 = from_angles(
    np.array(_EM32_AZIMUTHS.split(), float), 90 - np.array(_EM32_FROM_TOP.split(), float)
)


def steering_of(array: str, channels: int, hertz: Floats) -> Steering:
    """The responses of a named array or of one in a SOFA file, which must have `channels`."""
    if array.lower().endswith(".sofa"):
        steering, count = _measured(Path(array), hertz)
    elif array in ("ambix", "fuma"):
        order = min(max(round(math.sqrt(channels)) - 1, 1), 3 if array == "fuma" else 7)
        steering, count = _ambisonic(order, array == "fuma"), (order + 1) ** 2
    elif array == "tetra":
        steering, count = _tetrahedron(hertz), 4
    elif array == "em32":
        steering, count = _rigid_sphere(hertz), 32
    else:
        raise InputError(
            f'array: unknown value "{array}"; {suggestion(array, (*ARRAYS, "FILE.sofa"))}'
        )
    if count != channels:
        wanted = "4, 9, 16, ..." if array in ("ambix", "fuma") else count
        raise InputError(f"the recording has {channels} channels, and {array} has {wanted}")
    return steering


def _ambisonic(order: int, fuma: bool) -> Steering:
    def steering(bins: Ints, directions: Floats) -> Spectra:
        gains = spherical_harmonics(order, directions).T
        if fuma:
            gains = gains[FUMA_CHANNELS[: len(gains)]] * FUMA_GAINS[: len(gains), None]
        return np.broadcast_to(gains.astype(np.complex64), (len(bins), *gains.shape))

    return steering


def _tetrahedron(hertz: Floats) -> Steering:
    def steering(bins: Ints, directions: Floats) -> Spectra:
        cosines = _TETRA @ directions.T
        lead = 2j * np.pi * hertz[bins, None, None] * _TETRA_METRES / _SPEED * cosines
        return np.asarray((1 + cosines) / 2 * np.exp(lead))

    return steering


def _rigid_sphere(hertz: Floats) -> Steering:
    """The series for a plane wave scattered by a rigid sphere (Rayleigh)."""
    from scipy.special import spherical_jn, spherical_yn

    ka = np.maximum(2 * np.pi * hertz * _EM32_METRES / _SPEED, 1e-2)[:, None]
    n = np.arange(min(int(1.2 * ka.max()) + 8, 50))
    slope = spherical_jn(n, ka, True) - 1j * spherical_yn(n, ka, True)
    modes = (2 * n + 1) * 1j ** (n - 1) / (ka**2 * slope)

    def steering(bins: Ints, directions: Floats) -> Spectra:
        legendre = np.polynomial.legendre.legvander(EM32 @ directions.T, len(n) - 1)
        return np.asarray(np.tensordot(modes[bins], legendre, (1, 2)))

    return steering


def _measured(file: Path, hertz: Floats) -> tuple[Steering, int]:
    """The nearest measured direction, less the set's common delay, at unit mean power round 1 kHz."""
    positions, responses, delays, rate = read_array_responses(file)
    measured = unit(positions)
    count = len(np.unique(measured.round(3) + 0.0, axis=0))  # Adding 0 makes -0 equal to 0.
    if count < _FEWEST_DIRECTIONS:
        raise InputError(
            f"{file}: SourcePosition and ListenerView give {count} of the"
            f" {_FEWEST_DIRECTIONS} directions that are needed to find sources"
        )
    peak = np.sum(responses**2, axis=(0, 1)).argmax()
    times = (np.arange(responses.shape[2]) - peak) / rate
    turns = np.exp(-2j * np.pi * np.outer(times, hertz)) * (hertz < rate / 2)
    spectra: Array = (responses.astype(np.float32) @ turns.astype(np.complex64)).T
    if np.ptp(delays):
        seconds = (delays - delays.mean()).T / rate
        spectra *= np.exp(-2j * np.pi * hertz[:, None, None] * seconds)
    lowest, highest = _LEVELLED_HERTZ
    power = np.mean(np.abs(spectra[(hertz > lowest) & (hertz < highest)]) ** 2)
    if not power:
        raise InputError(f"{file}: its responses hold nothing from {lowest} to {highest} Hz")
    spectra /= np.sqrt(power)

    def steering(bins: Ints, directions: Floats) -> Spectra:
        nearest = (directions @ measured.T).argmax(axis=1)
        return np.asarray(spectra[bins][:, :, nearest])

    return steering, responses.shape[1]
