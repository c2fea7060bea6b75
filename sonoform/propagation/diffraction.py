"""What reaches the listener past walls and obstacles: straight through, and by each way round.

The loss on a way follows from its extra length (Maekawa 1968, in the form of Kurze and Anderson
1971), and grows by up to 5 dB over several bends (ISO 9613-2, eq. 15). It is 5 dB on the edge of
a shadow and continues into the light. Only what the straight line loses comes round.
"""

import math
from typing import Any, NamedTuple

from sonoform.dsp.arrays import Samples
from sonoform.dsp.compiled.jit import helper
from sonoform.dsp.compiled.memory import record
from sonoform.dsp.filters.bands import BANDS, OCTAVES
from sonoform.geometry.surfaces.casting import (
    NOTHING,
    PANE,
    is_ignored,
    off_the_walls,
    solids_of,
    transmit,
)
from sonoform.geometry.vectors import (
    Vector,
    add,
    direction_of,
    distance_between,
    dot,
    ease,
    put,
    subtract,
    times,
    vector,
)
from sonoform.propagation.exposure import Edges, open_span, outward_of, point_on, width_of
from sonoform.propagation.way_search import (
    MOST_WAYS,
    Search,
    find_ways,
    shortest_over,
    shortest_through,
)
from sonoform.propagation.ways import (
    MOST_BENDS,
    best_along,
    length_of,
    loose_bend,
    pass_leg,
    pass_way,
    tighten,
)

WAY_SLOTS = MOST_WAYS + 2
"""A source has so many, since ways that are lost take a moment to fade."""

WAY = record(
    ("count", "i8"),  # Of its bends, or 0 if it is lost.
    ("weight", "f8"),
    ("is_slack", "?"),
    ("is_new", "?"),  # Whether it has nothing to do with what the slot held before.
    ("is_heard", "?"),  # Whether the slot still sounds.
    ("first", "f8", 3),  # Its first bend,
    ("last", "f8", 3),  # its last,
    ("between", "f8"),  # and the metres from one to the other.
    ("gains", "f4", BANDS),
)

PURSUIT = record(
    ("is_hindered", "?"),  # Whether the straight line was, when last tested.
    ("is_unsure", "?"),  # Whether something has changed since the last search,
    ("waited", "i8"),  # how often one has been due since,
    ("source", "f8", 3),  # and between where it was made.
    ("listener", "f8", 3),
)

SEARCH_SECONDS = 0.085
"""Between the times at which a search is due."""

_STRIDE_METRES, _MOST_WAITS = 0.4, 4
_LIT_FRESNEL = 0.23  # Beyond this Fresnel number an edge takes nothing from the light.
_SAME_METRES, _SAME_COSINE = 0.15, 0.9  # A way that differs no more is the same one.
_FULL_BEND = 0.3  # Radians from which a further bend counts in full.
_TRIES = 3  # To find the nearest edge that is not itself hidden.


class Diffractor(NamedTuple):
    """One thread's means."""

    ray: Any  # An array of one.
    edges: Edges
    search: Search
    speed_of_sound: float
    longest_detour: float


@helper
def length_by(way: Any, source: Vector, listener: Vector) -> float:
    """Metres by a way, with its bends where they last were."""
    ends = distance_between(source, vector(way.first)) + distance_between(
        vector(way.last), listener
    )
    return float(ends + way.between)


@helper
def _edge_gain(fresnel: float) -> float:
    """For a Fresnel number, which is negative in the light."""
    x = math.sqrt(2.0 * math.pi * abs(fresnel)) + 1e-9
    if fresnel >= 0.0:
        return 0.562 * math.tanh(x) / x
    return min(0.562 * math.tan(x) / x, 1.0) if x < 1.2 else 1.0


@helper
def _bypass(width: float, wavelength: float, last_leg: float, whole: float) -> float:
    """Sound passes a solid that is narrower than its Fresnel zone."""
    zone = wavelength * last_leg * (whole - last_leg) / whole + 1e-9
    return math.exp(-min(width * width / zone, 50.0))


@helper
def off_the_ends(space: Any, ray: Any, source: Vector, listener: Vector) -> tuple[Vector, Vector]:
    """Either may lie on a wall."""
    inward = times(direction_of(subtract(listener, source)), 1e-3)
    source = off_the_walls(space, ray, add(source, inward), 3.0)
    return source, off_the_walls(space, ray, subtract(listener, inward), 1.0)


