"""A room's tail: the destination of every source's send, and a diffuse field round the listener."""

from functools import reduce

import numpy as np

from sonoform.dsp.arrays import Samples
from sonoform.dsp.reverb.network import INPUTS, LINES, Reverberator
from sonoform.propagation.surroundings import Surroundings
from sonoform.render.spatializers.base import Spatializer


class RoomTail:
    """One reverberator that all sources share."""

    def __init__(self, surroundings: Surroundings, spatializer: Spatializer, seed: int) -> None:
        room, tail = surroundings.room, surroundings.tail
        assert room is not None
        assert tail is not None
        rate, self._step, _ = spatializer.timing
        self._reverberate = Reverberator(
            room.decay, surroundings.tail_levels, rate, self._step, seed
        )
        self._play = spatializer.diffuse_player(LINES, tail.coherence)

    def play(self, sends: list[Samples], steps: int) -> None:
        """Take each mixer's sends for the next steps, and give the spatializer the tail."""
        inputs = reduce(np.add, sends or [np.zeros((steps, INPUTS, self._step), np.float32)])
        tails = self._reverberate(inputs.swapaxes(0, 1).reshape(INPUTS, -1))
        self._play(tails.reshape(steps, self._step, LINES).swapaxes(1, 2))
