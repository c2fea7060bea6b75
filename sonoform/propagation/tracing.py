"""Answers for pictures and reports: where a reflection bounces, and what is heard at many places."""

from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats, Ints, Samples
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
_T20_SHARES = (10**-0.5, 10**-2.5)  # Of the energy that is still to come.
_LENGTHENING = 4  # Times the traced length, to which a response is continued.


class Heard(NamedTuple):
    """At 1 kHz, at each of some seats. An energy of 1 is that of a free field at 1 m."""

    direct: Floats  # With the ways round.
    reflected: Floats
    decays: Floats  # Seconds, by the slope at its end, or NaN where there is no tail.
    first_decays: Floats  # The same by T20. They are shorter where a livelier room is next door.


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
    out = Heard(*np.zeros((2, len(seats))), *np.full((2, len(seats)), np.nan))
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
        rates = np.where((rates > 0) & (rates < np.inf), rates, np.nan)
        out.decays[some] = model.rate_of(rates)
        bin_metres = model.transport.bin_metres
        falls = _first_rates(energies[:, :, MIDDLE_BAND], bins, rates * bin_metres) / bin_metres
        out.first_decays[some] = model.rate_of(np.where(is_given | ~(falls > 0), rates, falls))
    return out


def _first_rates(responses: Samples, bins: Ints, final_rates: Floats) -> Floats:
    """Nepers per bin over the range of T20. After its complete `bins`, each goes on at its final rate."""
    indices = np.arange(_LENGTHENING * responses.shape[1])
    last = np.maximum(bins[:, None] - 1, 0)
    fading = np.exp(-np.nan_to_num(final_rates)[:, None] * np.maximum(indices - last, 0))
    energies = np.take_along_axis(responses, np.minimum(indices, last), axis=1) * fading
    to_come = np.cumsum(energies[:, ::-1], axis=1)[:, ::-1] + 1e-300
    levels = np.log(to_come / to_come[:, :1])
    in_range = (levels < np.log(_T20_SHARES[0])) & (levels > np.log(_T20_SHARES[1]))
    centres = (indices * in_range).sum(axis=1) / np.maximum(in_range.sum(axis=1), 1)
    offsets = (indices - centres[:, None]) * in_range
    return np.asarray(-(offsets * levels).sum(axis=1) / np.maximum((offsets**2).sum(axis=1), 1e-9))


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
