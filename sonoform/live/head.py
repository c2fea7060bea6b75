"""The listener's head, as trackers turn it."""

import math
from collections.abc import Collection, Sequence

from sonoform.errors import InputError, suggestion
from sonoform.live.messages import counted, named, one
from sonoform.live.player import Player
from sonoform.live.poses import ANGLES, angles_of
from sonoform.scene.motion import Quaternion

_PARTS = ("qw", "qx", "qy", "qz")
TRACKER_VERBS = (*ANGLES, "ypr", "quaternion", "quaternions", *_PARTS)

_INVERTIBLE = (*ANGLES, "quaternion")
_NEARLY_UNIT = 0.05  # A length that is further from 1 is that of a turn which is still being sent.


class Head:
    """Keeps what messages set one part at a time, and which way is ahead."""

    def __init__(self, player: Player, invert: Collection[str]) -> None:
        for name in set(invert) - set(_INVERTIBLE):
            raise InputError(f'invert: unknown angle "{name}"; {suggestion(name, _INVERTIBLE)}')
        self._player = player
        self._signs = {name: -1 if name in invert else 1 for name in _INVERTIBLE}
        self._angles = dict.fromkeys(ANGLES, 0.0)
        self._parts = dict.fromkeys(_PARTS, 0.0) | {"qw": 1.0}
        self._ahead = 0.0

    def turn(self, angles: dict[str, float]) -> None:
        """To some of a scene's yaw, pitch and roll. The others stay."""
        turned = self._angles | angles
        self._player.set_listener(orientation=turned | {"yaw": turned["yaw"] - self._ahead})
        self._angles = turned

    def recenter(self) -> None:
        """Make the present heading forward."""
        self._ahead = self._angles["yaw"]
        self.turn({})

    def track(self, verb: str, numbers: list[float]) -> None:
        """Right-handed turns about forward, left and up, so that a positive pitch is down."""
        if verb in _PARTS:
            self._set_part(verb, one(numbers))
        elif verb.startswith("quaternion"):
            self._track_quaternion(counted(numbers, 4))
        else:
            sent = named(ANGLES if verb == "ypr" else [verb], numbers)
            self._track({key: -value if key == "pitch" else value for key, value in sent.items()})

    def track_opentrack(self, numbers: list[float]) -> None:
        """Its quaternion has the axes of a camera: right, down and forward."""
        w, right, down, forward = counted(numbers, 4)
        self._track_quaternion([w, forward, -right, -down])

    def _set_part(self, name: str, value: float) -> None:
        self._parts[name] = value
        parts = list(self._parts.values())
        if name == _PARTS[-1] or abs(math.hypot(*parts) - 1) < _NEARLY_UNIT:
            self._track_quaternion(parts)

    def _track_quaternion(self, parts: Sequence[float]) -> None:
        checked = Quaternion(**named("wxyz", list(parts)))
        sign = self._signs["quaternion"]
        self._track(angles_of([checked.w, sign * checked.x, sign * checked.y, sign * checked.z]))

    def _track(self, angles: dict[str, float]) -> None:
        self.turn({key: value * self._signs[key] for key, value in angles.items()})
