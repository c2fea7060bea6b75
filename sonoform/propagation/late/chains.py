"""A chain: a ray that is mirrored from wall to wall, until it scatters on a patch or is lost.

It scatters at random, as often as the surface's scattering says. Where that happens off every
patch, it goes on in a new direction, so patches only ever shorten the work. Energies are vectors,
whose first lanes are the octaves. The air is left out, since its loss depends on time alone.
"""

from typing import Any

import numpy as np

from sonoform.dsp.compiled import lanes
from sonoform.dsp.compiled.jit import helper, inlined
from sonoform.dsp.compiled.memory import array_at, record
from sonoform.dsp.filters.bands import BANDS
from sonoform.geometry.surfaces.bouncing import chance, mirrored, scattered, scrambled
from sonoform.geometry.surfaces.casting import (
    FAR_METRES,
    LIFT_METRES,
    NOTHING,
    ROOM,
    WALL_METRES,
    face_at,
    facing,
    first_hit,
    is_clear,
    pass_through,
    solid_behind,
)
from sonoform.geometry.surfaces.survey import PATCH
from sonoform.geometry.surfaces.tiles import GRID, tile_at
from sonoform.geometry.vectors import Vector, add, put, times, vector

FINISH = record(
    ("kept", "f4", lanes.WIDTH),  # The share of the energy that is not absorbed.
    ("scattered", "f4", lanes.WIDTH),  # The share of that.
    ("chance", "f8"),  # That a chain scatters.
)
SURFACES = record(
    ("finishes", "i8"),  # Addresses, down to `patches`.
    ("brightest", "i8"),  # (patches, lanes): the most that any part of each scatters.
    ("grid", "i8"),
    ("patch_of", "i8"),
    ("patches", "i8"),
    ("long_leg", "f8"),  # Metres. After a longer one, a chain is less likely to be scattered.
)
LINK = record(
    ("gains", "f4", lanes.WIDTH),  # The energy that it scatters,
    ("metres", "f4"),  # after how long a way,
    ("patch", "i4"),  # and where, or NOTHING.
)
LEG = record(
    ("start", "f4", 3),  # From where the trail begins.
    ("way", "f4", 3),
    ("length", "f4"),
    ("metres", "f4"),  # Travelled before it.
)
_WALK = record(
    ("gains", "f4", lanes.WIDTH),
    ("place", "f8", 3),
    ("way", "f8", 3),
    ("metres", "f8"),
    ("bounces", "i8"),
    ("face", "i8"),  # Through which a branch is about to pass.
    ("luck", "f8"),  # From 0 to 1. It decides where the chain scatters.
    ("seed", "i8"),
)
TRACER = record(
    ("walks", _WALK, 2),  # The chain, and its branch through something.
    ("passing", "f4", lanes.WIDTH),
    ("carried", "i8"),  # So many bounces belong to the image sources.
    ("low", "f8", 3),  # The bounds of all that the chain has crossed,
    ("high", "f8", 3),
    ("met", "i8"),  # and a bit for each solid that it has met, modulo 63.
    ("legs", "i8"),  # The address of a trail of legs, or 0 if they are not wanted,
    ("leg_gains", "i8"),
    ("leg_count", "i8"),
    ("leg_room", "i8"),
    ("origin", "f8", 3),
)
"""One thread's room to trace a chain."""

MAIN, BRANCH = range(2)

_MOST_MEETINGS = 400
_FAINTEST = 1e-7  # Of a chain's energy at its start.
_CLEAR = 0.25  # A solid that passes more of the energy than this is passed at random.
_BRANCH_CHANCE = 0.3  # That a branch passes any other.
_LEAST_ODDS = 0.25  # Of scattering after a long leg, against the usual.
_LONGEST_LEG = 2000.0
_MANY = 1 << 40


@inlined
def _mean(vector_of: Any) -> float:
    return float(lanes.total(vector_of)) / lanes.WIDTH


@inlined
def _scale(walk: Any, factor: Any) -> None:
    lanes.store(walk.gains, 0, lanes.load(walk.gains, 0) * factor)


@inlined
def _next_chance(walk: Any) -> float:
    walk.seed = scrambled(walk.seed)
    return chance(walk.seed)


@helper
def patch_at(
    space: Any, ray: Any, surfaces: Any, face: int, side: int, place: Vector, normal: Vector
) -> int:
    """The patch that a place just off a side of a face counts as part of, or NOTHING.

    A hard sliver in a dead patch is no part of it: a few chains would stand for all its energy.
    """
    tile = tile_at(array_at(surfaces.grid, 1, GRID)[0], place, normal)
    if tile == NOTHING or face == space.ground_face or solid_behind(space, face).has_moved:
        return NOTHING
    patch = array_at(surfaces.patch_of, _MANY, np.int64)[tile]
    if patch == NOTHING:
        return NOTHING
    finish = array_at(surfaces.finishes, _MANY, FINISH)[face_at(space, face).finishes[side]]
    brightest = array_at(surfaces.brightest, (patch + 1, lanes.WIDTH), np.float32)[patch]
    for band in range(BANDS):
        if finish.kept[band] * finish.scattered[band] > brightest[band]:
            return NOTHING
    hub = vector(array_at(surfaces.patches, _MANY, PATCH)[patch].hub)
    return int(patch) if is_clear(space, ray, place, hub) else NOTHING


