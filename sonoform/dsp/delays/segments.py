"""The unit of mixing: one tap over one control step."""

from typing import Any

import numpy as np

from sonoform.dsp.arrays import Ints
from sonoform.dsp.compiled.jit import steady_kernel
from sonoform.dsp.compiled.memory import record
from sonoform.dsp.filters.bands import BANDS

START, END = range(2)  # Of a step.
UNCHANGED = -1

SEGMENT = record(
    ("step", "i4"),  # Counted within the steps that are being mixed.
    # What is read.
    ("source", "i4"),
    ("signal", "i4"),
    ("path", "i4"),  # The last part of its arrival's key.
    ("crossfades", "?"),  # Whether it fades between its two ends, where it would sweep.
    ("brief", "?"),  # Whether the short interpolator will do.
    ("onset", "i8"),  # Playings that begin from this frame on are spared that fade.
    ("delay", "f8", 2),  # Frames.
    ("bulge", "f8"),  # How far the delay halfway lies above the mean of its ends.
    ("gain", "f4", 2),
    ("air", "f4", 2),  # Fractional rows of the air filters.
    ("band_gains", "f4", (2, BANDS)),
    # How it is placed.
    ("slot", "i4"),  # Under which number its past is kept.
    ("fresh", "?"),  # Whether the slot's past is another tap's.
    ("target", "i4"),  # The number of a new response to head for, or UNCHANGED.
    ("glide", "i4"),  # The steps in which to get there. With 0, it is there from the start.
)


def repeated(segments: Any, counts: Ints | int, stride: int) -> tuple[Any, Ints, Ints]:
    """Each segment so many times over; the number of each copy; and the index of its original.

    A slot or a target n becomes those from n times `stride` on, which no count may exceed.
    A copy reads the signal of its number.
    """
    if isinstance(counts, int):
        counts = np.full(len(segments), counts)
    room = len(segments) * stride
    copies = np.empty(room, SEGMENT)
    numbers = np.empty(room, np.int64)
    originals = np.empty(room, np.int64)
    total = _repeat(segments, counts, stride, copies, numbers, originals)
    return copies[:total], numbers[:total], originals[:total]


@steady_kernel
def _repeat(
    segments: Any, counts: Ints, stride: int, copies: Any, numbers: Ints, originals: Ints
) -> int:
    index = 0
    for original, segment in enumerate(segments):
        for number in range(counts[original]):
            copies[index] = segment
            copy = copies[index]
            copy.signal = number
            copy.slot = segment.slot * stride + number
            if segment.target != UNCHANGED:
                copy.target = segment.target * stride + number
            numbers[index] = number
            originals[index] = original
            index += 1
    return index


def steps_of(segments: Any) -> Ints:
    """The step of each."""
    return np.asarray(segments["step"], np.int64)


def steady(steps: int, count: int, first: bool) -> Any:
    """Segments for `count` signals that sound in every step. At `first`, each gets its target."""
    segments = np.zeros((steps, count), SEGMENT)
    segments["step"] = np.arange(steps)[:, None]
    segments["slot"] = np.arange(count)
    segments["target"] = UNCHANGED
    if first:
        segments["target"][0] = np.arange(count)
    return segments.ravel()