@helper
def _nearest_edge(
    space: Any, ray: Any, edges: Edges, ends: tuple[Vector, Vector], least: float, most: float
) -> tuple[int, float, float]:
    """The open edge with the shortest way over it between two lengths; where; and that length."""
    source, listener = ends
    nearest, place = NOTHING, 0.0
    for bundle in edges.bundles:
        if shortest_through(bundle, source, listener) >= most:
            continue
        if ray.ignored_count and is_ignored(space, ray, bundle.solid):
            continue
        for index in range(bundle.first, bundle.first + bundle.count):
            edge = edges.placed[index]
            wanted = best_along(edge, source, listener)
            if shortest_over(edge, min(max(wanted, 0.0), edge.length), source, listener) >= most:
                continue
            first, last = open_span(space, ray, edge, wanted)
            wanted = min(max(wanted, first), last)
            metres = shortest_over(edge, wanted, source, listener)
            if last > first and least < metres < most:
                nearest, place, most = index, wanted, metres
    return nearest, place, most


@helper
def dim_by_edge(
    space: Any, means: Diffractor, source: Vector, listener: Vector, gains: Samples
) -> None:
    """Scale `gains` by what the nearest edge takes from a line that passes it."""
    ray, edges, passing = means.ray[0], means.edges, means.search.gains
    straight = distance_between(source, listener)
    farthest = straight + _LIT_FRESNEL * means.speed_of_sound / (2 * OCTAVES[0])
    metres = 0.0
    for _ in range(_TRIES):
        index, at, metres = _nearest_edge(space, ray, edges, (source, listener), metres, farthest)
        if index == NOTHING:
            return
        edge = edges.placed[index]
        point = add(point_on(edge, at), times(outward_of(edge), 0.004))
        way = direction_of(subtract(listener, source))
        along = min(max(dot(subtract(point, source), way), 0.0), straight)
        passing[:] = 1.0
        pass_leg(
            space,
            ray,
            add(source, times(way, along)),
            point,
            (edge.solid, NOTHING),
            passing,
        )
        if passing.sum() > 0.0:
            width = width_of(space, ray, edges, edge.solid)
            last_leg = distance_between(point, listener)
            for band in range(BANDS):
                wavelength = means.speed_of_sound / OCTAVES[band]
                gain = _edge_gain(-2.0 * max(metres - straight, 0.0) / wavelength)
                gain += (1.0 - gain) * _bypass(width, wavelength, last_leg, metres)
                gains[band] *= gain + (1.0 - gain) * solids_of(space)[edge.solid].passes[band]
            return


@helper
def _second_bend(source: Vector, listener: Vector, bends: Any) -> float:
    """The radians by which a way turns, apart from at its sharpest bend."""
    total, sharpest, place = 0.0, 0.0, source
    for index, bend in enumerate(bends):
        point = vector(bend.point)
        after = vector(bends[index + 1].point) if index + 1 < len(bends) else listener
        cosine = dot(direction_of(subtract(point, place)), direction_of(subtract(after, point)))
        turn = math.acos(min(max(cosine, -1.0), 1.0))
        total, sharpest, place = total + turn, max(sharpest, turn), point
    return total - sharpest


@helper
def _weigh(
    space: Any,
    means: Diffractor,
    ends: tuple[Vector, Vector],
    straight: Samples,
    bends: Any,
    way: Any,
) -> None:
    """Turn `way.gains` from what passes its legs into what arrives, against a free field as far."""
    source, listener = ends
    first, last = vector(bends[0].point), vector(bends[-1].point)
    metres, last_leg = length_of(source, listener, bends), distance_between(last, listener)
    put(way.first, first)
    put(way.last, last)
    way.between = metres - last_leg - distance_between(source, first)
    detour = max(metres - distance_between(source, listener), 0.0)
    width = 0.0
    for bend in bends:
        solid = means.edges.placed[bend.edge].solid
        width = max(width, width_of(space, means.ray[0], means.edges, solid))
    doubling = ease(_second_bend(source, listener, bends) / _FULL_BEND)
    for band in range(BANDS):
        wavelength = means.speed_of_sound / OCTAVES[band]
        square = (way.between / (5.0 * wavelength)) ** 2
        more = 1.0 + doubling * 2.0 * square / (square + 3.0)
        gain = _edge_gain(2.0 * more * detour / wavelength)
        bypass = _bypass(width, wavelength, last_leg, metres)
        gain = gain + (1.0 - gain) * bypass if way.weight == 1.0 else gain * (1.0 - bypass)
        way.gains[band] = min(way.weight, 1.0) * gain * max(way.gains[band] - straight[band], 0.0)
    if detour > means.longest_detour:
        way.gains[:] = 0.0


