"""Ambisonics."""

from typing import Literal

import numpy as np

from sonoform.dsp.arrays import Array, Floats
from sonoform.dsp.spatial.harmonics import (
    FUMA_CHANNELS,
    FUMA_GAINS,
    degrees_of,
    spherical_harmonics,
)
from sonoform.errors import InputError, suggestion
from sonoform.render.backend import Backend, GainPanner

Normalization = Literal["sn3d", "n3d", "fuma"]
_NORMALIZATIONS = ("sn3d", "n3d", "fuma")


class Ambisonics(Backend):
    """Spherical harmonics up to `order` 7: AmbiX by default, ACN with N3D, or FuMa."""

    def __init__(self, order: int = 3, normalization: Normalization = "sn3d") -> None:
        if normalization not in _NORMALIZATIONS:
            hint = suggestion(normalization, _NORMALIZATIONS)
            raise InputError(f'normalization: unknown value "{normalization}"; {hint}')
        if isinstance(order, bool) or order not in range(8):
            raise InputError(f"order: should be a whole number from 0 to 7, not {order!r}")
        if normalization == "fuma" and order > 3:
            raise InputError(f"order: FuMa stops at order 3, not {order}; use sn3d or n3d")
        self.order = int(order)
        self.normalization = normalization

    def prepare(self, sample_rate: int, speed_of_sound: float) -> GainPanner:
        panner = _Encoder(self.order)
        panner.ambisonic_format = "ambix" if self.normalization == "sn3d" else self.normalization
        count = (self.order + 1) ** 2
        # The engine mixes in SN3D, so that every convention holds the same sound field.
        if self.normalization == "n3d":
            scale = np.sqrt(2 * degrees_of(self.order) + 1, dtype=np.float32)[:, None]
            panner.stages.append(lambda mix: mix * scale)
        elif self.normalization == "fuma":
            order = FUMA_CHANNELS[:count]
            gains = FUMA_GAINS[:count, None].astype(np.float32)
            panner.stages.append(lambda mix: mix[order] * gains)
            panner.labels = tuple("WXYZRSTUVKLMNOPQ"[:count])
        return panner


class _Encoder(GainPanner):
    def __init__(self, order: int) -> None:
        super().__init__([f"ACN{channel}" for channel in range((order + 1) ** 2)])
        self._order = order
        self.pressure = np.eye(self.width)[0]

    def gains(self, directions: Floats, distances: Floats) -> Array:
        return spherical_harmonics(self._order, directions)
