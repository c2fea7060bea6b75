"""Reaching a target covariance with as much dry signal as possible.

`optimal_mix` takes all that the inputs can supply (Vilkamo, Bäckström and Kuntz 2013).
`deflate` splits what is left among decorrelated signals, along the directions that a `Tracker`
keeps steady. Arrays are float64 or complex128, with any leading axes.
"""

import math
from collections.abc import Callable

import numpy as np

from sonoform.dsp.arrays import Array, Floats, Ints
from sonoform.dsp.compiled.jit import helper, kernel
from sonoform.dsp.compiled.memory import with_room
from sonoform.dsp.mixing.matrices import adjoint, diagonalise, multiply, power, trace

_WEAKEST_INPUT = 0.2  # Input components are boosted as if they were at least this, of the largest.
_TINY = 1e-30
_FIRST_ROUNDS = 48
_FAINT, _CLEAR = 3e-3, 1e-2  # Shares of the power between which a decorrelated signal fades in.


def _stack(array: Array, like: Array) -> Array:
    """A copy of some matrices for each of `like`'s, with one leading axis."""
    whole = np.empty((*like.shape[:-2], *array.shape[-2:]), like.dtype)
    whole[...] = array if np.iscomplexobj(like) else array.real
    return whole.reshape(math.prod(like.shape[:-2]), *array.shape[-2:])


def mix_for(
    targets: Array, inputs: Array, prototypes: Array, basis: Callable[[Array, Floats], Array]
) -> Array:
    """The gains (signals, outputs) of the inputs and then of the decorrelated signals.

    `basis` takes the residuals and the targets' powers, and gives the basis for `deflate`.
    """
    dry, residuals = optimal_mix(
        targets, inputs if np.iscomplexobj(targets) else inputs.real, prototypes
    )
    wet = deflate(residuals, basis(residuals, np.einsum("...ii", targets).real))
    mixing = np.concatenate([dry.swapaxes(-1, -2), wet], axis=-2)
    cases = math.prod(targets.shape[:-2])
    square = (cases, *targets.shape[-2:])
    flat = mixing.reshape(cases, *mixing.shape[-2:])
    _make_up(targets.reshape(square), residuals.reshape(square), dry.shape[-1], flat)
    return flat.reshape(mixing.shape)


@kernel
def _make_up(targets: Array, residuals: Array, inputs: int, mixing: Array) -> None:
    """What too few decorrelated signals leave out of a channel, its other signals make up."""
    _, signals, outputs = mixing.shape
    for case in range(len(mixing)):
        floor = 1e-3 * trace(targets[case]) / outputs + 1e-300
        for output in range(outputs):
            wanted = targets[case, output, output].real
            reached = wanted - residuals[case, output, output].real
            for signal in range(inputs, signals):
                reached += power(mixing[case, signal, output])
            gain = math.sqrt((wanted + floor) / (max(reached, 0.25 * wanted) + floor))
            for signal in range(signals):
                mixing[case, signal, output] *= gain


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
    residual = _stack(targets, targets)
    mixing = _stack(prototypes, targets)
    if count == 1:
        _mix_one(residual, mixing[..., 0], np.empty(outputs, targets.dtype))
        mixing = mixing.reshape(*targets.shape[:-1], 1) / np.sqrt(inputs.real)
    else:
        square = np.empty((4, count, count), targets.dtype)
        tall = np.empty((2, outputs, count), targets.dtype)
        wide = np.empty((count, outputs), targets.dtype)
        _mix_many(residual, _stack(inputs, targets), mixing, square, tall, wide)
    return mixing.reshape(*targets.shape[:-1], count), residual.reshape(targets.shape)


def deflate(residuals: Array, basis: Array) -> Array:
    """Factor each residual into columns, one for each vector of a basis: (vectors, outputs).

    Each column is all of what remains that is correlated with its vector, times that one's length.
    """
    columns = _stack(basis, residuals)
    scratch = np.empty(residuals.shape[-1], residuals.dtype)
    _deflate(_stack(residuals, residuals), columns, scratch)
    return columns.reshape(*residuals.shape[:-2], *basis.shape[-2:])


class Tracker:
    """Follows the main components of each member's residual.

    One power iteration per update never flips or swaps them, as a fresh eigendecomposition would.
    """

    def __init__(self, vectors: int, outputs: int) -> None:
        self._directions = np.zeros((0, vectors, outputs))

    def reset(self, member: int) -> None:
        """Begin a member."""
        self._directions = with_room(self._directions, member + 1)
        self._directions[member] = 0

    def basis(self, members: Ints, residuals: Floats) -> Floats:
        """(updates, vectors, outputs), for residuals that are shares of the whole power.

        A vector's length fades to 0 with its component.
        """
        basis = np.zeros((len(members), *self._directions.shape[1:]))
        _track(members, residuals.copy(), self._directions, basis, np.empty(basis.shape[2]))
        return basis


@helper
def _project(matrix: Array, vector: Array, column: Array) -> float:
    """Set `column` to the part of `matrix` that is correlated with `vector`. Returns its power."""
    along, length = 0.0, 0.0
    for row in range(len(matrix)):
        total = matrix[row, 0] * vector[0]
        for inner in range(1, len(matrix)):
            total += matrix[row, inner] * vector[inner]
        column[row] = total
        along += (np.conj(vector[row]) * total).real
        length += power(vector[row])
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
            values[column, column] = size
            largest = max(largest, size)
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
def _deflate(residuals: Array, basis: Array, column: Array) -> None:
    for case in range(len(residuals)):
        for slot in range(basis.shape[1]):
            vector, length = basis[case, slot], 0.0
            for row in range(len(vector)):
                length += power(vector[row])
            if length > 0.0:
                _project(residuals[case], vector, column)
                _remove(residuals[case], column)
                for row in range(len(vector)):
                    vector[row] = column[row] * math.sqrt(length)


@helper
def _follow(rest: Floats, direction: Floats, vector: Floats, column: Floats, rounds: int) -> bool:
    """Move `direction` toward the strongest part of `rest` and take that part, if it matters."""
    strength = 0.0
    for _ in range(rounds):
        for row in range(len(vector)):
            vector[row] = direction[row]
        strength = _project(rest, vector, column)
        for row in range(len(vector)):
            direction[row] = column[row] / math.sqrt(strength + _TINY)
    if strength < _FAINT:
        direction[:] = 0.0
        vector[:] = 0.0
        return False
    _remove(rest, column)
    fade = min((strength - _FAINT) / (_CLEAR - _FAINT), 1.0)
    for row in range(len(vector)):
        vector[row] *= fade
    return True


@kernel
def _track(members: Ints, residuals: Floats, state: Floats, basis: Floats, column: Floats) -> None:
    for update, member in enumerate(members):
        rest, directions = residuals[update], state[member]
        # Components keep their signals. Only then do free signals take up what is new.
        for slot, direction in enumerate(directions):
            if direction.any():
                _follow(rest, direction, basis[update, slot], column, 1)
        for slot, direction in enumerate(directions):
            if direction.any():
                continue
            if trace(rest) < _FAINT:
                break
            loudest = 0
            for row in range(len(direction)):
                if rest[row, row] > rest[loudest, loudest] * 1.0001:
                    loudest = row
            direction[loudest] = 1.0
            if not _follow(rest, direction, basis[update, slot], column, _FIRST_ROUNDS):
                break
