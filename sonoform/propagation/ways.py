"""A way round: a string that is pulled taut over some edges, from a source to the listener."""

from typing import Any

from sonoform.dsp.arrays import Samples
from sonoform.dsp.compiled.jit import helper, inlined
from sonoform.dsp.compiled.memory import record
from sonoform.geometry.surfaces.casting import NOTHING, solids_of, transmit
from sonoform.geometry.vectors import (
    Vector,
    add,
    cross,
    distance_between,
    dot,
    put,
    subtract,
    times,
    vector,
)
from sonoform.propagation.exposure import outward_of, point_on

MOST_BENDS = 12

BEND = record(
    ("edge", "i8"),
    ("first", "f8"),  # The stretch along the edge's line on which it may slide, in metres.
    ("last", "f8"),
    ("at", "f8"),
    ("point", "f8", 3),  # Just clear of the edge.
    ("gain", "f8"),  # Two columns of work for `tighten`.
    ("rest", "f8"),
)

_CLEARANCE_METRES = 0.002
_ASKEW = (1.3e-5, 0.7e-5, 1.1e-5)  # Keeps a bend out of the plane of a thin wall's door.
_ROUNDS_TOGETHER, _ROUNDS_SINGLY = 4, 2


@helper
def best_along(edge: Any, before: Vector, after: Vector) -> float:
    """Where on an edge's line the way between two places is shortest, in metres."""
    start, along = vector(edge.start), vector(edge.along)
    to_before, to_after = subtract(before, start), subtract(after, start)
    first, second = dot(to_before, along), dot(to_after, along)
    near = distance_between(to_before, times(along, first))
    far = distance_between(to_after, times(along, second))
    return first + (second - first) * near / (near + far + 1e-300)


@helper
def slide(edge: Any, wanted: float, bend: Any) -> None:
    """Put a bend as near to `wanted` as its stretch allows."""
    margin = min(_CLEARANCE_METRES, (bend.last - bend.first) / 2)
    bend.at = min(max(wanted, bend.first + margin), bend.last - margin)
    clear = add(times(outward_of(edge), _CLEARANCE_METRES), _ASKEW)
    put(bend.point, add(point_on(edge, bend.at), clear))


@inlined
def _ends(bends: Any, index: int, source: Vector, listener: Vector) -> tuple[Vector, Vector]:
    before = vector(bends[index - 1].point) if index else source
    return before, vector(bends[index + 1].point) if index + 1 < len(bends) else listener


@helper
def _slide_together(edges: Any, source: Vector, listener: Vector, bends: Any) -> None:
    """With the legs' lengths held as weights, the best places solve a tridiagonal system."""
    for index, bend in enumerate(bends):
        along, point = vector(edges[bend.edge].along), vector(bend.point)
        before, after = _ends(bends, index, source, listener)
        back = 1.0 / (distance_between(point, before) + 1e-6)
        ahead = 1.0 / (distance_between(point, after) + 1e-6)
        pivot = back + ahead
        rest = back * dot(subtract(before, point), along) + ahead * dot(
            subtract(after, point), along
        )
        if index:
            earlier = bends[index - 1]
            coupling = back * dot(along, vector(edges[earlier.edge].along))
            pivot -= coupling * earlier.gain
            rest += coupling * earlier.rest
        bend.rest, bend.gain = rest / pivot, 0.0
        if index + 1 < len(bends):
            bend.gain = ahead * dot(along, vector(edges[bends[index + 1].edge].along)) / pivot
    shift = 0.0
    for index in range(len(bends) - 1, -1, -1):
        bend = bends[index]
        shift = bend.rest + bend.gain * shift
        slide(edges[bend.edge], bend.at + shift, bend)


@helper
def tighten(edges: Any, source: Vector, listener: Vector, bends: Any) -> None:
    """Slide the bends along their edges until the way is shortest."""
    for bend in bends:
        slide(edges[bend.edge], bend.at, bend)
    for _ in range(_ROUNDS_TOGETHER if len(bends) > 1 else 0):
        _slide_together(edges, source, listener, bends)
    for _ in range(_ROUNDS_SINGLY):
        for index, bend in enumerate(bends):
            before, after = _ends(bends, index, source, listener)
            slide(edges[bend.edge], best_along(edges[bend.edge], before, after), bend)


@helper
def loose_bend(space: Any, edges: Any, source: Vector, listener: Vector, bends: Any) -> int:
    """One at which the string pulls away from its edge, or NOTHING."""
    for index, bend in enumerate(bends):
        edge, point = edges[bend.edge], vector(bend.point)
        before, after = _ends(bends, index, source, listener)
        back, ahead = subtract(before, point), subtract(after, point)
        # Seen along the edge, its solid must lie within the angle between the two legs.
        along, inward = vector(edge.along), times(outward_of(edge), -1.0)
        turn = dot(cross(back, ahead), along)
        wraps = dot(cross(back, inward), along) * turn >= 0.0
        wraps &= dot(cross(inward, ahead), along) * turn >= 0.0
        if not wraps and not solids_of(space)[edge.solid].is_round:
            return index
    return NOTHING


@helper
def length_of(source: Vector, listener: Vector, bends: Any) -> float:
    metres, place = 0.0, source
    for bend in bends:
        metres += distance_between(place, vector(bend.point))
        place = vector(bend.point)
    return metres + distance_between(place, listener)


@helper
def pass_leg(
    space: Any, ray: Any, start: Vector, end: Vector, solids: tuple[int, int], gains: Samples
) -> int:
    """As `transmit`, between two bends on these `solids`, or ends with NOTHING.

    A way creeps over a round solid, and never goes through one that it bends round.
    """
    if solids[0] == solids[1] != NOTHING and solids_of(space)[solids[0]].is_round:
        ray.creeps_on = solids[0]
    hinderer = transmit(space, ray, start, end, gains)
    ray.creeps_on = NOTHING
    if hinderer != NOTHING and (hinderer == solids[0] or hinderer == solids[1]):
        gains[:] = 0.0
    return hinderer


@helper
def pass_way(
    space: Any, ray: Any, edges: Any, source: Vector, listener: Vector, bends: Any, gains: Samples
) -> bool:
    """Set `gains` to what passes along all the legs. Returns whether that is anything."""
    gains[:] = 1.0
    place, solid, entered = source, NOTHING, NOTHING
    for index in range(len(bends) + 1):
        is_bend = index < len(bends)
        following = vector(bends[index].point) if is_bend else listener
        next_solid = int(edges[bends[index].edge].solid) if is_bend else NOTHING
        hinderer = pass_leg(space, ray, place, following, (solid, next_solid), gains)
        if gains.sum() == 0.0:
            return False
        if hinderer != NOTHING:  # A door that is thicker than its frame holds the bends.
            passed = solids_of(space)[hinderer]
            for band in range(len(gains) if hinderer == entered and passed.is_outward else 0):
                gains[band] /= passed.passes[band] + 1e-30
            entered = hinderer
        place, solid = following, next_solid
    return True
