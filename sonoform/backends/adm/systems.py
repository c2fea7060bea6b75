"""Recognising a layout as one of the named systems, whose loudspeakers have BS.2051's labels."""

from functools import cache
from typing import NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats
from sonoform.dsp.spatial.sphere import unit
from sonoform.io.layouts import open_layout
from sonoform.io.layouts.presets import ARRAYS, PRESETS
from sonoform.io.layouts.wiring import Wiring

# How far a loudspeaker may stand from its nominal direction.
_LABELLED_DEGREES = 45.5  # The widest of BS.2051's ranges: UH+180 may be overhead.
_UNLABELLED_DEGREES = 5.0  # Less than half the way from any loudspeaker to the next.


class System(NamedTuple):
    """A layout's loudspeakers in its own order. Directions are unit vectors."""

    labels: list[str]
    nominal: Floats  # Where the labels say that they are,
    real: Floats  # and where they stand.


@cache
def named_system(name: str) -> System:
    """That of a preset."""
    wiring = open_layout(name)
    return System(_labels(wiring), unit(wiring.positions), unit(wiring.positions))


def _labels(wiring: Wiring) -> list[str]:
    return [speaker.name or "" for speaker in wiring.speakers]


def system_of(wiring: Wiring) -> System | None:
    """The system with a layout's labels, or else with its directions, if there is one."""
    labels, real = _labels(wiring), unit(wiring.positions)
    named = (named_system(name) for name in PRESETS if name not in ARRAYS)
    candidates = [known for known in named if len(known.labels) == len(labels)]
    for known in candidates:
        if set(known.labels) == set(labels):
            order = [known.labels.index(label) for label in labels]
            return _matched(known, order, real, _LABELLED_DEGREES)
    for known in candidates:
        nearest = np.argmax(real @ known.nominal.T, axis=1).tolist()
        if found := _matched(known, nearest, real, _UNLABELLED_DEGREES):
            return found
    return None


def _matched(known: System, order: list[int], real: Floats, degrees: float) -> System | None:
    nominal = known.nominal[order]
    are_near = np.sum(nominal * real, axis=1).min() >= np.cos(np.radians(degrees))
    if not are_near or len(set(order)) < len(order):
        return None
    return System([known.labels[index] for index in order], nominal, real)
