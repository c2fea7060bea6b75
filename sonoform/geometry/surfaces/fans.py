"""Hierarchies with sixteen children to a node, whose boxes a ray meets in one vector.

The boxes are float32 and a little too large, so they only ever spare exact tests.
"""

import math
from typing import Any

import numpy as np

from sonoform.dsp.arrays import Floats, Ints
from sonoform.dsp.compiled import lanes
from sonoform.dsp.compiled.jit import helper, inlined, kernel
from sonoform.dsp.compiled.memory import record
from sonoform.geometry.surfaces.hierarchy import DEEPEST, HIGH, LOW, grow
from sonoform.geometry.vectors import Vector

FAN = record(
    ("bounds", "f4", (2, 3, lanes.WIDTH)),
    ("first", "i4", lanes.WIDTH),  # Each child's fan, or the first of its boxes.
    ("count", "i4", lanes.WIDTH),  # Of its boxes, or 0 for a fan.
)
_WAITING = record(("first", "i4"), ("count", "i4"), ("entry", "f4"))
STACK = record(
    ("entries", "f4", lanes.WIDTH),
    ("children", _WAITING, DEEPEST * lanes.WIDTH),  # That a ray has yet to enter, the nearest last.
)

_MARGIN, _MARGIN_SHARE = 1e-5, 4e-7  # The second is of a coordinate.
_SOONER = 0.99999  # Covers the rounding of a distance.
_STILL = 1e25  # In place of 1 / 0.


def grow_fans(boxes: Floats, leaf: int) -> tuple[Any, Ints]:
    """The fans for boxes (count, 2, 3), the root first, and the order in which they hold the boxes."""
    nodes, order = grow(boxes, leaf)
    fans = np.zeros(len(nodes) // 2 + 1, FAN)
    scratch = (np.zeros(len(fans), np.int64), np.empty(lanes.WIDTH, np.int64))
    count = _collapse(nodes[: len(nodes) if len(boxes) else 0], scratch, fans)
    return fans[:count].copy(), order


@inlined
def slowness_of(way: Vector) -> Vector:
    """1 over each part of a direction."""
    x, y, z = way
    return (
        1.0 / x if abs(x) * _STILL > 1.0 else _STILL,
        1.0 / y if abs(y) * _STILL > 1.0 else _STILL,
        1.0 / z if abs(z) * _STILL > 1.0 else _STILL,
    )


@inlined
def _crossing(fan: Any, side: int, axis: int, origin: float, slowness: float) -> Any:
    """How far along a ray it meets the nearer or the farther side of each box."""
    row = 3 * (side ^ (slowness < 0.0)) + axis
    return (lanes.load(fan.bounds, row * lanes.WIDTH) - origin) * slowness


@inlined
def open_fan(
    fan: Any, origin: Vector, slowness: Vector, reach: float, stack: Any, depth: int
) -> int:
    """Put the children that a ray meets on a `stack` of some `depth`. Returns its new depth."""
    enter, leave = lanes.fill(0.0), lanes.fill(reach)
    for axis in range(3):
        enter = lanes.maximum(enter, _crossing(fan, LOW, axis, origin[axis], slowness[axis]))
        leave = lanes.minimum(leave, _crossing(fan, HIGH, axis, origin[axis], slowness[axis]))
    enter = enter * _SOONER
    lanes.store(stack.entries, 0, enter)
    met, bottom, children = lanes.at_most(enter, leave), depth, stack.children
    while met:
        lane = lanes.lowest_bit(met)
        met &= met - 1
        place, entry = depth, stack.entries[np.uint64(lane)]
        while place > bottom and children[np.uint64(place - 1)].entry < entry:
            children[np.uint64(place)] = children[np.uint64(place - 1)]
            place -= 1
        child = children[np.uint64(place)]
        child.first, child.count = fan.first[np.uint64(lane)], fan.count[np.uint64(lane)]
        child.entry = entry
        depth += 1
    return depth


@inlined
def _bound(fan: Any, lane: int, axis: int, low: float, high: float) -> None:
    fan.bounds[LOW, axis, lane] = low - _MARGIN - _MARGIN_SHARE * abs(low)
    fan.bounds[HIGH, axis, lane] = high + _MARGIN + _MARGIN_SHARE * abs(high)


@helper
def _descendants(nodes: Any, root: int, members: Ints) -> int:
    """Fill `members` by splitting the largest again and again, and count them."""
    members[0], count = root, 1
    while count < len(members):
        largest, most = -1, -1.0
        for lane in range(count):
            node, size = nodes[members[lane]], 0.0
            for axis in range(3):
                size += node.high[axis] - node.low[axis]
            if not node.count and size > most:
                largest, most = lane, size
        if largest < 0:
            break
        first = nodes[members[largest]].first
        members[largest], members[count] = first, first + 1
        count += 1
    return count


@kernel
def _collapse(nodes: Any, scratch: tuple[Ints, Ints], fans: Any) -> int:
    """From a hierarchy of pairs. Returns how many fans it takes."""
    roots, members = scratch
    index, planted = 0, 1
    while index < planted:
        fan = fans[index]
        fan.bounds[LOW], fan.bounds[HIGH] = math.inf, -math.inf
        for lane in range(_descendants(nodes, roots[index], members) if len(nodes) else 0):
            node = nodes[members[lane]]
            for axis in range(3):
                _bound(fan, lane, axis, node.low[axis], node.high[axis])
            fan.first[lane], fan.count[lane] = node.first, node.count
            if not node.count:
                fan.first[lane], roots[planted] = planted, members[lane]
                planted += 1
        index += 1
    return planted


@kernel
def refit(fans: Any, order: Ints, things: Any) -> None:
    """Fit fans with one box to a leaf again to `things`, which have a `low` and a `high` corner."""
    for index in range(len(fans) - 1, -1, -1):
        fan = fans[index]
        for lane, first in enumerate(fan.first):
            for axis in range(3 if first or fan.count[lane] else 0):
                if fan.count[lane]:
                    thing = things[order[first]]
                    _bound(fan, lane, axis, thing.low[axis], thing.high[axis])
                    continue
                low, high = math.inf, -math.inf
                for child in range(lanes.WIDTH):
                    low = min(low, fans[first].bounds[LOW, axis, child])
                    high = max(high, fans[first].bounds[HIGH, axis, child])
                _bound(fan, lane, axis, low, high)
