"""Answers for pictures and reports: where a reflection bounces, and what is heard at many places."""

from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats, Samples
from sonoform.dsp.compiled.jit import kernel
from sonoform.dsp.filters.bands import BANDS, MIDDLE_BAND
from sonoform.geometry.surfaces.casting import new_ray
from sonoform.geometry.surfaces.solids import Space
from sonoform.geometry.vectors import distance_between, vector
from sonoform.propagation.aiming import aims_from
from sonoform.propagation.diffraction import (
    PURSUIT,
    WAY,
    WAY_SLOTS,
    Diffractor,
    follow_ways,
    length_by,
    off_the_ends,
)
from sonoform.propagation.exposure import place_edges
from sonoform.propagation.late.field import field_of
from sonoform.propagation.late.senders import SENDER, Gatherer
from sonoform.propagation.late.slopes import find_all_rates
from sonoform.propagation.mirrors import Mirrors, transform_of
from sonoform.propagation.surroundings import Surroundings
from sonoform.propagation.visibility import follow_image
from sonoform.propagation.ways import BEND, MOST_BENDS

_SOURCE_RAYS, _SEAT_RAYS = 4096, 256
_SEATS_AT_ONCE = 512
_NEAREST_METRES = 0.5


class Heard(NamedTuple):
    """At 1 kHz, at each of some seats. An energy of 1 is that of a free field at 1 m."""

    direct: Floats  # With the ways round.
    reflected: Floats
    decays: Floats  # Seconds, or NaN where there is no tail.


def bounces_of(
    around: Surroundings, space: Space, image: Any, source: Floats, listener: Floats
) -> Floats:
    """From the source on, where the path of an array of one `image` meets its walls.

    There are none if it is heard only at the edge of a shadow.
    """
    points = np.zeros((int(image["order"][0]), 3))
    scratch = (np.empty((3, 4)), np.empty(BANDS, np.float32))
    ends = np.array([source, listener])
    is_visible = _bounce(
        space.record, new_ray(meets_all=False), around.mirrors, image, ends, scratch, points
    )
    return points[::-1] if is_visible else points[:0]


def heard_at(
    around: Surroundings, space: Space, means: Diffractor, source: Floats, seats: Floats
) -> Heard:
    """From a point source. By reciprocity, it takes the listener's place in the late field."""
    out = Heard(np.zeros(len(seats)), np.zeros(len(seats)), np.full(len(seats), np.nan))
    means.ray["ignored_count"] = 0
    known = (
        np.zeros(1, PURSUIT),
        np.zeros(WAY_SLOTS, WAY),
        np.zeros((WAY_SLOTS, MOST_BENDS), BEND),
        np.empty(BANDS, np.float32),
    )
    _hear(space.record, means, source, seats, known, out.direct)
    if not (model := around.late):
        return out
    place, aims = aims_from(space, around.targets, source, _SOURCE_RAYS)
    field = field_of(
        model, model.transport.in_space(space), space, place, aims, np.zeros(len(aims), np.int64)
    )
    gatherer = Gatherer(model, around.targets, _SEAT_RAYS)
    given = model.given_rates[field.zone, MIDDLE_BAND]
    for first in range(0, len(seats), _SEATS_AT_ONCE):
        some = slice(first, first + _SEATS_AT_ONCE)
        senders = np.zeros(len(seats[some]), SENDER)
        senders["handle"], senders["identity"] = np.arange(len(senders)), 1 + first
        senders["count"], senders["places"][:, 0] = 1, seats[some]
        energies, bins, zones, powers = gatherer.gather(space, field, senders, _SEAT_RAYS)
        rates = np.empty((len(senders), BANDS))
        find_all_rates(energies, bins, model.transport.bin_metres, rates)
        is_given = (model.rooms[zones] == model.rooms[field.zone]) & (given > 0)
        rates = np.where(is_given, given, rates[:, MIDDLE_BAND])
        out.reflected[some] = energies[:, :, MIDDLE_BAND].sum(axis=1) * powers[:, MIDDLE_BAND]
        out.decays[some] = model.rate_of(np.where((rates > 0) & (rates < np.inf), rates, np.nan))
    return out


@kernel
def _bounce(
    spaces: Any,
    rays: Any,
    mirrors: Mirrors,
    images: Any,
    ends: Floats,
    scratch: tuple[Floats, Samples],
    points: Floats,
) -> bool:
    space, ray = spaces[0], rays[0]
    transform = transform_of(space, mirrors, images[0], scratch[0])
    places = off_the_ends(space, ray, vector(ends[0]), vector(ends[1]))
    return follow_image(space, ray, mirrors, images[0], transform, places, scratch[1], points)


@kernel
def _hear(
    spaces: Any,
    means: Diffractor,
    source: Floats,
    seats: Floats,
    known: tuple[Any, Any, Any, Samples],
    out: Floats,
) -> None:
    pursuits, ways, bends, straight = known
    place_edges(spaces[0], means.edges)
    for index in range(len(seats)):
        origin, seat = vector(source), vector(seats[index])
        pursuits[0].is_hindered = False
        follow_ways(spaces[0], means, origin, seat, pursuits[0], index < 0, ways, bends, straight)
        out[index] = (
            straight[MIDDLE_BAND] / max(distance_between(origin, seat), _NEAREST_METRES)
        ) ** 2
        for way in ways:
            if way.count:
                out[index] += (way.gains[MIDDLE_BAND] / length_by(way, origin, seat)) ** 2
