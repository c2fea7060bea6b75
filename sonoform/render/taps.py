"""Matching arrivals from step to step.

A tap is an arrival as the mixer last heard it. With the same key in the next step it sweeps on.
A new key fades in, a lost one fades out, and one that has jumped does both.
"""

from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Ints
from sonoform.dsp.compiled.jit import inlined, steady_kernel
from sonoform.dsp.compiled.memory import record, with_room
from sonoform.dsp.delays.segments import END, SEGMENT, START, UNCHANGED
from sonoform.dsp.delays.tapes import FOREVER
from sonoform.dsp.filters.air import air_row
from sonoform.dsp.filters.bands import BANDS
from sonoform.dsp.spatial.directions import Spots
from sonoform.geometry.vectors import put, put_rotation, quaternion, vector
from sonoform.propagation.arrivals import (
    BED,
    EXTENT,
    NO_FOOTPRINT,
    REVERBERATOR,
    ROUTES,
    SHARED_BUS,
)
from sonoform.render.timing import Timing

_TAP = record(
    ("key", "i8"),
    ("source", "i4"),
    ("signal", "i4"),
    ("slot", "i4"),
    ("silent_steps", "i4"),
    ("jumped", "f8"),
    ("delay", "f8"),  # Frames.
    ("direction", "f8", 3),
    ("distance", "f8"),
    ("focus", "f8"),
    ("rotation", "f4", 4),
    ("gain", "f4"),
    ("air", "f4"),
    ("band_gains", "f4", BANDS),
)
_ALIVE, _FREE, _SLOTS = range(3)  # Counts: of taps, of free slots, and of slots in all.
_NO_KEY = 1 << 62


class Sorted(NamedTuple):
    """The rows of a table by route, and within that by step."""

    rows: Any
    order: Ints
    starts: Ints  # (routes, steps + 1), into `order`.
    counts: list[int]  # By route.
    steps: int
    farthest: float  # The longest distance of any that is heard.


class Followed(NamedTuple):
    """What the taps of one route do in some steps."""

    segments: Any
    targets: int  # How many new ones there are. The next two may be longer.
    changed: Ints  # The row behind each,
    spots: Spots  # and where it comes from.
    slots: int  # How many there are.


class _State(NamedTuple):
    taps: Any  # (taps, 2), in the order of their keys. The columns take turns.
    free: Ints  # Slots.
    counts: Ints


class _Rules(NamedTuple):
    route: int
    rate: int
    step: int
    linger: int  # Steps for which a silent tap is kept, so that its filters ring out.
    absorbs: bool


def sort_rows(rows: Any, steps: int) -> Sorted:
    """Keys keep their order."""
    order = np.empty(len(rows), np.int64)
    starts = np.zeros((ROUTES, steps + 1), np.int64)
    counts = np.zeros(ROUTES, np.int64)
    farthest = _sort(rows, starts, counts, order)
    return Sorted(rows, order, starts, counts.tolist(), steps, farthest)


@steady_kernel
def _sort(rows: Any, starts: Ints, counts: Ints, order: Ints) -> float:
    farthest = 0.0
    for row in rows:
        starts[row.route, row.step] += 1
        counts[row.route] += 1
        farthest = max(farthest, row.distance if row.gain != 0.0 else 0.0)
    total = 0
    for route in range(ROUTES):
        for step in range(starts.shape[1]):
            total += starts[route, step]
            starts[route, step] = total
    for index in range(len(rows) - 1, -1, -1):
        row = rows[index]
        starts[row.route, row.step] -= 1
        order[starts[row.route, row.step]] = index
    return farthest


