"""Potard and Burnett's fixed and dynamic sets of high-order all-pass filters."""

import math
from functools import lru_cache

import numpy as np

from sonoform.dsp.arrays import Floats, Samples
from sonoform.dsp.compiled.jit import kernel
from sonoform.dsp.decorrelators.base import Filters, Recipe
from sonoform.dsp.seeds import generator

_ORDER = 100  # The paper's count of poles and zeros.
_CANDIDATES = 16
# Each section's largest angle in radians. The outer ones pass most of the sound on, or it would
# come back too soon to be incoherent; more depth would make single poles ring.
_DEPTH = 0.45 * np.linspace(0, 1, _ORDER) ** 2
_UPDATE = 32  # Frames between a dynamic filter's coefficient updates.


def _spacing(recipe: Recipe) -> int:
    """Frames of delay per section. One alone would keep the bass within 2 ms of the input."""
    return max(1, round(4 * recipe.stretch * recipe.sample_rate / 48000))


@kernel
def _run(samples: Samples, angles: Floats, first: int, state: Floats, out: Samples) -> None:
    """Normalised lattices, lossless however the coefficients move. A row of `angles` per update."""
    for frame in range(len(samples)):
        row = angles[min(frame // _UPDATE, len(angles) - 1)]
        delayed = state[(first + frame) % len(state)]
        forward = samples[frame] + 1e-25  # Keeps the state clear of slow denormal numbers.
        for section in range(len(delayed)):
            sine, cosine = row[0, section], row[1, section]
            backward = sine * forward + cosine * delayed[section]
            forward = cosine * forward - sine * delayed[section]
            if section:
                delayed[section - 1] = backward
            else:
                out[frame] = backward
        delayed[len(delayed) - 1] = forward


def _coefficients(angles: Floats) -> Floats:
    return np.stack([np.sin(angles), np.cos(angles)], axis=1)


@lru_cache(maxsize=256)
def _chosen(seed: int, output: int, spacing: int) -> Floats:
    """The candidate response least correlated with the input and with the earlier outputs."""
    impulse = np.zeros(16 * _ORDER * spacing, np.float32)
    impulse[0] = 1
    taken = np.array([impulse, *(_chosen(seed, other, spacing) for other in range(output))])
    candidates = np.zeros((_CANDIDATES, len(impulse)), np.float32)
    for number, response in enumerate(candidates):
        angles = generator(seed, output, number).uniform(-_DEPTH, _DEPTH, (1, _ORDER))
        _run(impulse, _coefficients(angles), 0, np.zeros((spacing, _ORDER)), response)
    best = candidates[np.abs(candidates @ taken.T).max(axis=1).argmin()]
    return np.asarray(best / np.linalg.norm(best), np.float64)


def all_pass(recipe: Recipe) -> Filters:
    """Random all-passes, picked to be mutually orthogonal (section 3.1.1)."""
    responses = [_chosen(recipe.seed, output, _spacing(recipe)) for output in recipe.outputs]
    return Filters(np.array(responses), recipe.sample_rate)


class DynamicAllPass:
    """All-passes that glide to a new random response every `period` (section 3.1.2)."""

    latency = 0

    def __init__(self, recipe: Recipe) -> None:
        self._recipe = recipe
        self._frame = 0
        self._state = np.zeros((len(recipe.outputs), _spacing(recipe), _ORDER))
        self.tail = 16 * _ORDER * _spacing(recipe)

    def __call__(self, samples: Samples) -> Samples:
        recipe = self._recipe
        frames = self._frame + np.arange(0, len(samples), _UPDATE)
        place = frames / (recipe.period * recipe.sample_rate)
        knots = range(math.floor(place[0]), math.floor(place[-1]) + 2)
        below = place.astype(int) - knots[0]
        turn = np.pi / 2 * (place % 1)[:, None]
        out = np.empty((len(recipe.outputs), len(samples)), np.float32)
        for row, output in enumerate(recipe.outputs):
            draws = [generator(recipe.seed, output, knot).uniform(-1, 1, _ORDER) for knot in knots]
            ends = _DEPTH * np.array(draws)
            angles = np.cos(turn) * ends[below] + np.sin(turn) * ends[below + 1]
            _run(samples, _coefficients(angles), self._frame, self._state[row], out[row])
        self._frame += len(samples)
        return out
