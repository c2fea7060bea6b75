"""Directivities as gains by direction and octave, on a cube map."""

from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats, Samples
from sonoform.dsp.compiled.jit import helper, kernel
from sonoform.dsp.compiled.memory import address_of, array_at
from sonoform.dsp.filters.bands import BANDS, OCTAVES, octave_weights
from sonoform.dsp.spatial.sphere import cube_cell, cube_nodes, even_directions
from sonoform.dsp.spatial.triangulation import triangulate
from sonoform.geometry.vectors import Vector, vector
from sonoform.io.directivity import read_radiation
from sonoform.io.files import require_file
from sonoform.scene.directivity import Cone, DirectivityFile
from sonoform.scene.scene import Scene, locate

_CELLS = 48
_NODES = 6 * (_CELLS + 1) ** 2
_OMNI_SHARES = {
    "subcardioid": 0.7,
    "cardioid": 0.5,
    "supercardioid": 0.37,
    "hypercardioid": 0.25,
    "figure_eight": 0.0,
}
# A model of a talker, not a measurement: decibels to the side and behind, by octave.
_TALKER_DB = np.array(
    [[0, -0.5, -1.5, -2, -2.5, -4.5, -5, -6, -8], [-1, -2, -4, -5, -7, -12, -17, -21, -25]]
)


class Pattern(NamedTuple):
    """A directivity."""

    gains: Samples  # (nodes, octaves)
    diffuse: Floats  # By octave: the RMS gain over all directions.
    coloured: bool  # Whether it depends on frequency.


def pattern_of(scene: Scene, directivity: Any) -> Pattern | None:
    """None for an omnidirectional source. Sources with equal directivities share one."""
    if directivity == "omni":
        return None
    if isinstance(directivity, Cone):
        return _tabulated(
            (directivity.inner_angle, directivity.outer_angle, directivity.outer_gain_db)
        )
    if isinstance(directivity, DirectivityFile):
        file = locate(scene, directivity.file)
        return _tabulated(file, (require_file(file), file.stat().st_mtime_ns, file.absolute()))
    return _tabulated(directivity)


@lru_cache(maxsize=64)
def _tabulated(directivity: Any, version: object = None) -> Pattern:
    """`version` only keeps a changed file from being answered from memory."""
    gains = np.ascontiguousarray(_sample(directivity), np.float32)
    around = np.zeros((2000, BANDS), np.float32)
    _radiate_all(address_of(gains), even_directions(len(around)), around)
    diffuse = np.sqrt(np.mean(np.square(around, dtype=np.float64), axis=0))
    return Pattern(gains, diffuse, bool(np.ptp(gains, axis=1).any()))


def _sample(directivity: Any) -> Floats:
    """At each node, for a name, a file, or a cone's two angles and outer gain."""
    nodes = cube_nodes(_CELLS)
    cosines = nodes[:, :1] * np.ones(len(OCTAVES))
    if isinstance(directivity, Path):
        return _measured(directivity, nodes)
    if isinstance(directivity, tuple):
        inner_angle, outer_angle, outer_gain_db = directivity
        edges = [inner_angle, outer_angle + 1e-9]
        way = np.interp(2 * np.degrees(np.arccos(cosines)), edges, [0, 1])
        return np.asarray(10 ** (way * max(outer_gain_db, -200) / 20))
    if directivity == "talker":
        side, back = _TALKER_DB
        return np.asarray(
            10 ** ((side * (1 - cosines**2) + back * cosines * (cosines - 1) / 2) / 20)
        )
    return np.asarray(_OMNI_SHARES[directivity] + (1 - _OMNI_SHARES[directivity]) * cosines)


def _measured(file: Path, nodes: Floats) -> Floats:
    """Magnitudes with 1 straight ahead, since the source's audio is what is heard there."""
    directions, hertz, powers = read_radiation(file)
    weights = octave_weights(hertz) + 1e-9 / (1 + np.log2((hertz[:, None] + 1) / OCTAVES) ** 8)
    bands = powers @ weights
    mesh = triangulate(directions, 120, split_polygons=False)
    stand_ins = mesh.stand_ins(len(bands))
    bands = np.vstack([bands, stand_ins @ bands / stand_ins.sum(axis=1, keepdims=True)])
    corners, shares = mesh.locate(np.vstack([[1.0, 0.0, 0.0], nodes]))
    found = np.einsum("nc,ncb->nb", shares, bands[corners])
    # A null straight ahead would make every other direction deafening.
    return np.asarray(
        np.sqrt(found[1:] / (np.maximum(found[0], 0.25 * found.mean(axis=0)) + 1e-300))
    )


@helper
def radiate(pattern: int, direction: Vector, out: Samples) -> None:
    """Set `out` to the gains of the pattern at an address, toward a direction in its own frame."""
    gains = array_at(pattern, (_NODES, BANDS), np.float32)
    node, down, across = cube_cell(direction, _CELLS)
    below = node + _CELLS + 1
    for band in range(BANDS):
        upper = gains[node, band] + across * (gains[node + 1, band] - gains[node, band])
        lower = gains[below, band] + across * (gains[below + 1, band] - gains[below, band])
        out[band] = upper + down * (lower - upper)


@kernel
def _radiate_all(pattern: int, directions: Floats, out: Samples) -> None:
    for index in range(len(directions)):
        radiate(pattern, vector(directions[index]), out[index])


@helper
def blur(diffuse: Samples, focus: float, gains: Samples) -> None:
    """From within or right beside a source no one side of it is heard, and `focus` falls to 0."""
    for band in range(BANDS):
        gains[band] = diffuse[band] + focus * (gains[band] - diffuse[band])
