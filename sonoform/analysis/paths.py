"""The paths by which a source reaches the listener at one time."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sonoform.dsp.filters.bands import MIDDLE_OCTAVES
from sonoform.dsp.spatial.sphere import rotation_matrices, to_angles
from sonoform.propagation.arrivals import DIFFRACTION, DIRECT_SOUND, Arrivals, parts_of_key
from sonoform.propagation.probing import Prober

_SILENT_POWER = 1e-50


@dataclass(frozen=True)
class Path:
    """One arrival. Angles are degrees in the output's frame, and places are in native axes."""

    kind: str  # "direct", "round" an edge, or "reflected".
    delay_ms: float
    level_db: float  # Round 700 Hz, without fades or air.
    azimuth: float
    elevation: float
    corners: list[list[float]]  # From the source on. A reflection that is fading has none.


def power_of(row: Any) -> float:
    """Of an arrival, round 700 Hz."""
    return float(
        row["gain"] ** 2 * np.mean(np.square(row["band_gains"][MIDDLE_OCTAVES], dtype=float))
    )


def paths_of(simulator: Prober, arrivals: Arrivals, time: float) -> list[Path]:
    """For the `arrivals` that `simulator.probe` has just given among the solids, earliest first."""
    pose = simulator.world.output_poses([time])[0]
    seat = pose["position"]
    paths = []
    for row in arrivals.rows:
        if (power := power_of(row)) <= _SILENT_POWER:
            continue
        finder, handle, number = parts_of_key(int(row["key"]))
        kind = "direct"
        between: Any = np.zeros((0, 3))
        origin, direction = row["origin"], row["direction"]
        if finder == DIRECT_SOUND and arrivals.footprints:
            direction = arrivals.footprints.centres.directions[0]
            if row["detour"] > 0:  # Most of a shape is hidden.
                kind, between = "round", simulator.bends_of(handle)
            else:
                origin = seat + rotation_matrices(pose["rotation"]) @ direction * row["distance"]
        elif finder == DIFFRACTION:
            kind, between = "round", simulator.bends_of(handle, number)
        elif finder != DIRECT_SOUND:
            kind, between = "reflected", simulator.bounces_of(number, row["origin"], seat)
        is_traced = len(between) > 0 or finder == DIRECT_SOUND
        corners = np.vstack([origin, between, seat]).round(4).tolist() if is_traced else []
        azimuth, elevation = map(float, to_angles(direction))
        level = 10 * math.log10(power)
        paths.append(Path(kind, 1000 * float(row["delay"]), level, azimuth, elevation, corners))
    return sorted(paths, key=lambda path: path.delay_ms)
