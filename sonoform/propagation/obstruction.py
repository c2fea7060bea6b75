"""The solids as they stand in each step, and what passes through them. All finders share this."""

import threading
from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats, Ints, Samples
from sonoform.dsp.compiled.jit import helper
from sonoform.geometry.shapes.rays import STACK
from sonoform.geometry.surfaces.solids import Solids, stops
from sonoform.geometry.vectors import Vector, add, put, quaternion, rotate, stretch, vector
from sonoform.geometry.world import World

CHECK_SECONDS = 0.02
"""Between tests of what hides what."""


class Standing(NamedTuple):
    """Where the solids are in some steps."""

    poses: Any  # (steps, solids)
    changes: Ints  # By step: in how many steps so far any solid has moved.


class Workspace(NamedTuple):
    """One thread's room for casting rays and searching edges."""

    stack: Ints
    edges: Floats  # In the world,
    edges_placed: Ints  # as they stood after so many changes.


class Workspaces(threading.local):
    """Gives each thread its own."""

    def __init__(self, solids: Solids) -> None:
        stack = np.empty(STACK, np.int64)
        self.own = Workspace(stack, np.empty(solids.edges.shape), np.full(1, -1))


class SolidMotion:
    """Notes when the solids move, so that what is still need not be tested again."""

    def __init__(self, world: World, handles: list[int]) -> None:
        self._world = world
        self._handles = np.array(handles, np.int64)
        self._last = b""
        self._changes = 0
        self._still: dict[int, Standing] = {}  # By the number of steps.

    def standing(self, times: Floats) -> Standing:
        """For the steps that come next."""
        if still := self._still.get(len(times)):
            return still
        poses = self._world.poses(self._handles, times)
        changes = np.empty(len(times), np.int64)
        for step, row in enumerate(poses):
            if (now := row.tobytes()) != self._last:
                self._last = now
                self._changes += 1
            changes[step] = self._changes
        standing = Standing(poses, changes)
        if self._have_no_paths():
            self._still[len(times)] = standing
        return standing

    def note_steered(self) -> None:
        """A solid's curve has been replaced."""
        self._still.clear()

    def _have_no_paths(self) -> bool:
        return bool((self._world.motion.curves["count"][self._handles] == 1).all())


@helper
def place_edges(solids: Solids, poses: Any, changes: int, work: Workspace) -> None:
    """Bring the edges in the workspace up to date."""
    if work.edges_placed[0] == changes:
        return
    work.edges_placed[0] = changes
    for edge in range(len(solids.edges)):
        pose = poses[solids.owners[edge]]
        rotation = quaternion(pose.rotation)
        for end in range(2):
            point = stretch(vector(solids.edges[edge, end]), vector(pose.scale))
            put(work.edges[edge, end], add(rotate(rotation, point), vector(pose.position)))
            put(work.edges[edge, 2 + end], rotate(rotation, vector(solids.edges[edge, 2 + end])))


@helper
def transmit(
    solids: Solids, poses: Any, first: int, start: Vector, end: Vector, stack: Ints, gains: Samples
) -> bool:
    """Scale `gains` by what passes the solids from the `first` on. Returns whether any is met."""
    blocked = False
    for solid in range(first, len(poses)):
        if stops(solids, solid, poses[solid], start, end, stack):
            blocked = True
            for band in range(len(gains)):
                gains[band] *= solids.transmissions[solid, band]
    return blocked


@helper
def is_clear(solids: Solids, poses: Any, start: Vector, end: Vector, but: int, stack: Ints) -> bool:
    """Whether no solid lies between two places, leaving one out of account."""
    for solid in range(len(poses)):
        if solid != but and stops(solids, solid, poses[solid], start, end, stack):
            return False
    return True
