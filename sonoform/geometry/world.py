"""The bodies of a scene: the listener, the sources and the obstacles."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from sonoform.dsp.arrays import Floats
from sonoform.dsp.compiled.memory import Slots, with_room
from sonoform.errors import InputError, suggestion
from sonoform.geometry.motion.animation import CURVES_PER_BODY, OTHER_SIZE, POSITION, SIZE
from sonoform.geometry.motion.curves import CURVE, Curve, rows_of
from sonoform.geometry.motion.poses import (
    BODY,
    FOLLOW,
    FOLLOW_NOTHING,
    LISTENER,
    POSE,
    WORLD,
    Motion,
    find_output_poses,
    find_poses,
)
from sonoform.geometry.shapes.shape import Shape


class World:
    """Bodies by handle. A removed body's handle is used again."""

    def __init__(self, listener: Sequence[Curve], follow: str) -> None:
        if follow not in FOLLOW:
            raise InputError(f'follow: unknown value "{follow}"; {suggestion(follow, FOLLOW)}')
        bodies = np.zeros(0, BODY)
        self.motion = Motion(bodies, np.zeros((0, CURVES_PER_BODY), CURVE), FOLLOW.index(follow))
        self.curves: dict[int, list[Curve]] = {}
        self.shapes: dict[int, Shape] = {}
        self._slots = Slots()
        self._children = Counter[int]()
        self.add(listener)

    def add(self, curves: Sequence[Curve], shape: Shape | None = None, rows: Any = None) -> int:
        """A new body in the world's own frame. Returns its handle. `rows` are from `rows_of(curves)`."""
        body = self._slots.take()
        if body == len(self.motion.bodies):
            self.motion = self.motion._replace(
                bodies=with_room(self.motion.bodies, body + 1),
                curves=with_room(self.motion.curves, body + 1),
            )
        self.motion.bodies[body] = (WORLD, False, shape.address if shape else 0)
        self.motion.curves[body] = rows_of(curves) if rows is None else rows
        self.curves[body] = list(curves)
        if shape:
            self.shapes[body] = shape
        return body

    def remove(self, body: int) -> None:
        """Free a body that carries no other."""
        self._children[int(self.motion.bodies[body]["parent"])] -= 1
        del self.curves[body]
        self.shapes.pop(body, None)
        self._slots.release(body)

    def attach(self, parents: dict[int, int]) -> None:
        """Put some bodies in the frames of others."""
        for body, parent in parents.items():
            self.motion.bodies[body]["parent"] = parent
            self._children[parent] += 1
        for body in parents:
            self.motion.bodies[body]["attached"] = self.lineage(body)[-1] == LISTENER

    def carries(self, body: int) -> bool:
        """Whether a body is the parent of another."""
        return self._children[body] > 0

    def lineage(self, body: int) -> list[int]:
        """A body, its parent, and so on."""
        bodies = [body]
        while (parent := int(self.motion.bodies[bodies[-1]]["parent"])) != WORLD:
            bodies.append(parent)
        return bodies

    def steer(self, body: int, part: int, curve: Curve) -> None:
        """Replace one of a body's curves."""
        self.curves[body][part] = curve
        self.motion.curves[body, part] = curve.row()

    def poses(self, bodies: Any, times: Sequence[float] | Floats) -> Any:
        """Records (times, bodies) of where some bodies are."""
        out = np.empty((len(times), len(bodies)), POSE)
        find_poses(self.motion, np.asarray(bodies, np.int64), np.asarray(times, np.float64), out)
        return out

    def output_poses(self, times: Sequence[float] | Floats) -> Any:
        """Records (times,) of where the output's frame is."""
        out = np.empty(len(times), POSE)
        find_output_poses(self.motion, np.asarray(times, np.float64), out)
        return out

    def farthest(self, body: int) -> float:
        """Metres from the output's origin that a body's curves will not take all of it beyond."""
        *carried, root = (self.curves[one][POSITION].keys["value"] for one in self.lineage(body))
        seats = self.curves[LISTENER][POSITION].keys["value"]
        if self.motion.follow == FOLLOW_NOTHING:
            seats = np.zeros((1, 4))
        low, high = root.min(axis=0), root.max(axis=0)
        seat_low, seat_high = seats.min(axis=0), seats.max(axis=0)
        gap = np.maximum(high - seat_low, seat_high - low)
        # A smooth path may swing out past its keyframes, by less than half its own size.
        swing = (high - low + seat_high - seat_low) / 2
        offsets = sum(np.linalg.norm(places, axis=1).max() for places in carried)
        if shape := self.shapes.get(body):
            sizes = (self.curves[body][part].keys["value"].max() for part in (SIZE, OTHER_SIZE))
            offsets += shape.offset * sum(sizes)
        return float(np.linalg.norm(gap + swing) + offsets)
