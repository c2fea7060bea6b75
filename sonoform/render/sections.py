"""Sections: the groups of sources that one thread renders, each with a table and a mixer."""

import math
from typing import NamedTuple

import numpy as np

from sonoform.dsp.arrays import Bools, Ints, Samples
from sonoform.propagation.arrivals import Arrivals, Moments, handles_of
from sonoform.propagation.simulator import Setting, Simulator
from sonoform.render.mixer import Mixer
from sonoform.render.solo import Solo
from sonoform.render.voices.pool import Voices

# Work is counted in point sources that are panned by gains.
_COSTLY_POINT_COST, _SHAPE_COST, _REFLECTION_COST = 2, 16, 0.25
_SECTION_COST, _MOST_SECTIONS = 128, 16


class Batch(NamedTuple):
    """Some steps that are rendered at once."""

    frame: int  # The first.
    until: int
    moments: Moments
    setting: Setting


class Stem(NamedTuple):
    """What a section gives in a batch."""

    sound: Samples | None  # None if it is still in the spatializer that all share.
    sends: dict[int, Samples]  # By reverberator.

    def copy(self) -> "Stem":
        """One that outlasts the section's next batch."""
        sound = None if self.sound is None else self.sound.copy()
        return Stem(sound, {which: send.copy() for which, send in self.sends.items()})


def sections_for(shaped: Bools, reflections: Ints, points_are_costly: bool) -> list[int]:
    """Each source's section. They depend on the scene alone, so threads change no bit."""
    costs = np.where(shaped, _SHAPE_COST, _COSTLY_POINT_COST if points_are_costly else 1)
    costs = costs + _REFLECTION_COST * reflections
    doublings = math.ceil(math.log2(max(costs.sum() / _SECTION_COST, 1)))
    count = min(2**doublings, _MOST_SECTIONS)
    shares = (np.cumsum(costs) - costs) * count // max(costs.sum(), 1)
    return list(np.unique(shares, return_inverse=True)[1])


class Section:
    """Some sources, by handle."""

    def __init__(
        self, simulator: Simulator, voices: Voices, mixer: Mixer, solo: Solo, is_alone: bool
    ) -> None:
        """One that `is_alone` leaves its spatializer open, for the tail to be added."""
        self.mixer = mixer
        self._rows_of: dict[int, tuple[int, int]] = {}
        self._most_rows = 0  # That a step has.
        self.rows = 0
        """About how many it has."""
        self._simulator = simulator
        self._voices = voices
        self._is_alone = is_alone
        self._solo = solo
        self.arrivals = Arrivals()
        self._handles: Ints | None = None

    def add(self, handle: int) -> None:
        """Take on a source that the simulator knows."""
        most, usual = self._simulator.most_rows(handle), 1 + self._simulator.usual_rows(handle)
        self._rows_of[handle] = (most, usual)
        self._most_rows += most
        self.rows += usual
        self._handles = None

    def remove(self, handle: int) -> None:
        """Let go of one."""
        most, usual = self._rows_of.pop(handle)
        self._most_rows -= most
        self.rows -= usual
        self._handles = None

    def render(self, batch: Batch) -> Stem:
        """The stem is good until the next call."""
        self.send(batch)
        return self.mix()

    def send(self, batch: Batch) -> dict[int, Samples]:
        """The first half of that: find the arrivals, fill the voices, and return the sends."""
        simulator, arrivals, mixer = self._simulator, self.arrivals, self.mixer
        if self._handles is None:
            self._handles = handles_of(self._rows_of)
        simulator.find(self._handles, batch.moments, batch.setting, self._most_rows, arrivals)
        self._solo.apply(arrivals.rows)
        self._voices.fill(self._handles, simulator.longest_delays, batch.frame, batch.until)
        mixer.send(arrivals, batch.frame, len(batch.moments.times))
        return mixer.sends

    def mix(self) -> Stem:
        """The second half."""
        self.mixer.mix()
        return Stem(None if self._is_alone else self.mixer.spatializer.end(), self.mixer.sends)