class Taps:
    """The taps of one route."""

    def __init__(self, route: int, timing: Timing, memory: int, absorbs: bool) -> None:
        """A tap's past sounds for `memory` frames."""
        linger = -(-memory // timing.step)
        self._rules = _Rules(route, timing.rate, timing.step, linger, absorbs)
        self._state = _State(np.zeros((0, 2), _TAP), np.zeros(0, np.int64), np.zeros(3, np.int64))
        self._alive = 0
        spots = Spots(np.zeros((0, 3)), np.zeros(0), np.zeros(0))
        self._out = (np.zeros(0, SEGMENT), np.zeros(0, np.int64), spots)

    def follow(self, arrivals: Sorted, frame: int) -> Followed | None:
        """The steps from `frame` on, or None if nothing sounds in them. It lasts until the next call."""
        rows, order, starts, counts, steps, _ = arrivals
        rules = self._rules
        if not (most := counts[rules.route] + self._alive):
            return None
        segments, changed, spots = self._out
        most_segments = most * min(rules.linger + 2, steps)
        if most > len(changed) or most_segments > len(segments):
            self._make_room(most, most_segments)
            segments, changed, spots = self._out
        count, targets, self._alive, slots = _follow(
            rows, order, starts, frame, rules, self._state, self._out
        )
        return Followed(segments[:count], targets, changed, spots, slots) if count else None

    def _make_room(self, taps: int, segments: int) -> None:
        old, (old_segments, changed, spots) = self._state, self._out
        self._state = _State(with_room(old.taps, taps), with_room(old.free, taps), old.counts)
        spots = Spots(*(with_room(part, taps) for part in spots))
        self._out = (with_room(old_segments, segments), with_room(changed, taps), spots)


@inlined
def _note_end(tap: Any, end: int, segment: Any) -> None:
    segment.delay[end] = tap.delay
    segment.gain[end] = tap.gain
    segment.air[end] = tap.air
    for band in range(BANDS):
        segment.band_gains[end, band] = tap.band_gains[band]


@inlined
def _begin_segment(tap: Any, step: int, route: int, fresh: bool, segment: Any) -> None:
    """As for a tap that fades out where it is."""
    segment.step = step
    segment.brief = route in (SHARED_BUS, REVERBERATOR)
    segment.path = tap.key & 0x7FFFFFFF
    segment.source = tap.source
    segment.signal = tap.signal
    segment.slot = tap.slot
    segment.fresh = fresh
    segment.target = UNCHANGED
    segment.glide = 1
    segment.crossfades = True
    segment.onset = FOREVER
    _note_end(tap, START, segment)


@inlined
def _has_moved(tap: Any, row: Any, route: int) -> bool:
    if route == EXTENT:
        return bool(row.footprint != NO_FOOTPRINT)
    if route == BED:
        return quaternion(row.rotation) != quaternion(tap.rotation)
    turned = vector(row.direction) != vector(tap.direction)
    return bool(turned or row.distance != tap.distance or row.focus != tap.focus)


@inlined
def _take_row(row: Any, rules: _Rules, tap: Any) -> None:
    tap.key = row.key
    tap.source = row.source
    tap.signal = row.signal
    tap.jumped = row.jumped
    tap.delay = row.delay * rules.rate
    tap.gain = row.gain
    if row.gain != 0.0:  # Out of range, there may be no filter for its distance.
        tap.air = air_row(row.distance) if rules.absorbs else 0.0
    put(tap.direction, vector(row.direction))
    put_rotation(tap.rotation, quaternion(row.rotation))
    tap.distance = row.distance
    tap.focus = row.focus
    for band in range(BANDS):
        tap.band_gains[band] = row.band_gains[band]


@inlined
def _take_slot(free: Ints, counts: Ints) -> int:
    if counts[_FREE]:
        counts[_FREE] -= 1
        return int(free[counts[_FREE]])
    counts[_SLOTS] += 1
    return int(counts[_SLOTS] - 1)


@steady_kernel
def _follow(
    rows: Any,
    order: Ints,
    every_start: Ints,
    first_frame: int,
    rules: _Rules,
    state: _State,
    out: tuple[Any, Ints, Spots],
) -> tuple[int, int, int, int]:
    """Merge each step's rows with the taps, both in the order of their keys.

    Returns how many segments, new targets, taps and slots there are.
    """
    starts = every_start[rules.route]
    taps, free, counts = state
    segments, changed, spots = out
    count, changes = 0, 0
    for step in range(len(starts) - 1):
        frame = first_frame + step * rules.step
        column = frame // rules.step % 2
        next_column = 1 - column
        old, new, place = 0, 0, starts[step]
        while old < counts[_ALIVE] or place < starts[step + 1]:
            tap_key = taps[old, column].key if old < counts[_ALIVE] else _NO_KEY
            row_key = rows[order[place]].key if place < starts[step + 1] else _NO_KEY
            has_tap, has_row = tap_key <= row_key, row_key <= tap_key
            index = order[place] if has_row else 0
            place += has_row
            if not has_tap and rows[index].gain == 0.0:
                continue
            tap = taps[new, next_column]
            if has_tap:
                taps[new, next_column] = taps[old, column]
                old += 1
            else:
                _take_row(rows[index], rules, tap)
                tap.gain = 0.0
                tap.slot = _take_slot(free, counts)

            was_silent = tap.gain == 0.0
            stays_silent = was_silent and (not has_row or rows[index].gain == 0.0)
            tap.silent_steps = tap.silent_steps + 1 if stays_silent else 0
            if tap.silent_steps > rules.linger:
                free[counts[_FREE]] = tap.slot
                counts[_FREE] += 1
                continue
            new += 1

            segment = segments[count]
            count += 1
            _begin_segment(tap, step, rules.route, not has_tap, segment)
            if has_row:
                row = rows[index]
                jumped = row.jumped != tap.jumped
                segment.crossfades = jumped or was_silent
                segment.onset = round(max(row.jumped * rules.rate, frame)) if jumped else frame
                segment.bulge = row.bulge * rules.rate
                if not has_tap or _has_moved(tap, row, rules.route):
                    segment.target = changes
                    if not has_tap:
                        segment.glide = 0
                    elif rules.route == EXTENT:
                        segment.glide = row.glide
                    changed[changes] = index
                    put(spots.directions[changes], vector(row.direction))
                    spots.distances[changes] = row.distance
                    spots.focus[changes] = row.focus
                    changes += 1
                _take_row(row, rules, tap)
            else:
                tap.gain = 0.0
            _note_end(tap, END, segment)
        counts[_ALIVE] = new
    return count, changes, counts[_ALIVE], counts[_SLOTS]
