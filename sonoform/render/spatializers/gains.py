"""Panners whose channels respond with a gain each. Gains ramp across each step."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sonoform.dsp.arrays import Array, Floats, Ints, Samples
from sonoform.dsp.compiled.memory import with_room
from sonoform.dsp.delays.segments import UNCHANGED, steps_of
from sonoform.dsp.mixing.covariance import gain_moments
from sonoform.dsp.mixing.glides import Glides
from sonoform.dsp.mixing.ramps import add_ramped
from sonoform.dsp.mixing.targets import Target
from sonoform.dsp.spatial import ambisonic_decoders as decoders
from sonoform.dsp.spatial.directions import Footprints, Spots, far
from sonoform.render.backend import AdmBed, GainPanner, PanningLaw
from sonoform.render.responses import GainResponses
from sonoform.render.spatializers.base import (
    Coherence,
    FieldPlayer,
    TimeDomainSpatializer,
    mixtures,
)
from sonoform.render.spatializers.spreading import (
    ExtentKind,
    ExtentPlayer,
    PointPlayer,
    RealExtent,
    Voicing,
)
from sonoform.render.timing import Timing

_LEAN = 0.1  # Of a prototype toward its own anchor. More lets a lone channel's tones stray.


class GainSpatializer(TimeDomainSpatializer):
    """For amplitude panning, Ambisonics and microphones."""

    points_are_costly = False

    def __init__(self, panner: GainPanner, timing: Timing) -> None:
        super().__init__(panner, timing, lateness=0)
        self.responses = GainResponses(panner)
        self._laws: list[PanningLaw | None] = [None]  # Those that sources have had.
        self._law_numbers = np.zeros(0, np.int64)  # By handle.

    def pan_by(self, handle: int, law: PanningLaw | None) -> None:
        if law is not None and self.panner.adm_rules() is None:
            law = None
        if law not in self._laws:
            self._laws.append(law)
            self.responses_for(law)
        self._law_numbers = with_room(self._law_numbers, handle + 1)
        self._law_numbers[handle] = self._laws.index(law)

    def responses_for(self, law: PanningLaw | None) -> GainResponses:
        """The panner's own, unless it has rules for ADM."""
        if law is None or (rules := self.panner.adm_rules()) is None:
            return self.responses
        make = _CubeResponses if law.cartesian else GainResponses
        responses: GainResponses = self.design(law, lambda: make(rules.panner(law)))
        return responses

    def point_player(self) -> PointPlayer:
        return self._player(self._point_gains)

    def _point_gains(self, segments: Any, spots: Spots) -> Samples:
        if len(self._laws) == 1 or not len(spots.focus):
            return self.responses.at(spots)
        moved = segments["target"] != UNCHANGED
        numbers = np.zeros(len(spots.focus), np.int64)
        numbers[segments["target"][moved]] = self._law_numbers[segments["source"][moved]]
        gains = np.empty((len(numbers), self.panner.width), np.float32)
        for number in set(numbers.tolist()):
            own = numbers == number
            responses = self.responses_for(self._laws[number])
            gains[own] = responses.at(Spots(*(part[own] for part in spots)))
        return gains

    def bed_player(self, adm: AdmBed | None) -> PointPlayer:
        if adm is None or (rules := self.panner.adm_rules()) is None:
            return self.point_player()
        pan = rules.bed_panner(adm)

        def gains(segments: Any, spots: Spots) -> Array:
            if not len(spots.focus):
                return self.responses.at(spots)
            turns = spots.directions.reshape(-1, *adm.directions.shape)
            return pan(turns).reshape(-1, self.panner.width)

        return self._player(gains)

    def _player(self, targets: Callable[[Any, Spots], Array]) -> PointPlayer:
        glides = Glides(self.panner.width)

        def play(signals: Samples, segments: Any, spots: Spots, slots: int) -> None:
            gains = glides.follow(segments, targets(segments, spots), slots)
            add_ramped(signals, gains, steps_of(segments), self.mix)

        return play

    def _covariance_player(self, kind: ExtentKind) -> ExtentPlayer:
        return _GainExtent(kind, self)

    def ambisonic_player(self, order: int) -> FieldPlayer:
        """By AllRAD where the channels' powers add, and otherwise by a plain fit."""
        panner = self.responses.panner

        def fit() -> Floats:
            def gains(directions: Floats) -> Array:
                return panner.gains(*far(directions)[:2])

            return decoders.fit_gains(order, gains, panner.pressure is None)

        return self._through(self.design(("decoder", order), fit))

    def diffuse_player(self, count: int, coherence: Coherence) -> FieldPlayer:
        gains = self.responses.at(far(decoders.dense_directions())).astype(np.float64)
        root = decoders.matrix_root(gains.T @ gains / len(gains))
        play = self._through(mixtures(count, len(root)) @ root)
        return lambda frames: play(frames.swapaxes(1, 2))

    def _through(self, matrix: Floats) -> FieldPlayer:
        gains = np.ascontiguousarray(matrix.T, np.float32)

        def play(block: Samples) -> None:
            self.mix += gains @ block

        return play


class _CubeResponses(GainResponses):
    """The cube's centre is a place like any other, so nothing blurs there."""

    def at(self, spots: Spots) -> Samples:
        return np.asarray(self.panner.gains(spots.directions, spots.distances), np.float32)


class _GainExtent(RealExtent):
    """Mixes straight into the panner's channels."""

    def __init__(self, kind: ExtentKind, spatializer: GainSpatializer) -> None:
        super().__init__(kind, spatializer.panner.width)
        self._spatializer = spatializer
        self._responses = spatializer.responses_for(kind.law)

    def target(self, members: Ints, footprints: Footprints, seconds: Floats) -> Target:
        panner = self._responses.panner
        gains = panner.gains(footprints.directions, footprints.distances)
        means, covariances = gain_moments(gains, footprints.weights, footprints.starts)
        centres = self._responses.at(footprints.centres).astype(np.float64)
        anchors: Array = means + 1e-3 * centres[:, None]
        if self.kind.channels > 1:
            anchors = self._responses.at(footprints.anchors.flat()).reshape(means.shape)
            # The mean keeps hold of a channel whose anchor lies off the shape.
            anchors = anchors + 0.2 * means
        if panner.pressure is not None:
            anchors = _round_pressure(panner.pressure, anchors)
        prototypes = anchors.swapaxes(1, 2)[:, None]
        return Target(covariances[:, :, None], centres[:, None], prototypes, np.zeros(len(centres)))

    def play(self, voicing: Voicing, mixing: Array | None) -> None:
        self._add_lines(voicing, mixing, steps_of(voicing.lines), self._spatializer.mix)


def _round_pressure(pressure: Floats, anchors: Array) -> Floats:
    """Prototypes that leave the pressure all dry, and lean just enough to give each channel its side."""
    sides = anchors - anchors.mean(axis=1, keepdims=True)
    sizes = np.sum(anchors**2, axis=2).mean(axis=1)[:, None, None] + 1e-30
    return np.asarray(pressure + _LEAN * sides / sizes)
