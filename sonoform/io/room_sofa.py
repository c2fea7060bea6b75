"""Room and array responses in SOFA files (AES69)."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from sonoform.errors import InputError
from sonoform.io.audio_reader import Samples
from sonoform.io.files import replacing
from sonoform.io.sofa_file import Floats, open_sofa, points_of, values_of


def read_binaural_responses(path: Path) -> tuple[Samples, int]:
    """(frames, ears), one measurement's pair after another, and the rate."""
    with open_sofa(path) as file:
        data, rate = (
            values_of(file, "Data.IR")[:16],
            round(float(values_of(file, "Data.SamplingRate").flat[0])),
        )
        if data.ndim != 3 or data.shape[1] != 2 or rate < 8000:
            raise InputError(
                f"it should hold the responses of two ears, not {data.shape} at {rate} Hz"
            )
        return np.ascontiguousarray(data.reshape(-1, data.shape[2]).T, np.float32), rate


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


def read_array_responses(path: Path) -> tuple[Floats, Floats, float]:
    """A microphone array: the sources' places, (sources, microphones, taps), and the rate."""
    with open_sofa(path) as file:
        places, data = points_of(file, "SourcePosition"), values_of(file, "Data.IR")
        if data.ndim != 3 or data.shape[1] < 4 or len(places) != len(data) or not data.any():
            raise InputError(
                f"it should hold directions by 4 or more microphones by taps, not {data.shape}"
            )
        return places, data, float(values_of(file, "Data.SamplingRate").flat[0])
