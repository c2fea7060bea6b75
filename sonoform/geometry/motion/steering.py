"""Live changes, turned into keyframes.

A steered curve keeps its past, so the engine reads it at the time of emission like a written one,
and sound from a steered source obeys the same laws. Each update becomes a key a little after the
moment at which it was made. That lag outlasts the wait for the next update, so the curve never
runs out; and it is steady, so even updates give an even speed.
"""

import math
from collections.abc import Sequence
from operator import mul

import numpy as np

from sonoform.geometry.motion.curves import (
    KEY,
    LINEAR,
    NEVER,
    PLAIN,
    QUATERNION,
    STEP,
    Curve,
)

_LONGEST_GAP_SECONDS = 0.125  # Updates that are farther apart are not one motion.
_SHORTEST_GLIDE_SECONDS = 0.02
_MARGIN = 1.25  # The lag, against the longest recent gap.
_GAP_MEMORY_SECONDS = 4.0
_LAG_DRIFT = 0.005  # How fast the lag may change, which is also the error that it makes in speed.
_INSTANT_SECONDS = 1e-6
_LEAST_KEYS = 64


class Steered:
    """One curve that follows updates."""

    def __init__(self, written: Curve, now: float, memory: float, step: float) -> None:
        """It takes over from `written` at `now`, and keeps `memory` seconds of that one's past."""
        self._kind = PLAIN if written.kind == PLAIN else QUATERNION
        self._step = step
        past = math.ceil(memory / step) if len(written.keys) > 1 else 0
        times = now - step * np.arange(past, -1, -1)
        self._keys = np.zeros(2 * len(times) + _LEAST_KEYS, KEY)
        self._count = len(times)
        values = written.at(times)
        if self._kind == QUATERNION:
            flips = np.sum(values[1:] * values[:-1], axis=1) < 0
            values[1:] *= np.cumprod(np.where(flips, -1, 1))[:, None]
        before = written.keys[max(np.searchsorted(written.keys["time"], now, "right") - 1, 0)]
        self.jumped = float(before["jumped"])
        """The time of its latest jump."""
        self._keys["time"][: self._count] = times
        self._keys["value"][: self._count] = values
        self._keys["jumped"][: self._count] = self.jumped

        self.goal: Sequence[float] = values[-1].tolist()
        self._goal_time = now
        self._updated = -math.inf
        self._longest_gap = 0.0
        self._lag = 0.0

    def curve(self, immediate: bool) -> Curve:
        """As it now stands."""
        return Curve(self._keys[: self._count], self._kind, self.jumped != NEVER, immediate)

    def way_left(self, now: float) -> float:
        """How far it still is from its `goal`."""
        return (
            math.dist(self.curve(False).at([now])[0], self.goal) if self._goal_time > now else 0.0
        )

    def update(
        self, value: Sequence[float], made: float, now: float, fastest: float, memory: float
    ) -> None:
        """Head for `value`, which was set at the time `made`. Nothing before `now` changes.

        A change of more than `fastest` in a second is a jump.
        """
        self._make_room(now - memory)
        goal = (*value, 0.0, 0.0, 0.0)[:4]
        if self._kind == QUATERNION and sum(map(mul, goal, self.goal)) < 0:
            goal = tuple(-part for part in goal)
        gap = made - self._updated
        self._updated = made
        in_motion = gap <= _LONGEST_GAP_SECONDS
        if in_motion:
            remembered = self._longest_gap * math.exp(-max(gap, 0) / _GAP_MEMORY_SECONDS)
            self._longest_gap = max(gap, remembered)
        else:
            self._longest_gap = 0.0
        if math.dist(goal, self.goal) > fastest * max(self._longest_gap, self._step):
            self.jump(goal, now)
            return

        wanted = max(_MARGIN * self._longest_gap + self._step, _SHORTEST_GLIDE_SECONDS)
        ran_out = self._goal_time < now
        if ran_out:
            self._append(now, LINEAR, self.goal)
        if ran_out or not in_motion or self._lag < self._longest_gap + self._step:
            self._lag = wanted
        else:
            drift = _LAG_DRIFT * max(gap, 0)
            self._lag += min(max(wanted - self._lag, -drift), drift)
        due = max(made + self._lag, now + _INSTANT_SECONDS)
        is_glide = self._goal_time > now and self._keys[self._count - 1]["mode"] != STEP
        if is_glide and due <= self._goal_time + _INSTANT_SECONDS:
            self._count -= 1  # It takes the place of the update before.
            due = self._goal_time
        self._append(max(due, self._goal_time), LINEAR, goal)

    def jump(self, value: Sequence[float], now: float) -> None:
        """Be at `value` right after `now`."""
        self._make_room(-math.inf)
        here = self.curve(False).at([now])[0]
        self._count = max(int(np.searchsorted(self._keys["time"][: self._count], now)), 1)
        self.jumped = float(self._keys[self._count - 1]["jumped"])
        self._append(now, LINEAR, here.tolist())
        self.jumped = now + _INSTANT_SECONDS
        self._append(self.jumped, STEP, (*value, 0.0, 0.0, 0.0)[:4])

    def _append(self, time: float, mode: int, value: Sequence[float]) -> None:
        self._keys[self._count] = (time, mode, self.jumped, value, 0.0)
        self._count += 1
        self.goal = value
        self._goal_time = time

    def _make_room(self, oldest: float) -> None:
        """For two more keys, by dropping those that no sound on its way can need."""
        if self._count + 2 <= len(self._keys):
            return
        first = max(int(np.searchsorted(self._keys["time"][: self._count], oldest)) - 1, 0)
        kept = self._keys[first : self._count]
        self._keys = np.zeros(2 * len(kept) + _LEAST_KEYS, KEY)
        self._keys[: len(kept)] = kept
        self._count = len(kept)
