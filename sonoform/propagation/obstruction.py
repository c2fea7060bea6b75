"""The solids as they stand in each step. All finders share this."""

from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats, Ints
from sonoform.dsp.compiled.jit import inlined
from sonoform.dsp.compiled.memory import address_in_kernel
from sonoform.geometry.surfaces.solids import STANCE, Solids, Space, find_stances
from sonoform.geometry.world import World

CHECK_SECONDS = 0.02
"""Between tests of what hides what."""

MOST_IGNORED = 32
"""Solids that one source may name as not hiding it."""


class Standing(NamedTuple):
    """Where the solids are in some steps."""

    spaces: Any  # A SPACE for each,
    changes: Ints  # their numbers,
    owners: list[Space]  # and what keeps their tables alive.


def stances_of(world: World, handles: Any, times: Floats) -> Any:
    """Records (times, handles)."""
    stances = np.zeros((len(times), len(handles)), STANCE)
    find_stances(world.motion, np.asarray(handles, np.int64), times, stances)
    return stances


class SolidMotion:
    """Notes when the solids change, so that what is still need not be tested again."""

    def __init__(
        self, world: World, handles: list[int], solids: Solids, first: tuple[bytes, Space]
    ) -> None:
        """`handles` are those of the obstacles and the openings, and `first` is how they began."""
        self._world = world
        self._handles = np.array(handles, np.int64)
        self._solids = solids
        self._changes = 0
        self._last = dict.fromkeys((False, True), first)
        self._latest: tuple[Any, Standing] | None = None  # The last stances, and their standing.
        self._still: dict[int, Standing] = {}  # By the number of steps.

    def standing(self, times: Floats) -> Standing:
        """For the steps that come next."""
        if still := self._still.get(len(times)):
            return still
        stances = stances_of(self._world, self._handles, times)
        now = (len(times), stances.tobytes())
        if self._latest and now == self._latest[0]:
            return self._latest[1]
        owners = [self._space_for(row, False) for row in stances]
        spaces = np.concatenate([space.record for space in owners])
        standing = Standing(spaces, spaces["changes"].copy(), owners)
        self._latest = (now, standing)
        if (self._world.motion.curves["count"][self._handles] == 1).all():
            self._still[len(times)] = standing
        return standing

    @property
    def latest(self) -> Space:
        """As they stood in the last step that was asked for."""
        return self._last[False][1]

    def foresee(self, time: float) -> Space:
        """As they will stand, unless they are steered before then."""
        for still in self._still.values():
            return still.owners[0]
        return self._space_for(stances_of(self._world, self._handles, np.array([time]))[0], True)

    def note_steered(self) -> None:
        """A solid's curve has been replaced."""
        self._still.clear()

    def _space_for(self, stances: Any, ahead: bool) -> Space:
        now = stances.tobytes()
        known = dict(self._last.values())
        if now not in known:
            self._changes += 1
            known[now] = self._solids.place(stances, self._changes)
        self._last[ahead] = (now, known[now])
        return known[now]


@inlined
def cast_for(source: Any, ray: Any) -> None:
    """Let the rays that follow pass what does not hide a source."""
    ray.ignored = address_in_kernel(source.ignored)
    ray.ignored_count = source.ignored_count
