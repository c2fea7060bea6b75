"""Listing all the images that a lone room makes of any source (Allen and Berkley 1979; Borish 1984)."""

from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Bools, Floats, Ints
from sonoform.propagation.mirrors import IMAGE_SOURCE

MOST_IMAGES = 2000
_MOST_MIRRORS = 500


class Listing(NamedTuple):
    """Each distinct product of mirrorings, lowest order first."""

    images: Any
    reach: float  # The order up to which they carry the room's sound; less than asked if culled.


class Inside(NamedTuple):
    """The faces of a room."""

    triangles: Floats
    normals: Floats
    walls: Ints
    areas: Floats  # (triangles, sides): what of each lies toward the air.
    kept: Floats  # (triangles, sides): the most power that each keeps in any octave.


def list_images(room: Inside, planes: Floats, order: int) -> Listing:
    """Within the budget, lower orders come first, then larger and harder walls."""
    areas = np.bincount(room.walls, room.areas.sum(axis=1), len(planes))
    sums = np.bincount(room.walls, (room.areas * room.kept).sum(axis=1), len(planes))
    kept = sums / (areas + 1e-30)
    walls = np.argsort(-areas * kept, kind="stable")[:_MOST_MIRRORS]
    walls = walls[kept[walls] > 1e-6]
    weights = (areas * kept)[walls]
    mirrors = _mirrors(planes[walls])
    follows = _facing(room, planes[walls], walls)
    whole = float(np.sum(room.areas * room.kept)) + 1e-30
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
    images = np.zeros(sum(len(part[0]) for part in found), IMAGE_SOURCE)
    for name, part in zip(("transform", "order", "mask"), zip(*found, strict=True), strict=True):
        images[name] = np.concatenate(part)
    images["born"], images["cosine"] = 1, -np.inf
    images["low"], images["high"] = -np.inf, np.inf
    return Listing(images, reach)


def _keys(transforms: Floats) -> list[bytes]:
    return [row.tobytes() for row in np.round(transforms[:, :3] * 1e5 + 0.137).astype(np.int64)]


def _mirrors(planes: Floats) -> Floats:
    mirrors = np.tile(np.eye(4), (len(planes), 1, 1))
    mirrors[:, :3] -= 2 * planes[:, :3, None] * (planes * [1, 1, 1, -1])[:, None]
    return mirrors


def _facing(room: Inside, planes: Floats, walls: Ints) -> Bools:
    """Whether sound can go from one wall to another: each has a part in front of the other."""
    members = [room.walls == wall for wall in walls]
    fronts = np.zeros((len(walls), 2), bool)  # Whether it has air along its normal, and against it.
    for index, own in enumerate(members):
        agrees = room.normals[own] @ planes[index, :3] > 0
        areas = np.where(agrees[:, None], room.areas[own], room.areas[own, ::-1])
        fronts[index] = areas.sum(axis=0) > 0.02 * areas.sum()
    sees = np.zeros((len(walls), len(walls)), bool)
    for index, own in enumerate(members):
        heights = room.triangles[own].reshape(-1, 3) @ planes[:, :3].T - planes[:, 3]
        ahead = np.column_stack([heights.max(axis=0), -heights.min(axis=0)]) > 5e-3
        sees[index] = (ahead & fronts).any(axis=1)
    return sees & sees.T
