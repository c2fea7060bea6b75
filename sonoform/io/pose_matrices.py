"""Logs that hold each pose as a matrix, row by row, as KITTI's do."""

import numpy as np
from numpy.typing import NDArray

from sonoform.errors import InputError
from sonoform.io.table import Table

ROTATION = tuple(f"r{row}{column}" for row in "123" for column in "123")
"""The roles of a rotation matrix, whose columns are the body's axes."""

_THREE_BY_FOUR = (*ROTATION[:3], "x", *ROTATION[3:6], "y", *ROTATION[6:], "z")
_LAST_ROW = (0, 0, 0, 1)
_TOLERANCE = 0.02  # Of the products of a rotation's columns, for a log with few decimals.


def matrix_columns(table: Table) -> dict[str, int] | None:
    """The roles, if the first row is a 3 by 4 or 4 by 4 pose matrix, perhaps after a time."""
    width = len(table.rows[0])
    if width not in (12, 13, 16, 17):
        return None
    first = width % 4
    top = table._replace(rows=table.rows[:1])
    try:
        matrix = np.array([top.column(index) for index in range(first, width)]).reshape(-1, 4)
    except InputError:
        return None
    if not _are_rotations(matrix[None, :3, :3])[0] or (matrix[3:] != _LAST_ROW).any():
        return None
    times = {"time": 0} if first else {}
    return times | {role: index for index, role in enumerate(_THREE_BY_FOUR, first)}


def _are_rotations(matrices: NDArray[np.floating]) -> NDArray[np.bool_]:
    with np.errstate(over="ignore", invalid="ignore"):
        errors = np.abs(matrices @ matrices.swapaxes(1, 2) - np.eye(3)).max(axis=(1, 2))
        return np.asarray((errors < _TOLERANCE) & (np.linalg.det(matrices) > 0))


def quaternions_of(values: NDArray[np.floating], lines: list[int]) -> NDArray[np.float64]:
    """(rows, 9) becomes (rows, 4), w first. A row of NaN or of zeros is a gap, and gives NaN."""
    from scipy.spatial.transform import Rotation

    rows = np.flatnonzero(np.nan_to_num(values).any(axis=1))
    matrices = values[rows].reshape(-1, 3, 3)
    for row in rows[~_are_rotations(matrices)][:1]:
        raise InputError(f"line {lines[row]}: the matrix is not a rotation")
    quaternions = np.full((len(values), 4), np.nan)
    if len(rows):
        quaternions[rows] = np.roll(Rotation.from_matrix(matrices).as_quat(), 1, axis=1)
    return quaternions
