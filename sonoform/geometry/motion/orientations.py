"""A scene's orientations as matrices."""

import numpy as np

from sonoform.dsp.arrays import Floats
from sonoform.dsp.spatial.sphere import rotation_matrices
from sonoform.geometry.motion.animation import orientation_value
from sonoform.geometry.motion.curves import constant, tabulate
from sonoform.scene.motion import Angles, Quaternion


def rotation_of(orientation: Angles | Quaternion) -> Floats:
    """The matrix from a body's frame to its parent's."""
    curve = tabulate([constant(*orientation_value(orientation))])
    return rotation_matrices(curve.at(np.zeros(1, np.int64), np.zeros((1, 1)))[0, 0])
