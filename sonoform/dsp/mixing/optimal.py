"""Reaching a target covariance with as much dry signal as possible.

`optimal_mix` takes all that the inputs can supply (Vilkamo, Bäckström and Kuntz 2013).
`deflate` splits what is left among decorrelated signals, along the directions that `track` keeps
steady from step to step. Arrays are float64 or complex128, with any leading axes.
"""

import math

import numpy as np

from sonoform.dsp.arrays import Array, Floats
from sonoform.dsp.compiled.jit import helper, kernel
from sonoform.dsp.mixing.matrices import adjoint, diagonalise, multiply, power, trace

_WEAKEST_INPUT = 0.2  # Input components are boosted as if they were at least this, of the largest.
_TINY = 1e-30
_FAINT, _CLEAR = 3e-3, 1e-2  # Shares of the power between which a decorrelated signal fades in.


def _stack(array: Array, like: Array) -> Array:
    shape = (*like.shape[:-2], *array.shape[-2:])
    whole = np.ascontiguousarray(np.broadcast_to(array, shape), like.dtype)
    return whole.reshape(math.prod(shape[:-2]), *shape[-2:])


def optimal_mix(targets: Array, inputs: Array, prototypes: Array) -> tuple[Array, Array]:
    """The mixing matrices (outputs, inputs), and the covariance that they leave to be filled.

    `targets` is (outputs, outputs), `inputs` the input covariance, and `prototypes`
    (outputs, inputs) the mix to stay close to.
    """
    outputs, count = prototypes.shape[-2:]
    if count > outputs:  # Only what reaches the prototype's outputs matters.
        basis, triangle = np.linalg.qr(prototypes.conj().swapaxes(-1, -2))
        reduce = basis.conj().swapaxes(-1, -2)
        mixing, rest = optimal_mix(
            targets, reduce @ inputs @ basis, triangle.conj().swapaxes(-1, -2)
        )
        return mixing @ reduce, rest
    residual = _stack(targets, targets).copy()
    mixing = _stack(prototypes, targets).copy()
    if count == 1:
        _mix_one(residual, mixing[..., 0], np.empty(outputs, targets.dtype))
        mixing /= np.sqrt(_stack(inputs, targets).real)
    else:
        square = np.empty((4, count, count), targets.dtype)
        tall = np.empty((2, outputs, count), targets.dtype)
        wide = np.empty((count, outputs), targets.dtype)
        _mix_many(residual, _stack(inputs, targets), mixing, square, tall, wide)
    return mixing.reshape(*targets.shape[:-1], count), residual.reshape(targets.shape)


def deflate(residuals: Array, probes: Array) -> Array:
    """Factor each residual into columns, one for each probe: (probes, outputs).

    Each column is all of what remains that is correlated with its probe, times the probe's length.
    """
    columns = _stack(probes, residuals).copy()
    scratch = np.empty(residuals.shape[-1], residuals.dtype)
    _deflate(_stack(residuals, residuals).copy(), columns, scratch)
    return columns.reshape(*residuals.shape[:-2], *probes.shape[-2:])


def track(residuals: Floats, state: Floats) -> Floats:
    """Probes (sources, steps, probes, outputs) that follow the residuals' main components.

    `residuals` is (sources, steps, outputs, outputs), as shares of the whole power. `state` holds
    the last step's directions. One power iteration per step never flips or swaps them, as a
    fresh eigendecomposition would. A probe's length fades to 0 with its component.
    """
    probes = np.zeros((*residuals.shape[:2], *state.shape[1:]))
    _track(residuals.copy(), state, probes, np.empty(state.shape[2]))
    return probes


@helper
def _project(matrix: Array, probe: Array, column: Array) -> float:
    """Set `column` to the part of `matrix` that is correlated with `probe`. Returns its power."""
    along, length = 0.0, 0.0
    for row in range(len(matrix)):
        total = matrix[row, 0] * probe[0]
        for inner in range(1, len(matrix)):
            total += matrix[row, inner] * probe[inner]
        column[row] = total
        along += (np.conj(probe[row]) * total).real
        length += power(probe[row])
    scale = 1.0 / math.sqrt(max(along, 0.0) + 1e-9 * length * abs(trace(matrix)) + _TINY)
    strength = 0.0
    for row in range(len(matrix)):
        column[row] *= scale if along > 0.0 else 0.0
        strength += power(column[row])
    if strength > 1.001 * trace(matrix):  # Rounding left the matrix indefinite: it is empty.
        column[:] = 0.0
        return 0.0
    return strength


