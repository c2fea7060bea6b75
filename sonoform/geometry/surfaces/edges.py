"""The edges of solids, round which sound bends."""

import math
from typing import Any

import numpy as np

from sonoform.dsp.arrays import Floats
from sonoform.dsp.compiled.memory import record
from sonoform.dsp.spatial.sphere import unit
from sonoform.geometry.shapes.patches import merged_faces
from sonoform.geometry.surfaces.hierarchy import grow

EDGE = record(
    ("ends", "f8", (2, 3)),
    ("normals", "f8", (2, 3)),  # Of its two faces, outward.
    ("solid", "i8"),
)
BUNDLE = record(
    ("first", "i8"),  # Of some edges of one solid that lie near each other.
    ("count", "i8"),
    ("solid", "i8"),
    ("centre", "f8", 3),  # Of a sphere round them.
    ("radius", "f8"),
)

_SHARPEST_FLAT = math.cos(math.radians(5))  # Faces that meet at less than this make no edge.
_BUNDLED = 24


def sharp_edges(triangles: Floats) -> Floats:
    """(edges, 4, 3): two ends and two normals, longest first.

    "Outward" is away from the narrow side, whatever the winding.
    """
    faces = merged_faces(triangles)
    starts = faces.ravel()
    ends = np.roll(faces, -1, axis=1).ravel()
    keys = np.minimum(starts, ends) * (faces.max() + 1) + np.maximum(starts, ends)
    order = np.argsort(keys, kind="stable")
    begins = np.flatnonzero(np.diff(keys[order], prepend=-1))
    first = order[begins]
    second = order[np.append(begins[1:], len(order)) - 1]
    a, b, tips = (np.roll(triangles, -n, axis=1).reshape(-1, 3) for n in range(3))
    along = unit(b - a)
    inward = unit(tips - a - along * np.sum((tips - a) * along, axis=1, keepdims=True))
    cosines = np.sum(inward[first] * inward[second], axis=1)
    first, second, cosines = (part[cosines > -_SHARPEST_FLAT] for part in (first, second, cosines))

    normals = [unit(np.cross(along[first], inward[side])) for side in (first, second)]
    for normal, other in zip(normals, (second, first), strict=True):
        normal *= np.where(np.sum(normal * inward[other], axis=1, keepdims=True) > 0, -1, 1)
    # The faces of a sheet's border lie on each other. Leaning them out keeps "outward" defined.
    sheet = cosines > 0.999
    normals[1][sheet] = -normals[0][sheet]
    leaning = [normal - 1e-3 * inward[first] * sheet[:, None] for normal in normals]
    edges = _joined(np.stack([a[first], b[first], *leaning], axis=1))
    lengths = np.linalg.norm(edges[:, 1] - edges[:, 0], axis=1)
    return np.asarray(edges[np.argsort(-lengths, kind="stable")])


def _joined(edges: Floats) -> Floats:
    """Edges that continue each other become one, so that a finely divided wall costs no more."""
    if not len(edges):
        return edges
    along = unit(edges[:, 1] - edges[:, 0])
    backward = along @ [0.83, 0.47, 0.29] < 0
    along[backward] *= -1
    edges[backward, :2] = edges[backward, 1::-1]
    spans = np.einsum("nex,nx->ne", edges[:, :2], along)
    foot = edges[:, 0] - spans[:, :1] * along
    outward = unit(edges[:, 2] + edges[:, 3])
    lines = np.round(np.hstack([1000 * along, 200 * foot, 10 * outward]) + 0.137).astype(np.int64)
    order = np.lexsort((spans[:, 0], *lines.T))
    edges, spans, lines = edges[order], spans[order], lines[order]
    goes_on = ~np.diff(lines, axis=0).any(axis=1) & (np.abs(spans[1:, 0] - spans[:-1, 1]) < 1e-4)
    firsts = np.flatnonzero(np.r_[True, ~goes_on])
    joined = edges[firsts]
    joined[:, 1] = edges[np.r_[firsts[1:], len(edges)] - 1, 1]
    return np.asarray(joined)


def tabulate_edges(by_solid: list[Floats]) -> tuple[Any, Any]:
    """The `EDGE` and `BUNDLE` records of each solid's edges, in its own frame."""
    tables, bundles, done = [np.zeros(0, EDGE)], [], 0
    for solid, edges in enumerate(by_solid):
        if not len(edges):
            continue
        nodes, order = grow(np.sort(edges[:, :2], axis=1), _BUNDLED)
        table = np.zeros(len(edges), EDGE)
        table["ends"], table["normals"], table["solid"] = edges[order, :2], edges[order, 2:], solid
        tables.append(table)
        bundles += [
            (done + leaf["first"], leaf["count"], solid, 0, 0) for leaf in nodes[nodes["count"] > 0]
        ]
        done += len(edges)
    return np.concatenate(tables), np.array(bundles, BUNDLE)
