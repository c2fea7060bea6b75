"""The path finder for the direct sound: a row for each source that may be heard."""

import math
import threading
from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats, Ints
from sonoform.dsp.compiled.jit import helper, inlined, kernel, steady_kernel
from sonoform.dsp.compiled.memory import record, with_room
from sonoform.geometry.motion.curves import NEVER
from sonoform.geometry.motion.poses import (
    Motion,
    fader_jump,
    gain_at,
    output_pose,
    point_at,
    pose_at,
    scale_at,
)
from sonoform.geometry.shapes.rays import STACK
from sonoform.geometry.vectors import (
    ORIGIN,
    Rotation,
    Vector,
    compose,
    direction_of,
    distance_between,
    ease,
    inverse,
    length,
    put,
    put_rotation,
    rotate,
    subtract,
    vector,
)
from sonoform.geometry.world import World
from sonoform.propagation.arrivals import DIRECT_SOUND, NO_FOOTPRINT, Arrivals, Moments, key_of
from sonoform.propagation.directivity import blur, radiate
from sonoform.propagation.emission import (
    LONGEST_DELAY_SECONDS,
    NEAREST,
    seek_nearest,
    shape_travel_time,
    travel_time,
)
from sonoform.propagation.footprints import Projector
from sonoform.propagation.sources import WITH_DOPPLER, distance_gain
from sonoform.propagation.views import LEVEL, VIEW, WATCH, Periods, add_levels, glide_for, look

_CROSSING_METRES = 0.5  # The depth at which a recording on a shape has become a bed.
_AFTER_A_JUMP_SECONDS = 2e-6  # One that comes with a start lies just after it.
_INSTANT = 1e18  # A speed of sound at which nothing moves while it travels.
_NONE_VIEWED: tuple[Any, Floats, Floats] = (np.zeros(0, VIEW), np.zeros((0, 3)), np.zeros(0))

_PATH = record(
    ("awake", "?"),  # Whether it had a row in the last step.
    ("delay", "f8"),  # Then, in seconds.
    ("drift", "f8"),  # By how much that had changed.
    ("jumped", "f8"),
    ("held_delay", "f8"),  # As it was then.
    ("rehold", "f8"),  # When that last changed.
    ("longest", "f8"),  # The longest delay at which it has been, or might come, within range.
)


class _States(NamedTuple):
    """By handle."""

    paths: Any
    nearest: Any
    nearest_halfway: Any
    watches: Any
    views: Any  # The last that was projected.
    levels: Any


class _Setting(NamedTuple):
    speed_of_sound: float
    periods: Periods
    apart: bool  # Whether the moments have nothing to do with each other.


class _Scratch(threading.local):
    """Gives each thread its own."""

    def __init__(self) -> None:
        self.stack = np.empty(STACK, np.int64)
        self.views = np.zeros(1, VIEW)


class DirectSound:
    """Follows the straight path from each source, and projects the shapes."""

    def __init__(self, world: World, speed_of_sound: float, periods: Periods) -> None:
        self._world = world
        self._setting = _Setting(speed_of_sound, periods, False)
        self._states = _States(
            *(np.zeros(0, kind) for kind in (_PATH, NEAREST, NEAREST, WATCH, VIEW, LEVEL))
        )
        self._projector = Projector(world)
        self._scratch = _Scratch()

    def add(self, handle: int) -> None:
        """Begin to follow a source."""
        if handle >= len(self._states.paths):
            self._states = _States(*(with_room(table, handle + 1) for table in self._states))
        self._states.paths["delay"][handle] = math.inf  # Its sound may be on its way from anywhere.

    def remove(self, handle: int) -> None:
        """Stop following a source."""
        for table in self._states:
            table[handle : handle + 1].view(np.uint8).fill(0)
        self._projector.forget(handle)

    def is_awake(self, handle: int) -> bool:
        """Whether a source's sound may be on its way or arriving."""
        return bool(self._states.paths["awake"][handle])

    @property
    def longest_delays(self) -> Floats:
        """By handle: the most seconds that a source's direct sound has taken while in range."""
        return np.asarray(self._states.paths["longest"])

    def find(
        self,
        sources: Any,
        handles: Ints,
        moments: Moments,
        solid_changes: Ints,
        out: Arrivals,
        apart: bool = False,
    ) -> None:
        """Write the first rows of `out`, and its footprints.

        Moments that are `apart` are each taken afresh, whether or not the source sounds.
        """
        setting = self._setting._replace(apart=True) if apart else self._setting
        scratch = self._scratch
        if self._world.shapes:
            scratch.views = with_room(scratch.views, len(handles) * len(moments.times) + 1)
        out.count, viewed = _find(
            self._world.motion,
            sources,
            handles,
            moments,
            solid_changes,
            setting,
            scratch.stack,
            self._states,
            out.table,
            scratch.views,
        )
        out.views, sampled, focus = _NONE_VIEWED
        if viewed:
            out.views = scratch.views[:viewed].copy()
            out.footprints, sampled = self._projector.project(sources, out.views)
            focus = out.footprints.centres.focus
        if self._world.shapes:
            add_levels(sources, out.views, sampled, focus, self._states.levels, out.rows)

    def delay(self, sources: Any, handle: int, time: float) -> float:
        """Seconds since the sound that arrives at `time` left the source."""
        if (held := float(sources["held_delay"][handle])) != WITH_DOPPLER:
            return held
        return self._look_back(handle, time, self._setting.speed_of_sound)

    def still_delay(self, handle: int, time: float) -> float:
        """What the delay would be if all stood still at `time`."""
        return self._look_back(handle, time, _INSTANT) * _INSTANT / self._setting.speed_of_sound

    def _look_back(self, handle: int, time: float, speed: float) -> float:
        scratch = (np.empty(STACK, np.int64), np.zeros(1, NEAREST))
        return _delay_at(self._world.motion, handle, float(time), speed, *scratch)


