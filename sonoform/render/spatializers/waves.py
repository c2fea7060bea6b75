"""Panners whose channels each have a delay of their own.

A signal is filtered into a few parts, and each channel takes a mix of them along a moving delay.
"""

import math
from typing import Any

import numpy as np

from sonoform.dsp.arrays import Floats, Samples
from sonoform.dsp.compiled import lanes
from sonoform.dsp.delays.fanout import FanOut
from sonoform.dsp.delays.interpolation import REACH
from sonoform.dsp.delays.segments import UNCHANGED, steady
from sonoform.dsp.filters import fft
from sonoform.dsp.filters.convolution import Analyser, add_filtered, crossfaded
from sonoform.dsp.mixing.glides import Glides
from sonoform.dsp.spatial import ambisonic_decoders as decoders
from sonoform.dsp.spatial.directions import Spots, far
from sonoform.dsp.spatial.harmonics import degrees_of, spherical_harmonics
from sonoform.dsp.spatial.sphere import even_directions
from sonoform.render.backend import WavePanner
from sonoform.render.spatializers.base import (
    Coherence,
    FieldPlayer,
    TimeDomainSpatializer,
    mixtures,
)
from sonoform.render.spatializers.spreading import PointPlayer
from sonoform.render.timing import Timing

_SHAPE_POINTS = 8
_HIGHEST_ORDER = 3
_DIFFUSE_WAVES = 24
_TILE = 64  # Segments that are worked on at once: what fits the processor's cache.


class WaveSpatializer(TimeDomainSpatializer):
    """For wave fields and spaced microphones. Fields are played as plane waves."""

    def __init__(self, panner: WavePanner, timing: Timing) -> None:
        self.headroom = max(REACH - panner.shortest_delay, 0)
        self.longest_delay = panner.longest_delay + self.headroom
        super().__init__(panner, timing, lateness=panner.lead + panner.pre_delay + self.headroom)
        self.waves = panner
        self.size = fft.fast_size(timing.step + panner.bases.shape[1])
        self.bases = fft.packed_spectra(panner.bases, self.size)
        self.memory = self.size - timing.step + FanOut.memory_for(self.longest_delay)

    def points_for(self, rendering: str) -> int:
        return super().points_for(rendering) or _SHAPE_POINTS + 1

    def point_player(self) -> PointPlayer:
        return _Points(self)

    def ambisonic_player(self, order: int) -> FieldPlayer:
        used = min(order, _HIGHEST_ORDER)
        directions = even_directions(2 * (used + 1) ** 2 + 4)
        weights = decoders.max_re(used) * (2 * degrees_of(used) + 1)
        matrix = np.zeros(((order + 1) ** 2, len(directions)))
        matrix[: len(weights)] = (spherical_harmonics(used, directions) * weights).T / len(
            directions
        )
        return self._through(matrix, directions)

    def diffuse_player(self, count: int, coherence: Coherence) -> FieldPlayer:
        waves = mixtures(count, _DIFFUSE_WAVES) / math.sqrt(_DIFFUSE_WAVES)
        play = self._through(waves, even_directions(_DIFFUSE_WAVES))
        return lambda frames: play(frames.swapaxes(1, 2))

    def _through(self, matrix: Floats, directions: Floats) -> FieldPlayer:
        gains = np.ascontiguousarray(matrix.T, np.float32)
        play_points = self.point_player()
        first = True

        def play(block: Samples) -> None:
            nonlocal first
            segments = steady(len(block), len(directions), first)
            signals = (gains @ block).reshape(len(segments), -1)
            play_points(signals, segments, far(directions), len(directions))
            first = False

        return play


class _Points:
    """Its state is made once the panner has shown how many parts it uses."""

    def __init__(self, spatializer: WaveSpatializer) -> None:
        self._spatializer = spatializer
        self._analyser = Analyser(spatializer.timing.step, spatializer.size)
        self._sums = lanes.Scratch()
        self._parts = 0

    def __call__(self, signals: Samples, segments: Any, spots: Spots, slots: int) -> None:
        for start in range(0, len(segments), _TILE):
            tile = segments[start : start + _TILE].copy()
            moved = tile["target"] != UNCHANGED
            filters, feeds = self._drive(Spots(*(part[tile["target"][moved]] for part in spots)))
            tile["target"][moved] = np.arange(len(feeds))
            self._add(signals[start : start + _TILE], tile, filters, feeds, slots)

    def _drive(self, spots: Spots) -> tuple[Samples, Floats]:
        """A row for each spot: its parts' spectra; and its delays, then its gains."""
        spatializer = self._spatializer
        count = len(spots.focus)
        if not count:
            return np.zeros((0, 0), np.float32), np.zeros((0, 0))
        drive = spatializer.waves.drive(*spots)
        if not self._parts:
            self._parts = parts = drive.gains.shape[1]
            self._filters = Glides(parts * spatializer.size)
            self._feeds = Glides((1 + parts) * spatializer.panner.width)
            self._fan = FanOut(parts, spatializer.timing.step, spatializer.longest_delay)
        weights = np.asarray(drive.filters, np.float32).reshape(-1, len(spatializer.bases))
        filters = (weights @ spatializer.bases).reshape(count, -1)
        delays = drive.delays + spatializer.headroom
        return filters, np.hstack([delays, drive.gains.reshape(count, -1)])

    def _add(
        self, signals: Samples, tile: Any, filters: Samples, feeds: Floats, slots: int
    ) -> None:
        spatializer = self._spatializer
        spectra = self._analyser.spectra(signals, tile, slots)
        sums = self._sums.zeroed(len(tile), 2, self._parts, spatializer.size)
        add_filtered(
            spectra, self._filters.follow(tile, filters, slots), np.arange(len(tile)), sums
        )
        parts = crossfaded(sums, spatializer.timing.step)
        self._fan.add(parts, tile, slots, self._feeds.follow(tile, feeds, slots), spatializer.mix)
