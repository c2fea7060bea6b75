"""The reverberators: destinations of the sources' sends, and sources round the listener."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from sonoform.dsp.arrays import Floats, Samples
from sonoform.dsp.compiled import lanes
from sonoform.dsp.compiled.jit import kernel
from sonoform.dsp.reverb.network import INPUTS, LINES, Reverberator
from sonoform.dsp.seeds import derive
from sonoform.propagation.late.fitting import BRIEF
from sonoform.propagation.outlook import Tails
from sonoform.propagation.surroundings import Surroundings
from sonoform.render.spatializers.base import Spatializer
from sonoform.render.tail_extents import TailExtents

_DIFFUSE = 0  # Of the two ways in which one is heard.
_RETUNE = 0.03  # The share by which a decay must have changed.
_RINGING = 2.0  # Times its decay, for which one runs on after it was last fed.


class _Tank:
    """One reverberator. It runs only while it has something in it."""

    def __init__(
        self, build: Callable[[], Reverberator], decay: Floats, step: int, rate: int
    ) -> None:
        self._build = build
        self._network: Reverberator | None = None
        self._step, self._rate = step, rate
        self._decay = decay
        self._is_stale = False  # Whether the network has yet to be told of that.
        self._was_fed = False  # In this cycle.
        self._seconds_left = 0.0
        self.is_ringing = False
        """Whether it was when the cycle began."""

    def prepare(self) -> Reverberator:
        self._network = self._network or self._build()
        return self._network

    def begin_cycle(self, decay: Floats, steps: int) -> None:
        self._seconds_left -= steps * self._step / self._rate
        if self._was_fed:
            self._seconds_left = _RINGING * float(max(self._decay.max(), decay.max()))
        self._was_fed, self.is_ringing = False, self._seconds_left > 0
        if np.abs(decay / self._decay - 1).max() > _RETUNE:
            self._decay, self._is_stale = decay, True

    def run(self, sends: list[Samples], steps: int, turn: int, glide: int) -> Samples | None:
        """(frames, LINES). A change of decay waits for so many steps, and then takes `glide` more."""
        self._was_fed |= bool(sends)
        if not (self._was_fed or self.is_ringing):
            return None
        network = self.prepare()
        block = (
            reduce(np.add, sends) if sends else np.zeros((steps, INPUTS, self._step), np.float32)
        )
        inputs = block.swapaxes(0, 1).reshape(INPUTS, -1)
        if not self._is_stale or (self.is_ringing and turn >= steps):
            return network(inputs)
        wait = max(turn, 0) * self._step * self.is_ringing
        before = [network(inputs[:, :wait])] if wait else []
        network.retune(self._decay, glide * self._step * self.is_ringing)
        self._is_stale = False
        return np.concatenate([*before, network(inputs[:, wait:])])


class Reverberators:
    """All of a scene's. What is diffuse in them is played as one field."""

    def __init__(self, surroundings: Surroundings, spatializer: Spatializer, seed: int) -> None:
        self._spatializer = spatializer
        self._seed = seed
        assert surroundings.late is not None
        self._burst = surroundings.late.burst_metres / surroundings.speed_of_sound
        self._is_flat = not (surroundings.is_coloured or surroundings.air.any())
        self._play_diffuse = spatializer.diffuse_player(LINES, surroundings.coherence)
        self._extents = TailExtents(spatializer)
        self._tanks: list[_Tank] = []
        self._diffuse = lanes.Scratch()

    def _build(self, decays: Floats) -> None:
        """Their lines suit the decays that they begin with."""
        rate, step, live = self._spatializer.timing
        for which, decay in enumerate(decays):
            seed, is_flat = derive(self._seed, which), self._is_flat or which == BRIEF
            build = partial(Reverberator, decay, rate, step, seed, self._burst, is_flat)
            self._tanks.append(_Tank(build, decay, step, rate))
            if live:
                self._tanks[-1].prepare()

    def play(
        self,
        sends: list[dict[int, Samples]],
        tails: Tails,
        into_cycle: int,
        steps: int,
        poses: Callable[[], Any],
    ) -> None:
        """Take each mixer's sends for some steps from one `into_cycle`, and give the spatializer the tails.

        `poses` gives those of the output in these steps.
        """
        step = self._spatializer.timing.step
        if not self._tanks:
            self._build(tails.decays)
        diffuse = self._diffuse.zeroed(steps * step, LINES)
        frames = (into_cycle * step, tails.steps * step)
        directed = {}
        for which, tank in enumerate(self._tanks):
            if into_cycle == 0:
                tank.begin_cycle(tails.decays[which], tails.steps)
            turn = 2 * (which + 1) % tails.steps  # They retune in steps of their own.
            own = [some[which] for some in sends if which in some]
            lines = tank.run(own, steps, turn - into_cycle, tails.steps // 2 + 1)
            if lines is not None:
                _add_ramped(lines, tails.gains[which, _DIFFUSE], frames, diffuse)
                if tails.is_directed[which]:
                    directed[which] = lines
        self._play_diffuse(diffuse.reshape(steps, step, LINES).swapaxes(1, 2))
        self._extents.play(directed, tails, range(into_cycle, into_cycle + steps), poses)


@kernel
def _add_ramped(lines: Samples, ends: Floats, frames: tuple[int, int], out: Samples) -> None:
    """Add (frames, LINES). The gain has these `ends` in a cycle, of which some `frames` of all are past."""
    for frame in range(len(lines)):
        gain = ends[0] + (ends[1] - ends[0]) * (frames[0] + frame) / frames[1]
        for at in range(frame * LINES, (frame + 1) * LINES, lanes.WIDTH):
            lanes.store(out, at, lanes.load(out, at) + lanes.load(lines, at) * gain)
