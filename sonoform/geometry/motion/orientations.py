"""A scene's orientations as matrices."""

from sonoform.dsp.arrays import Floats
from sonoform.dsp.spatial.sphere import rotation_matrices
from sonoform.geometry.motion.animation import orientation_value
from sonoform.geometry.motion.curves import constant
from sonoform.scene.motion import Angles, Quaternion


def rotation_of(orientation: Angles | Quaternion) -> Floats:
    """The matrix from a body's frame to its parent's."""
    return rotation_matrices(constant(*orientation_value(orientation)).at([0.0])[0])
