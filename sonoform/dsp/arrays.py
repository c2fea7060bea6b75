"""Names for the array types that the package passes round."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.float32]
"""Audio and gains. Inside the engine audio is (channels, frames); users get the transpose."""

Floats = NDArray[np.floating[Any]]
"""Positions, times and weights: float64."""

Spectra = NDArray[np.complexfloating[Any, Any]]
Ints = NDArray[np.signedinteger[Any]]
Bools = NDArray[np.bool_]
Array = NDArray[Any]
