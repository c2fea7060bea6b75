"""How far an opening is open, over time.

It follows what it is told no faster than a real door moves, so that shutting it makes no step.
Its curve is a gain in decibels whose square is the clear share.
"""

import math

import numpy as np

from sonoform.dsp.arrays import Floats
from sonoform.geometry.motion.animation import animate
from sonoform.geometry.motion.curves import LINEAR, Curve, constant, through
from sonoform.scene.bands import by_octave
from sonoform.scene.room import Opening
from sonoform.scene.source import SILENT_DB

_DECIBELS_PER_SECOND = 40.0  # Of all that passes.
_DEEPEST_DB = -40.0  # Below this a door that lets nothing through is shut at once.
_SECONDS = 0.01  # Between keys, while it moves.
_MOST_KEYS_BETWEEN = 200  # Two keyframes.


def written_curve(opening: Opening) -> Curve:
    """For an opening's `open`."""
    wanted = animate(opening.open, lambda share: [share])
    if len(wanted.keys) == 1:
        return constant(_decibels(wanted.keys["value"][:, 0]))
    keys = wanted.keys["time"]
    spans = zip(keys, np.r_[keys[1:], keys[-1] + _longest_swing(opening)], strict=True)
    times = np.unique(np.concatenate([_moments(*span, _longest_swing(opening)) for span in spans]))
    return _followed(opening, times, wanted.at(times)[:, 0])


def steered_curve(opening: Opening, old: Curve, share: float, now: float | None) -> Curve:
    """From where `old` is `now` to another share. With no time, as if it had always been so."""
    if now is None:
        return constant(_decibels(np.array([share])))
    times = now + np.arange(0, _longest_swing(opening) + 2 * _SECONDS, _SECONDS)
    shares = np.full(len(times), share)
    gain_db = old.at([now])[0, 0]
    shares[0] = 10 ** (gain_db / 10) if gain_db > SILENT_DB else 0.0
    return _followed(opening, times, shares)


def _moments(first: float, last: float, swing: float) -> Floats:
    """Close together where it may lag: after a keyframe, and on the way to the next."""
    after = np.arange(first, min(first + swing + _SECONDS, last), _SECONDS)
    before = np.arange(last, max(last - swing, first), -_SECONDS)
    count = min(math.ceil((last - first) / _SECONDS), _MOST_KEYS_BETWEEN)
    return np.concatenate([after, before, np.linspace(first, last, count + 1)]).round(6)


def _floor(opening: Opening) -> float:
    """The share of the power that counts as passing it when shut."""
    if opening.transmission_db is None:
        return float(10 ** (_DEEPEST_DB / 10))
    return float(10 ** (max(by_octave(opening.transmission_db).min(), 2 * _DEEPEST_DB) / 10))


def _longest_swing(opening: Opening) -> float:
    return 10 * math.log10(1 + 1 / _floor(opening)) / _DECIBELS_PER_SECOND


def _followed(opening: Opening, times: Floats, shares: Floats) -> Curve:
    floor = _floor(opening)
    followed = shares.tolist()
    ratios = 10 ** np.minimum(_DECIBELS_PER_SECOND * np.diff(times) / 10, 30)
    for index, ratio in enumerate(ratios.tolist()):
        passing = followed[index] + floor
        least, most = passing / ratio - floor, passing * ratio - floor
        followed[index + 1] = min(max(followed[index + 1], least), most)
    return through(times, _decibels(np.array(followed))[:, None], np.full(len(times), LINEAR))


def _decibels(shares: Floats) -> Floats:
    return np.asarray(np.maximum(10 * np.log10(np.maximum(shares, 1e-30)), SILENT_DB))
