"""What the mixer asks of a backend. Blocks of sound are (steps, channels, step)."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from sonoform.dsp.arrays import Floats, Samples
from sonoform.dsp.compiled import lanes
from sonoform.dsp.filters.stft import Delay
from sonoform.dsp.mixing.matrices import hadamard
from sonoform.render.backend import AdmBed, Panner, PanningLaw
from sonoform.render.spatializers.spreading import (
    ExtentKind,
    ExtentPlayer,
    PointPlayer,
    PointsExtent,
)
from sonoform.render.timing import Timing

FieldPlayer = Callable[[Samples], None]
"""Adds a block of signals to the mix. It must be called for every step."""

Coherence = tuple[Floats, Floats] | None
"""Hertz and values that take the place of a head's own (Menzer 2010, eqs. 4.2 to 4.4)."""

_POTARD_POINTS = 6


class Spatializer(ABC):
    """Sums sound into a panner's channels, some steps at a time."""

    memory = 0
    """Frames for which a point's past still sounds."""

    headroom = 0
    """Frames by which it makes all sound later than the panner says."""

    points_are_costly = True
    """Whether many points are cheaper through an Ambisonic bus."""

    def __init__(self, panner: Panner, timing: Timing, lateness: int) -> None:
        """`lateness` is the frames by which points come out late, as all else then must."""
        self.panner = panner
        self.timing = timing
        self._lateness = lateness
        self._mono = panner.unspatialized(1).T.astype(np.float32)
        self._designs: dict[Any, Any] = {}
        self._steps = 0
        self._plain_scratch = lanes.Scratch()
        self._plain: Samples | None = None
        self._plain_wait = Delay(lateness)

    def begin(self, steps: int) -> None:
        """Start on the next steps."""
        self._steps = steps
        if self._plain is not None:
            self._clear_plain()

    def end(self) -> Samples:
        """All that was added, with the subwoofers last. It is good until the next `begin`."""
        placed = self._placed()
        if self._plain is None and not self.panner.subwoofers:
            return placed
        plain = self.plain
        if self._lateness:
            late = self._plain_wait(np.concatenate(plain, axis=1))
            plain = late.reshape(len(late), self._steps, -1).swapaxes(0, 1)
        plain[:, : self.panner.width] += placed
        return plain

    @property
    def plain(self) -> Samples:
        """The block for sound that goes to the channels as it is, the subwoofers' included."""
        return self._clear_plain() if self._plain is None else self._plain

    def _clear_plain(self) -> Samples:
        channels = self.panner.width + self.panner.subwoofers
        self._plain = self._plain_scratch.zeroed(self._steps, channels, self.timing.step)
        return self._plain

    def pan_by(self, handle: int, law: PanningLaw | None) -> None:  # noqa: B027 (most have one law)
        """Say how a source's points are panned from now on. None is the panner's own way."""

    def bed_player(self, adm: AdmBed | None) -> PointPlayer:
        """A new player of a bed's channels, whose spots come a whole bed at a time."""
        return self.point_player()

    def low_frequency_gains(self, count: int, adm: AdmBed | None = None) -> Floats:
        """(count, plain channels): to the subwoofers, or as mono where there are none."""
        width, subwoofers = self.panner.width, self.panner.subwoofers
        gains = np.zeros((count, width + subwoofers))
        if adm and (rules := self.panner.adm_rules()):
            gains[:, width:] = rules.low_frequency_gains(adm)
        elif subwoofers:
            gains[:, width:] = np.eye(count) if count == subwoofers else 1 / subwoofers
        else:
            gains[:] = self._mono.T
        return gains

    def points_for(self, rendering: str) -> int:
        """How many point sources stand for a shape, its centre included. 0 for none."""
        return _POTARD_POINTS + 1 if rendering == "points" else 0

    def extent_player(self, kind: ExtentKind) -> ExtentPlayer:
        """A new player of footprints."""
        if kind.points:
            return PointsExtent(kind, self.timing, self.point_player())
        return self._covariance_player(kind)

    def design(self, key: Any, make: Callable[[], Any]) -> Any:
        """Something slow, made once for this panner."""
        if key not in self._designs:
            self._designs[key] = make()
        return self._designs[key]

    def share_designs(self, other: "Spatializer") -> None:
        """Use those of another spatializer for the same panner."""
        self._designs = other._designs

    def _covariance_player(self, kind: ExtentKind) -> ExtentPlayer:
        raise NotImplementedError

    @abstractmethod
    def point_player(self) -> PointPlayer:
        """A new player of points, with slots of its own."""

    @abstractmethod
    def ambisonic_player(self, order: int) -> FieldPlayer:
        """A new decoder of AmbiX."""

    @abstractmethod
    def diffuse_player(self, count: int, coherence: Coherence) -> FieldPlayer:
        """Gives incoherent signals of unit power the covariance of a diffuse field of unit pressure.

        It takes them frame by frame, as (steps, step, count).
        """

    @abstractmethod
    def _placed(self) -> Samples:
        """The sum of all but the plain sound."""


class TimeDomainSpatializer(Spatializer):
    """One whose players add samples straight to its `mix`."""

    def __init__(self, panner: Panner, timing: Timing, lateness: int) -> None:
        super().__init__(panner, timing, lateness)
        self._scratch = lanes.Scratch()

    def begin(self, steps: int) -> None:
        super().begin(steps)
        self.mix = self._scratch.zeroed(steps, self.panner.width, self.timing.step)

    def _placed(self) -> Samples:
        return self.mix


def mixtures(signals: int, count: int) -> Floats:
    """(signals, count): unit columns that each take from every signal, orthogonal while they can be."""
    flips = np.random.default_rng(0).choice([-1, 1], (-(-count // signals), signals, 1))
    return np.asarray(np.hstack(list(flips * hadamard(signals)))[:, :count] / math.sqrt(signals))
