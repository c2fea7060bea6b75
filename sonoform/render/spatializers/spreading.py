"""What the ways to play a footprint have in common, and the one that suits any panner.

Each says what to aim for in some channels, and sounds the mix that reaches it. The first axis of
an array runs over updates, each a new footprint of one member of a group of shapes.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Array, Floats, Ints, Samples
from sonoform.dsp.compiled import lanes
from sonoform.dsp.delays.segments import UNCHANGED, repeated
from sonoform.dsp.filters.bands import BANDS, octave_weights
from sonoform.dsp.mixing.glides import Glides
from sonoform.dsp.mixing.optimal import Tracker, complete, optimal_mix
from sonoform.dsp.mixing.ramps import add_ramped
from sonoform.dsp.mixing.targets import Target
from sonoform.dsp.spatial.clusters import Clusters
from sonoform.dsp.spatial.directions import Footprints, Spots
from sonoform.dsp.spatial.sphere import unit
from sonoform.render.backend import PanningLaw
from sonoform.render.timing import Timing

PointPlayer = Callable[[Samples, Any, Spots, int], None]
"""Takes each segment's sound, the segments, the spots of their targets, and the count of slots."""

_MOST_DECORRELATED = 24  # Enough for fourth-order Ambisonics and 22.2 all round the listener.
_CLUSTER_SECONDS = 0.05
_DISTANCE, _FOCUS, _SPOT_COLUMNS = 3, 4, 5  # A spot as a row begins with its direction.


class ExtentKind(NamedTuple):
    """What the shapes of one group have in common."""

    channels: int  # Of the audio.
    by_band: bool  # Whether the mix may depend on frequency.
    points: int  # How many point sources stand for a shape, or 0.
    rippled: bool  # Whether the decorrelated signals are ripples.
    law: PanningLaw | None = None


class Voicing(NamedTuple):
    """A group's sound in some steps."""

    shapes: Any  # A segment for each shape and step, whose slot is the member.
    lines: Any  # The same for each signal and band that runs.
    owners: Ints  # Which of `shapes` each line belongs to.
    signals: Samples  # The sound of each line.
    members: int  # How many there are.


class ExtentPlayer(ABC):
    """One group's way to play footprints."""

    wet_advance = 0
    """Frames by which it delays decorrelated signals, which are made that much earlier."""

    for_ears = False
    """Whether it needs the two ripples that are made for a head."""

    detail = 1.0
    """How fine a grid of directions it needs, against that for a head's highest frequencies."""

    bands = 1
    """Into how many bands each signal is to be split for it."""

    def __init__(self, kind: ExtentKind, width: int) -> None:
        self.kind = kind
        # Mono audio always fills one dimension.
        self.wet = min(width - (kind.channels == 1), _MOST_DECORRELATED)
        """How many decorrelated signals a shape may need."""

    @property
    def lines(self) -> int:
        """The most that a member has."""
        return (self.kind.channels + self.wet) * self.bands

    @abstractmethod
    def reset(self, member: int) -> None:
        """Begin a member."""

    @abstractmethod
    def band_weights(self, frequencies: Floats) -> Floats:
        """(bands, frequencies): what each band of the mix covers."""

    @abstractmethod
    def from_octaves(self, values: Floats) -> Floats:
        """Values (..., octaves) in the bands of the mix."""

    @abstractmethod
    def target(self, members: Ints, footprints: Footprints, seconds: Floats) -> Target:
        """What the footprints ask for. Each comes so many `seconds` after its member's last."""

    @abstractmethod
    def reach(self, members: Ints, goals: Array, inputs: Array, target: Target) -> Array:
        """The mix (updates, bands, signals, channels) that has the covariances `goals`.

        `inputs` are those of the audio channels, which are the first signals.
        """

    @abstractmethod
    def play(self, voicing: Voicing, mixing: Array | None) -> None:
        """Sound some steps, with the `mixing` of their updates."""


