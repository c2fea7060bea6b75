"""Bounding volume hierarchies over boxes, split by the surface area heuristic (Wald 2007)."""

import math
from typing import Any

import numpy as np

from sonoform.dsp.arrays import Floats, Ints
from sonoform.dsp.compiled.jit import helper, inlined, kernel
from sonoform.dsp.compiled.memory import record
from sonoform.geometry.vectors import Vector

DEEPEST = 64

NODE = record(
    ("low", "f8", 3),
    ("high", "f8", 3),
    ("first", "i4"),  # Of its two children, or of a leaf's boxes.
    ("count", "i4"),  # A leaf's boxes, or 0.
)

_BINS = 12
_CAREFUL_DEPTH = 40  # Below this a node is simply halved, which bounds the depth.
_MARGIN = 1e-6
_LOW, _HIGH = range(2)


def grow(boxes: Floats, leaf: int) -> tuple[Any, Ints]:
    """The nodes for boxes (count, 2, 3), and the order in which the leaves hold the boxes."""
    order = np.arange(len(boxes))
    nodes = np.zeros(max(2 * len(boxes), 1), NODE)
    if not len(boxes):
        return nodes, order
    scratch = (np.empty((_BINS + 1, 2, 3)), np.empty((2, _BINS)), np.zeros(len(nodes), np.int64))
    count = _grow(np.ascontiguousarray(boxes), leaf, scratch, order, nodes)
    return nodes[:count], order


@inlined
def entry(node: Any, origin: Vector, slowness: Vector, reach: float) -> float:
    """How far along a ray it enters a node's box, or infinity. `slowness` is 1 over its direction."""
    enter, leave = 0.0, reach
    for axis in range(3):
        first = (node.low[axis] - origin[axis]) * slowness[axis]
        second = (node.high[axis] - origin[axis]) * slowness[axis]
        enter = max(enter, min(first, second))
        leave = min(leave, max(first, second))
    return enter if enter <= leave else math.inf


@inlined
def slowness_of(way: Vector) -> Vector:
    x, y, z = way
    return 1.0 / x if x else 1e200, 1.0 / y if y else 1e200, 1.0 / z if z else 1e200


@inlined
def _empty(box: Floats) -> None:
    for axis in range(3):
        box[_LOW, axis], box[_HIGH, axis] = math.inf, -math.inf


@inlined
def _widen(box: Floats, other: Floats) -> None:
    for axis in range(3):
        box[_LOW, axis] = min(box[_LOW, axis], other[_LOW, axis])
        box[_HIGH, axis] = max(box[_HIGH, axis], other[_HIGH, axis])


@inlined
def _surface(box: Floats) -> float:
    x = max(box[_HIGH, 0] - box[_LOW, 0], 0.0)
    y = max(box[_HIGH, 1] - box[_LOW, 1], 0.0)
    z = max(box[_HIGH, 2] - box[_LOW, 2], 0.0)
    return float(x * y + y * z + z * x)


@inlined
def _bin(box: Floats, axis: int, node: Any) -> int:
    way = 0.5 * (box[_LOW, axis] + box[_HIGH, axis]) - node.low[axis]
    return min(int(_BINS * way / (node.high[axis] - node.low[axis])), _BINS - 1)


@helper
def _cheapest_cut(
    boxes: Floats, members: Ints, node: Any, bins: Floats, tallies: Floats
) -> tuple[int, int]:
    """The axis, and the first bin beyond the cut, which is 0 if no cut parts the members."""
    counts, costs = tallies[0], tallies[1]
    running = bins[_BINS]
    least, best = math.inf, (0, 0)
    for axis in range(3):
        for index in range(_BINS):
            _empty(bins[index])
            counts[index] = 0
        for member in members:
            index = _bin(boxes[member], axis, node)
            _widen(bins[index], boxes[member])
            counts[index] += 1
        _empty(running)
        below = 0.0
        for index in range(_BINS):
            costs[index] = below * _surface(running) if below else math.inf
            _widen(running, bins[index])
            below += counts[index]
        _empty(running)
        above = 0.0
        for index in range(_BINS - 1, 0, -1):
            _widen(running, bins[index])
            above += counts[index]
            cost = costs[index] + above * _surface(running)
            if above and cost < least:
                least, best = cost, (axis, index)
    return best


@kernel
def _grow(
    boxes: Floats, leaf: int, scratch: tuple[Floats, Floats, Ints], order: Ints, nodes: Any
) -> int:
    bins, tallies, depths = scratch
    nodes[0].count = len(boxes)
    index, planted = 0, 1
    while index < planted:
        node = nodes[index]
        members = order[node.first : node.first + node.count]
        whole = bins[_BINS]
        _empty(whole)
        for member in members:
            _widen(whole, boxes[member])
        for axis in range(3):
            node.low[axis] = whole[_LOW, axis] - _MARGIN
            node.high[axis] = whole[_HIGH, axis] + _MARGIN
        if len(members) > leaf:
            axis, cut = _cheapest_cut(boxes, members, node, bins, tallies)
            below = 0
            for place in range(len(members)):
                if _bin(boxes[members[place]], axis, node) < cut:
                    members[place], members[below] = members[below], members[place]
                    below += 1
            if not below or depths[index] > _CAREFUL_DEPTH:
                below = len(members) // 2
            nodes[planted].first, nodes[planted].count = node.first, below
            nodes[planted + 1].first = node.first + below
            nodes[planted + 1].count = len(members) - below
            depths[planted] = depths[planted + 1] = depths[index] + 1
            node.first, node.count = planted, 0
            planted += 2
        index += 1
    return planted


@helper
def refit(nodes: Any, order: Ints, things: Any) -> None:
    """Fit the nodes again to `things`, which have a `low` and a `high` corner."""
    for index in range(len(nodes) - 1, -1, -1):
        node = nodes[index]
        for axis in range(3):
            low, high = math.inf, -math.inf
            for member in order[node.first : node.first + node.count]:
                low, high = min(low, things[member].low[axis]), max(high, things[member].high[axis])
            for child in nodes[node.first : node.first + (0 if node.count else 2)]:
                low, high = min(low, child.low[axis]), max(high, child.high[axis])
            node.low[axis], node.high[axis] = low, high
