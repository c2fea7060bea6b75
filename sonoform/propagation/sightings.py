"""What is known of each image of each emitter, and the test that renews it."""

import math
from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats, Samples
from sonoform.dsp.compiled.jit import helper, inlined
from sonoform.dsp.compiled.memory import array_at, record
from sonoform.dsp.filters.bands import BANDS
from sonoform.geometry.surfaces.casting import carried, solids_of
from sonoform.geometry.vectors import Vector, distance_between, dot, length, put, subtract, vector
from sonoform.propagation.diffraction import off_the_ends
from sonoform.propagation.mirrors import Mirrors, is_within, transform_of
from sonoform.propagation.visibility import LOOKS, look_for, spread_round

IMAGE = record(
    ("delay", "f8"),
    ("jumped", "f8"),  # When a mirror last did.
    ("gain", "f4"),  # The emitter's, for this image.
    ("fade", "f4"),
    ("power", "f4"),  # As last ranked.
    ("visible", "?"),
    ("folded", "?"),  # Whether it has joined the tail.
    ("wants_own", "?"),  # Whether it is placed on its own if the budget allows.
    ("route", "i2"),
    ("steps_left", "i2"),
    ("band_gains", "f4", BANDS),  # Which glide to the next.
    ("goal", "f4", BANDS),
    ("air_gains", "f4", BANDS),  # As last ranked.
)

MARK = record(
    ("born", "i4"),  # That of the image source that its slot is for.
    ("stirs", "?"),  # Whether it is visible or fading. If not, its IMAGE need not be read.
    ("is_mine", "?"),  # A shape's emitters share out the later images.
)

_NO_SPACE = -1
_SMALL_METRES = 0.12


class Images(NamedTuple):
    """The image sources to follow. The table never changes."""

    table: Any
    edition: int  # Another table has another.


class Looking(NamedTuple):
    """One thread's room to test images."""

    ray: Any  # An array of one.
    places: Floats  # (2, looks, 3): round the source and round the listener.
    transform: Floats
    gains: Samples  # (2, octaves)
    longest_detour: float


def new_looking(ray: Any, is_soft: bool, longest_detour: float) -> Looking:
    """A test that `is_soft` takes several looks."""
    places = np.empty((2, LOOKS if is_soft else 1, 3))
    return Looking(ray, places, np.empty((3, 4)), np.empty((2, BANDS), np.float32), longest_detour)


@helper
def take_edition(images: Images, own_order: int, which: int, emitters: int, emitter: Any) -> None:
    """Begin the images that are new to the one numbered `which` of a source's emitters.

    They take the later images in turns, each at the power of them all. Those are too far off
    for the bus to show their width.
    """
    emitter.edition, emitter.solids = images.edition, _NO_SPACE
    for index, mark in enumerate(array_at(emitter.marks, len(images.table), MARK)):
        mirroring, image = images.table[index], array_at(emitter.images, index + 1, IMAGE)[index]
        if mark.born != mirroring.born:
            image.jumped, image.fade = -math.inf, 0.0
            image.visible = image.folded = mark.stirs = False
            image.wants_own = mirroring.order <= own_order
            turn = math.sqrt(emitters) if index % emitters == which else 0.0
            image.gain = emitter.reflected * (1.0 if image.wants_own else turn)
            mark.born, mark.is_mine = mirroring.born, image.gain > 0.0
        elif mark.stirs and not mirroring.order:
            image.visible = False


@inlined
def _holds(mirroring: Any, place: Vector) -> bool:
    holds = True
    for axis in range(3):
        holds &= (mirroring.low[axis] <= place[axis]) & (place[axis] <= mirroring.high[axis])
    return holds


@helper
def needs_check(space: Any, ends: tuple[Vector, Vector], is_soft: bool, emitter: Any) -> bool:
    """Whether anything has changed. Where edges are soft, a small change waits for one turn."""
    moved = distance_between(ends[0], vector(emitter.checked_from))
    moved += distance_between(ends[1], vector(emitter.checked_to))
    is_urgent = emitter.has_waited or not is_soft or moved > _SMALL_METRES
    if space.changes != emitter.solids:
        is_urgent |= emitter.met_pane
        for solid in solids_of(space):
            is_urgent |= solid.has_moved
    elif moved == 0.0:
        return False
    emitter.has_waited = not is_urgent
    return bool(is_urgent)


@helper
def check_images(
    space: Any,
    mirrors: Mirrors,
    table: Any,
    ends: tuple[Vector, Vector],
    steps: int,
    looking: Looking,
    emitter: Any,
) -> None:
    """Renew what is visible of one emitter. A change takes so many `steps`."""
    source, listener = ends
    put(emitter.checked_from, source)
    put(emitter.checked_to, listener)
    emitter.solids = space.changes
    ray, places, gains = looking.ray[0], looking.places, looking.gains[1]
    in_empty_box = mirrors.is_plain_box and is_within(mirrors.hull, source)
    in_empty_box &= is_within(mirrors.hull, listener)
    if in_empty_box and emitter.sees_all:
        return
    emitter.sees_all = in_empty_box
    source, listener = off_the_ends(space, ray, source, listener)
    for end, place in enumerate((source, listener)):
        put(places[end, 0], place)
        if places.shape[1] > 1:
            spread_round(space, ray, place, places[end])

    ray.met_pane = False
    farthest = distance_between(source, listener) + looking.longest_detour
    for index, mark in enumerate(array_at(emitter.marks, len(table), MARK)):
        mirroring = table[index]
        if not (mark.is_mine and mirroring.order and (mark.stirs or _holds(mirroring, source))):
            continue
        transform = transform_of(space, mirrors, mirroring, looking.transform)
        offset = subtract(carried(transform, source), listener)
        metres = length(offset)
        if not mark.stirs and dot(offset, vector(mirroring.axis)) < mirroring.cosine * metres:
            continue
        image = array_at(emitter.images, index + 1, IMAGE)[index]
        image.visible = metres < farthest and look_for(
            space,
            ray,
            mirrors,
            mirroring,
            transform,
            places,
            image.visible,
            looking.gains[0],
            gains,
        )
        emitter.sees_all &= image.visible
        mark.stirs |= image.visible
        image.steps_left = 0
        if image.visible:
            image.steps_left = steps if image.fade > 0.0 else 1
            for band in range(BANDS):
                image.goal[band] = gains[band]
    emitter.met_pane = ray.met_pane
