"""Some sources' reflections, from step to step."""

import math
from collections.abc import Iterator

import numpy as np

from sonoform.dsp.arrays import Bools, Floats, Ints
from sonoform.dsp.filters.bands import OCTAVES
from sonoform.geometry.shapes.rays import STACK
from sonoform.propagation import reflections
from sonoform.propagation.reflections import (
    MEMORY_COLUMNS,
    TRACK_AGE,
    TRACK_COLUMNS,
    Echoes,
    Emitters,
    Pace,
)
from sonoform.propagation.stage import Stage

_CHECK_SECONDS = 0.02  # Between tests of visibility. A fade takes as long again.
_MOST_CELLS = 40_000  # Images times steps that are followed at once.


class Echoer:
    """Follows emitters: a point source is one, and a shape is a few that are spread over it."""

    def __init__(
        self,
        stage: Stage,
        sources: Ints,
        counts: list[int],
        bands: int,
        step: float,
        linger: int,
        tail: bool,
    ) -> None:
        """`counts` is each source's emitters, and `step` is in seconds."""
        self._stage, self._step, self._bands, self._group = stage, step, bands, sources
        self._members = np.repeat(np.arange(len(sources)), counts)
        self.sources = sources[self._members]
        pairs = list(zip(sources, counts, strict=True))
        self._places = np.concatenate(
            [stage.emitter_places(source, count) for source, count in pairs]
        )
        models = [stage.assets[source].source for source in self.sources]
        shares = [(model.reflections, tail * 10 ** (model.reverb_gain_db / 20)) for model in models]
        self._shares = np.array(shares, float) / np.sqrt(np.repeat(counts, counts))[:, None]
        metres, every = step * stage.speed_of_sound, max(round(_CHECK_SECONDS / step), 1)
        self._pace = Pace(
            0, every, min(step / _CHECK_SECONDS, 1.0), linger, metres, stage.speed_of_sound
        )
        self._past = math.ceil(stage.surroundings.longest_path / metres) + 2
        self._tracks: Floats | None = None
        self._epochs: Floats = np.zeros((len(self.sources), 1))
        self._ear = np.zeros((1, 8))
        images = len(stage.surroundings.mirrors.orders) + 1
        self._memory = np.zeros((len(self.sources), images, MEMORY_COLUMNS + 2 * bands))
        self._checked = np.full((len(self.sources), 6), np.nan)

    def _extend_tracks(self, steps: Ints) -> Floats:
        """Each emitter's recent past and the new steps."""
        times = steps[1:] * self._step
        if self._tracks is None:
            times = np.arange(steps[1] - self._past, steps[-1] + 1) * self._step
        poses = self._stage.emitter_poses(self.sources, self._places, times)
        new = np.empty((*poses.shape[:2], TRACK_COLUMNS))
        new[..., :TRACK_AGE], epochs = poses[..., :TRACK_AGE], poses[..., TRACK_AGE]
        columns, age = (
            np.arange(len(times)),
            1e9 if self._tracks is None else self._tracks[:, -1:, TRACK_AGE],
        )
        jumps = (
            np.diff(epochs, axis=1, prepend=epochs[:, :1] if self._tracks is None else self._epochs)
            > 0
        )
        new[..., TRACK_AGE] = columns - np.maximum.accumulate(
            np.where(jumps, columns, -1 - age), axis=1
        )
        tracks = new if self._tracks is None else np.concatenate([self._tracks, new], axis=1)
        self._tracks, self._epochs = tracks[:, -self._past :], epochs[:, -1:]
        return tracks

    def follow(self, steps: Ints, sounding: Bools) -> Iterator[tuple[Ints, Echoes]]:
        """Batches of rows for the steps between the numbers `steps`, each with its rows' emitters."""
        stage, around = self._stage, self._stage.surroundings
        tracks, times = self._extend_tracks(steps), steps[1:] * self._step
        ears = np.vstack([self._ear, stage.ears(times)])
        self._ear, poses, images = ears[-1:], stage.solid_poses(times), self._memory.shape[1]
        fixed = (around.mirrors, around.solids, poses, stage.patterns.gains, stage.patterns.diffuse)
        scratch = (
            np.empty(images, np.int64),
            np.empty(STACK, np.int64),
            np.empty((3, len(OCTAVES))),
        )
        batch = max(_MOST_CELLS // (images * len(steps)), 1)
        for start in range(0, len(self.sources), batch):
            some = slice(start, start + batch)
            emitters = Emitters(
                stage.bodies(self.sources[some]),
                tracks[some],
                np.ascontiguousarray(sounding[self._members[some], 1:]),
                stage.patterns.chosen[self.sources[some]],
                self._shares[some],
                self._checked[some],
                self._memory[some],
            )
            shape = (len(emitters.tracks) * images, len(steps))
            metres, distances, gains = np.zeros((3, *shape))
            out = Echoes(
                np.zeros((shape[0], 2), np.int64),
                metres,
                distances,
                gains,
                np.zeros((*shape, 3)),
                np.zeros((*shape, self._bands), np.float32),
                np.zeros((shape[0], shape[1] - 1), bool),
            )
            pace = self._pace._replace(first=int(steps[1]))
            if count := reflections.follow_images(*fixed, emitters, ears, pace, *scratch, out):
                yield start + out.which[:count, 0], Echoes._make(part[:count] for part in out)
