"""Bounding volume hierarchies over boxes, split by the surface area heuristic (Wald 2007)."""

import math
from typing import Any

import numpy as np

from sonoform.dsp.arrays import Floats, Ints
from sonoform.dsp.compiled.jit import helper, inlined, kernel
from sonoform.dsp.compiled.memory import record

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
LOW, HIGH = range(2)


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
def _empty(box: Floats) -> None:
    for axis in range(3):
        box[LOW, axis], box[HIGH, axis] = math.inf, -math.inf


@inlined
def _widen(box: Floats, other: Floats) -> None:
    for axis in range(3):
        box[LOW, axis] = min(box[LOW, axis], other[LOW, axis])
        box[HIGH, axis] = max(box[HIGH, axis], other[HIGH, axis])


@inlined
def _surface(box: Floats) -> float:
    x = max(box[HIGH, 0] - box[LOW, 0], 0.0)
    y = max(box[HIGH, 1] - box[LOW, 1], 0.0)
    z = max(box[HIGH, 2] - box[LOW, 2], 0.0)
    return float(x * y + y * z + z * x)


@inlined
def _bin(box: Floats, axis: int, node: Any) -> int:
    way = 0.5 * (box[LOW, axis] + box[HIGH, axis]) - node.low[axis]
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
            node.low[axis] = whole[LOW, axis] - _MARGIN
            node.high[axis] = whole[HIGH, axis] + _MARGIN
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
