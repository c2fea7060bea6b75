"""The directions in which to send rays from a place: all round, and more toward what is small.

A far doorway would else get one ray or none. So would the length of a corridor, down which sound
lasts longest: half of the rays are added where the first half has gone farthest.
"""

import math
from typing import Any

import numpy as np

from sonoform.dsp.arrays import Floats
from sonoform.dsp.compiled.jit import helper, inlined, kernel
from sonoform.dsp.compiled.memory import record
from sonoform.geometry.surfaces.casting import (
    FAR_METRES,
    NOTHING,
    first_hit,
    new_ray,
    off_the_walls,
)
from sonoform.geometry.surfaces.solids import Space
from sonoform.geometry.vectors import (
    Vector,
    add,
    cross,
    direction_of,
    dot,
    length,
    put,
    subtract,
    times,
    vector,
)

AIM = record(
    ("way", "f8", 3),
    ("weight", "f8"),  # A solid angle.
    ("worth", "f8"),  # A column of work.
)
CONE = record(("axis", "f8", 3), ("cosine", "f8"))
MOST_CONES = 10

_WIDEST_SINE = 0.5  # Anything larger gets enough rays anyway.
_CONE_SHARE = 1 / 10  # Of the rays, for each target, up to half of them all.
_FARTHEST_METRES, _MOST_OFFSPRING = 40.0, 48
_GOLDEN_RADIANS = math.pi * (3 - math.sqrt(5))
ASKEW = (0.36, 0.48, 0.8)  # So that no spiral lines up with a room.


def aims_from(space: Space, targets: Floats, place: Floats, count: int) -> tuple[Floats, Any]:
    """The place moved off the walls, and so many `AIM`s from it. `targets` are spheres (count, 4)."""
    place, aims = place.copy(), np.empty(count, AIM)
    _aim(space.record, new_ray(meets_all=False), targets, np.empty(MOST_CONES, CONE), place, aims)
    return place, aims


@inlined
def in_cone(axis: Vector, cosine: float, turn: float) -> Vector:
    """The direction at an angle from an axis, and some radians round it."""
    first = direction_of(cross(axis, (0.0, 0.0, 1.0) if abs(axis[2]) < 0.9 else (1.0, 0.0, 0.0)))
    sine = math.sqrt(max(1.0 - cosine * cosine, 0.0))
    aside = add(times(first, math.cos(turn)), times(cross(axis, first), math.sin(turn)))
    return add(times(axis, cosine), times(aside, sine))


@helper
def spiral(axis: Vector, cosine: float, aims: Any) -> None:
    """Spread the ways of `aims` evenly over a cone."""
    for index, aim in enumerate(aims):
        height = 1.0 - (1.0 - cosine) * (index + 0.5) / len(aims)
        put(aim.way, in_cone(axis, height, _GOLDEN_RADIANS * index))


@helper
def _choose_cones(space: Any, ray: Any, targets: Floats, place: Vector, cones: Any) -> int:
    """The widest of the spheres `targets` that are in view."""
    count, narrowest = 0, 0
    for target in targets:
        offset = subtract(vector(target), place)
        distance, radius = length(offset), target[3]
        if radius >= _WIDEST_SINE * distance:
            continue
        cosine = min(math.sqrt(1.0 - (radius / distance) ** 2), 1.0 - 1e-12)
        if count == len(cones) and cosine >= cones[narrowest].cosine:
            continue
        if first_hit(space, ray, place, direction_of(offset), distance - radius)[0] >= 0:
            continue
        slot = narrowest if count == len(cones) else count
        count = max(count, slot + 1)
        put(cones[slot].axis, direction_of(offset))
        cones[slot].cosine = cosine
        for other in range(count):
            if cones[other].cosine > cones[narrowest].cosine:
                narrowest = other
    return count


@helper
def aim_from(space: Any, ray: Any, targets: Floats, place: Vector, cones: Any, aims: Any) -> None:
    """Fill `aims`. `cones` is room to work."""
    pilots = aims[len(aims) // 2 :]
    _aim_pilots(space, ray, targets, place, cones, pilots)
    whole = 1e-300
    for pilot in pilots:
        face, metres = first_hit(space, ray, place, vector(pilot.way), FAR_METRES)
        pilot.worth = pilot.weight * min(metres, _FARTHEST_METRES) ** 2 if face != NOTHING else 0.0
        whole += pilot.worth
    done, owed, spare = 0, 0.5, len(aims) - len(pilots)
    for number, pilot in enumerate(pilots):
        owed += spare * pilot.worth / whole
        free = spare + number - done  # So that no pilot is written over before its turn.
        count = 1 + (min(int(owed), _MOST_OFFSPRING, free) if number + 1 < len(pilots) else free)
        owed -= count - 1
        way, weight = vector(pilot.way), pilot.weight
        offspring = aims[done : done + count]
        spiral(way, 1.0 - weight / (2 * math.pi) * (count > 1), offspring)
        for aim in offspring:
            aim.weight = weight / count
        done += count


@helper
def _aim_pilots(
    space: Any, ray: Any, targets: Floats, place: Vector, cones: Any, aims: Any
) -> None:
    """With weights by the balance heuristic (Veach 1997)."""
    cones = cones[: _choose_cones(space, ray, targets, place, cones)]
    each = int(len(aims) * min(_CONE_SHARE, 0.5 / max(len(cones), 1)))
    even = len(aims) - each * len(cones)
    spiral(ASKEW, -1.0, aims[:even])
    for index, cone in enumerate(cones):
        spiral(vector(cone.axis), cone.cosine, aims[even + index * each :][:each])
    for aim in aims:
        density = even / (4 * math.pi)
        for cone in cones:
            if dot(vector(aim.way), vector(cone.axis)) >= cone.cosine:
                density += each / (2 * math.pi * (1.0 - cone.cosine))
        aim.weight = 1.0 / density


@kernel
def _aim(spaces: Any, rays: Any, targets: Floats, cones: Any, place: Floats, aims: Any) -> None:
    put(place, off_the_walls(spaces[0], rays[0], vector(place), 1.0))
    aim_from(spaces[0], rays[0], targets, vector(place), cones, aims)
