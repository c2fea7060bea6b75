"""Live changes to the curves of the listener, the sources and the obstacles."""

import math

import numpy as np

from sonoform.geometry.motion.animation import GAIN, ORIENTATION, POSITION
from sonoform.geometry.motion.curves import PLAIN, QUATERNION, Curve, constant
from sonoform.geometry.motion.steering import Steered
from sonoform.render.engine import Engine

_SPARE_SECONDS = 1.0  # Of a steered curve's past, beyond what any sound on its way needs.
_RECKONING_SECONDS = 0.1  # Between looks at how much that is.
_LATELY_STEPS = 2.5  # Two commands that are sent together may reach a player in different blocks.
_NEGLIGIBLE_DB = 0.1
_INSTANT_SECONDS = 1e-6

Curves = dict[int, Curve]
"""Some of a body's, by their numbers."""


def _constant_for(part: int, value: tuple[float, ...]) -> Curve:
    """One of a body's curves, which never changes."""
    return constant(value, QUATERNION if part == ORIENTATION else PLAIN)


def _are_alike(one: Curve, other: Curve) -> bool:
    columns = ("time", "mode", "value")
    return one is other or (
        one.kind == other.kind
        and all(np.array_equal(one.keys[column], other.keys[column]) for column in columns)
    )


class Moves:
    """Keeps the curves that follow updates, by handle. All changes begin at the engine's next frame."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._world = engine.simulator.world
        self._steered: dict[int, dict[int, Steered]] = {}
        self._parted: dict[int, float] = {}  # The time of the jump at which each took its handle.
        self._memory = (math.nan, 0.0)  # When it was reckoned, and the seconds of past to keep.

    @property
    def _now(self) -> float:
        return self._engine.frame / self._engine.timing.rate

    def set(self, handle: int, part: int, value: tuple[float, ...]) -> None:
        """As if it had always been so."""
        self._steered.get(handle, {}).pop(part, None)
        self._steer(handle, part, _constant_for(part, value))

    def lead(self, handle: int, curves: Curves, jumps: bool) -> list[int]:
        """Put a body on written curves. Returns the parts that it was not on already.

        If it `jumps` there, its sound crossfades, where it would else sweep within a step.
        """
        now = self._world.curves[handle]
        changed = [part for part, curve in curves.items() if not _are_alike(curve, now[part])]
        for part in changed:
            curve = curves[part]
            if jumps and part != GAIN:
                keys = curve.keys.copy()
                keys["jumped"] = np.maximum(keys["jumped"], self._now + _INSTANT_SECONDS)
                curve = curve._replace(keys=keys, jumps=True)
            self._steered.get(handle, {}).pop(part, None)
            self._steer(handle, part, curve)
        return changed

    def glide(
        self, handle: int, part: int, value: tuple[float, ...], made: float, fastest: float
    ) -> None:
        """To a value that was asked for at the stream's frame `made`. A faster change is a jump."""
        engine, now = self._engine, self._now
        if not 0 <= now - self._memory[0] < _RECKONING_SECONDS:
            self._memory = (now, engine.simulator.longest_travel() + _SPARE_SECONDS)
        memory = self._memory[1]
        curves = self._steered.setdefault(handle, {})
        if part not in curves:
            written = self._world.curves[handle][part]
            curves[part] = Steered(written, now, memory, engine.timing.step_seconds)
        moment = (made - engine.input_latency) / engine.timing.rate
        curves[part].update(value, moment, now, fastest, memory)
        self._publish(handle, part)

    def _publish(self, handle: int, part: int) -> None:
        # A fader is heard at once, however far away its source is.
        self._steer(handle, part, self._steered[handle][part].curve(immediate=part == GAIN))

    def _steer(self, handle: int, part: int, curve: Curve) -> None:
        followers = self._engine.left_behind(handle) if part == GAIN else []
        for body in (handle, *followers):
            self._world.steer(body, part, curve)

    def settle_gain(self, handle: int) -> None:
        """Cut short a glide of the gain, so that a sound that starts now has the new one."""
        fader = self._steered.get(handle, {}).get(GAIN)
        if fader and fader.way_left(self._now) > _NEGLIGIBLE_DB:
            fader.jump(fader.goal, self._now)
            self._publish(handle, GAIN)

    def has_just_jumped(self, handle: int) -> bool:
        """Whether its position has, since it took this handle."""
        path = self._steered.get(handle, {}).get(POSITION)
        lately = self._now - _LATELY_STEPS * self._engine.timing.step_seconds
        return path is not None and path.jumped > max(lately, self._parted.get(handle, lately))

    def hand_over(self, old: int, new: int) -> None:
        """Give `new` the curves of `old`, which has just jumped. That stays where it was before."""
        for part, curve in enumerate(self._world.curves[old]):
            self._world.steer(new, part, curve)
        self._steered[new] = self._steered.pop(old)
        self._parted[new] = self._steered[new][POSITION].jumped
        for part, steered in self._steered[new].items():
            curve = self._world.curves[old][part]
            before = curve.keys["time"] < (steered.jumped if part == POSITION else math.inf)
            self._world.steer(old, part, curve._replace(keys=curve.keys[before]))

    def forget(self, handle: int) -> None:
        """Its curves run on as they are."""
        self._steered.pop(handle, None)
        self._parted.pop(handle, None)