@helper
def _delay(
    motion: Motion,
    handle: int,
    listener: Vector,
    now: float,
    speed: float,
    guess: float,
    stack: Ints,
    nearest: Any,
) -> float:
    if motion.bodies[handle].shape:
        return shape_travel_time(motion, handle, listener, now, speed, guess, stack, nearest)
    return travel_time(motion, handle, ORIGIN, listener, now, speed, guess)[0]


@kernel
def _delay_at(
    motion: Motion, handle: int, now: float, speed: float, stack: Ints, nearest: Any
) -> float:
    listener = output_pose(motion, now)[0]
    return _delay(motion, handle, listener, now, speed, 0.0, stack, nearest[0])


@helper
def _hold(
    motion: Motion,
    source: Any,
    handle: int,
    now: float,
    step_seconds: float,
    speed: float,
    stack: Ints,
    states: _States,
) -> None:
    """Keep the delay of a source without Doppler. Up to the step of its start, moves still count."""
    path = states.paths[handle]
    if source.placed and source.hold_time > now - 1.5 * step_seconds:
        time = source.hold_time + _AFTER_A_JUMP_SECONDS
        listener = output_pose(motion, time)[0]
        nearest = states.nearest[handle]
        instant = _delay(motion, handle, listener, time, _INSTANT, 0.0, stack, nearest)
        source.held_delay = instant * _INSTANT / speed
    if path.awake and source.held_delay != path.held_delay:
        path.rehold = min(source.hold_time, now)
    path.held_delay = source.held_delay


@helper
def _directivity(motion: Motion, source: Any, listener: Vector, now: float, row: Any) -> None:
    rotation = pose_at(motion, row.source, now - row.delay, now)[1]
    leaving = rotate(inverse(rotation), subtract(listener, vector(row.origin)))
    radiate(source.pattern, leaving, row.band_gains)
    blur(source.diffuse, row.focus, row.band_gains)


@helper
def _view_shape(
    motion: Motion,
    source: Any,
    output_rotation: Rotation,
    now: float,
    stack: Ints,
    nearest: Any,
    view: Any,
    row: Any,
) -> None:
    """Fill in `view`, and what the row takes from it."""
    view.emitted = now - row.delay
    position, rotation, jumped = pose_at(motion, row.source, view.emitted, now)
    scale, resized = scale_at(motion, row.source, view.emitted, now)
    if source.held_delay != WITH_DOPPLER:
        seek_nearest(motion, row.source, vector(view.seat), view.emitted, now, stack, nearest)
    look(motion, source, (position, rotation, scale), now, stack, nearest, view)
    turn = compose(inverse(output_rotation), rotation)
    put_rotation(view.rotation, turn)
    put_rotation(row.rotation, turn)
    row.jumped = max(row.jumped, jumped, resized)
    gap = distance_between(vector(view.listener), vector(view.nearest))
    row.distance = 0.0 if view.inside or not source.projected else gap
    if row.distance >= source.max_distance:
        row.gain = 0.0
    if source.side:
        depth = gap / max(source.min_distance, _CROSSING_METRES) if view.inside else 0.0
        inside = 0.5 - 0.5 * math.cos(math.pi * min(depth, 1.0))
        row.gain *= math.sqrt(inside if source.side > 0 else 1.0 - inside)


