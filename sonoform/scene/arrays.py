"""Audio that a program holds in memory."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sonoform.errors import InputError
from sonoform.io.audio_reader import LOUDEST, RATES


class AudioArray:
    """Samples, shaped (frames,) or (frames, channels), with full scale at 1.

    They are copied once. Any number of sources may then play the same `AudioArray`.
    """

    def __init__(self, samples: ArrayLike, sample_rate: int) -> None:
        if isinstance(sample_rate, bool) or sample_rate not in range(RATES[0], RATES[1] + 1):
            raise InputError(
                f"sample_rate: should be a whole number from {RATES[0]} to {RATES[1]}, not {sample_rate!r}"
            )
        self._samples = _checked(samples)
        self._samples.flags.writeable = False
        self._sample_rate = int(sample_rate)

    @property
    def samples(self) -> np.ndarray:
        """float32, (frames, channels)."""
        return self._samples

    @property
    def sample_rate(self) -> int:
        """Frames per second."""
        return self._sample_rate

    def __deepcopy__(self, _: Any) -> "AudioArray":
        return self  # It never changes.

    def __repr__(self) -> str:
        frames, channels = self._samples.shape
        return f"AudioArray({frames} frames, {channels} channels, {self._sample_rate} Hz)"


def _checked(samples: ArrayLike) -> np.ndarray:
    try:
        given = np.asarray(samples)
    except ValueError:
        raise InputError("samples: should be an array whose rows are all as long") from None
    if given.dtype.kind not in "fiu":
        raise InputError(f"samples: should be real numbers, not {given.dtype.name}")
    if given.ndim not in (1, 2) or not given.size:
        raise InputError(
            f"samples: should be shaped (frames,) or (frames, channels), not {given.shape}"
        )
    frames = given.reshape(len(given), -1)
    if frames.shape[1] > max(len(frames), 64):
        raise InputError(f"samples: {given.shape} looks like (channels, frames); transpose it")
    if given.dtype.kind != "f" and (given.max() > 1 or given.min() < -1):
        raise InputError(
            f"samples: full scale is 1, and these are {given.dtype.name}; divide them by their full scale"
        )
    if not (finite := np.abs(frames, dtype=np.float64) < LOUDEST).all():
        frame, channel = np.argwhere(~finite)[0]
        raise InputError(f"samples: frame {frame} is {frames[frame, channel]}, not a finite level")
    return np.array(frames, np.float32, order="C")
