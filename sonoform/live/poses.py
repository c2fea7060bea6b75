"""Poses in native axes, written as a scene would have them."""

import math
from collections.abc import Sequence

import numpy as np

from sonoform.dsp.arrays import Floats
from sonoform.dsp.spatial.sphere import rotation_matrices

ANGLES = ("yaw", "pitch", "roll")


def angles_of(quaternion: Sequence[float] | Floats) -> dict[str, float]:
    """Yaw, pitch and roll in degrees, which mean the same in any axes."""
    turn = rotation_matrices(np.array(quaternion) / math.hypot(*quaternion))
    level = math.hypot(turn[0, 0], turn[1, 0])
    yaw = math.atan2(turn[1, 0], turn[0, 0])
    roll = math.atan2(turn[2, 1], turn[2, 2])
    if level < 1e-7:  # Straight up or down, where yaw and roll are one.
        yaw = math.atan2(-turn[0, 1], turn[1, 1])
        roll = 0.0
    radians = (yaw, math.atan2(turn[2, 0], level), roll)
    return {key: math.degrees(angle) for key, angle in zip(ANGLES, radians, strict=True)}


def quaternion_of(turn: Floats) -> Floats:
    """The unit quaternion (w, x, y, z) of a rotation matrix."""
    twist = turn - turn.T
    trace = np.trace(turn)
    products = np.empty((4, 4))  # Four times the products of its parts. The largest row is exact.
    products[0, 0] = 1 + trace
    products[1:, 1:] = turn + turn.T + (1 - trace) * np.eye(3)
    products[0, 1:] = products[1:, 0] = twist[2, 1], twist[0, 2], twist[1, 0]
    row = products[products.diagonal().argmax()]
    return np.asarray(row / np.linalg.norm(row))
