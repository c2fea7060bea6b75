"""Finding the spaces of a world from what its surfaces see, with nothing marked up.

Give each tile the mean place of what it sees, then the mean of that over what it sees, and once
more. All the tiles of one room then hold about its centre, and the value jumps at a doorway.
Tiles that agree form a zone, and zones that see much of each other are joined.
"""

import math
from typing import Any

import numpy as np

from sonoform.dsp.arrays import Floats, Ints
from sonoform.dsp.compiled.jit import kernel
from sonoform.geometry.surfaces.casting import NOTHING
from sonoform.geometry.surfaces.tiles import RAYS, SKY, Tiles

_OPEN_AIR = 0.85  # A tile that sees more sky than this belongs to no zone.
_CAVITY_METRES = 0.45  # Nor does one that sees no farther, such as the inside of a slab.
_ROUNDS = 3
_ALIKE = 0.5  # The largest difference within a first zone, in mean free paths.
_JOINED = 0.12  # The share of its view that joins a zone to another.
_WIDE_OPEN = 0.7  # So does an opening of so many mean free paths squared.
_LEAST_AREA = 3.0  # Square metres, of a zone that may stay apart.
_MOST_FIRST_ZONES = 3000
_FEWEST_GATE_RAYS = 6
_LEAKY = 0.15  # A zone that sees less sky than this sees it through a gate.
_PLACE, _SIZE = slice(0, 3), 3


def find_zones(tiles: Tiles) -> Ints:
    """Each tile's zone, or NOTHING."""
    samples, count = tiles.samples[~tiles.samples["is_cramped"]], len(tiles.keys)
    seers, seen = np.repeat(samples["tile"], RAYS), samples["sees"].ravel()
    rays = np.maximum(np.bincount(seers, minlength=count), 1)
    sky = np.bincount(seers, seen == SKY, count) / rays
    metres = np.where(seen == SKY, 0, samples["metres"].ravel())
    reach = np.bincount(seers, metres, count) / np.maximum(rays * (1 - sky), 1)
    is_used = (sky < _OPEN_AIR) & (reach > _CAVITY_METRES)
    counted = (seen >= 0) & is_used[seers] & is_used[np.maximum(seen, 0)]
    seers, seen = seers[counted], seen[counted]
    views = np.bincount(seers, minlength=count)
    is_used &= views > 0
    if not is_used.any():
        return np.full(count, NOTHING)

    traits = np.zeros((4, count))
    traits[_PLACE, samples["tile"]] = samples["place"].T
    traits[_SIZE] = reach
    earlier = traits
    for _ in range(_ROUNDS):
        earlier = traits
        sums = np.array([np.bincount(seers, trait[seen], count) for trait in earlier])
        traits = np.where(views > 0, sums / np.maximum(views, 1), earlier)
    unrest = np.linalg.norm((traits - earlier)[_PLACE], axis=0) / (traits[_SIZE] + 1e-9)
    order = np.flatnonzero(is_used)[np.argsort(unrest[is_used], kind="stable")]
    zones = np.full(count, NOTHING)
    _follow_leaders(traits.T.copy(), order, np.empty((_MOST_FIRST_ZONES, 4)), zones)

    counted = is_used[seen]
    seers, seen = seers[counted], seen[counted]
    areas = np.bincount(samples["tile"], samples["area"], count).astype(float)
    zones = _joined(zones, seers, seen, (areas, reach, rays))
    has_view, voted = majorities(seers, zones[seen])
    zones[has_view] = voted
    zones[zones >= 0] = np.unique(zones[zones >= 0], return_inverse=True)[1]
    return zones


