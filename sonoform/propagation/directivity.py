"""Directivities as gains by direction and octave, on a cube map."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats, Ints, Samples
from sonoform.dsp.compiled.jit import inlined, kernel
from sonoform.dsp.filters.bands import OCTAVES, octave_weights
from sonoform.dsp.spatial.sphere import cube_cell, cube_nodes, even_directions, unit
from sonoform.dsp.spatial.triangulation import triangulate
from sonoform.errors import located
from sonoform.io.directivity import read_radiation
from sonoform.scene.assets import Asset
from sonoform.scene.directivity import Cone, DirectivityFile
from sonoform.scene.scene import Scene, locate

_CELLS = 48
_OMNI_SHARES = {
    "omni": 1.0,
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


class Patterns(NamedTuple):
    """A scene's directivities. Pattern 0 is omnidirectional."""

    gains: Samples  # (patterns, nodes, octaves)
    diffuse: Floats  # (patterns, octaves): the RMS gain over all directions.
    chosen: Ints  # Each source's.

    def coloured(self, source: int) -> bool:
        """Whether a source's pattern depends on frequency."""
        return bool(self.chosen[source] and np.ptp(self.gains[self.chosen[source]], axis=1).any())

    def toward(self, sources: Ints, directions: Floats) -> Floats:
        """Gains (sources, times, octaves) toward directions in each source's own frame."""
        out = np.zeros((*directions.shape[:2], len(OCTAVES)))
        _toward(self.gains, self.chosen[sources], np.ascontiguousarray(directions), out)
        return out


def tabulate_patterns(scene: Scene, assets: list[Asset]) -> Patterns:
    """Read and sample each distinct directivity once."""
    numbers, tables, chosen = {repr("omni"): 0}, [_sample(scene, "omni")], []
    for asset in assets:
        directivity = asset.source.directivity if asset.source.spatialize else "omni"
        if repr(directivity) not in numbers:
            numbers[repr(directivity)] = len(tables)
            with located(f"{asset.place}.directivity"):
                tables.append(_sample(scene, directivity))
        chosen.append(numbers[repr(directivity)])
    patterns = Patterns(
        np.array(tables, np.float32), np.ones((len(tables), len(OCTAVES))), np.arange(len(tables))
    )
    if len(tables) > 1:
        around = patterns.toward(
            patterns.chosen, np.tile(even_directions(2000), (len(tables), 1, 1))
        )
        patterns.diffuse[:] = np.sqrt(np.mean(around**2, axis=1))
    return patterns._replace(chosen=np.array(chosen, np.int64))


def _sample(scene: Scene, directivity: Any) -> Floats:
    nodes = cube_nodes(_CELLS)
    cosines = nodes[:, :1] * np.ones(len(OCTAVES))
    if isinstance(directivity, DirectivityFile):
        return _measured(locate(scene, directivity.file), nodes)
    if isinstance(directivity, Cone):
        edges = [directivity.inner_angle, directivity.outer_angle + 1e-9]
        way = np.interp(2 * np.degrees(np.arccos(cosines)), edges, [0, 1])
        return np.asarray(10 ** (way * max(directivity.outer_gain_db, -200) / 20))
    if directivity == "talker":
        side, back = _TALKER_DB
        return np.asarray(
            10 ** ((side * (1 - cosines**2) + back * cosines * (cosines - 1) / 2) / 20)
        )
    return np.asarray(_OMNI_SHARES[directivity] + (1 - _OMNI_SHARES[directivity]) * cosines)


def _measured(file: Path, nodes: Floats) -> Floats:
    """Magnitudes with 1 straight ahead, since the source's audio is what is heard there."""
    places, hertz, powers = read_radiation(file)
    directions, rows = np.unique(unit(places).round(4) + 0.0, axis=0, return_index=True)
    weights = octave_weights(hertz) + 1e-9 / (1 + np.log2((hertz[:, None] + 1) / OCTAVES) ** 8)
    bands = powers[rows] @ weights
    mesh = triangulate(unit(directions), 120, split_polygons=False)
    stand_ins = mesh.stand_ins(len(bands))
    bands = np.vstack([bands, stand_ins @ bands / stand_ins.sum(axis=1, keepdims=True)])
    corners, shares = mesh.locate(np.vstack([[1.0, 0.0, 0.0], nodes]))
    found = np.einsum("nc,ncb->nb", shares, bands[corners])
    # A null straight ahead would make every other direction deafening.
    return np.asarray(
        np.sqrt(found[1:] / (np.maximum(found[0], 0.25 * found.mean(axis=0)) + 1e-300))
    )


@inlined
def radiate(gains: Samples, direction: Floats, scale: float, out: Floats) -> None:
    """Set `out` to `scale` times one pattern's gains toward `direction`."""
    node, down, across = cube_cell(direction, _CELLS)
    below = node + _CELLS + 1
    for band in range(len(out)):
        upper = gains[node, band] + across * (gains[node + 1, band] - gains[node, band])
        lower = gains[below, band] + across * (gains[below + 1, band] - gains[below, band])
        out[band] = scale * (upper + down * (lower - upper))


@kernel
def _toward(gains: Samples, chosen: Ints, directions: Floats, out: Floats) -> None:
    for row in range(len(chosen)):
        for column in range(directions.shape[1]):
            radiate(gains[chosen[row]], directions[row, column], 1.0, out[row, column])
