"""A map of a world's air: its zones, the gates between them, and the patches of its surfaces.

A patch is the tiles of one zone that lie in one cell and face one way. Each cell has a hub, a
place in the air that most of it sees. A place counts as part of its patch only while it sees the
hub, so no patch joins the two sides of a wall or of a shut door.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Bools, Floats, Ints
from sonoform.dsp.compiled.jit import kernel
from sonoform.dsp.compiled.memory import record
from sonoform.geometry.surfaces.casting import (
    NOTHING,
    ROOM,
    WALL_METRES,
    first_hit,
    is_clear,
    new_ray,
)
from sonoform.geometry.surfaces.solids import Solids, Space
from sonoform.geometry.surfaces.tiles import RAYS, SKY, lay_tiles, look_round
from sonoform.geometry.surfaces.zones import find_gates, find_zones, majorities, zones_seen
from sonoform.geometry.vectors import add, distance_between, put, times, vector

PATCH = record(("hub", "f8", 3), ("zone", "i8"))
ZONE = record(
    ("room", "i8"),  # The solid whose inside it is, or NOTHING.
    ("air", "i8"),  # Zones that open into each other, with every door shut, share this number.
    ("free_path", "f8"),  # The mean, in metres.
    ("sky", "f8"),  # The share of its view.
)
SPOT = record(
    ("place", "f8", 3),
    ("normal", "f8", 3),
    ("area", "f8"),
    ("face", "i4"),
    ("side", "i4"),
    ("patch", "i4"),
    ("zone", "i4"),  # That which it sees, or NOTHING.
)

_CELL_PATHS = 1.6  # A cell's side, in mean free paths.
_SMALLEST_CELL_METRES = 3.0
_HUBS_TRIED, _WITNESSES = 10, 20
_SAMPLES_AT_ONCE = 20_000
_FACINGS_SHIFT = 60  # A tile's key begins with the way that it faces.


class Survey(NamedTuple):
    """It depends on the geometry alone, as it stands when the scene begins."""

    keys: Ints  # Of the tiles,
    size: Floats  # their side, as an array of one,
    patch_of: Ints  # and each one's patch, or NOTHING.
    patches: Any
    zones: Any
    spots: Any  # Samples of the zones' surfaces.
    gates: Floats  # Spheres, (gates, 4).


def survey_of(solids: Solids, space: Space, tiles: int, advance: Callable[[float], None]) -> Survey:
    """With about so many `tiles` at most. `advance` is told the share that is done."""
    laid = lay_tiles(solids, space, tiles)
    samples = laid.samples
    for first in range(0, len(samples), _SAMPLES_AT_ONCE):
        look_round(laid, space, first, first + _SAMPLES_AT_ONCE)
        advance(0.7 * first / len(samples))
    zone_of = find_zones(laid)
    seers = samples[~samples["is_cramped"]]
    gates, pairs = find_gates(seers, zone_of)
    zones = _describe(solids, space, seers, zone_of, pairs)

    places = np.zeros((len(zone_of), 3))
    places[seers["tile"]] = seers["place"]
    cell_of = _cells(places, zone_of, zones["free_path"])
    used = np.flatnonzero(cell_of >= 0)
    kinds = cell_of[used] * 8 + (laid.keys[used] >> _FACINGS_SHIFT)
    _, firsts, numbers = np.unique(kinds, True, True)
    patch_of = np.full(len(zone_of), NOTHING)
    patch_of[used] = numbers

    spots = np.zeros(len(samples), SPOT)
    for name in ("place", "normal", "area", "face", "side"):
        spots[name] = samples[name]
    spots["patch"] = patch_of[samples["tile"]]
    spots["zone"] = _zones_in_view(samples, zone_of)
    patches = np.zeros(len(firsts), PATCH)
    patches["zone"] = zone_of[used[firsts]]
    hubs = _hubs(space, spots[~samples["is_cramped"]], cell_of[seers["tile"]])
    patches["hub"] = hubs[cell_of[used[firsts]]]
    is_kept = spots["patch"] >= 0
    is_cramped = (samples["metres"] < WALL_METRES).any(axis=1)
    _drop_buried(space.record, new_ray(), spots, patches, is_cramped, is_kept)
    spots = spots[is_kept]
    return Survey(laid.keys, np.array([laid.size]), patch_of, patches, zones, spots, gates)


def _zones_in_view(samples: Any, zone_of: Ints) -> Ints:
    """A tile may reach into the next room, so each sample goes by its own rays."""
    seen, own = zones_seen(samples, zone_of), zone_of[samples["tile"]]
    best = np.where((seen == own[:, None]).any(axis=1), own, seen.max(axis=1))
    return np.asarray(np.maximum(np.where(samples["is_cramped"], own, best), NOTHING))


def _describe(solids: Solids, space: Space, samples: Any, zone_of: Ints, pairs: Ints) -> Any:
    zones = np.zeros(zone_of.max(initial=NOTHING) + 1, ZONE)
    samples = samples[zone_of[samples["tile"]] >= 0]
    own = zone_of[samples["tile"]]
    is_sky = samples["sees"] == SKY
    rays = RAYS * np.bincount(own, samples["area"])
    zones["sky"] = np.bincount(own, samples["area"] * is_sky.sum(axis=1)) / rays
    metres = samples["area"] * np.where(is_sky, 0, samples["metres"]).sum(axis=1)
    zones["free_path"] = np.bincount(own, metres) / (rays * (1 - zones["sky"]))

    numbers = solids.faces["solid"][samples["face"]]
    owners = space.solids[["kind", "is_outward"]][numbers]
    is_outside = owners["is_outward"] & (samples["side"] == 0)
    votes = np.where(is_outside, NOTHING, numbers)[owners["kind"] == ROOM]
    zones["room"] = NOTHING
    voters, rooms = majorities(own[owners["kind"] == ROOM], votes)
    zones["room"][voters] = rooms

    zones["air"] = np.arange(len(zones))
    for first, second in pairs[pairs[:, 0] >= 0]:
        zones["air"][zones["air"] == zones["air"][second]] = zones["air"][first]
    return zones


def _cells(places: Floats, zone_of: Ints, free_paths: Floats) -> Ints:
    """Each tile's cell: an even part of the box round its zone."""
    used = np.flatnonzero(zone_of >= 0)
    zones, places = zone_of[used], places[used]
    low, high = np.full((len(free_paths), 3), np.inf), np.full((len(free_paths), 3), -np.inf)
    np.minimum.at(low, zones, places)
    np.maximum.at(high, zones, places)
    extents = high - low + 1e-6
    sides = np.maximum(_CELL_PATHS * free_paths, _SMALLEST_CELL_METRES)
    parts = np.minimum(np.ceil(extents / sides[:, None]), 1024)
    cubes = ((places - low[zones]) * (parts / extents)[zones]).astype(np.int64)
    cells = np.full(len(zone_of), NOTHING)
    cells[used] = np.unique((zones << 30) + cubes @ [1 << 20, 1 << 10, 1], False, True)[1]
    return cells


