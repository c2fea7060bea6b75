"""Small dense linear algebra for kernels, real or complex, in space that the caller provides."""

import math

import numpy as np

from sonoform.dsp.arrays import Array, Floats
from sonoform.dsp.compiled.jit import helper, inlined

_SWEEPS = 12


def hadamard(size: int) -> Floats:
    """Orthogonal rows of ±1, for a size that is a power of two."""
    numbers = np.arange(size)
    return np.asarray(1.0 - 2.0 * (np.bitwise_count(numbers[:, None] & numbers) % 2))


@inlined
def case_in(values: Array, update: int, band: int) -> tuple[int, int]:
    """Where the entry for an update and a band is. An axis of length 1 serves all."""
    return min(update, len(values) - 1), min(band, values.shape[1] - 1)


@helper
def multiply(left: Array, right: Array, out: Array) -> None:
    """out = left right"""
    for row in range(out.shape[0]):
        for column in range(out.shape[1]):
            total = left[row, 0] * right[0, column]
            for inner in range(1, left.shape[1]):
                total += left[row, inner] * right[inner, column]
            out[row, column] = total


@helper
def adjoint(matrix: Array, out: Array) -> None:
    """out = matrixᴴ"""
    for row in range(out.shape[0]):
        for column in range(out.shape[1]):
            out[row, column] = np.conj(matrix[column, row])


@inlined
def trace(matrix: Array) -> float:
    """The sum of a Hermitian matrix's diagonal."""
    total = 0.0
    for index in range(len(matrix)):
        total += matrix[index, index].real
    return total


@inlined
def power(value: complex) -> float:
    """|value|²"""
    return value.real * value.real + value.imag * value.imag


@helper
def diagonalise(matrix: Array, vectors: Array) -> None:
    """Leave a Hermitian matrix's eigenvalues on its diagonal, by Jacobi rotations."""
    size = len(matrix)
    for row in range(size):
        for column in range(size):
            vectors[row, column] = 1.0 if row == column else 0.0
    negligible = (1e-9 * trace(matrix)) ** 2 + 1e-280
    for _ in range(_SWEEPS):
        rotated = False
        for p in range(size - 1):
            for q in range(p + 1, size):
                if power(matrix[p, q]) <= negligible:
                    continue
                rotated = True
                coupling = math.sqrt(power(matrix[p, q]))
                gap = (matrix[q, q].real - matrix[p, p].real) / (2.0 * coupling)
                tangent = math.copysign(1.0, gap) / (abs(gap) + math.sqrt(gap * gap + 1.0))
                cosine = 1.0 / math.sqrt(tangent * tangent + 1.0)
                sine = matrix[p, q] * (tangent * cosine / coupling)
                for k in range(size):
                    a, b = matrix[k, p], matrix[k, q]
                    matrix[k, p] = cosine * a - np.conj(sine) * b
                    matrix[k, q] = sine * a + cosine * b
                    a, b = vectors[k, p], vectors[k, q]
                    vectors[k, p] = cosine * a - np.conj(sine) * b
                    vectors[k, q] = sine * a + cosine * b
                for k in range(size):
                    a, b = matrix[p, k], matrix[q, k]
                    matrix[p, k] = cosine * a - sine * b
                    matrix[q, k] = np.conj(sine) * a + cosine * b
        if not rotated:
            return
