"""The table of everything that reaches the listener.

Path finders write rows and the mixer reads them. A row is one path of one source at the end of one
control step. The mixer knows it again in the next step by its key.
"""

from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats, Ints
from sonoform.dsp.compiled.jit import inlined
from sonoform.dsp.compiled.memory import record, with_room
from sonoform.dsp.filters.bands import BANDS
from sonoform.dsp.spatial.directions import Footprints

# Where an arrival goes, and in what form.
POINT = 0  # To the output, from its own direction.
SHARED_BUS = 1  # The same, more cheaply: through an Ambisonic bus.
EXTENT = 2  # To the output, from its footprint.
BED = 3  # A recording that surrounds the listener.
UNSPATIALIZED = 4
REVERBERATOR = 5  # Its path says which.
ROUTES = 6

REVERBERATORS = 4

# The path finders, in the order in which they run.
DIRECT_SOUND, DIFFRACTION, REFLECTIONS, LATE_FIELD = range(4)
NO_FOOTPRINT = -1

ARRIVAL = record(
    ("key", "i8"),  # Within a step, keys must rise from row to row.
    ("step", "i4"),  # Counted from the first step in the table.
    ("route", "i4"),
    ("source", "i4"),  # Its handle.
    ("signal", "i4"),  # Which of the source's signals it carries.
    ("origin", "f8", 3),  # Where in the world the sound left the source.
    ("jumped", "f8"),  # The time of the path's latest discontinuity.
    ("delay", "f8"),  # Seconds.
    ("bulge", "f8"),  # How far the delay half a step ago lay above a straight line.
    ("distance", "f8"),  # Metres of air, and of wave front curvature.
    ("detour", "f8"),  # Of the direct sound: metres by which the shortest way round is longer.
    ("direction", "f8", 3),  # In the output's frame.
    ("focus", "f8"),  # From 1 to 0 as that direction blurs.
    ("rotation", "f4", 4),  # For a shape or a bed: from its frame to the output's.
    ("footprint", "i4"),  # The number of a new one, if it has changed.
    ("glide", "i4"),  # The steps over which it is to change.
    ("gain", "f4"),
    ("band_gains", "f4", BANDS),
)


class Moments(NamedTuple):
    """The ends of some control steps that follow each other."""

    times: Floats
    first: int  # The first one's number on the scene's grid of steps.
    step_seconds: float


class Arrivals:
    """The rows of some steps, with the footprints that they name. It is used again and again."""

    def __init__(self) -> None:
        self.table = np.zeros(0, ARRIVAL)
        self.count = 0
        self.footprints: Footprints | None = None
        self.views: Any = None
        """How the listener saw the shape, for each footprint."""
        self.folded: Floats = np.zeros((0, BANDS))
        """For each row of direct sound: the energy of its reflections that the tail is to stand in for."""

    @property
    def rows(self) -> Any:
        """The part of the table that is filled."""
        return self.table[: self.count]

    def clear(self, room: int) -> None:
        """Begin again, with room for so many rows."""
        self.table = with_room(self.table, room)
        self.count = 0
        self.footprints = self.views = None


@inlined
def key_of(finder: int, source: int, path: int) -> int:
    """What identifies an arrival from step to step."""
    return (finder << 56) | (source << 32) | path


def parts_of_key(key: int) -> tuple[int, int, int]:
    """The finder, the source and the path."""
    return key >> 56, key >> 32 & 0xFFFFFF, key & 0xFFFFFFFF


@inlined
def send_path(reverberator: int, number: int) -> int:
    """The path of a first emitter's send, which has a `number` among those to one reverberator."""
    return reverberator << 16 | number << 8


@inlined
def parts_of_send(path: int) -> tuple[int, int]:
    """The reverberator and the number."""
    return path >> 16, path >> 8 & 0xFF


@inlined
def is_due(number: int, period: int, turn: int) -> bool:
    """Whether work that is done every `period` steps falls in this one. Turns spread the work."""
    return (number + turn) % period == 0


def steps_in(seconds: float, step_seconds: float) -> int:
    """The nearest number of steps, and at least one."""
    return max(round(seconds / step_seconds), 1)


def handles_of(sources: Any) -> Ints:
    """Handles in the order in which finders must take them."""
    return np.array(sorted(sources), np.int64)
