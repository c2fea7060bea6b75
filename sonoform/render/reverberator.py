"""The reverberators: destinations of the sources' sends, and sources round the listener."""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats, Samples
from sonoform.dsp.compiled import lanes
from sonoform.dsp.compiled.jit import inlined, steady_kernel
from sonoform.dsp.filters.bands import MIDDLE_BAND
from sonoform.dsp.reverb.losses import NEPERS
from sonoform.dsp.reverb.network import INPUTS, LINES, Reverberator, Running, reverberate
from sonoform.dsp.seeds import derive
from sonoform.propagation.arrivals import REVERBERATORS
from sonoform.propagation.late.fitting import BRIEF, COMMON, FIRST_OWN
from sonoform.propagation.lookout import Late
from sonoform.propagation.outlook import Tails
from sonoform.propagation.surroundings import Surroundings
from sonoform.render.crew import Deputy
from sonoform.render.spatializers.base import Spatializer
from sonoform.render.tail_extents import TailExtents

_DIFFUSE, _FROM_FOOTPRINT = range(2)  # The two ways in which one is heard.
_RETUNE = 0.03  # The share by which a decay must have changed.
_RINGING = 2.0  # Times its decay, for which one runs on after it was last fed.
_NEAR_DESIGN = 1.1  # Lines that were made for a decay serve one within this ratio as well.
_IDLE, _ALL_DIFFUSE = -2, -1  # In place of a column.


class _Design(NamedTuple):
    """What a reverberator's lines were made for."""

    decay: Floats
    burst: float  # Seconds.
    is_flat: bool

    def suits(self, other: "_Design") -> bool:
        is_near = np.abs(np.log(self.decay / other.decay)).max() < math.log(_NEAR_DESIGN)
        return bool(is_near) and self[1:] == other[1:]


class _Tank:
    """One reverberator. It runs only while it has something in it."""

    def __init__(self, build: Callable[[], Reverberator], design: _Design) -> None:
        self.design = design
        self._build = build
        self._network: Reverberator | None = None
        self._decay = design.decay.tolist()
        self._is_stale = False  # Whether the network has yet to be told of that.
        self._was_fed = False  # In this cycle.
        self._seconds_left = 0.0
        self._is_ringing = False  # Whether it was when the cycle began.
        self._glide = range(0)  # The steps of the cycle that a change of decay takes.

    @property
    def is_running(self) -> bool:
        return self._was_fed or self._is_ringing

    def prepare(self) -> Reverberator:
        self._network = self._network or self._build()
        return self._network

    def copy_lines(self, other: "_Tank") -> None:
        """Have the lines of `other`, in the place of its own."""
        self.design = other.design
        self._network = other.prepare().twin()
        self._network.retune(np.array(self._decay), 0, 0)

    def take_over(self, other: "_Tank", rate: int) -> None:
        """Ring on with what is in `other`."""
        self.prepare().take_over(other.prepare(), self._steepening(other) / rate)
        self._was_fed = True

    def pour(self, other: "_Tank", gain: float, rate: int) -> None:
        """Ring on with that too."""
        self.prepare().pour(other.prepare(), gain, self._steepening(other) / rate)
        self._was_fed = True

    def _steepening(self, other: "_Tank") -> float:
        """The nepers per second by which it decays faster."""
        return float(NEPERS / self._decay[MIDDLE_BAND] - NEPERS / other._decay[MIDDLE_BAND])

    def begin_cycle(self, decay: list[float], seconds: float, glide: range) -> None:
        self._glide = glide
        self._seconds_left -= seconds
        if self._was_fed:
            self._seconds_left = _RINGING * max(*self._decay, *decay)
        self._was_fed = False
        self._is_ringing = self._seconds_left > 0
        if any(abs(new / old - 1) > _RETUNE for new, old in zip(decay, self._decay, strict=True)):
            self._decay, self._is_stale = decay, True

    def run(self, is_fed: bool, steps: range) -> Running:
        """For some `steps` of a cycle, and then for the rest of it."""
        self._was_fed |= is_fed
        network, glide = self.prepare(), self._glide
        if self._is_stale and not (self._is_ringing and glide.start >= steps.stop):
            wait = max(glide.start - steps.start, 0)
            network.retune(np.array(self._decay), wait, len(glide) * self._is_ringing)
            self._is_stale = False
        return network.running


class _Outputs(NamedTuple):
    lines: Samples  # Room for one step of one reverberator.
    diffuse: Samples  # (steps, step, LINES)
    mixtures: Samples  # (signals, LINES)
    directed: Samples  # (steps, columns, signals, step)


