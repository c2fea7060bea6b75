"""Mixing the sources' sends into the inputs of the reverberators."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Ints, Samples
from sonoform.dsp.compiled import lanes
from sonoform.dsp.compiled.jit import steady_kernel
from sonoform.dsp.compiled.memory import with_room
from sonoform.dsp.delays.segments import SEGMENT
from sonoform.dsp.mixing.glides import Ends
from sonoform.dsp.mixing.matrices import hadamard
from sonoform.dsp.reverb.network import INPUTS, input_signs
from sonoform.propagation.arrivals import REVERBERATORS, parts_of_send

_SEND_SIGNS = hadamard(INPUTS).astype(np.float32)  # They keep the sends of one source incoherent.

Adder = Callable[[Any, Ends, Ints, Samples], None]
"""Reads segments, and adds each with its gains to its place in an output."""


class _Arranged(NamedTuple):
    """Segments by reverberator."""

    segments: Any
    signs: Samples  # On the inputs.
    places: Ints  # Counted over reverberators and steps.


class SendMixer:
    """Gives each source, and each of its sends, signs of its own on a reverberator's inputs."""

    def __init__(self, step: int, add: Adder) -> None:
        self._step = step
        self._add = add
        self._signs = np.zeros((0, INPUTS), np.float32)  # By handle.
        self._arranged = _Arranged(np.zeros(0, SEGMENT), self._signs, np.zeros(0, np.int64))
        self._inputs = lanes.Scratch()

    def add(self, handle: int, number: int) -> None:
        """Take on a source. Different numbers give incoherent tails."""
        self._signs = with_room(self._signs, handle + 1)
        self._signs[handle] = input_signs(number)

    def mix(self, segments: Any, steps: int) -> dict[int, Samples]:
        """(steps, inputs, step) for each reverberator that is fed. It is good until the next call."""
        if len(segments) > len(self._arranged.places):
            self._arranged = _Arranged(*(with_room(part, len(segments)) for part in self._arranged))
        inputs = self._inputs.shaped(REVERBERATORS * steps, INPUTS, self._step)
        fed = _arrange(segments, self._signs, self._arranged, inputs)
        arranged, signs, places = self._arranged
        self._add(arranged[: len(segments)], Ends(signs, signs), places, inputs)
        return {
            which: inputs[which * steps : (which + 1) * steps]
            for which in range(REVERBERATORS)
            if fed >> which & 1
        }


@steady_kernel
def _arrange(segments: Any, source_signs: Samples, out: _Arranged, inputs: Samples) -> int:
    """Fill `out`, and clear the `inputs` that are fed. Returns a bit for each of those."""
    steps = len(inputs) // REVERBERATORS
    count, fed = 0, 0
    for which in range(REVERBERATORS):
        for segment in segments:
            reverberator, number = parts_of_send(segment.path)
            if reverberator != which:
                continue
            fed |= 1 << which
            out.segments[count] = segment
            out.places[count] = which * steps + segment.step
            for line in range(INPUTS):
                sign = source_signs[segment.source, line] * _SEND_SIGNS[number, line]
                out.signs[count, line] = sign
            count += 1
        if fed >> which & 1:
            lanes.clear(inputs[which * steps], 0, steps * inputs[0].size)
    return fed
