"""Constant offsets, which a recorder adds to every sample of a response.

A head's own sound has died away by the second half of its response. An offset is still there,
level to the end, and was there before the sound came. Cut off at both ends it is a thump that can
outweigh a shadowed ear up to 1 kHz.
"""

import numpy as np

from sonoform.dsp.arrays import Floats

_BLOCKS = 4  # Of the second half.
_FEWEST_TAPS = 32
_EAR_RATIO = 2  # Of an ear's typical offset to its drift from block to block.
_LONE_RATIO = 6  # Of an offset in one response alone to the scatter of the samples round it.
_NEGLIGIBLE = 0.2  # An offset's gain at 0 Hz, against a typical response's RMS gain.


def offsets_of(responses: Floats) -> Floats:
    """(measurements, 2): each response's offset, or 0 where there is no clear one."""
    taps = responses.shape[2]
    if taps < _FEWEST_TAPS:
        return np.zeros(responses.shape[:2])
    tails = responses[..., taps // 2 :]
    offsets = np.median(tails, axis=2)
    sizes = np.abs(offsets)
    # The slow tail of a high-pass filter is level too, but begins only with the sound.
    is_early = np.abs(responses[..., 0]) > sizes / 2
    typical_gain = np.median(np.linalg.norm(responses, axis=2))
    is_possible = is_early & (sizes * taps > _NEGLIGIBLE * typical_gain)
    blocks = [np.median(block, axis=2) for block in np.array_split(tails, _BLOCKS, axis=2)]
    is_level = is_possible & (sizes > _EAR_RATIO * np.ptp(blocks, axis=0))
    is_in_whole_ear = is_level.mean(axis=0) > 0.5
    scatter = np.median(np.abs(tails - offsets[..., None]), axis=2)
    stands_out = is_level & (sizes > _LONE_RATIO * scatter)
    return np.where(is_in_whole_ear | stands_out, offsets, 0.0)
