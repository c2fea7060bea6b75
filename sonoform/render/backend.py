"""What a backend tells the engine: how its channels respond to sound from a place.

Directions are unit vectors (count, 3) in the output's frame; distances are metres (count,).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Array, Floats, Ints, Samples


class Panner(ABC):
    """A backend made ready for one renderer. Derive from one of its subclasses."""

    def __init__(self, labels: Sequence[str]) -> None:
        self.labels = tuple(labels)
        """The name of each output channel."""
        self.width = len(self.labels)
        """How many channels the responses have, before any stage."""
        self.latency = 0
        """Frames by which the output is late. Files are moved back by this much."""
        self.tail = 0
        """Frames for which the output rings on after a sound."""
        self.pre_delay = 0
        """Frames by which the output is late on purpose. They stay in files."""
        self.subwoofers = 0
        """How many channels for low-frequency effects follow the responses' in the mix."""
        self.channel_mask = 0
        """The WAV channel mask, if the channels are in its order."""
        self.ambisonic_format: str | None = None
        """The convention of Ambisonic channels: "ambix", "n3d" or "fuma"."""
        self.notices: list[str] = []
        """What the user should be told. More may be added while rendering."""
        self.files: list[Path] = []
        """The files that it was made from, which no output may overwrite."""
        self.stages: list[Callable[[Samples], Samples]] = []
        """What is done to the mix, (channels, frames), on its way out."""

    @abstractmethod
    def unspatialized(self, channels: int) -> Floats:
        """Gains (channels, width) that play mono or stereo audio as it is."""

    def adm_rules(self) -> "AdmRules | None":
        """ITU-R BS.2127's panning on these channels, if it has any. Only masters ask for it."""
        return None


class GainPanner(Panner):
    """Channels that respond to a direction with a gain each."""

    pressure: Floats | None = None
    """Weights that sum the channels to the sound pressure, if there are such."""

    @abstractmethod
    def gains(self, directions: Floats, distances: Floats) -> Array:
        """(count, width), for a sound that arrives at unit level."""

    def unspatialized(self, channels: int) -> Floats:
        """Mono from straight ahead, stereo from ±30°."""
        turns = np.radians([0.0] if channels == 1 else [30.0, -30.0])
        directions = np.stack([np.cos(turns), np.sin(turns), 0 * turns], axis=1)
        return np.asarray(self.gains(directions, np.ones(channels)), np.float64)


AdmPlace = tuple[float, float, float]
"""Azimuth, elevation and distance; or X, Y and Z."""


class AdmChannel(NamedTuple):
    """One of ADM's DirectSpeakers: a channel that is meant for a loudspeaker."""

    label: str
    cartesian: bool
    place: AdmPlace
    bounds: tuple[AdmPlace, AdmPlace]  # Any loudspeaker from the first to the second will do.
    system: str | None  # Of BS.2051, if its downmix rules apply.


class PanningLaw(NamedTuple):
    """How an ADM object is panned: by its direction, or by its place in a cube."""

    cartesian: bool = False
    metres: float = 1.0  # From the listener to the cube's walls.
    channel: AdmChannel | None = None  # If it stands for one.


class AdmBed(NamedTuple):
    """A pack of such channels."""

    channels: Sequence[AdmChannel]
    directions: Floats  # Theirs, until the bed is turned.
    effects: Sequence[str]  # The labels of its LFE channels.
    system: str | None


class AdmRules(ABC):
    """What a `GainPanner` does with the sources of an ADM master."""

    @abstractmethod
    def panner(self, law: PanningLaw) -> GainPanner:
        """One with the same channels, for objects."""

    @abstractmethod
    def bed_panner(self, bed: AdmBed) -> Callable[[Floats], Floats]:
        """From directions (turns, the bed's channels, 3) to gains (turns, those, width)."""

    @abstractmethod
    def low_frequency_gains(self, bed: AdmBed) -> Floats:
        """(effects, subwoofers)"""


class FilterPanner(Panner):
    """Channels that respond with a filter each, blended from a table.

    `filters` is (rows, channels, taps), with every onset at frame `lead`, and `delays`
    (rows, channels) says how many frames later each really comes. A filter must leave room for
    its delay at both ends, and fade out toward the Nyquist frequency.
    """

    def __init__(self, labels: Sequence[str], filters: Samples, delays: Floats, lead: int) -> None:
        super().__init__(labels)
        self.filters = filters
        self.delays = delays
        self.lead = lead
        self.latency = lead
        self.tail = filters.shape[2] - lead
        self.receivers: Floats | None = None
        """Each channel's offset in metres, (channels, 3), if it should change with a source within 1 m."""
        self.derived: dict[Any, Any] = {}
        """Tables that the engine derives. Panners with the same filters may share one."""

    @abstractmethod
    def blend(self, directions: Floats, distances: Floats) -> tuple[Ints, Floats]:
        """Three rows of the table for each direction, and their weights: both (count, 3)."""

    def unspatialized(self, channels: int) -> Floats:
        """Mono on every channel, stereo on the first two."""
        return np.ones((1, self.width)) if channels == 1 else np.eye(2, self.width)


class Drive(NamedTuple):
    """How each of some sources reaches each channel: through a few filters, then a gain and delay."""

    filters: Array
    """(count, parts, bases): each part's filter, as weights on the panner's `bases`."""
    gains: Array
    """(count, parts, width)"""
    delays: Floats
    """(count, width), in frames from 0 to the panner's `longest_delay`."""


class WavePanner(Panner):
    """Channels that respond to a position, each with a delay of its own.

    `bases` (count, taps) are filters that are all `lead` frames late. A shape is played as a few
    point sources.
    """

    shortest_delay = 0
    """Frames that no delay is below. Reading between samples needs 8, and latency makes up the rest."""

    def __init__(
        self, labels: Sequence[str], bases: Samples, lead: int, longest_delay: int
    ) -> None:
        super().__init__(labels)
        self.bases = bases
        self.lead = lead
        self.longest_delay = longest_delay
        self.latency = lead
        self.tail = longest_delay + bases.shape[1] - lead

    @abstractmethod
    def drive(self, directions: Floats, distances: Floats, focus: Floats) -> Drive:
        """For sounds that arrive at unit level. `focus` falls from 1 to 0 as a direction blurs."""


class Backend(ABC):
    """An output format and its options. One backend may serve many renderers."""

    @abstractmethod
    def prepare(self, sample_rate: int, speed_of_sound: float) -> Panner:
        """A new panner for one renderer."""
