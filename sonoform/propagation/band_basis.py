"""The few mixes of the octaves from which all of a room's band gains can be made.

Every reflection reads every band of its source, which is most of what a room costs. But its gains
are products of a few materials and the air, so three to six fixed mixes of the octaves span them.
"""

import numpy as np

from sonoform.dsp.arrays import Floats, Samples
from sonoform.dsp.filters.bands import BANDS, EVERY_OCTAVE

_TOLERANCE = 0.017  # 0.15 dB
_FLOOR = 0.2  # Of the strongest octave. Weaker ones are fitted to the same absolute error as this.
_PATHS = 256  # That are tried of each order.


def basis_for_room(reflectance: Floats, order: int, diagonal: float, air: Floats) -> Samples:
    """Orthonormal rows (mixes, octaves) for reflections up to an `order`.

    `reflectance` is (surfaces, octaves), `diagonal` is in metres, and `air` in nepers per metre.
    """
    gains = _likely_gains(np.unique(reflectance, axis=0), order, diagonal, air)
    gains = gains[gains.any(axis=1)]
    return _fewest_mixes(gains / gains.max(axis=1, keepdims=True))


def _likely_gains(materials: Floats, order: int, diagonal: float, air: Floats) -> Floats:
    """Those of paths of each order: off each material alone, and off random ones."""
    random = np.random.default_rng(0)
    gains = [np.ones((1, BANDS))]
    for bounces in range(1, order + 1):
        mixed = materials[random.integers(len(materials), size=(_PATHS, bounces))].prod(axis=1)
        walls = np.vstack([materials**bounces, mixed])
        metres = random.random((len(walls), 1)) * diagonal * (bounces + 1)
        gains += [walls, walls * np.exp(-air * metres)]
    return np.vstack(gains)


def _fewest_mixes(gains: Floats) -> Samples:
    """A flat mix, then as many principal components as bring all `gains` within the tolerance."""
    deviations = gains - gains.mean(axis=1, keepdims=True)
    components = np.linalg.eigh(deviations.T @ deviations)[1].T[::-1]
    mixes = np.linalg.qr(np.vstack([np.ones(BANDS), components[:-1]]).T)[0].T
    for count in range(1, BANDS):
        errors = np.abs(gains @ mixes[:count].T @ mixes[:count] - gains)
        if (errors <= _TOLERANCE * np.maximum(gains, _FLOOR)).all():
            return np.ascontiguousarray(mixes[:count], np.float32)
    return EVERY_OCTAVE