@helper
def _slot_for(ways: Any, ends: tuple[Vector, Vector], bends: Any) -> int:
    """That of the same way as last time, or else a free one. Slots that are taken have bends."""
    source, listener = ends
    metres = length_of(source, listener, bends)
    arriving = direction_of(subtract(vector(bends[-1].point), listener))
    best, least = NOTHING, math.inf
    for slot, way in enumerate(ways):
        if way.count:
            continue
        gap = abs(length_by(way, source, listener) - metres)
        cosine = dot(direction_of(subtract(vector(way.last), listener)), arriving)
        is_same = gap < _SAME_METRES and cosine > _SAME_COSINE
        cost = 1.0 if not way.is_heard else gap if is_same else 2.0
        if cost < least:
            best, least = slot, cost
    ways[best].is_new |= least >= 1.0
    return best


@helper
def follow_ways(
    space: Any,
    means: Diffractor,
    source: Vector,
    listener: Vector,
    pursuit: Any,
    is_due: bool,
    ways: Any,
    every_bend: Any,
    straight: Samples,
) -> None:
    """Set `straight` to the gains of the straight line, and bring a source's `ways` up to date.

    The known ways are only pulled taut again. New ones are sought when the line has just been
    cut, when the best way fails, and if it `is_due`, unless little has changed.
    """
    ray, placed, search = means.ray[0], means.edges.placed, means.search
    ends = off_the_ends(space, ray, source, listener)
    source, listener = ends
    straight[:] = 1.0
    hinderer = transmit(space, ray, source, listener, straight)
    searches = hinderer != NOTHING and len(placed) > 0
    moved = distance_between(source, vector(pursuit.source))
    moved += distance_between(listener, vector(pursuit.listener))
    pursuit.waited += is_due
    is_stale = is_due and (moved > _STRIDE_METRES or pursuit.waited >= _MOST_WAITS)
    if searches and pursuit.is_hindered and not is_stale:
        searches = False
        for slot, way in enumerate(ways):
            bends = every_bend[slot, : way.count]
            if way.count and not searches:
                fails = False
                if not way.is_slack:
                    tighten(placed, source, listener, bends)
                    fails = loose_bend(space, placed, source, listener, bends) != NOTHING
                fails |= not pass_way(space, ray, placed, source, listener, bends, way.gains)
                _weigh(space, means, ends, straight, bends, way)
                searches = fails and way.weight == 1.0
                if fails and not searches:  # A lesser way is done without until a search is due.
                    way.count, pursuit.waited = 0, _MOST_WAITS
                    way.gains[:] = 0.0
    if searches or hinderer == NOTHING:
        for way in ways:
            way.count = 0
            way.gains[:] = 0.0
    for number in range(
        find_ways(space, ray, means.edges, source, listener, search) if searches else 0
    ):
        found = search.found[number]
        slot = _slot_for(ways, ends, search.ways[number, : found.count])
        way = ways[slot]
        way.count, way.is_slack = found.count, found.is_slack
        way.weight = 1.0 if number == 0 else min(found.weight, 0.999)
        for index in range(min(found.count, MOST_BENDS)):
            every_bend[slot, index] = search.ways[number, index]
        bends = every_bend[slot, : way.count]
        pass_way(space, ray, placed, source, listener, bends, way.gains)
        _weigh(space, means, ends, straight, bends, way)
    if len(placed) and (hinderer == NOTHING or solids_of(space)[hinderer].kind == PANE):
        dim_by_edge(space, means, source, listener, straight)
    pursuit.is_hindered = hinderer != NOTHING
    pursuit.is_unsure = pursuit.is_hindered and not searches and len(placed) > 0
    if searches:
        pursuit.waited = 0
        put(pursuit.source, source)
        put(pursuit.listener, listener)
