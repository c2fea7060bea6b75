"""ADM's two coordinate systems and its sizes, as ITU-R BS.2127 relates them."""

import math

import numpy as np

from sonoform.dsp.arrays import Floats
from sonoform.dsp.spatial.cube import cube_to_polar

_POINT_SIZE = 0.2  # What a point measures, against 1 for the whole sphere (section 7.3.8.2.1).


def cartesian_to_polar(places: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """Rows of X, Y, Z and their sizes become azimuth, elevation, distance and width, height.

    The cube's corners land on the loudspeakers of 4+5+0 (section 10).
    """
    polar = cube_to_polar(places)
    turn, lift = np.radians(polar[:, :2].T)
    return polar, _angles_of_box(turn, lift, sizes)


def _angles_of_box(turn: Floats, lift: Floats, sizes: Floats) -> Floats:
    """Width and height in degrees, from a box's sides as they lie across and along the view."""
    sin, cos, zero = np.sin(turn), np.cos(turn), np.zeros_like(turn)
    across = np.stack([cos, sin, zero], axis=1)
    along = np.stack([-sin * np.cos(lift), cos * np.cos(lift), np.sin(lift)], axis=1)
    wide, deep, high = (
        np.linalg.norm(axis * sizes, axis=1).clip(0, 1)
        for axis in (across, along, np.cross(across, along))
    )
    wrap = 2 * np.degrees(np.arccos(1 - 2 * deep))  # Depth wraps a wide object round the listener.
    sides = np.stack([wide, high], axis=1)
    angles = 2 * np.degrees(np.arcsin(sides))
    return np.asarray(angles + sides * np.maximum(wrap[:, None] - angles, 0))


def seen_extent(degrees: Floats, distance: Floats) -> Floats:
    """The angle that an extent covers from a distance: less beyond 1, and everything at 0."""
    size = _POINT_SIZE + (1 - _POINT_SIZE) * degrees.clip(0, 360) / 360
    usual, seen = np.arctan2(size, 1), np.arctan2(size, distance)
    nearer = degrees + (360 - degrees) * (seen - usual) / (math.pi / 2 - usual)
    return np.asarray(np.where(seen > usual, nearer, degrees * seen / usual))


def stated_extent(degrees: Floats, distance: Floats) -> Floats:
    """The extent from 0 to 360 whose `seen_extent` comes nearest to `degrees`."""
    low, step = np.zeros_like(degrees), 360.0
    for _ in range(24):
        step /= 2
        low += step * (seen_extent(low + step, distance) <= degrees)
    return low


def farthest_for(degrees: Floats) -> Floats:
    """The greatest distance from which any extent covers `degrees`."""
    return np.asarray(1 / np.tan(np.radians(np.maximum(degrees, 1e-9)) / 8))
