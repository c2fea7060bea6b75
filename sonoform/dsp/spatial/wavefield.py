"""The driving functions of wave field synthesis, as gains and path lengths.

In 3D a feed is area cos θ / (2π r) (jk + 1/r) exp(-jkr) (Rohr 2015, eq. 4.7, for loudspeakers that
radiate as 1/d). In 2.5D it is length cos θ / r sqrt(jk r d / (2π (r + d))) exp(-jkr), where d is
the loudspeaker's distance from the origin. A focused source runs the same backward in time.
"""

import math
from typing import NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats, Samples
from sonoform.dsp.compiled.jit import helper, inlined, kernel

_FOCUS_TAPER = 0.4  # The cosine over which loudspeakers beside a focus fade out.
_EDGE_RADIANS = 0.25  # How far past the array's edge a source is all on that edge.
_WIDEST_PANNING = 0.2  # Radians.


class Array3d(NamedTuple):
    """Loudspeakers round an origin."""

    positions: Floats
    normals: Floats
    distances: Floats
    weights: Floats  # Area, or length in 2.5D, times the taper.
    pitches: Floats  # The metres of array that each spans.
    reaches: Floats  # The radians that each covers, as seen from the origin.
    horizontal: bool


class Feeds(NamedTuple):
    """For each source, scaled so that its pressure at the origin is 1."""

    gains: Floats  # (sources, 2, loudspeakers): on the prefiltered signal, then on the plain one.
    paths: Floats  # Metres by which each feed is later than the sound at the origin.
    focused: Floats  # From 0 to 1.
    panned: Floats  # The share that is panned instead of synthesised.
    unseen: Floats  # How far the source lies outside the array's view, from 0 to 1.


def feeds(
    array: Array3d, directions: Floats, distances: Floats, focus: Floats, precision: float
) -> Feeds:
    """Where synthesis fails (on the array, at the origin, out of view), the source is panned."""
    count = len(distances)
    width = len(array.positions)
    out = Feeds(np.empty((count, 2, width)), np.empty((count, width)), *np.empty((3, count)))
    _feeds(array, directions, distances, focus, float(precision), np.empty((2, width)), out)
    return out


@inlined
def _ease(x: float) -> float:
    x = min(max(x, 0.0), 1.0)
    return x * x * (3.0 - 2.0 * x)


@helper
def _look(
    array: Array3d, u: tuple[float, float, float], distance: float, notes: Floats
) -> tuple[float, float, float]:
    """Note each loudspeaker's angle from the source's direction, and its share in panning.

    Returns how deep the source lies behind those loudspeakers, in pitches; how far outside
    their cover it is; and how much each of them covers.
    """
    nearest, outside = math.inf, math.inf
    for n in range(len(array.positions)):
        place = array.positions[n]
        cosine = (place[0] * u[0] + place[1] * u[1] + place[2] * u[2]) / array.distances[n]
        notes[0, n] = math.acos(min(max(cosine, -1.0), 1.0))
        nearest = min(nearest, notes[0, n])
        outside = min(outside, notes[0, n] - array.reaches[n])
    total, depth, reach = 0.0, 0.0, 0.0
    for n in range(len(array.positions)):
        excess = (notes[0, n] - nearest) / min(
            1.2 * array.reaches[n], _WIDEST_PANNING + array.reaches[n]
        )
        share = notes[1, n] = 1.0 - _ease(excess)
        if share > 0.0:
            behind = 0.0
            for axis in range(3):
                behind += (array.positions[n, axis] - distance * u[axis]) * array.normals[n, axis]
            total = total + share
            depth += share * behind / array.pitches[n]
            reach += share * array.reaches[n]
    for n in range(len(array.positions)):
        notes[1, n] /= total
    return depth / total, outside, reach / total


@kernel
def _feeds(
    array: Array3d,
    directions: Floats,
    distances: Floats,
    focus: Floats,
    precision: float,
    notes: Floats,
    out: Feeds,
) -> None:
    width = len(array.positions)
    for source in range(len(distances)):
        x, y, z = directions[source, 0], directions[source, 1], directions[source, 2]
        distance, sharp = distances[source], focus[source]
        if array.horizontal:  # The source keeps its distance, and blurs as it passes overhead.
            level = math.hypot(x, y)
            x, y, z = (x / level, y / level, 0.0) if level > 1e-9 else (1.0, 0.0, 0.0)
            sharp *= _ease(level / 0.3)
        depth, outside, reach = _look(array, (x, y, z), distance, notes)
        unseen = _ease(outside / _EDGE_RADIANS)
        synthesised = _ease(1.6 * abs(depth) - 0.2) * (1.0 - unseen) * sharp
        window = math.pi * (1.0 - precision) ** 2.5 + 2.0 * reach
        for n in range(width):
            place, normal, d = array.positions[n], array.normals[n], array.distances[n]
            dx = place[0] - distance * x
            dy = place[1] - distance * y
            dz = place[2] - distance * z
            r = math.sqrt(dx * dx + dy * dy + dz * dz) + 1e-9
            soft = max(r, 0.5 * array.pitches[n])
            cosine = (dx * normal[0] + dy * normal[1] + dz * normal[2]) / soft
            weight = array.weights[n] * synthesised * distance
            if depth >= 0.0:
                weight *= max(cosine, 0.0)
                way = r
                beyond = d + soft
            else:
                weight *= max(-cosine, 0.0) * _ease((dx * x + dy * y + dz * z) / (r * _FOCUS_TAPER))
                way = -r
                beyond = max(d - r, 0.5 * distance + 1e-9)
            if precision > 0.0:
                weight *= 1.0 - min(10.0 * precision, 1.0) * _ease(2.0 * notes[0, n] / window - 1.0)
            if array.horizontal:
                filtered = weight * math.sqrt(d / (2.0 * math.pi * soft * beyond))
                plain = 0.0
            else:
                filtered = weight / (2.0 * math.pi * soft)
                plain = filtered / soft
            panned = (1.0 - synthesised) * d * (sharp * notes[1, n] + (1.0 - sharp) / width)
            out.gains[source, 0, n] = filtered
            out.gains[source, 1, n] = plain + panned
            # A panned feed arrives at the origin on time, whatever the source's place.
            unpanned = sharp * min(10.0 * synthesised, 1.0) * (1.0 - min(20.0 * notes[1, n], 1.0))
            own = synthesised + (1.0 - synthesised) * unpanned
            out.paths[source, n] = own * (way - distance) - (1.0 - own) * d
        out.focused[source] = 1.0 if depth < 0.0 else 0.0
        out.panned[source] = 1.0 - synthesised
        out.unseen[source] = unseen * sharp


def arrivals_at_origin(array: Array3d, found: Feeds, frames_per_metre: float, size: int) -> Samples:
    """The impulse response of each part at the origin, wrapped round: (sources, 2, size)."""
    out = np.zeros((len(found.paths), 2, size), np.float32)
    _splat(array.distances, found.gains, found.paths, frames_per_metre, out)
    return out


@kernel
def _splat(
    distances: Floats, gains: Floats, paths: Floats, frames_per_metre: float, out: Samples
) -> None:
    mask = out.shape[2] - 1
    for source in range(len(paths)):
        for n in range(len(distances)):
            frames = (paths[source, n] + distances[n]) * frames_per_metre
            whole = math.floor(frames)
            for part in range(2):
                gain = gains[source, part, n] / distances[n]
                out[source, part, whole & mask] += gain * (1.0 + whole - frames)
                out[source, part, (whole + 1) & mask] += gain * (frames - whole)
