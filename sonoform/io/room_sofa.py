"""Room and array responses in SOFA files (AES69)."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sonoform.errors import InputError
from sonoform.io.audio_reader import Samples
from sonoform.io.files import replacing
from sonoform.io.sofa_file import Floats, delays_of, open_sofa, sample_rate_of, values_of
from sonoform.io.sofa_geometry import sources_from_listener

_MOST_PAIRS = 16  # Enough to average a room's decay over.
_LOWEST_ROOM_RATE = 8000
_FEWEST_MICROPHONES = 4


class ArrayResponses(NamedTuple):
    """A microphone array's responses to sources round it."""

    positions: Floats  # (sources, 3): forward, left and up of the array, in metres.
    responses: Floats  # (sources, microphones, taps)
    delays: Floats  # (sources, microphones), in frames, to be added to the responses.
    sample_rate: float


def read_binaural_responses(path: Path) -> tuple[Samples, int]:
    """(frames, ears), one measurement's pair after another, and the rate."""
    with open_sofa(path) as file:
        data = values_of(file, "Data.IR")
        rate = round(sample_rate_of(file))
        if data.ndim != 3 or data.shape[1] != 2 or rate < _LOWEST_ROOM_RATE:
            raise InputError(
                f"it should hold the responses of two ears, not {data.shape} at {rate} Hz"
            )
        delays = delays_of(file, data, rate)[:_MOST_PAIRS]
        data = _delayed(data[:_MOST_PAIRS], delays - delays.min())
        return np.ascontiguousarray(data.reshape(-1, data.shape[2]).T, np.float32), rate


def _delayed(responses: Floats, delays: Floats) -> Floats:
    """Each response later by its own frames, which need not be whole."""
    if not delays.any():
        return responses
    frames = responses.shape[2] + math.ceil(delays.max())
    size = 2 * frames  # Room for a fractional delay to ring without wrapping round.
    shifts = np.exp(-2j * np.pi * delays[..., None] * np.fft.rfftfreq(size))
    return np.fft.irfft(np.fft.rfft(responses, size) * shifts)[..., :frames]


def write_responses(
    path: Path,
    responses: Samples,
    rate: int,
    sources: Floats,
    listener: Floats,
    names: Sequence[str],
) -> None:
    """A GeneralFIR file of (sources, channels, frames). `listener` is its place, view and up."""
    import sofar

    sofa = sofar.Sofa("GeneralFIR")
    sofa.GLOBAL_Title, sofa.GLOBAL_ApplicationName = "Impulse responses of a scene", "Sonoform"
    sofa.GLOBAL_RoomType, sofa.GLOBAL_Comment = "free field", "Sources: " + ", ".join(names)
    sofa.Data_IR, sofa.Data_SamplingRate = responses, rate
    sofa.Data_Delay, sofa.ReceiverPosition = (
        np.zeros((1, responses.shape[1])),
        np.zeros((responses.shape[1], 3)),
    )
    sofa.SourcePosition, sofa.ListenerPosition = sources, listener[:1]
    sofa.SourcePosition_Type, sofa.SourcePosition_Units = "cartesian", "metre"
    sofa.ListenerView = listener[1:2]
    sofa.add_variable("ListenerUp", listener[2:], "double", "IC")
    with replacing(path, ".sofa") as draft:
        sofar.write_sofa(str(draft), sofa)


def read_array_responses(path: Path) -> ArrayResponses:
    """Read an array, whether it was turned or the source was moved round it."""
    with open_sofa(path) as file:
        data = values_of(file, "Data.IR")
        if data.ndim != 3 or data.shape[1] < _FEWEST_MICROPHONES:
            raise InputError(
                f"it should hold directions by 4 or more microphones by taps, not {data.shape}"
            )
        if not data.any():
            raise InputError("its responses are all silent")
        positions = sources_from_listener(file, len(data))
        if not np.linalg.norm(positions, axis=1).all():
            raise InputError("a source lies at the centre of the array, so it has no direction")
        rate = sample_rate_of(file)
        return ArrayResponses(positions, data, delays_of(file, data, rate), rate)