class RealExtent(ExtentPlayer):
    """Mixes with real gains, in octave bands where the mix depends on frequency."""

    detail = 0.4

    def __init__(self, kind: ExtentKind, width: int) -> None:
        super().__init__(kind, width)
        self.bands = BANDS if kind.by_band else 1
        self._width = width
        self._tracker = Tracker(self.wet, width)
        self._gains = Glides(width)

    def reset(self, member: int) -> None:
        self._tracker.reset(member)

    def band_weights(self, frequencies: Floats) -> Floats:
        return octave_weights(frequencies).T

    def from_octaves(self, values: Floats) -> Floats:
        return values[..., : self.bands]

    def reach(self, members: Ints, goals: Array, inputs: Array, target: Target) -> Array:
        """A decorrelated signal has one direction in all bands, or it would cancel where two meet."""
        dry, residuals = optimal_mix(goals, inputs, target.prototypes)
        powers = np.einsum("...ii", goals)
        shares = np.mean(residuals / (powers[..., None, None] + 1e-300), axis=1)
        return complete(goals, dry, residuals, self._tracker.basis(members, shares)[:, None])

    def _add_lines(
        self, voicing: Voicing, mixing: Array | None, places: Ints, out: Samples
    ) -> None:
        rows = np.zeros(0) if mixing is None else mixing.swapaxes(1, 2)
        targets = rows.reshape(-1, self._width)
        gains = self._gains.follow(voicing.lines, targets, voicing.members * self.lines)
        add_ramped(voicing.signals, gains, places, out)


class PointsExtent(RealExtent):
    """Mixes into a few incoherent point sources that follow the footprint, and one at its centre.

    This is Potard and Burnett's method. It is the only one for wave fields.
    """

    def __init__(self, kind: ExtentKind, timing: Timing, play_points: PointPlayer) -> None:
        super().__init__(kind, kind.points)
        self._step = timing.step
        self._play_points = play_points
        self._clusters = Clusters(kind.points - 1)
        self._places = Glides(_SPOT_COLUMNS)
        self._new_places = np.zeros((0, kind.points, _SPOT_COLUMNS))
        self._feeds = lanes.Scratch()

    def reset(self, member: int) -> None:
        super().reset(member)
        self._clusters.reset(member)

    def target(self, members: Ints, footprints: Footprints, seconds: Floats) -> Target:
        count = len(members)
        width = self.kind.points
        ease = 1 - np.exp(-seconds / _CLUSTER_SECONDS)
        clusters, shares = self._clusters.follow(members, footprints, ease)
        places = self._new_places = np.ones((count, width, _SPOT_COLUMNS))
        places[:, :-1, :_DISTANCE] = unit(clusters[..., :3])
        places[:, :-1, _DISTANCE] = np.maximum(clusters[..., 3], 1e-3)
        places[:, -1] = np.column_stack(footprints.centres)

        covariances = np.pad(shares, ((0, 0), (0, 0), (0, 1)))[..., None] * np.eye(width)
        prototypes = np.ones((count, width, 1))  # Their sum, the pressure, is left all dry.
        if self.kind.channels > 1:
            gaps = places[:, :, None, :_DISTANCE] - footprints.anchors.directions[:, None]
            nearness = 1 / (np.sum(gaps**2, axis=-1) + 1e-3)
            prototypes = nearness / nearness.sum(axis=2, keepdims=True)
        centres = np.tile(np.eye(width)[-1], (count, 1, 1))
        return Target(covariances[:, :, None], centres, prototypes[:, None], np.zeros(count))

    def play(self, voicing: Voicing, mixing: Array | None) -> None:
        width = self.kind.points
        feeds = self._feeds.zeroed(len(voicing.shapes), width, self._step)
        self._add_lines(voicing, mixing, voicing.owners, feeds)

        points = repeated(voicing.shapes, width, width)[0]
        slots = voicing.members * width
        before, after = self._places.follow(
            points, self._new_places.reshape(-1, _SPOT_COLUMNS), slots
        )
        moved = (before != after).any(axis=1) | (points["target"] != UNCHANGED)
        places = after[moved].astype(np.float64)
        spots = Spots(
            unit(places[:, :_DISTANCE]), places[:, _DISTANCE].copy(), places[:, _FOCUS].copy()
        )
        points["target"] = np.where(moved, np.cumsum(moved) - 1, UNCHANGED)
        points["glide"] = np.minimum(points["glide"], 1)
        self._play_points(feeds.reshape(-1, self._step), points, spots, slots)