def majorities(voters: Ints, votes: Ints) -> tuple[Ints, Ints]:
    """Those who vote, and what each votes for most. No vote is below NOTHING."""
    span = int(votes.max(initial=0)) + 2
    pairs, counts = np.unique(voters * span + votes + 1, return_counts=True)
    pairs = pairs[np.lexsort((-counts, pairs // span))]
    winners = pairs[np.diff(pairs // span, prepend=-1) > 0]
    return winners // span, winners % span - 1


@kernel
def _follow_leaders(traits: Floats, order: Ints, leaders: Floats, zones: Ints) -> None:
    """Each tile joins the nearest leader that is alike, or becomes one."""
    count = 0
    for tile in order:
        own = traits[tile]
        least, nearest = math.inf, 0
        for index in range(count):
            gap = 0.0
            for column in range(len(own)):
                gap += (leaders[index, column] - own[column]) ** 2
            if gap < least:
                least, nearest = gap, index
        if least > (_ALIKE * own[_SIZE]) ** 2 and count < len(leaders):
            for column in range(len(own)):
                leaders[count, column] = own[column]
            nearest = count
            count += 1
        zones[tile] = nearest


def _joined(zones: Ints, seers: Ints, seen: Ints, tiles: tuple[Floats, Floats, Ints]) -> Ints:
    """The smallest go first, so that a doorway joins one of its rooms and not both.

    `tiles` holds each one's area, mean free path and count of rays. What one zone sees of another
    is reckoned as the area of the opening between them.
    """
    areas, paths, rays = tiles
    count = zones.max() + 1
    pairs = np.bincount(zones[seers] * count + zones[seen], (areas / rays)[seers], count**2)
    views = pairs.reshape(count, count).astype(np.float32)
    used = zones >= 0
    sizes = np.bincount(zones[used], areas[used], count).astype(float)
    volumes = np.bincount(zones[used], (areas * paths)[used], count).astype(float)  # Times four.
    names, waiting = np.arange(count), sizes.copy()
    while np.isfinite(waiting[zone := int(waiting.argmin())]):
        waiting[zone] = np.inf
        others = np.where(np.arange(count) == zone, 0, views[zone])
        best = int(others.argmax())
        free_path = max(volumes[zone] / sizes[zone], volumes[best] / (sizes[best] + 1e-30))
        enough = min(_JOINED * views[zone].sum(), _WIDE_OPEN * free_path**2)
        if others[best] > (enough if sizes[zone] > _LEAST_AREA else 0):
            volumes[best] += volumes[zone]
            views[best] += views[zone]
            views[:, best] += views[:, zone]
            views[zone] = views[:, zone] = 0
            sizes[best] += sizes[zone]
            waiting[best] = sizes[best]
            names[names == zone] = best
    return np.asarray(np.where(zones >= 0, names[zones], NOTHING))


def zones_seen(samples: Any, zones: Ints) -> Ints:
    """(samples, rays): a zone, SKY or NOTHING."""
    tiles = samples["sees"]
    return np.asarray(np.where(tiles >= 0, zones[np.maximum(tiles, 0)], tiles))


def find_gates(samples: Any, zones: Ints) -> tuple[Floats, Ints]:
    """Spheres (gates, 4) through which zones see each other or the sky, and the pairs of zones."""
    own, seen = zones[samples["tile"]], zones_seen(samples, zones)
    count = zones.max(initial=0) + 1
    inside = own >= 0
    rays = np.maximum(np.bincount(own[inside], minlength=count), 1) * RAYS
    is_leaky = np.bincount(own[inside], (seen[inside] == SKY).sum(axis=1), count) / rays < _LEAKY
    crosses = ((seen >= 0) & (seen != own[:, None])) | ((seen == SKY) & is_leaky[own, None])
    rows, columns = np.nonzero(crosses & inside[:, None])
    pairs = np.sort(np.column_stack([own[rows], seen[rows, columns]]), axis=1)
    pairs, gates, counts = np.unique(pairs, False, True, True, axis=0)

    starts, ways = samples["place"][rows], samples["ways"][rows, columns].astype(float)
    across = np.eye(3) - ways[:, :, None] * ways[:, None]
    weights = across + 1e-3 * np.eye(3)  # Parallel rays have no one nearest point.
    sums, pulls = np.zeros((len(pairs), 3, 3)), np.zeros((len(pairs), 3, 1))
    np.add.at(sums, gates, weights)
    np.add.at(pulls, gates, weights @ starts[:, :, None])
    centres = np.linalg.solve(sums, pulls)[..., 0]
    misses = np.sum((across @ (centres[gates] - starts)[:, :, None]) ** 2, axis=(1, 2))
    radii = 2 * np.sqrt(np.bincount(gates, misses, len(pairs)) / counts)
    is_real = counts >= _FEWEST_GATE_RAYS
    return np.column_stack([centres, radii])[is_real], pairs[is_real]
