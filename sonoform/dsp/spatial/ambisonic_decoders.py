"""Turning and decoding Ambisonics (ACN, SN3D)."""

from collections.abc import Callable
from functools import cache

import numpy as np

from sonoform.dsp.arrays import Array, Floats, Samples, Spectra
from sonoform.dsp.spatial.harmonics import degrees_of, spherical_harmonics
from sonoform.dsp.spatial.sphere import even_directions

_LEVELLING_ROUNDS = 12


@cache
def _fit(order: int, count: int) -> tuple[Floats, Floats]:
    """Directions, and the matrix that turns values at them into harmonics."""
    half = even_directions(count // 2)
    directions = np.vstack([half, half * [1, -1, 1]]) if count > 500 else even_directions(count)
    return directions, np.linalg.pinv(spherical_harmonics(order, directions).astype(np.float64))


def dense_directions() -> Floats:
    """An even, mirror-symmetric grid for averages over the sphere."""
    return _fit(0, 2000)[0]


def rotations(order: int, matrices: Floats) -> Samples:
    """For rotation matrices (..., 3, 3): (..., inputs, outputs) that turn a sound field by them."""
    directions, inverse = _fit(order, 2 * (order + 1) ** 2)
    turned = spherical_harmonics(order, (directions @ matrices.swapaxes(-1, -2)).reshape(-1, 3))
    return np.asarray(
        inverse.astype(np.float32)
        @ turned.reshape(*matrices.shape[:-2], len(directions), len(inverse))
    )


def max_re(order: int) -> Floats:
    """Channel weights that make a beam as compact as can be (Zotter and Frank 2012)."""
    legendre = np.polynomial.legendre.legvander(np.cos(np.radians(137.9 / (order + 1.51))), order)[
        0
    ]
    return np.asarray(legendre[degrees_of(order)])


def fit_gains(order: int, gains: Callable[[Floats], Array], energetic: bool) -> Floats:
    """(harmonics, channels) that follow `gains` best.

    If `energetic`, the channels' powers add, and the fit is max-rE weighted and levelled: AllRAD.
    """
    directions, inverse = _fit(order, 2000)
    wanted = gains(directions)
    decoder = inverse @ wanted
    if energetic:
        harmonics = spherical_harmonics(order, directions)
        shares = np.ones((len(wanted), 1))
        power = np.sum(np.square(wanted), axis=1, keepdims=True)
        for _ in range(_LEVELLING_ROUNDS):  # Sparse regions of a layout would otherwise be louder.
            decoder = max_re(order)[:, None] * (inverse @ (wanted * shares))
            decoded = np.sum((harmonics @ decoder) ** 2, axis=1, keepdims=True)
            shares = shares * np.sqrt((power + 1e-12) / (decoded + 1e-12))
    decoder[np.abs(decoder) < 1e-6] = 0
    return np.asarray(decoder)


def beams(order: int, directions: Floats) -> Floats:
    """(harmonics, beams): max-rE beams whose mean power is the pressure's."""
    weights = max_re(order) * (2 * degrees_of(order) + 1)
    scale = np.linalg.norm(max_re(order))
    return np.asarray((spherical_harmonics(order, directions) * weights / scale).T)


def matrix_root(covariances: Array, power: float = 0.5) -> Array:
    """Hermitian matrices (..., n, n) to a power."""
    values, vectors = np.linalg.eigh(covariances)
    values = np.maximum(values, 1e-9 * values[..., -1:] + 1e-30) ** power
    return np.asarray((vectors * values[..., None, :]) @ vectors.conj().swapaxes(-1, -2))


def magnitude_least_squares(
    order: int, responses: Spectra, hertz: Floats, turn: complex
) -> Spectra:
    """(bins, harmonics, channels) for responses (dense directions, bins, channels).

    Above a frequency that the order can reach, only magnitudes are fitted (Schörkhuber, Zaunschirm
    and Höldrich 2018). `turn` is the phase from bin to bin of the responses' common delay. The
    result is given the responses' covariance in a diffuse field. At low orders that would make
    the sides too loud, so the fit is repeated with each direction's power steered back.
    """
    directions, inverse = _fit(order, 2000)
    harmonics = spherical_harmonics(order, directions).astype(np.float64)
    by_bin = responses.swapaxes(0, 1).astype(np.complex128)
    decoders = np.empty((len(hertz), len(inverse), responses.shape[2]), np.complex128)
    gram = harmonics.T @ harmonics
    rounds = _LEVELLING_ROUNDS if order in (1, 2) else 1
    for index, wanted in enumerate(by_bin):
        target = wanted.conj().T @ wanted
        sizes = np.abs(wanted)
        if hertz[index] <= min(500 * max(order, 1), 3000):
            decoders[index] = _constrained(inverse @ wanted, gram, target)
            continue
        power = np.sum(sizes**2, axis=1, keepdims=True)
        reached = harmonics @ decoders[index - 1] * turn
        for _ in range(rounds):
            phases = reached / (np.abs(reached) + 1e-30)
            decoders[index] = _constrained(inverse @ (sizes * phases), gram, target)
            reached = harmonics @ decoders[index]
            sizes = (
                sizes
                * (power / (np.sum(np.abs(reached) ** 2, axis=1, keepdims=True) + 1e-30)) ** 0.1
            )
    return decoders


def _constrained(decoder: Spectra, gram: Floats, target: Spectra) -> Spectra:
    """The nearest decoder whose covariance in a diffuse field is `target`."""
    reached = decoder.conj().T @ gram @ decoder
    root = matrix_root(reached)
    inverse_root = matrix_root(reached, -0.5)
    return np.asarray(decoder @ inverse_root @ matrix_root(root @ target @ root) @ inverse_root)
