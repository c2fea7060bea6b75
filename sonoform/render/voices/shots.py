"""Short sounds that a game adds again and again, split into bands once and shared."""

from functools import lru_cache
from typing import Any

import numpy as np

from sonoform.dsp.arrays import Samples
from sonoform.dsp.compiled import lanes
from sonoform.dsp.compiled.memory import address_of
from sonoform.dsp.delays.tapes import TAPE, Rings
from sonoform.dsp.filters.bands import BANDS
from sonoform.render.voices.clips import Clip
from sonoform.render.voices.preprocessing import band_latency, band_splitter
from sonoform.scene.assets import Asset

_MOST_FRAMES = 64000  # With these two, the bands that outlast their sources stay under 80 MB.
_MOST_SHOTS = 32


class ShotBands:
    """The bands of a whole mono clip, on rings that never turn."""

    def __init__(self, samples: Samples, basis: Samples, rate: int) -> None:
        self._basis = basis
        self._lead = band_latency(rate)  # They ring for as long before the sound as after it.
        self._frames = len(samples) + 2 * self._lead
        padded = np.pad(samples, (0, 2 * self._lead + -len(samples) % self._lead))
        self._rings = Rings(len(basis), len(padded) + lanes.WIDTH)
        self._rings.write(lanes.WIDTH, band_splitter(rate, basis).fresh(1)(padded[None]))
        self._tape = np.zeros((), TAPE)
        self._tape["address"] = self._rings.addresses()[0]
        self._tape["ring_length"] = self._rings.length
        self._tape["rings"] = len(basis)
        self._tape["basis"] = address_of(basis)

    def lay(self, start: int, tapes: Any) -> None:
        """Make `tapes` play them, for a playing from the frame `start`."""
        first = start - self._lead
        tapes[...] = self._tape
        tapes["first"] = first
        tapes["last"] = first + self._frames
        tapes["origin"] = lanes.WIDTH - first


def shot_bands(asset: Asset, clip: Clip, basis: Samples, rate: int) -> ShotBands | None:
    """None unless the source plays a short clip as it is."""
    source = asset.source
    is_cut = source.fade_in or source.fade_out or source.end is not None
    if is_cut or getattr(asset.audio, "offset", 0.0) or asset.loop or asset.channels > 1:
        return None
    if asset.frames is None or asset.frames > _MOST_FRAMES:
        return None
    return _shared(clip, asset.frames, basis.tobytes(), rate)


@lru_cache(maxsize=_MOST_SHOTS)
def _shared(clip: Clip, frames: int, basis: bytes, rate: int) -> ShotBands:
    mixes = np.frombuffer(basis, np.float32).reshape(-1, BANDS)
    return ShotBands(clip.samples[0, :frames], mixes, rate)