@helper
def _pass(space: Any, ray: Any, tracer: Any, face: int, walk: Any) -> None:
    """Through a solid, and on through the walls of other rooms that stand against it."""
    place, way, passing = vector(walk.place), vector(walk.way), tracer.passing
    passing[:] = 1.0
    while True:
        depth = pass_through(space, ray, face, place, way, FAR_METRES, passing)
        place, walk.metres = add(place, times(way, depth)), walk.metres + depth
        if solid_behind(space, face).kind != ROOM:
            break
        face, gap = first_hit(space, ray, place, way, WALL_METRES)
        if face == NOTHING or solid_behind(space, face).is_opaque:
            break
        place, walk.metres = add(place, times(way, gap)), walk.metres + gap
    put(walk.place, place)
    _scale(walk, lanes.load(passing, 0) * lanes.load(passing, 0))


@inlined
def widen_bounds(tracer: Any, place: Vector) -> None:
    for axis in range(3):
        tracer.low[axis] = min(tracer.low[axis], place[axis])
        tracer.high[axis] = max(tracer.high[axis], place[axis])


@inlined
def _note_leg(tracer: Any, walk: Any, length: float) -> None:
    if tracer.legs and walk.bounces > tracer.carried and tracer.leg_count < tracer.leg_room:
        leg = array_at(tracer.legs, _MANY, LEG)[tracer.leg_count]
        for axis in range(3):
            leg.start[axis] = walk.place[axis] - tracer.origin[axis]
            leg.way[axis] = walk.way[axis]
        leg.length, leg.metres = length, walk.metres
        gains = array_at(tracer.leg_gains, _MANY, np.float32)
        lanes.store(gains, tracer.leg_count * lanes.WIDTH, lanes.load(walk.gains, 0))
        tracer.leg_count += 1


@helper
def _follow(space: Any, ray: Any, surfaces: Any, tracer: Any, which: int, link: Any) -> float:
    """Run one of the walks to its end. Returns the energy that a branch stands for, if any.

    The main walk is thrown back by all that lets little through. One of those places is drawn, by
    the energy that passes there, and the branch is left ready to go on from it.
    """
    walk, branch = tracer.walks[which], tracer.walks[BRANCH]
    faintest = _FAINTEST * walk.gains[:BANDS].sum()
    offered, drawn = 0.0, 1.0
    for _ in range(_MOST_MEETINGS):
        way = vector(walk.way)
        face, distance = first_hit(space, ray, vector(walk.place), way, FAR_METRES)
        _note_leg(tracer, walk, min(distance, _LONGEST_LEG))
        place = add(vector(walk.place), times(way, distance))
        widen_bounds(tracer, place)
        if face == NOTHING:
            break
        put(walk.place, place)
        walk.metres += distance
        solid = solid_behind(space, face)
        tracer.met |= 1 << face_at(space, face).solid % 63
        passing = lanes.load(solid.passes, 0) * lanes.load(solid.passes, 0)
        if not solid.is_opaque:
            share = _mean(passing)
            odds = share if share > _CLEAR else _BRANCH_CHANCE if which == BRANCH else 0.0
            if odds and _next_chance(walk) < odds:
                _pass(space, ray, tracer, face, walk)
                _scale(walk, 1.0 / odds)
                continue
            if not odds:
                energy = share * walk.gains[:BANDS].sum()
                offered += energy
                if _next_chance(walk) * offered < energy:
                    tracer.walks[BRANCH] = walk
                    branch.face, drawn = face, energy
            _scale(walk, (1.0 - passing) * (1.0 / (1.0 - odds)))

        normal, side = facing(space, face, way)
        finish = array_at(surfaces.finishes, _MANY, FINISH)[face_at(space, face).finishes[side]]
        kept, diffuse = lanes.load(finish.kept, 0), lanes.load(finish.scattered, 0)
        place = add(place, times(normal, LIFT_METRES))
        put(walk.place, place)
        walk.bounces += 1
        odds = finish.chance
        # Chains with long legs are rare, and outlast the rest.
        if odds < 1.0 and distance > surfaces.long_leg:
            odds *= max((surfaces.long_leg / distance) ** 2, _LEAST_ODDS)
        if walk.luck < 1.0 - odds:
            walk.luck /= 1.0 - odds
            _scale(walk, kept * (1.0 - diffuse) * (1.0 / (1.0 - odds)))
            put(walk.way, mirrored(way, normal))
        else:
            _scale(walk, kept * diffuse * (1.0 / odds))
            if walk.bounces > tracer.carried:
                link.patch = patch_at(space, ray, surfaces, face, side, place, normal)
            if link.patch != NOTHING:
                link.metres = walk.metres
                lanes.copy(walk.gains, 0, link.gains, 0, lanes.WIDTH)
                widen_bounds(
                    tracer, vector(array_at(surfaces.patches, _MANY, PATCH)[link.patch].hub)
                )
                break
            walk.luck = (walk.luck - 1.0 + odds) / odds
            put(walk.way, scattered(normal, _next_chance(walk), _next_chance(walk)))
        if not walk.gains[:BANDS].sum() > faintest:
            break
    return offered / drawn


@helper
def trace(
    space: Any,
    ray: Any,
    surfaces: Any,
    tracer: Any,
    start: Vector,
    way: Vector,
    number: int,
    links: Any,
) -> None:
    """Fill in one or two `links`, for a chain whose energy and luck are in its main walk."""
    walk = tracer.walks[MAIN]
    put(walk.place, start)
    put(walk.way, way)
    walk.metres, walk.bounces, walk.seed = 0.0, 0, number
    put(tracer.low, start)
    put(tracer.high, start)
    tracer.met = 0
    for link in links:
        link.patch = NOTHING
    for which in range(len(links)):
        weight = _follow(space, ray, surfaces, tracer, which, links[which])
        if which == BRANCH or len(links) == 1 or not weight > 0.0:
            break
        branch = tracer.walks[BRANCH]
        branch.luck = _next_chance(branch)
        _pass(space, ray, tracer, branch.face, branch)
        _scale(branch, weight)
