"""Each source's late response: what it gathers from the listener's field.

Its chains bring what was scattered on the patches. What has only been mirrored since it left the
listener is counted where its legs cross a ball round the source, as far as that can be seen.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats, Ints, Samples
from sonoform.dsp.compiled import lanes
from sonoform.dsp.compiled.jit import helper, kernel
from sonoform.dsp.compiled.memory import address_of, array_at, record
from sonoform.dsp.filters.bands import MIDDLE_BAND
from sonoform.geometry.surfaces.bouncing import evenly
from sonoform.geometry.surfaces.casting import (
    FAR_METRES,
    NOTHING,
    first_hit,
    is_clear,
    new_ray,
    off_the_walls,
)
from sonoform.geometry.surfaces.solids import Space
from sonoform.geometry.vectors import (
    Vector,
    add,
    direction_of,
    distance_between,
    dot,
    put,
    subtract,
    times,
    vector,
)
from sonoform.propagation.aiming import AIM, ASKEW, CONE, MOST_CONES, aim_from, spiral
from sonoform.propagation.late.chains import LEG, LINK, MAIN, TRACER, trace
from sonoform.propagation.late.field import FAINTEST_WEIGHT, Field, leading_zone, zone_seen
from sonoform.propagation.late.model import LateModel
from sonoform.propagation.late.transport import BINS
from sonoform.propagation.obstruction import MOST_IGNORED, cast_for
from sonoform.propagation.sources import MOST_EMITTERS

STRIDE_METRES = 0.2
"""Nothing is traced again for a shorter move."""

SENDER = record(
    ("handle", "i8"),
    ("identity", "i8"),
    ("count", "i8"),  # Of its emitters.
    ("places", "f8", (MOST_EMITTERS, 3)),
    ("power", "f8"),  # What it counts for among those that share a reverberator.
    ("ignored", "i8", MOST_IGNORED),
    ("ignored_count", "i8"),
)
_BALL = record(
    ("centre", "f8", 3),
    ("radius", "f8"),
    ("volume", "f8"),  # That can be seen from the centre.
    ("clearance", "f8"),  # All that is nearer can be.
)
TRACE = record(
    ("identity", "i8"),
    ("changes", "i8"),  # Of the space in which it was made.
    ("zone", "i8"),
    ("links", "i8"),  # Their address.
    ("chains", "i8"),
    ("places", "f8", (MOST_EMITTERS, 3)),
    ("balls", _BALL, MOST_EMITTERS),
)

_LOOKS = 48  # Round an emitter, for its zone and its ball.
_BALL_SHARE, _BALL_METRES, _OPEN_METRES = 0.37, (0.3, 4.0), 12.0  # Of the mean of those, so far.
_MANY = 1 << 40


class Responses(NamedTuple):
    """Of some senders. Time runs from that of the straight line to the nearest emitter."""

    energies: Samples  # (senders, BINS, lanes)
    bins: Ints  # How many of each are complete.
    zones: Ints
    powers: Samples  # (senders, lanes): by which the rooms ask that each be scaled.


class _Room(NamedTuple):
    ray: Any
    tracer: Any
    aims: Any
    cones: Any
    votes: Floats
    targets: Floats


class Gatherer:
    """Keeps each sender's chains until it moves. One thread uses it at a time."""

    def __init__(self, model: LateModel, targets: Floats, most_chains: int) -> None:
        self._model = model
        votes = np.zeros(len(model.survey.zones) + 1)
        aims, cones = np.zeros(max(most_chains, _LOOKS), AIM), np.zeros(MOST_CONES, CONE)
        self._room = _Room(new_ray(), np.zeros(1, TRACER), aims, cones, votes, targets)
        self._known: dict[int, Any] = {}  # A trace and its links, by handle.

    def gather(
        self, space: Space, field: Field, senders: Any, chains: int, stride: int = 1
    ) -> Responses:
        """With about so many `chains` each, and one leg in every `stride`. It forgets all other senders."""
        branches = 1 + self._model.branches
        known = {handle: self._known.get(handle) for handle in senders["handle"].tolist()}
        for handle, kept in known.items():
            if kept is None or len(kept[1]) < chains:
                trace, links = known[handle] = (
                    np.zeros(1, TRACE),
                    np.empty((chains, branches), LINK),
                )
                trace["links"] = address_of(links)
        self._known = known
        traces = np.array([address_of(trace) for trace, _ in self._known.values()], np.int64)
        count = len(senders)
        out = Responses(
            lanes.aligned_zeros((count, BINS, lanes.WIDTH)),
            np.empty(count, np.int64),
            np.empty(count, np.int64),
            np.empty((count, lanes.WIDTH), np.float32),
        )
        model = (self._model.surfaces, self._model.air, branches, chains, stride)
        _gather(space.record, model, field.record, senders, traces, self._room, out)
        return out


