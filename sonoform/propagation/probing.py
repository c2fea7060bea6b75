"""Asking a simulator about single moments, for reports, pictures and exports."""

import math
from collections.abc import Sequence

import numpy as np

from sonoform.dsp.arrays import Floats
from sonoform.propagation.arrivals import Arrivals, Moments
from sonoform.propagation.reflections import IMAGE_PATHS
from sonoform.propagation.simulator import Setting, Simulator
from sonoform.propagation.tracing import Heard, bounces_of, heard_at


class Prober(Simulator):
    """It takes times in any order, and so cannot also serve an engine."""

    def probe(
        self, handle: int, times: Sequence[float] | Floats, among_solids: bool = False
    ) -> Arrivals:
        """A source's direct sound at any times, with a footprint for each if it is shaped.

        If `among_solids`, it is occluded and followed by its ways round and its reflections, as at
        the first of the times.
        """
        out = Arrivals()
        moments = Moments(np.array(times, np.float64), 0, self._step_seconds)
        standing = self._solids.standing(moments.times)
        out.clear(len(times) * (self.most_rows(handle) if among_solids else 1))
        handles = np.array([handle])
        self._direct.find(self._settings, handles, moments, standing.changes, out, apart=True)
        if among_solids:
            self.set_span(handle, -math.inf, math.inf)
            prospect = None
            if self._reflections and self._outlook:
                emitters = self._reflections.emitters
                self._outlook.look_now(self._settings, emitters, float(times[0]), 0, [handle])
                prospect = self._outlook.prospect()._replace(plans=None)
            self._meet_solids(moments, Setting(standing, prospect), out)
        return out

    def bends_of(self, handle: int, slot: int | None = None) -> Floats:
        """After a probe among the solids: where a way round, by default the best, meets its edges."""
        assert self._occlusion is not None
        ways = self._occlusion.ways[handle]
        if slot is None:
            slot = int(np.argmax(ways["weight"] * (ways["count"] > 0)))
        return np.asarray(self._occlusion.bends["point"][handle, slot, : ways["count"][slot]])

    def bounces_of(self, path: int, source: Floats, listener: Floats) -> Floats:
        """The same for a reflection and its walls."""
        assert self._outlook is not None
        image = self._outlook.prospect().images.table[[path % IMAGE_PATHS]]
        return bounces_of(self.surroundings, self._solids.latest, image, source, listener)

    def late_sound(self) -> tuple[float, float] | None:
        """The same for its tail at 1 kHz: the energy against that at 1 m, and the seconds of decay."""
        return self._outlook.first_response() if self._outlook else None

    def heard_at(self, time: float, source: Floats, seats: Floats) -> Heard:
        """What a point source gives at many seats, with the solids as they stand at a time."""
        self._solids.standing(np.array([float(time)]))
        return heard_at(
            self.surroundings, self._solids.latest, self._workspaces.means, source, seats
        )
