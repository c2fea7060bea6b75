"""Beds: recordings that surround the listener and keep their place as the head turns."""

import numpy as np

from sonoform.dsp.arrays import Bools, Ints, Samples
from sonoform.dsp.mixing.ramps import add_ramped
from sonoform.dsp.spatial.ambisonic_decoders import rotations
from sonoform.dsp.spatial.directions import far
from sonoform.dsp.spatial.sphere import rotation_matrices
from sonoform.render.fields import ambisonic_player
from sonoform.render.groups import Carry, Group, Rig


class BedGroup(Group):
    """One bed. Channels are played as distant points; Ambisonics is turned, then decoded."""

    def __init__(self, rig: Rig, sources: Ints) -> None:
        super().__init__(rig, sources)
        voice = rig.voices.all[sources[0]]
        assert voice.asset.bed is not None
        self._bed, self._lines, self._carry_turns = voice.asset.bed, voice.dry, Carry(1)
        self._shaped = not voice.asset.surrounds
        if self._bed.order is not None:
            self._play = ambisonic_player(rig.bus, self._bed.order, rig.timing.rate)
        elif self._bed.directions is not None and len(self._lines) > len(self._bed.directions):
            rig.bus.plain = True

    def render(self, frames: Ints) -> None:
        self._field: Samples | None = None
        if self._bed.order is not None:
            self._field = np.zeros((len(self._lines), frames[-1] - frames[0]), np.float32)
        super().render(frames)
        if self._field is not None:
            self._play(self._field)

    def _render(self, members: Ints, frames: Ints, sounding: Bools) -> None:
        (rate, step), stage, voices, _, bus = self.rig
        found, views = stage.sight(self.sources, frames / rate, step / rate)
        turns = rotation_matrices(views["rotation"])
        if self._shaped:
            stage.footprints(found, views, np.ones_like(sounding), 1)
        self._carry_turns(members, frames, turns)
        taps = self._taps(members, frames, found)
        self._fill(members, frames, taps)
        signals = voices.lines.read(self._lines, np.zeros_like(self._lines), int(frames[0]), taps)
        if self._field is not None and self._bed.order is not None:
            gains = rotations(self._bed.order, turns[0]).swapaxes(0, 1)
            add_ramped(signals, np.ascontiguousarray(gains), self._field)
        elif (directions := self._bed.directions) is not None:
            count, turned = len(directions), np.einsum("tij,cj->cti", turns[0], directions)
            bus.add_points(self._lines[:count], signals[:count], far(np.ascontiguousarray(turned)))
            bus.add_low(signals[count:])
