"""Following each image source as things move.

An image is visible if a ray sent toward it, bounced off whatever it meets, ends at the source. That
one test covers walls' outlines, other walls in the way, and paths through seams and corners.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Bools, Floats, Ints, Samples
from sonoform.dsp.compiled.jit import helper, inlined, kernel
from sonoform.geometry.shapes.rays import first_hit
from sonoform.geometry.surfaces.solids import Solids, escaping, stops
from sonoform.geometry.vectors import (
    Vector,
    add,
    between,
    direction_of,
    dot,
    ease,
    inverse,
    length,
    put,
    rotate,
    subtract,
    times,
    vector,
)
from sonoform.propagation.directivity import radiate
from sonoform.propagation.emission import distance_gain, reach_fade

# A point's track: its place (3), its turn (4), its gain, and how many steps ago it last jumped.
TRACK_GAIN, TRACK_AGE, TRACK_COLUMNS = 7, 8, 9
# What is remembered of each image, followed by its gains by band as last seen.
_FADE, _VISIBLE, _LINGER, _DELAY, _GAIN, _METRES, _HEADING, MEMORY_COLUMNS = 0, 1, 2, 3, 4, 5, 6, 9
_NUDGE = (1.13e-5, 0.71e-5, 1.37e-5)  # Keeps rays off seams and corners.
_AFTER_DIRECT_METRES = 0.7


class Mirrors(NamedTuple):
    """A room as the kernel sees it."""

    transforms: Floats
    orders: Ints
    masks: Ints
    planes: Floats  # With unit normals.
    walls: Ints
    reflectance: Floats  # (triangles, octaves), as gains.
    plain_walls: Ints  # In a convex room whose walls are each of one material: a triangle of each.
    doubt: float
    onset: float  # Metres of travel at which the tail begins.
    tail_loss: float  # Nepers per metre.
    mean_free_path: float


class Pace(NamedTuple):
    """The clock, in steps."""

    first: int  # The number of the first new step.
    check_every: int
    fade: float  # How far a fade goes in a step.
    linger: int  # How long an image is kept after it has gone.
    metres: float  # That sound travels in a step.
    speed: float


class Emitters(NamedTuple):
    """Points that stand for the sources in the room."""

    bodies: Any
    tracks: Floats  # (emitters, past + steps, columns)
    sounding: Bools  # (emitters, steps)
    patterns: Ints
    shares: Floats  # (emitters, 2): gains for the reflections and for the tail.
    checked: Floats  # Its place and the listener's when visibility was last checked; NaN for never.
    memory: Floats  # (emitters, images + 1, columns + 2 bands)


class Echoes(NamedTuple):
    """A row for each image that sounds, and for each send to the tail; a column for each step's end."""

    which: Ints  # The emitter and the image. The image after the last is the tail.
    metres: Floats  # The delay.
    distances: Floats
    gains: Floats
    directions: Floats
    colours: Samples
    jumps: Bools


@inlined
def _image(transform: Floats, place: Vector) -> Vector:
    return (
        dot(vector(transform[0]), place) + transform[0, 3],
        dot(vector(transform[1]), place) + transform[1, 3],
        dot(vector(transform[2]), place) + transform[2, 3],
    )


@helper
def _next_wall(
    room: Mirrors, solids: Solids, start: Vector, way: Vector, reach: float, left: int, stack: Ints
) -> tuple[int, float]:
    """The first triangle met within `reach`, not on the wall just `left`, or -1; and how far."""
    if not len(room.plain_walls):
        triangle = first_hit(solids.surfaces, start, way, reach, room.walls, left, stack)
        if triangle < 0 or room.walls[triangle] < 0:
            return triangle, reach
        plane = room.planes[room.walls[triangle]]
        return triangle, (plane[3] - dot(vector(plane), start)) / dot(vector(plane), way)
    triangle = -1
    for wall in range(len(room.planes)):
        closing = -dot(vector(room.planes[wall]), way)
        height = dot(vector(room.planes[wall]), start) - room.planes[wall, 3]
        if height < -1e-4:
            return -1, 0.0
        if closing > 0.0 and height < reach * closing:
            triangle, reach = room.plain_walls[wall], height / closing
    return triangle, reach


