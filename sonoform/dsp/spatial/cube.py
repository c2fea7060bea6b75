"""ADM's cube, and how ITU-R BS.2127 section 10 lays it over the sphere.

X points right, Y ahead and Z up, with the walls at ±1. The corners land on the loudspeakers of
4+5+0. Polar places are rows of azimuth and elevation in degrees, and a distance that is 1 on a wall.
"""

import numpy as np

from sonoform.dsp.arrays import Floats

# Clockwise from ahead round the cube's floor plan: the corners, and their loudspeakers' azimuths.
_CORNERS = np.array([[0, 1], [1, 1], [1, -1], [-1, -1], [-1, 1], [0, 1]], float)
_AZIMUTHS = np.array([0, -30, -110, -250, -330, -360], float)
_BEARINGS = np.array([45, 135, 225, 315], float)
# Degrees up to the horizon, the cube's upper edges and the zenith: in the cube, and on the sphere.
_SLOPES = (0, 45, 90)
_ELEVATIONS = (0, 30, 90)


def cube_to_polar(places: Floats) -> Floats:
    """Rows of X, Y and Z as polar places."""
    x, y, z = places.T
    sector = np.searchsorted(_BEARINGS, np.degrees(np.arctan2(x, y)) % 360)
    ends = np.stack([_CORNERS[sector], _CORNERS[sector + 1]], axis=2)
    shares = np.linalg.solve(ends, places[:, :2, None])[..., 0]
    reach = shares.sum(axis=1)
    way = np.pi / 2 * shares[:, 1] / np.maximum(reach, 1e-12)
    first, last = _AZIMUTHS[sector], _AZIMUTHS[sector + 1]
    lean = np.tan(way - np.pi / 4) * np.tan(np.radians(last - first) / 2)
    azimuth = ((first + last) / 2 + np.degrees(np.arctan(lean)) + 180) % 360 - 180
    slope = np.degrees(np.arctan2(z, reach))
    elevation = np.sign(z) * np.interp(np.abs(slope), _SLOPES, _ELEVATIONS)
    return np.stack([azimuth, elevation, np.maximum(reach, np.abs(z))], axis=1)


def polar_to_cube(azimuth: Floats, elevation: Floats, distance: Floats) -> Floats:
    """The way back, to rows of X, Y and Z."""
    clockwise = -azimuth % 360
    sector = np.searchsorted(-_AZIMUTHS[1:-1], clockwise)
    first, last = -_AZIMUTHS[sector], -_AZIMUTHS[sector + 1]
    lean = np.tan(np.radians(clockwise - (first + last) / 2)) / np.tan(np.radians(last - first) / 2)
    share = (0.5 + 2 / np.pi * np.arctan(lean))[:, None]
    on_wall = (1 - share) * _CORNERS[sector] + share * _CORNERS[sector + 1]
    slope = np.radians(np.interp(np.abs(elevation), _ELEVATIONS, _SLOPES))
    reach, rise = np.cos(slope), np.sin(slope)
    ray = np.column_stack([on_wall * reach[:, None], np.sign(elevation) * rise])
    return np.asarray(ray * (distance / np.maximum(reach, rise))[:, None])
