"""The gains by octave that directivity and occlusion give each source's direct sound."""

import math

import numpy as np

from sonoform.dsp.arrays import Bools, Floats, Ints
from sonoform.dsp.filters.bands import OCTAVES
from sonoform.dsp.spatial.directions import Footprints
from sonoform.dsp.spatial.sphere import rotation_matrices, unit
from sonoform.geometry.shapes.rays import STACK
from sonoform.propagation import diffraction
from sonoform.propagation.diffraction import CANDIDATES, EITHER, LIT, SHADOWED, Shading
from sonoform.propagation.emission import Sightings
from sonoform.propagation.stage import Stage
from sonoform.propagation.surroundings import MIDDLE_OCTAVES

_FASTEST_DB_PER_SECOND = 50
_FADE_SECONDS, _BEND_SECONDS = 0.03, 0.08
_SMALL_SPREAD = (
    0.005  # A footprint much wider than this is not dimmed by an edge that it is beside.
)


class Shader:
    """Follows some sources from step to step. A member is a place in `sources`."""

    def __init__(self, stage: Stage, sources: Ints, step: float) -> None:
        self._stage, self._sources, self._solids = stage, sources, stage.surroundings.solids
        self._settings = Shading(
            stage.speed_of_sound / np.array(OCTAVES),
            stage.surroundings.diffracts,
            10 ** (_FASTEST_DB_PER_SECOND * step / 20),
            step / _FADE_SECONDS,
            1 - math.exp(-step / _BEND_SECONDS),
        )
        self._state = np.full((len(sources), 2, len(OCTAVES) + 3), np.nan)
        self._epochs, self._stack = np.full(len(sources), -np.inf), np.empty(STACK, np.int64)

    def colours(
        self,
        members: Ints,
        times: Floats,
        found: Sightings,
        wanted: Bools,
        footprints: Footprints | None = None,
    ) -> Floats:
        """(members, times, octaves). Points are turned toward the edges that they are heard round,
        and footprints lose what is hidden."""
        stage, sources = self._stage, self._sources[members]
        ears = stage.ears(times)
        to_output = rotation_matrices(ears[:, 4:])
        colours: Floats = np.ones((*wanted.shape, len(OCTAVES)))
        if stage.patterns.chosen[sources].any():
            poses = stage.poses(sources + 1, times - found.delays, times)
            toward = np.einsum(
                "nti,ntij->ntj", ears[:, :3] - poses[..., :3], rotation_matrices(poses[..., 3:7])
            )
            # From within or right beside a source, no one side of it faces the listener.
            focus = (
                found.focus
                if footprints is None
                else footprints.centres.focus.reshape(wanted.shape) * found.focus
            )
            diffuse = stage.patterns.diffuse[stage.patterns.chosen[sources]][:, None]
            colours = diffuse + focus[..., None] * (
                stage.patterns.toward(sources, toward) - diffuse
            )
        if not stage.surroundings.occludes:
            return colours
        settle = np.diff(found.epochs, axis=1, prepend=self._epochs[members, None]) > 0
        self._epochs[members] = found.epochs[:, -1]
        poses = stage.solid_poses(times)
        if footprints is None:
            offsets = np.einsum(
                "nti,tij->ntj", found.directions * found.distances[..., None], to_output
            )
            shaded = self._shade(members, poses, ears, offsets[:, None], [EITHER], wanted, settle)[
                :, 0
            ]
            found.directions[:] = unit(
                found.directions + np.einsum("tij,ntj->nti", to_output, shaded[..., -3:])
            )
            return np.asarray(colours * shaded[..., :-3])

        runs = np.repeat(np.arange(wanted.size), np.diff(footprints.starts))
        offsets = np.einsum(
            "ri,rij->rj",
            footprints.directions * footprints.distances[:, None],
            to_output[runs % len(times)],
        )
        hidden = np.empty(len(runs), bool)
        diffraction.find_hidden(
            self._solids, poses, footprints.starts, offsets, ears, self._stack, hidden
        )
        weights, parts = footprints.weights.sum(axis=1), 2 * runs + hidden
        columns = (weights, *(weights * offsets.T))
        sums = np.stack([np.bincount(parts, c, 2 * wanted.size) for c in columns], -1).reshape(
            *wanted.shape, 2, 4
        )
        sums = (sums + 1e-9 * sums[:, :, ::-1]).swapaxes(1, 2)  # An empty part waits at the other.
        centres = sums[..., 1:] / (sums[..., :1] + 1e-300)
        powers = (
            self._shade(members, poses, ears, centres, [LIT, SHADOWED], wanted, settle)[..., :-3]
            ** 2
        )
        small = 1 / (1 + footprints.spreads.reshape(*wanted.shape, 1) / _SMALL_SPREAD)
        powers[:, 0] = 1 + small * (powers[:, 0] - 1)
        middle = powers[..., MIDDLE_OCTAVES].mean(axis=-1) + 1e-12
        kept = middle / np.sum(middle * sums[..., 0] + 1e-300, axis=1, keepdims=True)
        footprints.weights[:] *= kept.swapaxes(1, 2).ravel()[parts, None]
        _recentre(footprints, runs)
        return np.asarray(colours * np.sqrt(np.sum(powers * sums[..., :1], axis=1)))

    def _shade(
        self,
        members: Ints,
        poses: Floats,
        ears: Floats,
        offsets: Floats,
        sides: list[int],
        wanted: Bools,
        settle: Bools,
    ) -> Floats:
        """For offsets (members, sides, times, 3): gains by octave, then a bend in the world."""
        count, steps = len(sides), len(ears)
        edges = np.empty((steps, *self._solids.edges.shape))
        diffraction.place_edges(self._solids, poses, edges)
        state = np.ascontiguousarray(self._state[members, :count]).reshape(-1, self._state.shape[2])
        out = np.empty((len(state), steps, state.shape[1]))
        diffraction.shade(
            self._solids,
            poses,
            edges,
            self._settings,
            np.ascontiguousarray(offsets + ears[:, :3]).reshape(-1, steps, 3),
            ears,
            np.tile(sides, len(members)),
            np.repeat(wanted, count, axis=0),
            np.repeat(settle, count, axis=0),
            state,
            self._stack,
            np.empty((CANDIDATES, 7)),
            np.empty(len(OCTAVES)),
            out,
        )
        self._state[members, :count] = state.reshape(len(members), count, -1)
        return out.reshape(len(members), count, steps, -1)


def _recentre(footprints: Footprints, runs: Ints) -> None:
    weighted = footprints.weights.sum(axis=1) * footprints.directions.T
    means = np.stack(
        [np.bincount(runs, column, len(footprints.spreads)) for column in weighted], axis=1
    )
    footprints.centres.directions[:] = unit(means.astype(np.float64))
