"""What wave field synthesis needs to know about a layout, worked out from its positions."""

import numpy as np

from sonoform.dsp.arrays import Floats
from sonoform.dsp.spatial.sphere import unit
from sonoform.dsp.spatial.wavefield import Array3d
from sonoform.errors import InputError
from sonoform.io.layouts.wiring import Wiring

_LEVEL_METRES = 0.1  # An array whose heights differ by less is horizontal.
_NEIGHBOURS = 24
_OPENING = 3.0  # A gap this many times as wide as those beside it is an end of the array.
_TAPER = 0.11  # The taper's width, as a share of the array's size.
_EDGE_GAIN = 0.2


def spacing(positions: Floats) -> float:
    """The usual distance from a loudspeaker to its nearest neighbour."""
    return float(np.median(np.sort(np.linalg.norm(positions[:, None] - positions, axis=2))[:, 1]))


def describe_array(wiring: Wiring) -> Array3d:
    """Normals and areas that the layout gives are kept. A horizontal array is brought to z = 0."""
    positions = wiring.positions.copy()
    name = wiring.name
    if len(positions) < 3:
        raise InputError(
            f"{name}: a wave field needs at least 3 loudspeakers, not {len(positions)}"
        )
    wiring.refuse_repeats(positions, 1e-3, "stand in one place")
    if horizontal := bool(np.ptp(positions[:, 2]) < _LEVEL_METRES):
        positions[:, 2] = 0
        wiring.refuse_repeats(positions, 1e-3, "stand in one place")
    _refuse_degenerate(name, positions, horizontal)
    normals, lengths = (
        _along_chain(positions) if horizontal else (_surface_normals(positions), None)
    )
    for index, speaker in enumerate(wiring.speakers):
        if speaker.normal is not None:
            normals[index] = unit(np.array(speaker.normal))
    areas = _cell_areas(positions, normals) if lengths is None else lengths
    pitches = areas if horizontal else np.sqrt(areas)
    given = np.array(
        [speaker.area or area for speaker, area in zip(wiring.speakers, areas, strict=True)]
    )
    distances = np.linalg.norm(positions, axis=1)
    weights = given * _taper(positions, normals, areas, pitches)
    reaches = np.minimum(0.75 * pitches / distances, 1.0)
    return Array3d(positions, normals, distances, weights, pitches, reaches, horizontal)


def _refuse_degenerate(name: str, positions: Floats, horizontal: bool) -> None:
    if not horizontal and np.linalg.matrix_rank(positions - positions[0], 1e-3) < 2:
        raise InputError(
            f"{name}: the loudspeakers are collinear and not level, so they span no surface"
        )
    through = np.linalg.matrix_rank(positions, 1e-3) < (2 if horizontal else 3)
    if through or np.linalg.norm(positions, axis=1).min() < 0.05:
        form = "are collinear" if horizontal else "lie in one plane"
        raise InputError(
            f"{name}: the loudspeakers {form} with the origin, where the audience is; move them"
            " in front of it or round it"
        )


def _along_chain(positions: Floats) -> tuple[Floats, Floats]:
    """Normals and lengths from each loudspeaker's nearest neighbour on either side."""
    offsets = positions[None] - positions[:, None]
    gaps = np.linalg.norm(offsets, axis=2) + np.diag(np.full(len(positions), np.inf))
    every = np.arange(len(positions))
    near = offsets[every, gaps.argmin(axis=1)]
    opposite = np.where(np.einsum("ijk,ik->ij", offsets, unit(near)) < 0.35 * gaps, gaps, np.inf)
    far = offsets[every, opposite.argmin(axis=1)]
    is_end = opposite.min(axis=1) > _OPENING * gaps.min(axis=1)
    far[is_end] = -near[is_end]
    normals = unit(np.cross(unit(near) - unit(far), [0.0, 0.0, 1.0]))
    lengths = (np.linalg.norm(near, axis=1) + np.linalg.norm(far, axis=1)) / 2
    return _facing_in(normals, positions), lengths


def _facing_in(normals: Floats, positions: Floats) -> Floats:
    return np.where(np.sum(normals * positions, axis=1, keepdims=True) > 0, -normals, normals)


def _neighbour_offsets(positions: Floats) -> Floats:
    """(loudspeakers, neighbours, 3), nearest first."""
    order = np.argsort(
        np.linalg.norm(positions[:, None] - positions, axis=2).round(6), kind="stable"
    )
    return np.asarray(positions[order[:, 1 : _NEIGHBOURS + 1]] - positions[:, None])


def _surface_normals(positions: Floats) -> Floats:
    """The normal of the smallest flat neighbourhood, or else the way to the origin."""
    normals = -unit(positions)
    distances = np.linalg.norm(positions, axis=1)
    if np.ptp(distances) > 0.02 * distances.max():  # On a sphere that way is already right.
        for index, offsets in enumerate(_neighbour_offsets(positions)):
            for count in range(min(8, len(offsets)), len(offsets) + 1):
                sizes, axes = np.linalg.eigh(offsets[:count].T @ offsets[:count])
                if sizes[1] > 0.05 * sizes[2]:
                    if sizes[0] < 0.05 * sizes[1]:
                        normals[index] = axes[:, 0]
                    break
    return _facing_in(normals, positions)


def _cell_areas(positions: Floats, normals: Floats) -> Floats:
    """Each loudspeaker's Voronoi cell in its own plane. At an open edge the array is mirrored."""
    turns = np.linspace(0, 2 * np.pi, 360, endpoint=False)
    areas = np.empty(len(positions))
    for index, offsets in enumerate(_neighbour_offsets(positions)):
        axes = np.linalg.svd(normals[index : index + 1])[2][1:]
        flat = offsets @ axes.T
        angles = np.arctan2(flat[:, 1], flat[:, 0])
        gaps = np.linalg.norm(offsets, axis=1)
        opposed = (np.cos(angles[:, None] - angles) < -0.75) & (gaps < _OPENING * gaps[:, None])
        lone = ~opposed.any(axis=1)
        angles = np.r_[angles, angles[lone] + np.pi]
        gaps = np.r_[gaps, gaps[lone]]
        nearness = np.max(2 * np.cos(turns[:, None] - angles) / gaps, axis=1)
        areas[index] = np.pi * np.mean(np.maximum(nearness, 1 / gaps.max()) ** -2)
    return areas


def _taper(positions: Floats, normals: Floats, areas: Floats, pitches: Floats) -> Floats:
    """Falls toward open edges, which show as more array on one side than on the other."""
    width = max(_TAPER * np.ptp(positions, axis=0).max(), 0.6 * float(np.median(pitches)))
    offsets = positions[None] - positions[:, None]
    weights = areas * np.exp(-0.5 * np.sum(offsets**2, axis=2) / width**2)
    pull = np.einsum("ij,ijk->ik", weights, offsets) / weights.sum(axis=1, keepdims=True)
    pull -= normals * np.sum(pull * normals, axis=1, keepdims=True)
    edge = np.minimum(np.linalg.norm(pull, axis=1) / (0.7 * width), 1)
    return np.asarray(1 - (1 - _EDGE_GAIN) * edge)