@helper
def _measure_ball(space: Any, surfaces: Any, room: _Room, ball: Any) -> None:
    """It also votes for the zone."""
    centre, looks, ray = vector(ball.centre), room.aims[:_LOOKS], room.ray[0]
    spiral(ASKEW, 0.0, looks[: _LOOKS // 2])
    for index in range(_LOOKS // 2):  # In pairs, which a wall through the centre halves.
        put(looks[-1 - index].way, times(vector(looks[index].way), -1.0))
    mean, ball.clearance = 0.0, math.inf
    for look in looks:
        way = vector(look.way)
        face, look.weight = first_hit(space, ray, centre, way, FAR_METRES)
        room.votes[
            1 + zone_seen(space, surfaces, face, add(centre, times(way, look.weight)), way)
        ] += 1
        ball.clearance = min(ball.clearance, 0.7 * look.weight)
    for index in range(_LOOKS):  # The longer of each pair, so that a wall does not shrink it.
        mean += min(max(looks[index].weight, looks[-1 - index].weight), _OPEN_METRES) / _LOOKS
    ball.radius = min(max(_BALL_SHARE * mean, _BALL_METRES[0]), _BALL_METRES[1])
    ball.volume = 1e-9
    for look in looks:
        ball.volume += 4 / 3 * math.pi * min(look.weight, ball.radius) ** 3 / _LOOKS


@helper
def _trace_sender(
    space: Any, surfaces: Any, listener: Vector, sender: Any, room: _Room, links: Any, known: Any
) -> None:
    ray, tracer = room.ray[0], room.tracer[0]
    each = len(links) // sender.count
    room.votes[:] = 0.0
    for which in range(sender.count):
        place, ball = vector(sender.places[which]), known.balls[which]
        put(known.places[which], place)
        place = add(place, times(direction_of(subtract(listener, place)), 1e-3))
        place = off_the_walls(space, ray, place, 3.0)
        put(ball.centre, place)
        _measure_ball(space, surfaces, room, ball)
        aim_from(space, ray, room.targets, place, room.cones, room.aims[:each])
        for index, aim in enumerate(room.aims[:each]):
            number = which * each + index
            tracer.walks[MAIN].gains[:] = aim.weight / (math.pi * sender.count)
            tracer.walks[MAIN].luck = evenly(number)[1]
            trace(space, ray, surfaces, tracer, place, vector(aim.way), -number, links[number])
    known.identity, known.changes, known.zone = (
        sender.identity,
        space.changes,
        leading_zone(room.votes),
    )


@helper
def _add_scattered(field: Any, links: Any, straight: float, out: Samples) -> int:
    """Returns how many bins are complete."""
    energies = array_at(field.energies, _MANY, np.float32)
    totals, spreads = (
        array_at(field.totals, _MANY, np.float64),
        array_at(field.spreads, _MANY, np.float32),
    )
    complete, error = BINS, 0.0
    for link in links:
        if link.patch == NOTHING or totals[link.patch] == 0.0:
            continue
        place = (field.first_metres + link.metres - straight) / field.bin_metres + error
        shift = round(place)
        error = place - shift
        complete = min(complete, max(BINS + shift, BINS // 2))
        gains = lanes.load(link.gains, 0) / lanes.load(spreads, link.patch * lanes.WIDTH)
        first = link.patch * (BINS + 1) - shift
        for index in range(max(shift, 0), min(BINS + shift, BINS)):
            more = gains * lanes.load(energies, (first + index) * lanes.WIDTH)
            lanes.store(out, index * lanes.WIDTH, lanes.load(out, index * lanes.WIDTH) + more)
    return complete


@helper
def _find_powers(field: Any, links: Any, out: Samples) -> None:
    """Of the rooms at the two ends, the deepest cut and the highest boost. At a doorway they blend."""
    totals, spreads = (
        array_at(field.totals, _MANY, np.float64),
        array_at(field.spreads, _MANY, np.float32),
    )
    powers = array_at(field.powers, _MANY, np.float32)
    whole, sums = 0.0, lanes.fill(0.0)
    for link in links:
        if link.patch != NOTHING:
            row = link.patch * lanes.WIDTH
            energy = link.gains[MIDDLE_BAND] * totals[link.patch] / spreads[row + MIDDLE_BAND]
            whole, sums = whole + energy, sums + lanes.load(powers, row) * energy
    lanes.store(out, 0, sums)
    for lane, other in enumerate(field.own_powers):
        own = out[lane] / whole if whole > FAINTEST_WEIGHT else other
        out[lane] = min(own, other, 1.0) * max(own, other, 1.0)


@helper
def _add_mirrored(
    space: Any,
    ray: Any,
    field: Any,
    ball: Any,
    straight: float,
    share: float,
    stride: int,
    out: Samples,
) -> None:
    legs, gains = (
        array_at(field.legs, field.leg_count, LEG),
        array_at(field.leg_gains, _MANY, np.float32),
    )
    centre = subtract(vector(ball.centre), vector(field.listener))
    for index in range(0, len(legs), stride):
        leg = legs[index]
        way = (float(leg.way[0]), float(leg.way[1]), float(leg.way[2]))
        offset = (centre[0] - leg.start[0], centre[1] - leg.start[1], centre[2] - leg.start[2])
        along = dot(offset, way)
        square = ball.radius**2 - dot(offset, offset) + along**2
        if square <= 0.0:
            continue
        enter, leave = (
            max(along - math.sqrt(square), 0.0),
            min(along + math.sqrt(square), leg.length),
        )
        middle = 0.5 * (enter + leave)
        place = max(leg.metres + middle - straight, 0.0) / field.bin_metres
        if leave - enter < 1e-3 or place >= BINS - 1:
            continue
        aside = subtract(times(way, middle), offset)
        is_near = dot(aside, aside) < ball.clearance**2
        if is_near or is_clear(space, ray, vector(ball.centre), add(vector(ball.centre), aside)):
            weight = share * stride * field.leg_weight * (leave - enter) / ball.volume
            energy, late = lanes.load(gains, index * lanes.WIDTH) * weight, place - int(place)
            for later, part in ((0, 1.0 - late), (1, late)):
                at = (int(place) + later) * lanes.WIDTH
                lanes.store(out, at, lanes.load(out, at) + energy * part)


@kernel
def _gather(
    spaces: Any,
    model: tuple[Any, Samples, int, int, int],
    fields: Any,
    senders: Any,
    traces: Ints,
    room: _Room,
    out: Responses,
) -> None:
    space, field, ray = spaces[0], fields[0], room.ray[0]
    surfaces, air, branches, chains, stride = model
    listener = vector(field.listener)
    for number, sender in enumerate(senders):
        known = array_at(traces[number], 1, TRACE)[0]
        cast_for(sender, ray)
        is_stale = known.identity != sender.identity or known.changes != space.changes
        for which in range(sender.count):
            moved = distance_between(vector(known.places[which]), vector(sender.places[which]))
            is_stale |= moved > STRIDE_METRES
        if is_stale or 2 * known.chains < chains:
            known.chains = chains
            links = array_at(known.links, (chains, branches), LINK)
            _trace_sender(space, surfaces[0], listener, sender, room, links, known)

        straight, energies = math.inf, out.energies[number]
        for which in range(sender.count):
            straight = min(straight, distance_between(vector(known.places[which]), listener))
        every_link = array_at(known.links, known.chains * branches, LINK)
        out.bins[number] = _add_scattered(field, every_link, straight, energies)
        out.zones[number] = known.zone
        _find_powers(field, every_link, out.powers[number])
        for which in range(sender.count):
            _add_mirrored(
                space,
                ray,
                field,
                known.balls[which],
                straight,
                1.0 / sender.count,
                stride,
                energies,
            )
        for lane in range(lanes.WIDTH):
            left = math.exp(-air[lane] * max(straight - 1.0, 0.0))
            keep = math.exp(-air[lane] * field.bin_metres)
            for index in range(BINS):
                energies[index, lane] *= left
                left = left * keep if left > 1e-20 else 0.0