@helper
def _is_visible(
    room: Mirrors,
    solids: Solids,
    poses: Floats,
    image: int,
    source: Vector,
    ear: Vector,
    stack: Ints,
    colours: Floats,
) -> bool:
    """If so, `colours` are what its walls, and any obstacles on its way, leave of each band."""
    offset = subtract(_image(room.transforms[image], source), ear)
    start, way, reach, wall = ear, direction_of(offset), length(offset), -2
    colours[:] = 1.0
    for bounce in range(room.orders[image] + 1):
        triangle, distance = _next_wall(room, solids, start, way, reach, wall, stack)
        if (triangle < 0) != (bounce == room.orders[image]):
            return False
        end = add(start, times(way, distance))
        for solid in range(1, len(poses)):
            if stops(solids, solid, poses[solid], start, end, stack):
                for band in range(len(colours)):
                    colours[band] *= solids.transmissions[solid, band]
        if triangle < 0:
            return length(subtract(end, source)) < 1e-3 and colours.sum() > 0.0
        wall = room.walls[triangle]
        if wall < 0 or not room.masks[image] >> (wall % 63) & 1:
            return False
        for band in range(len(colours)):
            colours[band] *= room.reflectance[triangle, band]
        normal = vector(room.planes[wall])
        start, way, reach = (
            end,
            subtract(way, times(normal, 2.0 * dot(way, normal))),
            reach - distance,
        )
    return False


@inlined
def _then(track: Floats, now: int, steps_ago: float) -> tuple[Vector, float]:
    """A point's place and gain so many steps before column `now`, but not before its last jump."""
    column = now - min(steps_ago, now)
    below = min(int(column), now - 1)
    gain = track[below, TRACK_GAIN] + (column - below) * (
        track[below + 1, TRACK_GAIN] - track[below, TRACK_GAIN]
    )
    column = max(column, now - track[now, TRACK_AGE])
    below = min(int(column), now - 1)
    return between(vector(track[below]), vector(track[below + 1]), column - below), gain


@helper
def _check(
    room: Mirrors,
    solids: Solids,
    poses: Floats,
    source: Vector,
    ear: Vector,
    stack: Ints,
    memory: Floats,
    seen: Floats,
) -> None:
    """Renew what is visible of one emitter."""
    inward = times(direction_of(subtract(ear, source)), 1e-3)  # Either may be lying on a wall.
    source, ear = add(add(source, inward), times(_NUDGE, 3.0)), add(subtract(ear, inward), _NUDGE)
    bands = len(seen)
    for image in range(len(room.orders)):
        memory[image, _VISIBLE] = _is_visible(room, solids, poses, image, source, ear, stack, seen)
        if memory[image, _VISIBLE]:
            for band in range(bands):
                memory[image, MEMORY_COLUMNS + band] = seen[band]
    tail = memory[len(room.orders)]
    tail[_VISIBLE], tail[MEMORY_COLUMNS : MEMORY_COLUMNS + bands] = 1.0, 1.0
    for place in (source, ear):
        if escaping(solids.surfaces, place, stack) >= room.doubt:
            tail[_VISIBLE] *= solids.transmissions[0, 4]


@inlined
def _follow_image(
    transform: Floats, body: Any, track: Floats, now: int, ear: Floats, pace: Pace, state: Floats
) -> tuple[Vector, float]:
    """Note an image's distance and direction. Returns the way its sound left, and its gain then."""
    distance, gain, offset = state[_METRES], 0.0, (0.0, 0.0, 0.0)
    for _ in range(2 if state[_GAIN] else 4):
        place, gain = _then(track, now, distance / pace.metres)
        offset = subtract(_image(transform, place), vector(ear))
        distance = length(offset)
    state[_METRES] = state[_DELAY] = distance
    put(state[_HEADING:], rotate((ear[4], ear[5], ear[6], ear[7]), direction_of(offset)))
    leaving = add(
        add(times(vector(transform[0]), -offset[0]), times(vector(transform[1]), -offset[1])),
        times(vector(transform[2]), -offset[2]),
    )
    return leaving, gain * distance_gain(body, distance)


