"""How well a layout covers the sphere."""

from typing import NamedTuple

import numpy as np

from sonoform.dsp.spatial.sphere import from_angles, to_angles, unit
from sonoform.io.layouts.wiring import Wiring

_GAP_DEGREES = 50


class Gap(NamedTuple):
    """A direction, and how far it is from the nearest loudspeaker, in degrees."""

    azimuth: float
    elevation: float
    reach: float


def coverage_gaps(wiring: Wiring) -> list[Gap]:
    """The centres of the caps that hold no loudspeaker for 50° round, the widest first."""
    grid = from_angles(*np.meshgrid(np.arange(180, -180, -5), np.arange(-90, 91, 5))).reshape(-1, 3)
    reaches = np.degrees(
        np.arccos(np.clip(grid @ unit(wiring.positions).T, -1, 1).max(axis=1))
    ).round(3)
    gaps = []
    while reaches.max() > _GAP_DEGREES:
        widest = int(reaches.argmax())
        azimuth, elevation = (round(float(angle)) for angle in to_angles(grid[widest]))
        gaps.append(Gap(azimuth * (abs(elevation) < 90), elevation, float(reaches[widest])))
        reaches[grid @ grid[widest] > np.cos(np.radians(reaches[widest]))] = 0
    return gaps
