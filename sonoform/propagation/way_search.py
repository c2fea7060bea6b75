"""Searching for the ways round, by A* over the open edges that lie nearest the straight line."""

import math
from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Samples
from sonoform.dsp.compiled.jit import helper, inlined
from sonoform.dsp.compiled.memory import record
from sonoform.dsp.filters.bands import BANDS, MIDDLE_BAND
from sonoform.geometry.surfaces.casting import (
    NOTHING,
    OBSTACLE,
    TOUCH_METRES,
    is_ignored,
    is_stopped_by,
    solids_of,
)
from sonoform.geometry.vectors import (
    Vector,
    cross,
    direction_of,
    distance_between,
    dot,
    ease,
    length,
    subtract,
    vector,
)
from sonoform.propagation.exposure import Edges, open_span, point_on
from sonoform.propagation.ways import (
    BEND,
    MOST_BENDS,
    best_along,
    length_of,
    loose_bend,
    pass_leg,
    pass_way,
    slide,
    tighten,
)

MOST_WAYS = 3

FOUND = record(
    ("count", "i8"),  # Of its bends.
    ("weight", "f8"),  # A way that is about to be lost fades.
    ("is_slack", "?"),  # Whether it would be blocked if pulled taut.
)
_NODE = record(
    ("rank", "f8"),  # The lowest are kept.
    ("cost", "f8"),  # Of the best way to it so far.
    ("left", "f8"),  # Metres to the listener.
    ("parent", "i8"),
    ("is_done", "?"),
)

_NODES = 128
_BLOCKERS = 1 << 14
_MOST_LEGS = 2500  # That one search tests.
_METRES_PER_DB = 0.4  # What passing through something adds to a way's cost.
_DOOR_METRES = 1.8
_SHORT_EDGE_COST = 20.0  # A room's edges rank lower by so much for each metre less than that.
_WORTH, _ALWAYS_WORTH_METRES = 4.0, 2.0  # So many times the best detour, and this, is worth having.
_FAR_WORTH, _FAR_WORTH_METRES = 1.7, 6.0  # But no more than this.
_SHALLOW_METRES = 0.1  # Other ways fade out as the best detour falls below this.
_END_METRES = 0.1  # And so near the end of an edge.
_SAME_METRES = 0.3


class Search(NamedTuple):
    """One thread's room to search, which also holds the result."""

    bends: Any  # One for each node.
    nodes: Any
    ways: Any  # (MOST_WAYS, MOST_BENDS)
    found: Any
    gains: Samples
    blockers: Any  # By pair of edges, hashed: the face that was last found between them.


def new_search() -> Search:
    """An empty one."""
    return Search(
        np.zeros(_NODES, BEND),
        np.zeros(_NODES, _NODE),
        np.zeros((MOST_WAYS, MOST_BENDS), BEND),
        np.zeros(MOST_WAYS, FOUND),
        np.zeros(BANDS, np.float32),
        np.zeros(_BLOCKERS, np.int32),
    )


@inlined
def shortest_over(edge: Any, metres: float, source: Vector, listener: Vector) -> float:
    point = point_on(edge, metres)
    return distance_between(point, source) + distance_between(point, listener)


@inlined
def shortest_through(bundle: Any, source: Vector, listener: Vector) -> float:
    """No way over one of its edges is shorter."""
    centre = vector(bundle.centre)
    metres = distance_between(centre, source) + distance_between(centre, listener)
    return float(metres - 2 * bundle.radius)


@inlined
def _grazes(edge: Any, offset: Vector) -> bool:
    """Whether a line through an edge leaves its solid to one side."""
    first, second = dot(offset, vector(edge.normals[0])), dot(offset, vector(edge.normals[1]))
    slack = 0.01 * length(offset) + 0.005
    return not (min(first, second) > slack or max(first, second) < -slack)


@helper
def _take_in(edges: Any, bend: Any, other: Any) -> bool:
    """Lengthen a bend's stretch by another's, if that goes on in the same line."""
    edge, next_edge = edges[bend.edge], edges[other.edge]
    along = vector(edge.along)
    if abs(dot(along, vector(next_edge.along))) < 0.99999:
        return False
    start = subtract(point_on(next_edge, other.first), vector(edge.start))
    end = subtract(point_on(next_edge, other.last), vector(edge.start))
    first, last = min(dot(start, along), dot(end, along)), max(dot(start, along), dot(end, along))
    is_apart = first > bend.last + TOUCH_METRES or last < bend.first - TOUCH_METRES
    if is_apart or length(cross(start, along)) > TOUCH_METRES:
        return False
    bend.first, bend.last = min(bend.first, first), max(bend.last, last)
    return True