@kernel
def follow_images(
    room: Mirrors,
    solids: Solids,
    poses: Floats,
    gains: Samples,
    diffuse: Floats,
    emitters: Emitters,
    ears: Floats,
    pace: Pace,
    slots: Ints,
    stack: Ints,
    scratch: Floats,
    out: Echoes,
) -> int:
    """Fill rows of `out`, which is zero, and return how many. `ears` holds the old end first."""
    count, steps, images = 0, emitters.sounding.shape[1], len(room.orders)
    bands, past = out.colours.shape[2], emitters.tracks.shape[1] - steps
    seen, radiated = scratch[0, :bands], scratch[1, :bands]
    for emitter in range(len(emitters.bodies)):
        body, track, memory = (
            emitters.bodies[emitter],
            emitters.tracks[emitter],
            emitters.memory[emitter],
        )
        checked, pattern = emitters.checked[emitter], emitters.patterns[emitter]
        slots[:] = -1
        for step in range(steps):
            now, ear = past + step, ears[step + 1]
            source, jumped = (
                vector(track[now]),
                track[now, TRACK_AGE] == 0.0 or ear[3] > ears[step, 3],
            )
            settle = jumped or math.isnan(checked[0])
            if not emitters.sounding[emitter, step]:
                memory[:, _VISIBLE], checked[0] = 0.0, math.nan
            elif settle or (pace.first + step) % pace.check_every == 0:
                moved = source != vector(checked) or vector(ear) != vector(checked[3:])
                if settle or moved or poses.shape[1] > 1:
                    _check(room, solids, poses[step], source, vector(ear), stack, memory, seen)
                    put(checked, source)
                    put(checked[3:], vector(ear))
            direct = length(subtract(source, vector(ear)))
            turn = inverse((track[now, 3], track[now, 4], track[now, 5], track[now, 6]))
            for image in range(images + 1):
                state, share = memory[image], emitters.shares[emitter, int(image == images)]
                if share == 0.0 or (state[_VISIBLE] == 0.0 and state[_LINGER] == 0.0):
                    continue
                if slots[image] < 0:
                    slots[image], count = count, count + 1
                    out.which[slots[image], 0], out.which[slots[image], 1] = emitter, image
                row = slots[image]
                _write(state, bands, out, row, step)
                out.jumps[row, step] = jumped or state[_GAIN] == 0.0
                change = state[_VISIBLE] - state[_FADE]
                state[_FADE] += change if settle else min(max(change, -pace.fade), pace.fade)
                state[_LINGER] = (
                    pace.linger if state[_FADE] > 0.0 else max(state[_LINGER] - 1.0, 0.0)
                )
                if image < images:
                    leaving, gain = _follow_image(
                        room.transforms[image], body, track, now, ear, pace, state
                    )
                    if pattern:
                        put(scratch[2], rotate(turn, leaving))
                        radiate(gains[pattern], scratch[2], 1.0, radiated)
                else:  # The tail starts on time, unless the direct sound would then come after it.
                    late = direct + _AFTER_DIRECT_METRES - room.onset
                    late *= ease(late)
                    state[_DELAY], state[_METRES] = room.onset + late, 0.0
                    gain = _then(track, now, state[_DELAY] / pace.metres)[1] * math.exp(
                        -room.tail_loss * late
                    )
                    gain *= room.mean_free_path ** (1.0 - body["rolloff"]) * reach_fade(
                        body, direct
                    )
                    for band in range(bands):
                        radiated[band] = diffuse[pattern, band]
                if (
                    body["held"] >= 0.0
                ):  # Without Doppler, keep only the lag behind the direct sound.
                    state[_DELAY] = max(state[_DELAY] - direct, 0.0) + body["held"] * pace.speed
                state[_GAIN] = gain * share * state[_FADE]
                for band in range(bands):
                    colour = state[MEMORY_COLUMNS + band] * (radiated[band] if pattern else 1.0)
                    state[MEMORY_COLUMNS + bands + band] = colour
                _write(state, bands, out, row, step + 1)
    return count


@inlined
def _write(state: Floats, bands: int, out: Echoes, row: int, column: int) -> None:
    out.metres[row, column], out.distances[row, column] = state[_DELAY], state[_METRES]
    out.gains[row, column] = state[_GAIN]
    put(out.directions[row, column], vector(state[_HEADING:]))
    for band in range(bands):
        out.colours[row, column, band] = np.float32(state[MEMORY_COLUMNS + bands + band])
