"""Live changes of pose, turned into motion that sounds natural."""

import math
from collections.abc import Sequence

from sonoform.geometry.animation import ORIENTATION, POSITION, orientation_value
from sonoform.geometry.curves import LINEAR, STEP, Curve, constant
from sonoform.geometry.stage import Stage
from sonoform.scene.motion import Angles, Quaternion

_LONGEST_GLIDE_SECONDS = 0.1
_FASTEST_GLIDE = 60.0  # Metres per second. A faster move is a jump.


class Steering:
    """Moves bodies as updates come in."""

    def __init__(self, stage: Stage, step: float) -> None:
        self._stage, self._step = stage, step
        self._updates: dict[int, tuple[float, float]] = {}  # The last one's time, and its glide.

    def move(self, body: int, position: Sequence[float], now: float | None) -> None:
        """Glide to `position` in the time since the last update, so that the speed stays even.

        `now` is None before the stream has begun.
        """
        if now is None:
            self._stage.steer(body, POSITION, constant(position))
            return
        then, seconds = self._updates.get(body, (-math.inf, 0.0))
        if now > then:
            gap = now - then
            seconds = max(gap, self._step) if gap <= _LONGEST_GLIDE_SECONDS else self._step
        self._updates[body] = (now, seconds)
        here = list(self._stage.position(body, now))
        if math.dist(here, position) > _FASTEST_GLIDE * seconds:
            curve = Curve([now, now + self._step / 4], [here, position], [STEP, STEP])
        else:
            curve = Curve([now, now + seconds], [here, position], [LINEAR, LINEAR])
        self._stage.steer(body, POSITION, curve)

    def turn(self, body: int, orientation: Angles | Quaternion) -> None:
        """Turn within the next step."""
        self._stage.steer(body, ORIENTATION, constant(*orientation_value(orientation)))
