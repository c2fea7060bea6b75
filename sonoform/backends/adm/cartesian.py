"""The allocentric panner of ITU-R BS.2127, for places in ADM's cube.

Loudspeakers stand in layers, a layer in rows from back to front, and a row from left to right.
A sound is balanced at constant power between two layers, within each between two rows, and within
each row between two loudspeakers.
"""

import numpy as np

from sonoform.backends.adm.systems import System
from sonoform.dsp.arrays import Floats
from sonoform.dsp.spatial.cube import polar_to_cube
from sonoform.dsp.spatial.sphere import to_angles
from sonoform.io.adm.definitions import cube_place_of

_SILENT_SHARE = 1e-5  # Less comes from the rounding of a place that is on a loudspeaker.


class CartesianPanner:
    """From places (count, 3) to gains (count, loudspeakers)."""

    def __init__(self, system: System) -> None:
        places = np.array([cube_place_of(label) for label in system.labels])
        # The screen's loudspeakers have no fixed place, and go by their azimuths.
        azimuths = to_angles(system.real)[0]
        on_walls = polar_to_cube(azimuths, 0 * azimuths, np.ones(len(azimuths))).round(9)
        is_screen = np.char.endswith(system.labels, "SC")
        places[is_screen] = on_walls[is_screen]

        offsets = places[None] - places[:, None]  # (from, to, axis)
        same_layer = offsets[..., 2] == 0
        same_row = same_layer & (offsets[..., 1] == 0)
        are_peers = np.stack([same_row, same_layer, np.ones_like(same_row)], axis=2)
        self.places = places
        """The loudspeakers' own."""
        # How far the next is along each axis. With none, a loudspeaker keeps all that lies beyond.
        self._gaps_up = np.where(are_peers & (offsets > 0), offsets, np.inf).min(axis=1)
        self._gaps_down = np.where(are_peers & (offsets < 0), -offsets, np.inf).min(axis=1)

    def __call__(self, places: Floats) -> Floats:
        offsets = places[:, None] - self.places
        shares = 1 - np.maximum(offsets / self._gaps_up, -offsets / self._gaps_down)
        shares[shares < _SILENT_SHARE] = 0
        return np.asarray(np.sin(np.pi / 2 * shares).prod(axis=2))