class Reverberators:
    """All of a scene's. What is diffuse in them is played as one field."""

    def __init__(
        self, surroundings: Surroundings, spatializer: Spatializer, seed: int, may_thread: bool
    ) -> None:
        self._timing = timing = spatializer.timing
        self._seed = seed
        assert surroundings.late is not None
        self._burst = surroundings.late.burst_metres / surroundings.speed_of_sound
        self._is_flat = not (surroundings.is_coloured or surroundings.air.any())
        self._play_diffuse = spatializer.diffuse_player(LINES, surroundings.coherence)
        self._extents = TailExtents(spatializer)
        self._tanks: list[_Tank] = []
        self._model = surroundings.late
        self._earlier: Reverberators | None = None
        self._lines = lanes.aligned_zeros((timing.step, LINES))
        self._diffuse, self._silence = lanes.Scratch(), lanes.Scratch()
        # One space has one reverberator as a rule, which is done sooner than handed over.
        self._deputy = Deputy(
            has_thread=may_thread and timing.live and not surroundings.is_one_space
        )

    def _build(self, decays: Floats) -> None:
        """Their lines suit the decays that they begin with."""
        rate, step, live = self._timing
        earlier, self._earlier = self._earlier, None
        tanks = []
        for which, decay in enumerate(decays):
            seed, is_flat = derive(self._seed, which), self._is_flat or which == BRIEF
            build = partial(Reverberator, decay, rate, step, seed, self._burst, is_flat)
            tanks.append(tank := _Tank(build, _Design(decay, self._burst, is_flat)))
            if earlier and which < len(earlier._tanks):
                old = earlier._tanks[which]
                if earlier._model is self._model or old.design.suits(tank.design):
                    tank.copy_lines(old)
            if live:
                tank.prepare()
        self._tanks = tanks

    def succeed(self, other: "Reverberators") -> None:
        """Before the first step: have the lines of `other` where they suit, for `take_over`."""
        self._earlier = other

    def take_over(self, other: "Reverberators", late: Late, their_late: Late) -> None:
        """Ring on with the tails of `other`, which is left as it is. Both must have run.

        The tail of a zone that has no reverberator here joins the common one, as loud as it was.
        """
        rate = self._timing.rate
        zones = late.zones[: len(self._tanks)].tolist()
        has_same_zones = len(late.fed) == len(their_late.fed)
        for which, old in enumerate(other._tanks):
            zone = int(their_late.zones[which])
            if not old.is_running:
                continue
            if which < FIRST_OWN:
                self._tanks[which].take_over(old, rate)
            elif has_same_zones and zone >= 0 and zone in zones:
                self._tanks[zones.index(zone)].take_over(old, rate)
            else:
                self._tanks[COMMON].pour(old, float(their_late.tuning.levels[which]), rate)

    def _begin_cycle(self, tails: Tails) -> None:
        if not self._tanks:
            self._build(tails.decays)
        seconds = tails.steps * self._timing.step_seconds
        for which, decay in enumerate(tails.decays.tolist()):
            turn = 2 * (which + 1) % tails.steps  # They retune in steps of their own.
            glide = range(turn, min(turn + tails.steps // 2 + 1, tails.steps))
            self._tanks[which].begin_cycle(decay, seconds, glide)

    def feed(self, sends: list[dict[int, Samples]], tails: Tails, steps: range) -> None:
        """Take each mixer's sends for some `steps` of a cycle. They must last until `play`."""
        if steps.start == 0 or not self._tanks:
            self._begin_cycle(tails)
        fed = sends[0] if len(sends) == 1 else _summed(sends)
        count, step = len(steps), self._timing.step
        inputs = [self._silence.shaped(count, INPUTS, step)] * REVERBERATORS
        columns = [_IDLE] * REVERBERATORS
        networks: list[Running] = []  # An idle one is stood in for by the first that runs.
        members: tuple[int, ...] = ()
        for which, tank in enumerate(self._tanks):
            if which in fed:
                inputs[which] = fed[which]
            elif not tank.is_running:
                continue
            network = tank.run(which in fed, steps)
            networks = networks or [network] * REVERBERATORS
            networks[which] = network
            columns[which] = _ALL_DIFFUSE
            if tails.is_directed[which]:
                columns[which] = len(members)
                members += (which,)

        diffuse = self._diffuse.shaped(count, step, LINES)
        self._out = out = _Outputs(self._lines, diffuse, *self._extents.begin(members, steps))
        self._tails = tails
        if networks:
            cycle = (tails.gains, steps.start, tails.steps)
            self._deputy.start(
                partial(_ring, tuple(networks), tuple(inputs), tuple(columns), cycle, out)
            )
        else:
            diffuse.fill(0)

    def play(self, poses: Callable[[], Any]) -> None:
        """Give the spatializer the tails. `poses` gives those of the output in these steps."""
        self._deputy.finish()
        self._play_diffuse(self._out.diffuse)
        self._extents.play(self._out.directed, self._tails, poses)


def _summed(sends: list[dict[int, Samples]]) -> dict[int, Samples]:
    return {
        which: reduce(np.add, [some[which] for some in sends if which in some])
        for which in set().union(*sends)
    }


@inlined
def _gain_at(ends: Floats, share: float) -> float:
    return float(ends[0] + (ends[1] - ends[0]) * share)


@steady_kernel
def _ring(
    networks: tuple[Running, ...],
    inputs: tuple[Samples, ...],
    columns: tuple[int, ...],
    cycle: tuple[Floats, int, int],
    out: _Outputs,
) -> None:
    """`cycle` holds the gains at its ends, the steps of it that are past, and how many it has."""
    gains, past, steps = cycle
    lines, frames = out.lines, len(out.lines)
    lanes.clear(out.diffuse, 0, out.diffuse.size)
    for which, column in enumerate(columns):
        for step in range(0 if column == _IDLE else len(out.diffuse)):
            reverberate(networks[which], inputs[which][step], lines)
            for frame in range(frames):
                share = ((past + step) * frames + frame) / (steps * frames)
                gain, sums = _gain_at(gains[which, _DIFFUSE], share), out.diffuse[step, frame]
                for at in range(0, LINES, lanes.WIDTH):
                    lanes.store(
                        sums, at, lanes.load(sums, at) + lanes.load(lines[frame], at) * gain
                    )
                gain = _gain_at(gains[which, _FROM_FOOTPRINT], share)
                for signal in range(0 if column == _ALL_DIFFUSE else len(out.mixtures)):
                    total, mixture = lanes.fill(0.0), out.mixtures[signal]
                    for at in range(0, LINES, lanes.WIDTH):
                        total = total + lanes.load(lines[frame], at) * lanes.load(mixture, at)
                    out.directed[step, column, signal, frame] = gain * lanes.total(total)