def _hubs(space: Space, spots: Any, cells: Ints) -> Floats:
    members = np.flatnonzero(cells >= 0)
    members = members[np.argsort(cells[members], kind="stable")]
    starts = np.r_[0, np.cumsum(np.bincount(cells[members]))]
    hubs = np.zeros((len(starts) - 1, 3))
    _choose_hubs(space.record, new_ray(), spots, members, starts, hubs)
    return hubs


@kernel
def _choose_hubs(
    spaces: Any, rays: Any, spots: Any, members: Ints, starts: Ints, hubs: Floats
) -> None:
    """Of some places in front of a cell's spots, that which most others see, and most nearly."""
    space, ray = spaces[0], rays[0]
    for cell, hub in enumerate(hubs):
        own = members[starts[cell] : starts[cell + 1]]
        best = -1.0
        for attempt in range(_HUBS_TRIED):
            spot = spots[own[int((attempt + 0.37) / _HUBS_TRIED * len(own))]]
            place, normal = vector(spot.place), vector(spot.normal)
            room = first_hit(space, ray, place, normal, 2 * _SMALLEST_CELL_METRES)[1]
            tried = add(place, times(normal, 0.45 * room))
            score = 0.0
            for witness in range(_WITNESSES):
                other = vector(spots[own[int((witness + 0.5) / _WITNESSES * len(own))]].place)
                if is_clear(space, ray, other, tried):
                    score += 1.0 + 0.1 / (1.0 + distance_between(other, tried))
            if score > best:
                best = score
                put(hub, tried)


@kernel
def _drop_buried(
    spaces: Any, rays: Any, spots: Any, patches: Any, is_cramped: Bools, is_kept: Bools
) -> None:
    """A tile may reach into a wall. What is there sees neither far nor its hub."""
    for index, spot in enumerate(spots):
        if is_kept[index] and is_cramped[index]:
            hub = vector(patches[spot.patch].hub)
            is_kept[index] = is_clear(spaces[0], rays[0], vector(spot.place), hub)
