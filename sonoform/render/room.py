"""A room's early reflections and its tail."""

import math

import numpy as np

from sonoform.dsp.arrays import Floats, Ints, Samples
from sonoform.dsp.compiled import lanes
from sonoform.dsp.delays.taps import Taps
from sonoform.dsp.filters.bands import OCTAVES
from sonoform.dsp.mixing.ramps import add_ramped
from sonoform.dsp.reverb.network import LINES, Reverberator
from sonoform.dsp.spatial.directions import Spots
from sonoform.dsp.spatial.harmonics import spherical_harmonics
from sonoform.propagation.echoes import Echoer
from sonoform.propagation.reflections import Echoes
from sonoform.render.buses import GainBus
from sonoform.render.fields import ambisonic_player, diffuse_player
from sonoform.render.groups import Rig

_BUS_ORDER = 3  # Later bounces share one Ambisonic bus, where a point of their own is costly.
_TILE = 256


class RoomGroup:
    """The sources that sound in the room."""

    def __init__(self, rig: Rig, sources: Ints, tail: bool) -> None:
        (rate, step), stage, voices, _, bus = self._rig = rig
        self._sources = sources
        chosen = [voices.all[source] for source in sources]
        self._lines = np.concatenate([voice.emitters for voice in chosen])
        counts = [len(voice.emitters) for voice in chosen]
        self._bands = chosen[0].bands
        linger = -(-bus.memory // step) + 2
        self._echoer = Echoer(stage, sources, counts, self._bands, step / rate, linger, tail)
        orders = stage.surroundings.mirrors.orders
        self._images = len(orders)
        self._own = self._images if isinstance(bus, GainBus) else int(np.count_nonzero(orders == 1))
        self._bus_lines = bus.new_lines(len(self._lines) * self._own * bool(bus.memory))
        self.shares_a_bus = self._own < self._images

    def render(self, frames: Ints, later: Samples, send: Samples) -> None:
        """Add the reflections to the bus or to `later`, and what feeds the tail to `send`."""
        (rate, step), stage, voices, air, _ = self._rig
        sounding = voices.sounding(self._sources, frames)
        for emitters, echoes in self._echoer.follow(frames // step, sounding):
            delays = echoes.metres * (rate / stage.speed_of_sound)
            gains = echoes.gains * echoes.colours[..., 0] if self._bands == 1 else echoes.gains
            middles = (delays[:, 1:] + delays[:, :-1]) / 2
            taps = Taps(
                delays, middles, echoes.jumps, gains, air.rows(echoes.distances), echoes.colours
            )
            owners = np.unique(self._echoer.sources[emitters])
            voices.fill(owners, int(frames[-1]), np.full(len(owners), delays.max(initial=0)))
            images, tile = echoes.which[:, 1], max(_TILE // (len(frames) - 1), 1)
            kinds = (images >= self._own).astype(int) + (images == self._images)
            for kind in range(3):
                every = np.flatnonzero(kinds == kind)
                for rows in (every[start : start + tile] for start in range(0, len(every), tile)):
                    signals = voices.lines.read(
                        self._lines[emitters[rows]], rows, int(frames[0]), taps
                    )
                    if kind == 2:
                        send += signals.sum(axis=0)
                    else:
                        self._place(signals, emitters[rows], echoes, rows, later if kind else None)

    def _place(
        self, signals: Samples, emitters: Ints, echoes: Echoes, rows: Ints, later: Samples | None
    ) -> None:
        directions: Floats = echoes.directions[rows]
        directions[..., 0] += ~directions.any(axis=-1)  # Before an image first sounds.
        if later is not None:
            gains = spherical_harmonics(_BUS_ORDER, directions.reshape(-1, 3))
            add_ramped(signals, gains.reshape(*directions.shape[:2], -1), later)
            return
        lines = emitters * self._own + echoes.which[rows, 1]
        spots = Spots(
            directions, np.maximum(echoes.distances[rows], 0.2), np.ones(directions.shape[:2])
        )
        self._rig.bus.add_points(
            self._bus_lines[lines] if len(self._bus_lines) else lines, signals, spots
        )


class RoomSound:
    """All that a room adds: each group's reflections, and one tail that they share."""

    def __init__(self, rig: Rig, sources: list[int], seed: int) -> None:
        (rate, _), stage, voices, _, bus = rig
        tail = stage.surroundings.tail
        by_bands = (
            [s for s in sources if voices.all[s].bands == bands] for bands in (1, len(OCTAVES))
        )
        self._groups = [
            RoomGroup(rig, np.array(some), tail is not None) for some in by_bands if some
        ]
        shared = any(group.shares_a_bus for group in self._groups)
        self._play_later = ambisonic_player(bus, _BUS_ORDER, rate) if shared else None
        self._tail = None
        if tail and (room := stage.surroundings.room):
            # A diffuse field gains 4π c / V of power per second from a source that gives 1 at 1 m.
            onset = stage.surroundings.mirrors.onset / stage.speed_of_sound
            levels = (
                4 * math.pi * stage.speed_of_sound / room.volume * 10 ** (-6 * onset / room.decay)
            )
            reverberator = Reverberator(room.decay, levels * tail.powers, rate, seed)
            self._tail = (reverberator, diffuse_player(bus, LINES, rate, tail.coherence))

    def render(self, frames: Ints) -> None:
        """Add the steps between `frames` to the bus."""
        later = lanes.aligned_zeros(((_BUS_ORDER + 1) ** 2, int(frames[-1] - frames[0])))
        send = np.zeros(later.shape[1], np.float32)
        for group in self._groups:
            group.render(frames, later, send)
        if self._play_later:
            self._play_later(later)
        if self._tail:
            reverberate, play = self._tail
            play(reverberate(send))
