"""Playing the part of each reverberator that is not diffuse, from its footprint.

It is played as a shape is. The lines of a reverberator are already incoherent, so mixtures of them
take the place of a shape's audio and of its decorrelated signals.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from sonoform.dsp.arrays import Array, Ints, Samples
from sonoform.dsp.compiled import lanes
from sonoform.dsp.delays.segments import SEGMENT, UNCHANGED, repeated
from sonoform.dsp.mixing.targets import blend_targets
from sonoform.dsp.reverb.network import LINES
from sonoform.propagation.arrivals import REVERBERATORS, steps_in
from sonoform.propagation.late.outputs import footprints_of
from sonoform.propagation.outlook import Tails
from sonoform.render.spatializers.base import Spatializer, mixtures
from sonoform.render.spatializers.spreading import ExtentKind, ExtentPlayer, Voicing

_UPDATE_SECONDS = 0.04
_TURN = 4  # Keeps updates out of the steps that rank reflections or project mono shapes.
_SAME_COSINE = np.cos(np.radians(1) / 2)  # Between the quaternions of turns too near to tell apart.
_UNIT_POWER = np.ones((1, 1, 1, 1))


class TailExtents:
    """Each reverberator is the member of its number."""

    def __init__(self, spatializer: Spatializer) -> None:
        self._spatializer = spatializer
        self._step = spatializer.timing.step
        self._period = steps_in(_UPDATE_SECONDS, spatializer.timing.step_seconds)
        self._turn = _TURN % self._period
        self._player: ExtentPlayer | None = None
        self._members: tuple[int, ...] = ()
        self._joining: tuple[int, ...] = ()
        self._mixtures: Samples = np.zeros((0, LINES), np.float32)
        self._signals = lanes.Scratch()
        self._last = (0, np.zeros(4))  # The edition and the rotation of the last update.
        self._steady = lru_cache(maxsize=16)(self._segments)
        if spatializer.timing.live:
            self._prepare()

    def _prepare(self) -> ExtentPlayer:
        if not self._player:
            kind = ExtentKind(1, False, self._spatializer.points_for("covariance"), False)
            self._player = self._spatializer.extent_player(kind)
            # The diffuse field takes the first mixtures, and so these are the last.
            chosen = mixtures(LINES, LINES)[:, ::-1][:, : self._player.lines]
            self._mixtures = np.ascontiguousarray(chosen.T, np.float32)
        return self._player

    def begin(self, members: tuple[int, ...], steps: range) -> tuple[Samples, Samples]:
        """For some reverberators in some `steps` of a cycle.

        Returns the mixtures of their lines, and room for those: (steps, members, signals, step).
        """
        self._joining = ()
        if members != self._members:
            self._joining = tuple(set(members) - set(self._members))
            self._prepare()
        self._members, self._steps = members, steps
        shape = (len(steps), len(members), len(self._mixtures), self._step)
        return self._mixtures, self._signals.shaped(*shape)

    def play(self, signals: Samples, tails: Tails, poses: Callable[[], Any]) -> None:
        """Sound those signals."""
        members, joining, steps = self._members, self._joining, self._steps
        if not members:
            return
        player = self._prepare()
        shapes, every_line, owners = self._steady(members, len(steps))
        due = [step for step, number in enumerate(steps) if number % self._period == self._turn]
        mixing = None
        if due or joining:
            shapes = shapes.copy()
            mixing = self._update(player, shapes, due, joining, tails, poses)
            every_line, _, owners = repeated(shapes.ravel(), player.lines, player.lines)

        rows = signals.reshape(-1, self._step)
        player.play(Voicing(shapes.ravel(), every_line, owners, rows, REVERBERATORS), mixing)

    def _segments(self, members: tuple[int, ...], steps: int) -> tuple[Any, Any, Ints]:
        """Those (steps, members) of the shapes, those of their lines, and each line's shape."""
        shapes = np.zeros((steps, len(members)), SEGMENT)
        shapes["step"], shapes["slot"] = np.arange(steps)[:, None], members
        shapes["target"], shapes["glide"] = UNCHANGED, self._period
        lines, _, owners = repeated(shapes.ravel(), len(self._mixtures), len(self._mixtures))
        return shapes, lines, owners

    def _update(
        self,
        player: ExtentPlayer,
        shapes: Any,
        due: list[int],
        joining: tuple[int, ...],
        tails: Tails,
        poses: Callable[[], Any],
    ) -> Array | None:
        """Give a new target to those that are `joining`, and to all in the steps that are `due`.

        Returns the mixing for those.
        """
        rotations = poses()["rotation"]
        is_updated = np.zeros(shapes.shape, bool)
        for step in due:
            edition, rotation = self._last
            if edition != tails.edition or abs(rotation @ rotations[step]) < _SAME_COSINE:
                is_updated[step], self._last = True, (tails.edition, rotations[step])
        for column, which in enumerate(shapes["slot"][0].tolist()):
            if which in joining:
                player.reset(which)
                is_updated[0, column] = shapes["fresh"][0, column] = True
                shapes["glide"][0, column] = 0
        if not is_updated.any():
            return None

        shapes["target"][is_updated] = np.arange(is_updated.sum())
        members = shapes["slot"][is_updated].astype(np.int64)
        footprints = footprints_of(tails.surrounds, members, rotations[shapes["step"][is_updated]])
        target = player.target(members, footprints, np.full(len(members), _UPDATE_SECONDS))
        goals = blend_targets(target, np.zeros((len(members), 1)), _UNIT_POWER, footprints.shares)
        return player.reach(members, goals, _UNIT_POWER, target)
