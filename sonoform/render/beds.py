"""Beds: recordings that surround the listener and keep their place as the head turns."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sonoform.dsp.arrays import Floats, Samples
from sonoform.dsp.delays.segments import UNCHANGED, repeated, steps_of
from sonoform.dsp.mixing.glides import Glides
from sonoform.dsp.mixing.ramps import add_ramped
from sonoform.dsp.spatial.ambisonic_decoders import rotations
from sonoform.dsp.spatial.directions import far
from sonoform.dsp.spatial.sphere import rotation_matrices
from sonoform.render.panning import adm_bed_of
from sonoform.render.spatializers.base import Spatializer
from sonoform.scene.assets import Asset

_NO_SUBWOOFER = "the layout has no subwoofer, so a master's LFE is left out, as ITU-R BS.2127 says"


class BedRenderer:
    """One bed. Channels are played as distant points; Ambisonics is turned, then decoded."""

    def __init__(
        self, asset: Asset, spatializer: Spatializer, field: Callable[[int], Samples]
    ) -> None:
        """`field` gives the block of the Ambisonic bus of an order."""
        assert asset.bed is not None
        self._bed = asset.bed
        self._channels = asset.channels
        self._spatializer = spatializer
        self._field = field
        self._turning = Glides(asset.channels)
        self._adm = adm_bed_of(asset)
        self._play_points = spatializer.bed_player(self._adm)
        panner = spatializer.panner
        drops_lfe = self._adm and self._adm.effects and not panner.subwoofers and panner.adm_rules()
        if drops_lfe and _NO_SUBWOOFER not in panner.notices:
            panner.notices.append(_NO_SUBWOOFER)

    def play(self, segments: Any, turns: Floats, read: Callable[[Any], Samples]) -> None:
        """`turns` are the quaternions of the segments' targets, and `read` gives their sound."""
        segments = segments.copy()
        moved = segments["target"] != UNCHANGED
        quaternions = turns[segments["target"][moved]].astype(np.float64)
        matrices = rotation_matrices(quaternions / np.linalg.norm(quaternions, axis=1)[:, None])
        segments["target"][moved] = np.arange(len(matrices))
        segments["slot"] = 0
        if self._bed.order is not None:
            lines = _channels_of(segments, range(self._channels))
            signals = read(lines)
            targets = rotations(self._bed.order, matrices).reshape(-1, self._channels)
            gains = self._turning.follow(lines, targets, self._channels)
            add_ramped(signals, gains, steps_of(lines), self._field(self._bed.order))
            return

        assert self._bed.directions is not None
        count = len(self._bed.directions)
        lines = _channels_of(segments, range(count))
        directions = np.einsum("tij,cj->tci", matrices, self._bed.directions).reshape(-1, 3)
        self._play_points(read(lines), lines, far(np.ascontiguousarray(directions)), count)
        if effects := range(count, self._channels):
            feeds = self._spatializer.low_frequency_gains(len(effects), self._adm)
            feeds = feeds.astype(np.float32)
            signals = read(_channels_of(segments, effects)).reshape(len(segments), len(effects), -1)
            self._spatializer.plain[segments["step"]] += feeds.T @ signals


def _channels_of(segments: Any, channels: range) -> Any:
    lines = repeated(segments, len(channels), len(channels))[0]
    lines["signal"] += channels.start
    return lines