@inlined
def _begin_row(source: Any, handle: int, step: int, row: Any) -> None:
    row.key = key_of(DIRECT_SOUND, handle, 0)
    row.step = step
    row.route = source.route
    row.source = handle
    row.signal = 0
    row.bulge = 0.0
    row.detour = 0.0
    row.footprint = NO_FOOTPRINT
    row.glide = 1
    row.band_gains[:] = 1.0


@inlined
def _place(
    motion: Motion, source: Any, listener: Vector, output_rotation: Rotation, now: float, row: Any
) -> None:
    """Fill in where the sound left the source, and how loud it was, once its delay is known."""
    emitted = now - row.delay
    origin, jumped = point_at(motion, row.source, ORIGIN, emitted, now)
    offset = subtract(origin, listener)
    put(row.origin, origin)
    put(row.direction, direction_of(rotate(inverse(output_rotation), offset)))
    row.jumped = max(jumped, fader_jump(motion, row.source, now))
    row.distance = length(offset) if source.placed else 0.0
    row.focus = ease(row.distance / source.min_distance)
    row.gain = gain_at(motion, row.source, emitted, now)
    if source.pattern:
        _directivity(motion, source, listener, now, row)


@inlined
def _remember(source: Any, row: Any, goes_on: bool, speed: float, path: Any) -> None:
    needed = row.delay
    if row.distance >= source.max_distance:  # What it emits now may yet arrive in range.
        needed = min(source.max_distance / speed, LONGEST_DELAY_SECONDS)
    path.longest = max(path.longest, needed)
    path.drift = row.delay - path.delay if goes_on and row.jumped == path.jumped else 0.0
    path.delay = row.delay
    path.jumped = row.jumped
    path.awake = True


@steady_kernel
def _find(
    motion: Motion,
    sources: Any,
    handles: Ints,
    moments: Moments,
    solid_changes: Ints,
    setting: _Setting,
    stack: Ints,
    states: _States,
    rows: Any,
    views: Any,
) -> tuple[int, int]:
    """Returns how many rows and views it wrote."""
    count, viewed = 0, 0
    speed = setting.speed_of_sound
    for step, now in enumerate(moments.times):
        halfway = now - 0.5 * moments.step_seconds
        listener, output_rotation, listener_jumped = output_pose(motion, now)
        listener_halfway = output_pose(motion, halfway)[0]
        for handle in handles:
            source, path = sources[handle], states.paths[handle]
            if step == 0 and path.longest > LONGEST_DELAY_SECONDS:
                path.longest = 0.0  # That error has been raised, and the source may have come back.
            last_heard = source.sounds_until + path.delay + source.lingers
            if not (setting.apart or source.sounds_from <= now <= last_heard):
                path.awake = False
                continue
            goes_on = path.awake and not setting.apart
            row = rows[count]
            count += 1
            _begin_row(source, handle, step, row)

            if not goes_on:
                path.delay = 0.0
                path.drift = 0.0
                path.rehold = NEVER
            if source.held_delay != WITH_DOPPLER:
                _hold(motion, source, handle, now, moments.step_seconds, speed, stack, states)
                row.delay = source.held_delay
            else:
                guess = max(path.delay + path.drift, 0.0)
                row.delay = _delay(
                    motion, handle, listener, now, speed, guess, stack, states.nearest[handle]
                )
                if goes_on and not source.is_mesh:  # Searching a mesh once in a step is enough.
                    mean = 0.5 * (path.delay + row.delay)
                    spare = states.nearest_halfway[handle]
                    middle = _delay(
                        motion, handle, listener_halfway, halfway, speed, mean, stack, spare
                    )
                    row.bulge = middle - mean
            _place(motion, source, listener, output_rotation, now, row)
            row.jumped = max(row.jumped, listener_jumped, path.rehold)

            if motion.bodies[handle].shape:
                view, watch = views[viewed], states.watches[handle]
                view.source = handle
                view.step = step
                view.solids = solid_changes[step]
                put(view.seat, listener)
                nearest = states.nearest[handle]
                _view_shape(motion, source, output_rotation, now, stack, nearest, view, row)
                watch.valid &= goes_on and row.jumped == path.jumped and row.gain != 0.0
                if source.projected and (row.gain != 0.0 or setting.apart):
                    number = moments.first + step
                    last = states.views[handle]
                    row.glide = glide_for(
                        motion, source, number, setting.periods, last, watch, view
                    )
                    if row.glide:
                        states.views[handle] = view
                        row.footprint = viewed
                        viewed += 1
            elif source.placed:
                row.gain *= distance_gain(source, row.distance)

            _remember(source, row, goes_on, speed, path)
    return count, viewed