@helper
def _choose_nodes(
    space: Any, ray: Any, edges: Edges, source: Vector, listener: Vector, search: Search
) -> int:
    bends, nodes = search.bends, search.nodes
    count, worst, limit = 0, 0, math.inf
    for bundle in edges.bundles:
        if shortest_through(bundle, source, listener) >= limit:
            continue
        if ray.ignored_count and is_ignored(space, ray, bundle.solid):
            continue
        solid = solids_of(space)[bundle.solid]
        for index in range(bundle.first, bundle.first + bundle.count):
            edge = edges.placed[index]
            wanted = best_along(edge, source, listener)
            rank = shortest_over(edge, min(max(wanted, 0.0), edge.length), source, listener)
            if solid.kind != OBSTACLE:
                rank += _SHORT_EDGE_COST * max(_DOOR_METRES - edge.length, 0.0)
            if rank >= limit or (solid.is_round and not _is_outline(edge, source, listener)):
                continue
            first, last = open_span(space, ray, edge, wanted)
            if last <= first:
                continue
            slot = worst if count == len(nodes) else count
            count = max(count, slot + 1)
            bends[slot].edge, bends[slot].first, bends[slot].last = index, first, last
            nodes[slot].rank = rank
            for other in range(count if count == len(nodes) else 0):
                if other == 0 or nodes[other].rank > limit:
                    worst, limit = other, nodes[other].rank
    return count


@inlined
def _is_outline(edge: Any, source: Vector, listener: Vector) -> bool:
    start = vector(edge.start)
    return _grazes_exactly(edge, subtract(source, start)) or _grazes_exactly(
        edge, subtract(listener, start)
    )


@inlined
def _grazes_exactly(edge: Any, offset: Vector) -> bool:
    return dot(offset, vector(edge.normals[0])) * dot(offset, vector(edge.normals[1])) <= 1e-9


@helper
def _join_nodes(space: Any, edges: Any, bends: Any) -> int:
    """Make one of the edges that obstacles have in a row. Returns how many nodes are left."""
    count, index = len(bends), 0
    while index < count:
        solid = solids_of(space)[edges[bends[index].edge].solid]
        other = index + 1 if solid.kind == OBSTACLE and not solid.is_round else count
        while other < count:
            if _take_in(edges, bends[index], bends[other]):
                count -= 1
                bends[other] = bends[count]
                other = index
            other += 1
        index += 1
    return count


@helper
def _leg_cost(
    space: Any, ray: Any, start: Vector, end: Vector, solids: tuple[int, int], gains: Samples
) -> float:
    """What a leg costs beyond its length."""
    gains[:] = 1.0
    pass_leg(space, ray, start, end, solids, gains)
    gain = max(gains[MIDDLE_BAND], gains.sum() / BANDS)
    return -20.0 * _METRES_PER_DB * math.log10(gain) if gain > 0.0 else math.inf


@helper
def _reach_from(
    space: Any,
    ray: Any,
    edges: Any,
    search: Search,
    count: int,
    node: int,
    source: Vector,
    bound: float,
) -> int:
    """Offer the way through a node, or from the source, to those whose way may be below `bound`.

    Returns the legs tested.
    """
    place, cost, solid, creeps = source, 0.0, NOTHING, False
    edge = edges[search.bends[max(node, 0)].edge]
    if node != NOTHING:
        place, cost, solid = vector(search.bends[node].point), search.nodes[node].cost, edge.solid
        creeps = solids_of(space)[solid].is_round
    from_edge = search.bends[node].edge if node != NOTHING else int(source[0] + 31 * source[1])
    tested = 0
    for index in range(count):
        other, there = search.nodes[index], vector(search.bends[index].point)
        if other.is_done or cost >= other.cost:
            continue
        next_edge, leg = edges[search.bends[index].edge], subtract(there, place)
        through = cost + length(leg)
        if through >= other.cost or through + other.left >= bound:
            continue
        if not (creeps and next_edge.solid == solid):
            leaves = node == NOTHING or creeps or _grazes(edge, leg)
            if not (leaves and _grazes(next_edge, leg)):
                continue
        tested += 1
        pair = (from_edge * 7919 + search.bends[index].edge) % _BLOCKERS
        if is_stopped_by(space, search.blockers[pair], place, there):  # Most legs still are.
            continue
        through += _leg_cost(space, ray, place, there, (solid, next_edge.solid), search.gains)
        if through == math.inf:
            search.blockers[pair] = ray.blocker
        if through < other.cost:
            other.cost, other.parent = through, node
    return tested


@helper
def _trace_back(search: Search, node: int, bends: Any) -> int:
    """Fill `bends` from the source on, and count them: none if there are too many."""
    count, index = 0, node
    while index != NOTHING:
        count, index = count + 1, search.nodes[index].parent
    index = node
    for place in range(count - 1 if count <= len(bends) else -1, -1, -1):
        bends[place] = search.bends[index]
        index = search.nodes[index].parent
    return count if count <= len(bends) else 0


