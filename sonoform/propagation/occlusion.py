"""The path finder for what stands in the way: it dims the direct sound, and adds the ways round.

Each source is tested 50 times a second, unless nothing has moved. Its gains follow the mean of the
last two tests, and may lag that by a little, which softens the edge of a shadow. So any change is
within 1 dB after 0.1 s, and none makes a click.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats, Samples
from sonoform.dsp.compiled.jit import helper, inlined, steady_kernel
from sonoform.dsp.compiled.memory import record, with_room
from sonoform.dsp.filters.bands import BANDS
from sonoform.geometry.motion.poses import Motion, gain_at, output_pose, pose_at
from sonoform.geometry.vectors import (
    ORIGIN,
    Rotation,
    Vector,
    direction_of,
    distance_between,
    inverse,
    put,
    rotate,
    subtract,
    vector,
)
from sonoform.geometry.world import World
from sonoform.propagation.arrivals import (
    DIFFRACTION,
    NO_FOOTPRINT,
    POINT,
    Arrivals,
    Moments,
    is_due,
    steps_in,
)
from sonoform.propagation.diffraction import (
    PURSUIT,
    SEARCH_SECONDS,
    WAY,
    WAY_SLOTS,
    Diffractor,
    follow_ways,
    length_by,
)
from sonoform.propagation.directivity import radiate
from sonoform.propagation.emission import travel_time
from sonoform.propagation.emitters import begin_row, delay_for
from sonoform.propagation.exposure import place_edges
from sonoform.propagation.mirrors import is_within
from sonoform.propagation.obstruction import CHECK_SECONDS, Standing, cast_for
from sonoform.propagation.shadows import SHADOW, trim_footprints
from sonoform.propagation.sources import WITH_DOPPLER, distance_gain
from sonoform.propagation.surroundings import Surroundings
from sonoform.propagation.ways import BEND, MOST_BENDS

_MEAN_SECONDS = 0.044  # That two checks may span, to be averaged.
_GENTLE_DB_PER_SECOND = 56
_MOST_LAG = 1.38  # 2.8 dB
_DETOUR_METRES_PER_SECOND = 6.0  # How fast a shape's delay follows its way round: 2 % in pitch.
_STRAIGHT = WAY_SLOTS  # The row of gains after those of the ways.
_NO_SHADOWS = np.zeros(0, SHADOW)
_PATHS = (WAY_SLOTS + 1, BANDS)

_STATE = record(
    ("number", "i8"),  # Of the last step in which it was followed.
    ("jumped", "f8"),
    ("origin", "f8", 3),  # When it was last tested, like the next two.
    ("listener", "f8", 3),
    ("changes", "i8"),
    ("is_clear", "?"),  # Whether nothing dims it, nor has lately.
    ("straight", "f4", BANDS),  # As last tested.
    ("earlier", "f4", _PATHS),  # At the last check.
    ("goal", "f4", _PATHS),
    ("now", "f4", _PATHS),
    ("steps_left", "i8"),
    ("heard", "f4", BANDS),  # The sum of the paths, as it is let through.
    ("lags", "f8", WAY_SLOTS),  # Metres by which a check has moved each way, which glide off.
    ("onsets", "f8", WAY_SLOTS),  # When each slot took its way.
    ("wanted_detour", "f8"),
    ("detour", "f8"),
)


class _Pace(NamedTuple):
    period: int  # Steps between tests.
    search: int  # Between the times at which a search is due.
    averages: bool
    gentle: float  # The ratio by which a gain changes in a step, if it is not held back too far.


class Occlusion:
    """Dims the rows of the direct sound, trims their footprints, and adds rows round edges."""

    def __init__(self, world: World, surroundings: Surroundings, step_seconds: float) -> None:
        self._world = world
        self._surroundings = surroundings
        period = steps_in(CHECK_SECONDS, step_seconds)
        search = period * steps_in(SEARCH_SECONDS, period * step_seconds)
        averages = len(surroundings.edges) > 0 and 2 * period * step_seconds <= _MEAN_SECONDS
        self._pace = _Pace(
            period, search, averages, 10 ** (_GENTLE_DB_PER_SECOND * step_seconds / 20)
        )
        self._states = np.zeros(0, _STATE)
        self._pursuits = np.zeros(0, PURSUIT)
        self.ways = np.zeros((0, WAY_SLOTS), WAY)
        """By handle, like the next."""
        self.bends = np.zeros((0, WAY_SLOTS, MOST_BENDS), BEND)

    def add(self, handle: int) -> None:
        """Begin to follow a source."""
        self._states = with_room(self._states, handle + 1)
        self.ways = with_room(self.ways, handle + 1)
        self.bends = with_room(self.bends, handle + 1)
        self._pursuits = with_room(self._pursuits, handle + 1)
        self._pursuits["is_hindered"][handle] = False
        self._states["jumped"][handle] = math.inf

    def apply(
        self, sources: Any, moments: Moments, standing: Standing, means: Diffractor, out: Arrivals
    ) -> None:
        """`out` holds the direct sound only."""
        motion, spaces = self._world.motion, standing.spaces
        shadows = _NO_SHADOWS
        known = (self.ways, self.bends, self._pursuits)
        hull = self._surroundings.mirrors.hull
        if out.footprints:
            shadows = np.zeros(len(out.views), SHADOW)
            trim_footprints(motion, sources, moments, spaces, means, hull, known, out, shadows)
        out.count = _follow(
            motion,
            sources,
            moments,
            spaces,
            hull,
            means,
            self._pace,
            shadows,
            self._states,
            known,
            out.count,
            out.table,
        )


@helper
def _test(
    space: Any,
    means: Diffractor,
    ends: tuple[Vector, Vector],
    may_search: bool,
    now: float,
    pursuit: Any,
    ways: Any,
    bends: Any,
    state: Any,
) -> None:
    origin, listener = ends
    for slot, way in enumerate(ways):
        state.lags[slot] += length_by(way, origin, listener)
    place_edges(space, means.edges)
    follow_ways(space, means, origin, listener, pursuit, may_search, ways, bends, state.straight)
    shortest = math.inf
    for slot, way in enumerate(ways):
        metres = length_by(way, origin, listener)
        state.lags[slot] -= metres
        if way.is_new:
            state.lags[slot], state.onsets[slot], way.is_new = 0.0, now, False
            state.now[slot] = 0.0
            state.earlier[slot] = 0.0
        if way.count:
            shortest = min(shortest, metres - distance_between(origin, listener))
    is_shut = state.straight.sum() == 0.0 and shortest < math.inf
    state.wanted_detour = shortest if is_shut else 0.0
    put(state.origin, origin)
    put(state.listener, listener)
    state.changes = space.changes


@helper
def _note_check(ways: Any, steps: int, averages: bool, settle: bool, state: Any) -> None:
    """Head for the latest check or the mean of the last two. With `settle`, be there at once."""
    state.is_clear = not settle and state.detour == 0.0
    for path in range(len(state.goal)):
        latest = state.straight if path == _STRAIGHT else ways[path].gains
        clear = 1.0 if path == _STRAIGHT else 0.0
        for band in range(BANDS):
            earlier = state.earlier[path, band] if averages and not settle else latest[band]
            state.goal[path, band] = 0.5 * (earlier + latest[band])
            state.earlier[path, band] = latest[band]
            state.is_clear &= state.goal[path, band] == state.now[path, band] == clear
            state.is_clear &= state.heard[band] == 1.0
    state.steps_left = 1 if settle else steps


@inlined
def _glide(pace: _Pace, settle: bool, state: Any, softening: Samples) -> None:
    """Move the gains on by a step, and set `softening` to what scales them all."""
    keep = 1.0 - 1.0 / state.steps_left if state.steps_left else 0.0
    state.steps_left = max(state.steps_left - 1, 0)
    for slot in range(WAY_SLOTS):
        state.lags[slot] *= keep
    for band in range(BANDS):
        wanted = 0.0
        for path in range(len(state.now)):
            goal = state.goal[path, band]
            state.now[path, band] = goal + (state.now[path, band] - goal) * keep
            wanted += state.now[path, band]
        last = wanted if settle else state.heard[band]
        gentle = min(max(wanted, last / pace.gentle), last * pace.gentle)
        state.heard[band] = min(max(gentle, wanted / _MOST_LAG), wanted * _MOST_LAG)
        softening[band] = state.heard[band] / wanted if wanted else 0.0


@helper
def _write_way(
    motion: Motion,
    source: Any,
    way: Any,
    lag: float,
    listening: tuple[Vector, Rotation, float],
    speed: float,
    direct: Any,
    row: Any,
) -> None:
    """Fill in a row, at the gain of a free field as far away."""
    listener, rotation, now = listening
    first, last = vector(way.first), vector(way.last)
    rest = way.between + distance_between(last, listener) + lag
    origin = vector(direct.origin)
    if source.held_delay == WITH_DOPPLER:
        guess = distance_between(origin, first) / speed
        origin = travel_time(motion, row.source, ORIGIN, first, now - rest / speed, speed, guess)[1]
    metres = distance_between(origin, first) + rest
    row.route = POINT
    row.delay = delay_for(source, metres, direct.distance, speed)
    row.distance = metres
    put(row.origin, origin)
    put(row.direction, direction_of(rotate(inverse(rotation), subtract(last, listener))))
    row.gain = gain_at(motion, row.source, now - row.delay, now) * distance_gain(source, metres)
    row.band_gains[:] = 1.0
    if source.pattern:
        turn = pose_at(motion, row.source, now - row.delay, now)[1]
        radiate(source.pattern, rotate(inverse(turn), subtract(first, origin)), row.band_gains)


@steady_kernel
def _follow(
    motion: Motion,
    sources: Any,
    moments: Moments,
    spaces: Any,
    hull: Floats,
    means: Diffractor,
    pace: _Pace,
    shadows: Any,
    states: Any,
    known: tuple[Any, Any, Any],
    direct_rows: int,
    rows: Any,
) -> int:
    """Returns how many rows there now are."""
    count, step = direct_rows, -1
    listener, rotation, _ = output_pose(motion, moments.times[0])
    softening = means.search.gains
    for direct in rows[:direct_rows]:
        handle = direct.source
        source, state, ways = sources[handle], states[handle], known[0][handle]
        if not source.placed or direct.gain == 0.0 or source.is_never_hidden:
            continue
        if direct.step != step:
            step = direct.step
            listener, rotation, _ = output_pose(motion, moments.times[step])
        number, now, space = moments.first + step, moments.times[step], spaces[step]
        settle = state.number != number - 1 or state.jumped != direct.jumped
        state.number, state.jumped = number, direct.jumped

        if direct.footprint != NO_FOOTPRINT:
            shadow = shadows[direct.footprint]
            state.wanted_detour = shadow.detour
            for band in range(BANDS):
                state.straight[band] = shadow.gains[band] if shadow.is_cast else 1.0
        is_checked = settle or is_due(number, pace.period, source.turn)
        if source.projected:  # It is tested with its footprint, which comes half as often.
            if settle or direct.footprint != NO_FOOTPRINT or (is_checked and not state.steps_left):
                _note_check(ways, pace.period, False, settle, state)
        elif is_checked:
            origin = vector(direct.origin)
            pursuit = known[2][handle]
            may_search = is_due(number, pace.search, source.turn)
            moved = origin != vector(state.origin) or listener != vector(state.listener)
            moved |= settle or space.changes != state.changes or (may_search and pursuit.is_unsure)
            is_open = not source.occluded and is_within(hull, origin) and is_within(hull, listener)
            if moved and not (is_open and state.is_clear and not settle):
                pursuit.is_hindered &= not settle
                cast_for(source, means.ray[0])
                _test(
                    space,
                    means,
                    (origin, listener),
                    may_search,
                    now,
                    pursuit,
                    ways,
                    known[1][handle],
                    state,
                )
            _note_check(ways, pace.period, pace.averages, settle, state)
        if state.is_clear:
            continue

        _glide(pace, settle, state, softening)
        most = math.inf if settle else _DETOUR_METRES_PER_SECOND * moments.step_seconds
        state.detour += min(max(state.wanted_detour - state.detour, -most), most)
        if source.projected:
            direct.delay += state.detour / means.speed_of_sound
        direct.detour = state.detour
        for slot in range(0 if source.projected else WAY_SLOTS):
            way = ways[slot]
            way.is_heard = way.count > 0 or state.now[slot].sum() > 0.0
            if way.is_heard and source.route == POINT:
                row = rows[count]
                count += 1
                begin_row(direct, DIFFRACTION, slot, 0, row)
                row.jumped = max(row.jumped, state.onsets[slot])
                listening = (listener, rotation, now)
                _write_way(
                    motion,
                    source,
                    way,
                    state.lags[slot],
                    listening,
                    means.speed_of_sound,
                    direct,
                    row,
                )
                for band in range(BANDS):
                    row.band_gains[band] *= state.now[slot, band] * softening[band]
        for band in range(BANDS):
            direct.band_gains[band] *= state.now[_STRAIGHT, band] * softening[band]
        if source.route == POINT and state.now[_STRAIGHT].sum() == 0.0:
            direct.gain = 0.0
    return count
