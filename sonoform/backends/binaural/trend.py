"""What a head's responses should be like in each direction, judged from all the others.

Onsets and levels change slowly round a head. A smooth function that is fitted to most of them
shows up the few that went wrong, even where those lie side by side.
"""

import numpy as np

from sonoform.dsp.arrays import Floats

FEWEST_DIRECTIONS = 12  # With fewer, any one of them decides the fit near itself.

_FEWEST_FOR_CURVES = 30
_ROUNDS = 30
_SMALLEST_ERROR = 0.02  # Of the tolerance: errors below it weigh alike.


def trend_of(values: Floats, directions: Floats, tolerance: float) -> Floats:
    """Fit the ears' `values` (directions, 2), heedless of those far beyond `tolerance`."""
    if len(directions) < FEWEST_DIRECTIONS:
        return values
    forward, left, up = directions.T
    terms = [np.ones(len(directions)), forward, left, up, left**2]
    if len(directions) >= _FEWEST_FOR_CURVES:
        terms += [left**3, forward * left, up * left, up**2]
    basis = np.stack(terms, axis=1)
    # What both ears share is fitted apart, so that its scatter leaves their difference alone.
    mean = _least_deviation(basis, values.mean(axis=1), tolerance)
    difference = _least_deviation(basis, values[:, 0] - values[:, 1], tolerance)
    return np.stack([mean + difference / 2, mean - difference / 2], axis=1)


def _least_deviation(basis: Floats, values: Floats, tolerance: float) -> Floats:
    """The least sum of absolute errors, by reweighted least squares from the median."""
    fitted = np.full(len(values), np.median(values))
    for _ in range(_ROUNDS):
        errors = np.maximum(np.abs(values - fitted), _SMALLEST_ERROR * tolerance)
        # Beyond the tolerance the pull of a value falls again, so a far one has next to none.
        weights = (errors * np.maximum(errors / tolerance, 1)) ** -0.5
        fitted = basis @ np.linalg.lstsq(basis * weights[:, None], values * weights)[0]
    return fitted