@helper
def _pull_taut(
    space: Any, ray: Any, edges: Any, ends: tuple[Vector, Vector], bends: Any, gains: Samples
) -> int:
    """Let go of loose bends. Returns how many are left, or 0 if the way is then blocked."""
    source, listener = ends
    count = len(bends)
    while count:
        tighten(edges, source, listener, bends[:count])
        loose = loose_bend(space, edges, source, listener, bends[:count])
        if loose == NOTHING:
            return (
                count if pass_way(space, ray, edges, source, listener, bends[:count], gains) else 0
            )
        count -= 1
        for index in range(loose, count):
            bends[index] = bends[index + 1]
    return 0


@helper
def _own_worth(
    space: Any, edges: Any, ends: tuple[Vector, Vector], search: Search, number: int
) -> float:
    """From 1 to 0 as a further way comes to be like a better one, or to slip off an edge."""
    source, listener = ends
    bends = search.ways[number, : search.found[number].count]
    worth = 1.0
    for bend in bends:
        if not solids_of(space)[edges[bend.edge].solid].is_round:
            worth = min(worth, ease(min(bend.at - bend.first, bend.last - bend.at) / _END_METRES))
    axis = direction_of(subtract(listener, source))
    for better in range(number):
        others = search.ways[better, : search.found[better].count]
        gap, aside = 0.0, 0.0
        for end in (0, -1):
            point, other = vector(bends[end].point), vector(others[end].point)
            gap = max(gap, length(cross(subtract(point, other), axis)))
            aside = max(aside, length(cross(subtract(point, source), axis)))
        solid = edges[bends[-1].edge].solid
        if solid == edges[others[-1].edge].solid and solids_of(space)[solid].kind == OBSTACLE:
            worth = min(worth, ease((gap / (aside + 1e-9) - 0.6) / 0.4))
        else:
            worth = min(worth, ease(gap / _SAME_METRES - 1.0))
    return worth if worth > 0.02 else 0.0


@helper
def find_ways(
    space: Any, ray: Any, edges: Edges, source: Vector, listener: Vector, search: Search
) -> int:
    """Fill in `search.ways` and `search.found`, the best first, and count them."""
    placed, nodes, ends = edges.placed, search.nodes, (source, listener)
    count = _choose_nodes(space, ray, edges, source, listener, search)
    count = _join_nodes(space, placed, search.bends[:count])
    for index in range(count):
        bend, node = search.bends[index], nodes[index]
        slide(placed[bend.edge], best_along(placed[bend.edge], source, listener), bend)
        node.cost, node.is_done = math.inf, False
        node.left = distance_between(vector(bend.point), listener)

    straight = distance_between(source, listener)
    ways, tested, node_index = 0, 0, NOTHING
    worth, depth = math.inf, 1.0
    while count and ways < MOST_WAYS and tested < _MOST_LEGS and depth > 0.0:
        tested += _reach_from(
            space, ray, placed, search, count, node_index, source, straight + worth
        )
        node_index, least = NOTHING, straight + worth
        for index in range(count):
            if not nodes[index].is_done and nodes[index].cost + nodes[index].left < least:
                node_index, least = index, nodes[index].cost + nodes[index].left
        if node_index == NOTHING:
            break
        nodes[node_index].is_done = True
        point, edge = vector(search.bends[node_index].point), placed[search.bends[node_index].edge]
        if not _grazes(edge, subtract(listener, point)):
            continue
        least += _leg_cost(space, ray, point, listener, (edge.solid, NOTHING), search.gains)
        if least >= straight + worth:
            continue

        bends, found = search.ways[ways], search.found[ways]
        count_traced = _trace_back(search, node_index, bends)
        found.count = _pull_taut(space, ray, placed, ends, bends[:count_traced], search.gains)
        found.is_slack = found.count == 0
        if ways and found.count:
            found.weight = depth * ease((1.0 - (least - straight) / worth) / 0.3)
            found.weight *= _own_worth(space, placed, ends, search, ways)
            ways += found.weight > 0.0
        elif not ways and count_traced:
            if found.is_slack:
                found.count = _trace_back(search, node_index, bends)
                if not _is_hung(space, placed, ends, bends[: found.count]):
                    continue
            found.weight, ways = 1.0, 1
            best = least - straight
            worth = min(_WORTH * best + _ALWAYS_WORTH_METRES, _FAR_WORTH * best + _FAR_WORTH_METRES)
            detour = length_of(source, listener, bends[: found.count]) - straight
            depth = ease(detour / _SHALLOW_METRES)
    return ways


@helper
def _is_hung(space: Any, edges: Any, ends: tuple[Vector, Vector], bends: Any) -> bool:
    """Whether a slack way is a way round at all, and not the clear straight line pulled aside."""
    detour = length_of(ends[0], ends[1], bends) - distance_between(ends[0], ends[1])
    is_loose = loose_bend(space, edges, ends[0], ends[1], bends) != NOTHING
    return len(bends) > 1 or not is_loose or detour < TOUCH_METRES