@helper
def _remove(matrix: Array, column: Array) -> None:
    for row in range(len(matrix)):
        value = column[row]
        for other in range(len(matrix)):
            matrix[row, other] -= value * np.conj(column[other])


@kernel
def _mix_one(targets: Array, prototypes: Array, column: Array) -> None:
    for case in range(len(targets)):
        _project(targets[case], prototypes[case], column)
        _remove(targets[case], column)
        for row in range(len(column)):
            prototypes[case, row] = column[row]


@kernel
def _mix_many(
    targets: Array, inputs: Array, prototypes: Array, square: Array, tall: Array, wide: Array
) -> None:
    """M = Cy B (Bᴴ Cy B)^(-1/2) Kx⁻¹ with B = Q Kx, which is the paper's Ky V Uᴴ Kx⁻¹."""
    values, vectors, gram, turn = square[0], square[1], square[2], square[3]
    outputs, count = tall.shape[1:]
    for case in range(len(targets)):
        target, mixing = targets[case], prototypes[case]
        reach = 0.0
        for column in range(count):
            for row in range(count):
                values[row, column] = inputs[case, row, column]
            for row in range(outputs):
                reach += power(mixing[row, column])
        floor = 1e-9 * reach * trace(values) * trace(target) + _TINY
        diagonalise(values, vectors)
        multiply(mixing, vectors, tall[0])
        largest = _TINY
        for column in range(count):
            size = math.sqrt(max(values[column, column].real, 0.0))
            values[column, column], largest = size, max(largest, size)
            for row in range(outputs):
                tall[0, row, column] *= size
        multiply(target, tall[0], tall[1])
        adjoint(tall[0], wide)
        multiply(wide, tall[1], gram)
        diagonalise(gram, turn)
        multiply(tall[1], turn, tall[0])
        for column in range(count):
            scale = 1.0 / math.sqrt(max(gram[column, column].real, 0.0) + floor)
            for row in range(outputs):
                tall[0, row, column] *= scale
        adjoint(turn, gram)
        multiply(tall[0], gram, tall[1])
        for column in range(count):
            size = values[column, column].real
            bounded = max(size, _WEAKEST_INPUT * largest)
            for row in range(outputs):
                tall[1, row, column] *= 1.0 / bounded
                wide[column, row] = tall[1, row, column] * size
            _remove(target, wide[column])
        adjoint(vectors, gram)
        multiply(tall[1], gram, mixing)


@kernel
def _deflate(residuals: Array, probes: Array, column: Array) -> None:
    for case in range(len(residuals)):
        for slot in range(probes.shape[1]):
            probe, length = probes[case, slot], 0.0
            for row in range(len(probe)):
                length += power(probe[row])
            if length > 0.0:
                _project(residuals[case], probe, column)
                _remove(residuals[case], column)
                for row in range(len(probe)):
                    probe[row] = column[row] * math.sqrt(length)


@helper
def _follow(rest: Floats, direction: Floats, probe: Floats, column: Floats, rounds: int) -> bool:
    """Move `direction` toward the strongest part of `rest` and take that part, if it matters."""
    strength = 0.0
    for _ in range(rounds):
        for row in range(len(probe)):
            probe[row] = direction[row]
        strength = _project(rest, probe, column)
        for row in range(len(probe)):
            direction[row] = column[row] / math.sqrt(strength + _TINY)
    if strength < _FAINT:
        direction[:] = 0.0
        probe[:] = 0.0
        return False
    _remove(rest, column)
    fade = min((strength - _FAINT) / (_CLEAR - _FAINT), 1.0)
    for row in range(len(probe)):
        probe[row] *= fade
    return True


@kernel
def _track(residuals: Floats, state: Floats, probes: Floats, column: Floats) -> None:
    for source in range(len(residuals)):
        for number in range(residuals.shape[1]):
            rest = residuals[source, number]
            # Components keep their signals. Only then do free signals take up what is new.
            for fresh in (False, True):
                for slot in range(state.shape[1]):
                    direction, length, loudest = state[source, slot], 0.0, 0
                    for row in range(len(direction)):
                        length += abs(direction[row])
                        if rest[row, row] > rest[loudest, loudest] * 1.0001:
                            loudest = row
                    if (length == 0.0) != fresh:
                        continue
                    if fresh:
                        if trace(rest) < _FAINT:
                            break
                        direction[loudest] = 1.0
                    probe = probes[source, number, slot]
                    if not _follow(rest, direction, probe, column, 12 if fresh else 1) and fresh:
                        break
