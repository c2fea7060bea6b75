"""Sources of one kind, rendered together: from where they are to what the bus gets."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from sonoform.dsp.arrays import Array, Bools, Floats, Ints
from sonoform.dsp.delays.taps import Taps
from sonoform.dsp.filters.air import AirFilters
from sonoform.dsp.mixing.ramps import add_ramped
from sonoform.dsp.spatial.directions import Spots
from sonoform.propagation.emission import Sightings
from sonoform.propagation.shading import Shader
from sonoform.propagation.stage import Stage
from sonoform.render.buses import Bus
from sonoform.render.timing import Timing
from sonoform.render.voices import Voices

_TILE = 256  # Lines times steps that are worked on at once: what fits the processor's cache.


class Rig(NamedTuple):
    """What every group works with."""

    timing: Timing
    stage: Stage
    voices: Voices
    air: AirFilters
    bus: Bus


class Carry:
    """Makes each run of steps begin with the values that the last one ended on."""

    def __init__(self, sources: int) -> None:
        self._ends: list[Array] = []
        self._frames = np.full(sources, np.iinfo(np.int64).min)

    def __call__(self, members: Ints, frames: Ints, *arrays: Array) -> None:
        """Join arrays (members, frames, ...) to the run that ended at frames[0], if there was one."""
        if not self._ends:
            self._ends = [np.zeros((len(self._frames), *a.shape[2:]), a.dtype) for a in arrays]
        joined = self._frames[members] == frames[0]
        for array, ends in zip(arrays, self._ends, strict=True):
            array[joined, 0] = ends[members[joined]]
            ends[members] = array[:, -1]
        self._frames[members] = frames[-1]


class Group(ABC):
    """Some of a scene's sources. A member is a place in `sources`."""

    def __init__(self, rig: Rig, sources: Ints, shaded: bool = False) -> None:
        """`shaded` sources have a directivity, or may be hidden."""
        self.rig, self.sources = rig, sources
        self._shader = (
            Shader(rig.stage, sources, rig.timing.step / rig.timing.rate) if shaded else None
        )
        self._carry = Carry(len(sources))
        self._in_air = np.array([not rig.voices.all[source].asset.surrounds for source in sources])

    def render(self, frames: Ints) -> None:
        """Add the steps between `frames` to the bus."""
        sounding = self.rig.voices.sounding(self.sources, frames)
        if len(members := np.flatnonzero(sounding.any(axis=1))):
            self._render(members, frames, sounding[members])

    @abstractmethod
    def _render(self, members: Ints, frames: Ints, sounding: Bools) -> None: ...

    def _taps(self, members: Ints, frames: Ints, found: Sightings) -> Taps:
        self._carry(members, frames, *found)
        rate, jumps = self.rig.timing.rate, found.epochs[:, 1:] > found.epochs[:, :-1]
        air = self.rig.air.rows(found.distances * self._in_air[members, None])
        return Taps(found.delays * rate, found.middles[:, 1:] * rate, jumps, found.gains, air)

    def _fill(self, members: Ints, frames: Ints, taps: Taps) -> None:
        longest: Floats = (taps.delays * (taps.gains != 0)).max(axis=1)
        self.rig.voices.fill(self.sources[members], int(frames[-1]), longest)


class PointGroup(Group):
    """Point sources."""

    def __init__(self, rig: Rig, sources: Ints, shaded: bool, by_band: bool) -> None:
        super().__init__(rig, sources, shaded)
        voices, self._by_band = [rig.voices.all[source] for source in sources], by_band
        self._lines = np.array([(voice.emitters if by_band else voice.dry)[0] for voice in voices])
        self._carry_colours = Carry(len(sources))
        self._quiet_from = np.full(len(sources), np.iinfo(np.int64).min)

    def _render(self, members: Ints, frames: Ints, sounding: Bools) -> None:
        timing, stage, voices, _, bus = self.rig
        found, _ = stage.sight(
            self.sources[members], frames / timing.rate, timing.step / timing.rate
        )
        colours = None
        if self._shader:
            new = Sightings(*(part[:, 1:] for part in found))
            shaded = self._shader.colours(members, frames[1:] / timing.rate, new, sounding[:, 1:])
            colours = np.concatenate([shaded[:, :1], shaded], axis=1, dtype=np.float32)
            self._carry_colours(members, frames, colours)
        taps = self._taps(members, frames, found)
        if colours is not None:
            taps = (
                taps._replace(colours=colours)
                if self._by_band
                else taps._replace(gains=taps.gains * colours[..., 0])
            )
        self._fill(members, frames, taps)
        self._quiet_from[members[found.gains.any(axis=1)]] = frames[-1] + bus.memory
        heard = np.flatnonzero(self._quiet_from[members] > frames[0])
        tile = max(_TILE // (len(frames) - 1), 1)
        for start in range(0, len(heard), tile):
            rows = heard[start : start + tile]
            lines = self._lines[members[rows]]
            spots = Spots(found.directions[rows], found.distances[rows], found.focus[rows])
            bus.add_points(lines, voices.lines.read(lines, rows, int(frames[0]), taps), spots)


class PlainGroup(Group):
    """Unspatialised sources with the same number of channels."""

    def __init__(self, rig: Rig, sources: Ints) -> None:
        super().__init__(rig, sources)
        self._lines = np.array([rig.voices.all[source].dry for source in sources])
        rig.bus.plain = True
        self._gains = rig.bus.panner.unspatialized(self._lines.shape[1]).astype(np.float32)

    def _render(self, members: Ints, frames: Ints, sounding: Bools) -> None:
        timing, stage, voices, _, bus = self.rig
        found, _ = stage.sight(
            self.sources[members], frames / timing.rate, timing.step / timing.rate
        )
        taps = self._taps(members, frames, found)
        self._fill(members, frames, taps)
        owners = np.repeat(np.arange(len(members)), len(self._gains))
        signals = voices.lines.read(self._lines[members].ravel(), owners, int(frames[0]), taps)
        add_ramped(signals, np.tile(self._gains[:, None], (len(members), len(frames), 1)), bus.mix)
