"""Panners whose channels respond with a gain each. Gains ramp across each step."""

from typing import Any

import numpy as np

from sonoform.dsp.arrays import Array, Floats, Ints, Samples
from sonoform.dsp.delays.segments import steps_of
from sonoform.dsp.mixing.covariance import gain_moments
from sonoform.dsp.mixing.glides import Glides
from sonoform.dsp.mixing.ramps import add_ramped
from sonoform.dsp.mixing.targets import Target
from sonoform.dsp.spatial import ambisonic_decoders as decoders
from sonoform.dsp.spatial.directions import Footprints, Spots, far
from sonoform.render.backend import GainPanner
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

    def point_player(self) -> PointPlayer:
        glides = Glides(self.panner.width)

        def play(signals: Samples, segments: Any, spots: Spots, slots: int) -> None:
            gains = glides.follow(segments, self.responses.at(spots), slots)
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


class _GainExtent(RealExtent):
    """Mixes straight into the panner's channels."""

    def __init__(self, kind: ExtentKind, spatializer: GainSpatializer) -> None:
        super().__init__(kind, spatializer.panner.width)
        self._spatializer = spatializer
        self._responses = spatializer.responses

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
