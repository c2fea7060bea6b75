"""Responses that move toward their targets, step by step."""

from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Array, Ints, Samples
from sonoform.dsp.compiled import lanes
from sonoform.dsp.compiled.jit import steady_kernel
from sonoform.dsp.compiled.memory import with_room
from sonoform.dsp.delays.segments import UNCHANGED


class Ends(NamedTuple):
    """A row of numbers for each segment, at the start of its step and at the end."""

    before: Samples
    after: Samples


class Glides:
    """Keeps a response for each slot: gains, a spectrum, or whatever else is a row of numbers."""

    def __init__(self, width: int) -> None:
        self._values = np.zeros((0, 2, lanes.padded(width)), np.float32)  # Now, and the target.
        self._steps_left = np.zeros(0, np.int64)
        self._ends = lanes.Scratch()

    def follow(self, segments: Any, targets: Array, slots: int) -> Ends:
        """Move each segment's slot on by a step. The result is good until the next call.

        `targets` has a row for each new response, and `slots` is how many are in use.
        """
        if slots > len(self._values):
            self._values = with_room(self._values, slots)
            self._steps_left = with_room(self._steps_left, slots)
        ends = self._ends.shaped(2, len(segments), self._values.shape[2])
        targets = np.ascontiguousarray(targets, np.float32)
        _follow(segments, targets, self._values, self._steps_left, ends)
        return Ends(ends[0], ends[1])


@steady_kernel
def _follow(
    segments: Any, targets: Samples, values: Samples, steps_left: Ints, ends: Samples
) -> None:
    width = values.shape[2]
    for index in range(len(segments)):
        segment = segments[index]
        now, target = values[segment.slot, 0], values[segment.slot, 1]
        if segment.target != UNCHANGED:
            wanted = targets[segment.target]
            for column in range(len(wanted)):
                target[column] = wanted[column]
            steps_left[segment.slot] = max(segment.glide, 1)
            if segment.glide == 0:
                lanes.copy(target, 0, now, 0, width)
        lanes.copy(now, 0, ends[0, index], 0, width)
        left = steps_left[segment.slot]
        if left == 1:
            lanes.copy(target, 0, now, 0, width)
        elif left > 1:
            for column in range(0, width, lanes.WIDTH):
                value = lanes.load(now, column)
                lanes.store(now, column, value + (lanes.load(target, column) - value) * (1 / left))
        steps_left[segment.slot] = max(left - 1, 0)
        lanes.copy(now, 0, ends[1, index], 0, width)
