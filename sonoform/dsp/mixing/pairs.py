"""Two by two matrices as tuples, row by row, which a kernel keeps in registers.

A stereo shape on headphones needs a few of their roots for each bin of each footprint. In closed
form that takes a quarter of the time of the general method in `matrices`.
"""

import math

import numpy as np

from sonoform.dsp.arrays import Array
from sonoform.dsp.compiled.jit import inlined
from sonoform.dsp.mixing.matrices import power

Pair = tuple[complex, complex, complex, complex]


@inlined
def load(matrix: Array) -> Pair:
    """From an array."""
    return matrix[0, 0], matrix[0, 1], matrix[1, 0], matrix[1, 1]


@inlined
def store(matrix: Array, values: Pair) -> None:
    """To an array."""
    matrix[0, 0], matrix[0, 1], matrix[1, 0], matrix[1, 1] = values


@inlined
def product(left: Pair, right: Pair) -> Pair:
    """left right"""
    a, b, c, d = left
    e, f, g, h = right
    return a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h


@inlined
def difference(left: Pair, right: Pair) -> Pair:
    """left - right"""
    return left[0] - right[0], left[1] - right[1], left[2] - right[2], left[3] - right[3]


@inlined
def adjoint(matrix: Pair) -> Pair:
    """matrixᴴ"""
    a, b, c, d = matrix
    return np.conj(a), np.conj(c), np.conj(b), np.conj(d)


@inlined
def eigenvalues(hermitian: Pair) -> tuple[float, float]:
    """The larger first."""
    a, b, _, d = hermitian
    mean = 0.5 * (a.real + d.real)
    half_gap = math.sqrt(0.25 * (a.real - d.real) ** 2 + power(b))
    return mean + half_gap, mean - half_gap


@inlined
def with_eigenvalues(hermitian: Pair, old: tuple[float, float], new: tuple[float, float]) -> Pair:
    """The matrix with the same eigenvectors, and `new` values in place of the `old`."""
    a, b, c, d = hermitian
    slope = (new[0] - new[1]) / max(old[0] - old[1], 1e-300)
    mean = 0.5 * (new[0] + new[1])
    tilt = 0.5 * slope * (a - d)
    return mean + tilt, slope * b, slope * c, mean - tilt
