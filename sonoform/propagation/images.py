"""The mirror images that a room may make of any source (Allen and Berkley 1979; Borish 1984)."""

from typing import NamedTuple

import numpy as np

from sonoform.dsp.arrays import Bools, Floats, Ints
from sonoform.geometry.surfaces.enclosure import Enclosure

MOST_IMAGES = 2000
_MOST_MIRRORS = 500


class Images(NamedTuple):
    """Each distinct product of mirrorings, lowest order first."""

    transforms: Floats  # (images, 3, 4): from a source's place to its image's.
    orders: Ints
    masks: Ints  # Bit n is set if the path may meet a wall whose number is n modulo 63.
    reach: float  # The order up to which they carry the room's sound; less than asked if culled.


def find_images(room: Enclosure, order: int) -> Images:
    """Within the budget, lower orders come first, then larger and harder walls."""
    areas = np.bincount(room.walls[room.walls >= 0], room.areas[room.walls >= 0])
    kept = (
        1
        - np.bincount(
            room.walls[room.walls >= 0], (room.areas * room.absorption.min(axis=1))[room.walls >= 0]
        )
        / areas
    )
    walls = np.argsort(-areas * kept, kind="stable")[:_MOST_MIRRORS]
    walls = walls[kept[walls] > 1e-6]
    weights = (areas * kept)[walls]
    mirrors = _mirrors(room.planes[walls])
    follows = _facing(room, walls)
    whole = float(np.sum(room.areas * (1 - room.absorption.min(axis=1)))) + 1e-30
    transforms = np.eye(4)[None]
    strengths = np.ones(1)
    masks = np.zeros(1, np.int64)
    allowed = np.ones((1, len(walls)), bool)
    seen = {_keys(transforms)[0]}
    found: list[tuple[Floats, Ints, Ints]] = [(np.zeros((0, 3, 4)), masks[:0], masks[:0])]
    covered, reach = 1.0, 0.0
    for bounces in range(1, order + 1):
        room_left = MOST_IMAGES - sum(len(part[0]) for part in found)
        parents, nexts = np.nonzero(allowed)
        scores = strengths[parents] * weights[nexts] / whole
        best = np.argsort(-scores, kind="stable")[: 8 * room_left]
        products = transforms[parents[best]] @ mirrors[nexts[best]]
        fresh: dict[bytes, list[int]] = {}
        lost = float(scores.sum() - scores[best].sum())
        for index, key in enumerate(_keys(products)):
            if key in fresh or (key not in seen and len(fresh) < room_left):
                fresh.setdefault(key, []).append(index)
            elif key not in seen:
                lost += scores[best[index]]
        if not fresh:
            break
        covered *= (1 - lost / scores.sum()) * min(weights.sum() / whole, 1)
        reach += covered
        seen |= fresh.keys()
        ways = [best[indices] for indices in fresh.values()]
        transforms = products[[indices[0] for indices in fresh.values()]]
        strengths = np.array([scores[way].sum() for way in ways])
        masks = np.array(
            [np.bitwise_or.reduce(masks[parents[w]] | 1 << walls[nexts[w]] % 63) for w in ways]
        )
        allowed = np.array([follows[nexts[way]].any(axis=0) for way in ways])
        found.append((transforms[:, :3], np.full(len(ways), bounces), masks))
    parts = [np.ascontiguousarray(np.concatenate(part)) for part in zip(*found, strict=True)]
    return Images(parts[0], parts[1], parts[2], reach)


def _keys(transforms: Floats) -> list[bytes]:
    return [row.tobytes() for row in np.round(transforms[:, :3] * 1e5 + 0.137).astype(np.int64)]


def _mirrors(planes: Floats) -> Floats:
    planes = planes / np.linalg.norm(planes[:, :3], axis=1, keepdims=True)
    mirrors = np.tile(np.eye(4), (len(planes), 1, 1))
    mirrors[:, :3] -= 2 * planes[:, :3, None] * (planes * [1, 1, 1, -1])[:, None]
    return mirrors


def _facing(room: Enclosure, walls: Ints) -> Bools:
    """Whether sound can go from one wall to another: each has a part in front of the other."""
    planes = room.planes[walls]
    two_sided = np.linalg.norm(planes[:, :3], axis=1) > 1.5
    sees = np.zeros((len(walls), len(walls)), bool)
    for index, wall in enumerate(walls):
        heights = room.triangles[room.walls == wall].reshape(-1, 3) @ planes[:, :3].T - planes[:, 3]
        sees[index] = np.where(two_sided, np.abs(heights), heights).max(axis=0) > 5e-3
    return sees & sees.T
