"""What every mesh reader gives, and how large that may be."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sonoform.errors import InputError

MOST_TRIANGLES = 5_000_000


class TriangleMesh(NamedTuple):
    """Triangles (count, 3, 3), and each one's material as an index into `names`."""

    triangles: NDArray[np.floating[Any]]
    materials: NDArray[np.int64]
    names: list[str]  # A face with no material has "".


def check_triangle_count(count: int) -> None:
    """Refuse a mesh with too many triangles."""
    if count > MOST_TRIANGLES:
        raise InputError(f"it has more than {MOST_TRIANGLES:,} triangles; simplify it")
