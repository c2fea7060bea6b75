"""The listener's field: what each patch would scatter, and when, if the listener made a click.

The lanes after the octaves say, at 1 kHz, in which direction the energy left the listener, and so
from where a source's would come. Three hold its mean direction, and the rest its parts through
the largest doorways in view.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats, Ints, Samples
from sonoform.dsp.compiled import lanes
from sonoform.dsp.compiled.jit import helper, kernel
from sonoform.dsp.compiled.memory import address_of, array_at, record
from sonoform.dsp.filters.bands import BANDS, MIDDLE_BAND
from sonoform.geometry.surfaces.bouncing import evenly
from sonoform.geometry.surfaces.casting import (
    FAR_METRES,
    NOTHING,
    PANE,
    face_at,
    facing,
    first_hit,
    new_ray,
    solid_behind,
)
from sonoform.geometry.surfaces.solids import Space
from sonoform.geometry.surfaces.survey import PATCH
from sonoform.geometry.surfaces.tiles import GRID, tile_at
from sonoform.geometry.vectors import Vector, add, put, times, vector
from sonoform.propagation.late.chains import LEG, LINK, MAIN, TRACER, trace
from sonoform.propagation.late.model import LateModel
from sonoform.propagation.late.transport import BINS, Transport

DIRECTION, FIRST_DOORWAY = BANDS, BANDS + 3  # Lanes.
DOORWAYS = lanes.WIDTH - FIRST_DOORWAY
DOORWAY_RAYS = 12  # That stand for one.
OUTDOORS = NOTHING
"""In place of a zone."""
FAINTEST_WEIGHT = 1e-16
"""Of a mean of powers. Those may be 1e-20, and the product must fit in 32 bits."""

FIELD = record(
    ("energies", "i8"),  # Addresses, down to `leg_gains`: (patches, BINS + 1, lanes),
    ("totals", "i8"),  # their sums at 1 kHz,
    ("spreads", "i8"),  # those of the transport,
    ("powers", "i8"),  # and those of the model.
    ("legs", "i8"),  # Of the listener's own chains.
    ("leg_gains", "i8"),
    ("leg_count", "i8"),
    ("leg_weight", "f8"),  # Only some of the chains leave legs.
    ("listener", "f8", 3),
    ("first_metres", "f8"),  # The way that has been travelled at the first bin.
    ("bin_metres", "f8"),
    ("own_powers", "f4", lanes.WIDTH),  # The mean of those that the listener's chains end on.
)

_LEGS_PER_AIM = 8
_SILVER = 0.4142135624  # Its multiples spread evenly from 0 to 1.
_MANY = 1 << 40


class Field(NamedTuple):
    """It never changes, so any thread may gather from it."""

    record: Any  # An array of one FIELD,
    tables: tuple[Any, ...]  # and what that leads to.
    listener: Floats
    zone: int  # The listener's.
    levels: Floats  # By zone: the energy at 1 kHz from a source anywhere in it.
    doorways: Floats  # Directions in the world, (DOORWAYS, DOORWAY_RAYS, 3).


def field_of(
    model: LateModel, transport: Transport, space: Space, listener: Floats, aims: Any, carried: Ints
) -> Field:
    """For the `aims` from the listener, of whose bounces so many are `carried` by image sources."""
    ray, zones = new_ray(), model.survey.patches["zone"]
    sectors = np.empty(len(aims), np.int64)
    votes = np.zeros(len(model.survey.zones) + 1 + len(space.solids))
    doorways = np.zeros((DOORWAYS, DOORWAY_RAYS, 3))
    zone = _sort_aims(
        space.record,
        ray,
        model.surfaces,
        listener,
        aims,
        len(model.survey.zones),
        votes,
        sectors,
        doorways,
    )

    carried = carried * (np.arange(len(aims)) * _SILVER % 1 >= model.handed_over[zone])
    legs = np.empty(_LEGS_PER_AIM * len(aims), LEG)
    leg_gains = lanes.aligned_empty((len(legs), lanes.WIDTH))
    stride = math.ceil(model.legs_per_chain / _LEGS_PER_AIM)
    tracer = np.zeros(1, TRACER)
    tracer["leg_gains"], tracer["leg_room"], tracer["origin"] = (
        address_of(leg_gains),
        len(legs),
        listener,
    )
    links = np.empty((len(aims), 1 + model.branches), LINK)
    trail = (address_of(legs), stride)
    first_metres = _trace_aims(
        space.record, ray, model.surfaces, tracer, aims, sectors, carried, trail, links
    )

    energies = lanes.aligned_zeros((len(zones), BINS + 1, lanes.WIDTH))
    powers = model.plain_powers.copy()
    _inject(links.ravel(), first_metres, transport.bin_metres, model.powers, energies, powers)
    totals = transport.spread(energies)
    spreads = np.maximum(transport.spreads, model.least_spreads)
    count = len(model.survey.zones)
    levels = (
        4 * np.bincount(zones, totals, count) / (np.bincount(zones, spreads[:, -1], count) + 1e-9)
    )
    tables = (energies, totals, spreads, model.powers, legs, leg_gains)
    numbers = (tracer["leg_count"][0], stride, listener, first_metres, transport.bin_metres)
    fields = np.array([(*map(address_of, tables), *numbers, powers)], FIELD)
    return Field(fields, tables, listener, zone, levels, doorways)


@helper
def zone_seen(space: Any, surfaces: Any, face: int, place: Vector, way: Vector) -> int:
    """That of the place where a ray meets a face."""
    if face == NOTHING or face == space.ground_face:
        return OUTDOORS
    tile = tile_at(array_at(surfaces.grid, 1, GRID)[0], place, facing(space, face, way)[0])
    patch = array_at(surfaces.patch_of, _MANY, np.int64)[tile] if tile != NOTHING else NOTHING
    return int(array_at(surfaces.patches, _MANY, PATCH)[patch].zone) if patch >= 0 else OUTDOORS


@helper
def leading_zone(votes: Floats) -> int:
    """For the shares of the view of OUTDOORS and of each zone. A street is mostly sky."""
    best = 0
    for index in range(1, len(votes)):
        if votes[index] > (votes[best] if best else 0.25 * votes[0]):
            best = index
    return best - 1


@kernel
def _sort_aims(
    spaces: Any,
    rays: Any,
    surfaces: Any,
    listener: Floats,
    aims: Any,
    zones: int,
    votes: Floats,
    sectors: Ints,
    doorways: Floats,
) -> int:
    """Set each aim's doorway, or NOTHING, and choose directions for each. Returns the listener's zone."""
    space = spaces[0]
    for index, aim in enumerate(aims):
        way = vector(aim.way)
        face, distance = first_hit(space, rays[0], vector(listener), way, FAR_METRES)
        place = add(vector(listener), times(way, distance))
        sectors[index] = 1 + zone_seen(space, surfaces[0], face, place, way)
        if face != NOTHING and solid_behind(space, face).kind == PANE:
            sectors[index] = 1 + zones + face_at(space, face).solid
        votes[sectors[index]] += aim.weight
    own = leading_zone(votes[: zones + 1])
    votes[0] = votes[own + 1] = 0.0

    for doorway in range(DOORWAYS):
        widest = 0
        for index in range(len(votes)):
            widest = index if votes[index] > votes[widest] else widest
        chosen, passed = 0, 0.0
        for index, aim in enumerate(aims):
            if widest and sectors[index] == widest:
                sectors[index] = -2 - doorway
                passed += aim.weight
                while (
                    chosen < DOORWAY_RAYS
                    and (chosen + 0.5) * votes[widest] <= passed * DOORWAY_RAYS
                ):
                    put(doorways[doorway, chosen], vector(aim.way))
                    chosen += 1
        votes[widest] = 0.0
    for index in range(len(aims)):
        sectors[index] = max(-2 - sectors[index], NOTHING)
    return own


@kernel
def _trace_aims(
    spaces: Any,
    rays: Any,
    surfaces: Any,
    tracers: Any,
    aims: Any,
    sectors: Ints,
    carried: Ints,
    trail: tuple[int, int],
    links: Any,
) -> float:
    """`trail` is the address for legs, and how many chains there are to each that leaves any.

    Returns the length of the shortest link.
    """
    tracer, shortest = tracers[0], math.inf
    walk = tracer.walks[MAIN]
    for index, aim in enumerate(aims):
        walk.gains[:] = 0.0
        walk.gains[:BANDS] = aim.weight
        if sectors[index] == NOTHING:
            for axis in range(3):
                walk.gains[DIRECTION + axis] = aim.weight * aim.way[axis]
        else:
            walk.gains[FIRST_DOORWAY + sectors[index]] = aim.weight
        walk.luck = evenly(index)[1]
        tracer.carried = carried[index]
        tracer.legs = 0 if index % trail[1] else trail[0]
        trace(
            spaces[0],
            rays[0],
            surfaces[0],
            tracer,
            vector(tracer.origin),
            vector(aim.way),
            index,
            links[index],
        )
        for link in links[index]:
            shortest = min(shortest, link.metres if link.patch != NOTHING else math.inf)
    return shortest if shortest < math.inf else 0.0


@kernel
def _inject(
    links: Any,
    first_metres: float,
    bin_metres: float,
    powers: Samples,
    energies: Samples,
    mean_powers: Samples,
) -> None:
    """Fill `energies`. If any link has one, set `mean_powers` from the patches' `powers`."""
    whole, sums = 0.0, lanes.fill(0.0)
    for link in links:
        place = max(link.metres - first_metres, 0.0) / bin_metres
        if link.patch != NOTHING and place < BINS - 1:
            late = place - int(place)
            for offset, share in ((0, 1.0 - late), (1, late)):
                row = energies[link.patch, int(place) + offset]
                lanes.store(row, 0, lanes.load(row, 0) + lanes.load(link.gains, 0) * share)
            whole += link.gains[MIDDLE_BAND]
            sums = sums + lanes.load(powers[link.patch], 0) * link.gains[MIDDLE_BAND]
    if whole > FAINTEST_WEIGHT:
        lanes.store(mean_powers, 0, sums * (1.0 / whole))
