"""Live changes, turned into motion that sounds natural."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats
from sonoform.geometry.motion.animation import (
    GAIN,
    ORIENTATION,
    OTHER_SIZE,
    POSITION,
    SIZE,
    body_curves,
    orientation_value,
)
from sonoform.geometry.motion.curves import (
    LINEAR,
    QUATERNION,
    STEP,
    Curve,
    Curves,
    constant,
    tabulate,
)
from sonoform.propagation.emission import LISTENER
from sonoform.propagation.stage import Stage
from sonoform.scene.motion import Angles, Pose, Quaternion
from sonoform.scene.shapes import Angular
from sonoform.scene.source import SILENT_DB, Source

_LONGEST_GLIDE_SECONDS = 0.1
_SHORTEST_FADE_SECONDS = 0.02  # Of a gain, a size or a source's turn.
_FASTEST_GLIDE = 60.0  # Metres per second. A faster move is a jump.


class _Update(NamedTuple):
    """The last change of a curve: when it came, how long it glides, and when it jumps."""

    time: float = -math.inf
    seconds: float = 0.0
    jump: float = -math.inf


class Steering:
    """Changes bodies as updates come in. `now` is None before the stream has begun."""

    def __init__(self, stage: Stage, step: float, poses: Sequence[Pose]) -> None:
        self._stage, self._step, self._poses = stage, step, poses
        self._updates: dict[tuple[int, int], _Update] = {}
        self._steered: dict[tuple[int, int], Curve] = {}
        self._written: dict[int, Curves] = {}

    def value(self, body: int, part: int, time: float) -> Floats:
        """One of a body's curves at `time`, with the changes so far."""
        if curve := self._steered.get((body, part)):
            return _sample(tabulate([curve]), 0, time)
        if body not in self._written:
            self._written[body] = tabulate(body_curves(self._poses[body]))
        return _sample(self._written[body], part, time)

    def move(self, body: int, position: Sequence[float], now: float | None) -> None:
        """Glide to `position` in the time since the last update, so that the speed stays even."""
        self._glide(body, POSITION, constant(position), now, self._step, _FASTEST_GLIDE)

    def turn(self, body: int, orientation: Angles | Quaternion, now: float | None) -> None:
        """The listener turns within the next step. A source glides, as its far ends must."""
        goal = constant(*orientation_value(orientation))
        if body == LISTENER:
            return self._steer(body, ORIENTATION, goal)
        rotation = _sample(tabulate([goal]), 0, 0.0)
        self._glide(body, ORIENTATION, constant(list(rotation), QUATERNION), now)

    def fade(self, body: int, decibels: float, now: float | None) -> None:
        """Glide to a gain."""
        self._glide(body, GAIN, constant([max(decibels, SILENT_DB)]), now)

    def resize(self, body: int, source: Source, keys: Iterable[str], now: float | None) -> None:
        """Glide to the dimensions that this source's shape has under `keys`."""
        fastest = math.inf if isinstance(source.shape, Angular) else _FASTEST_GLIDE
        goals = body_curves(source)
        for part in {OTHER_SIZE if key == "height" else SIZE for key in keys}:
            self._glide(body, part, goals[part], now, fastest=fastest)

    def _glide(
        self,
        body: int,
        part: int,
        goal: Curve,
        now: float | None,
        shortest: float = _SHORTEST_FADE_SECONDS,
        fastest: float = math.inf,
    ) -> None:
        if now is None:
            return self._steer(body, part, goal)
        then, seconds, jump = self._updates.get((body, part), _Update())
        if now > then:
            gap = now - then
            seconds = max(gap, shortest) if gap <= _LONGEST_GLIDE_SECONDS else shortest
        # A source's curves are read at the time of emission, so the glide begins there.
        begin = now if body == LISTENER else now - self._stage.delay(body - 1, now)
        moment = max(begin, jump) if jump <= now else begin
        there = list(goal.values[0])
        found = (
            self._stage.position(body, moment)
            if part == POSITION
            else self.value(body, part, moment)
        )
        here = list(found[: len(there)])
        if math.dist(here, there) > fastest * seconds:
            jump = now + self._step / 4
            curve = Curve([now, jump], [here, there], [STEP, STEP], goal.kind)
        else:
            jump = -math.inf
            curve = Curve([begin, begin + seconds], [here, there], [LINEAR, LINEAR], goal.kind)
        self._updates[body, part] = _Update(now, seconds, jump)
        self._steer(body, part, curve)

    def _steer(self, body: int, part: int, curve: Curve) -> None:
        self._stage.steer(body, part, curve)
        self._steered[body, part] = curve


def _sample(table: Curves, curve: int, time: float) -> Floats:
    return np.asarray(table.at(np.array([curve]), np.array([[time]]))[0, 0])
