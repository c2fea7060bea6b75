"""The simulator owns the world, and has the path finders write what arrives from it."""

import math
from collections.abc import Sequence

import numpy as np

from sonoform.dsp.arrays import Floats, Ints
from sonoform.dsp.compiled.memory import with_room
from sonoform.geometry.motion.curves import Curve
from sonoform.propagation.arrivals import Arrivals, Moments, steps_in
from sonoform.propagation.budget import RANKING_SECONDS, USUAL_REFLECTIONS, budget_for
from sonoform.propagation.direct import DirectSound
from sonoform.propagation.obstruction import CHECK_SECONDS, SolidMotion, Standing, Workspaces
from sonoform.propagation.occlusion import Occlusion
from sonoform.propagation.prepared import PreparedScene, emitter_tracks
from sonoform.propagation.reflections import Reflections
from sonoform.propagation.sources import SOURCE, WITH_DOPPLER, PreparedSource
from sonoform.propagation.views import periods_for

_EVERY_ORDER = 1000
_LINGER_STEPS = 2
_RANKING_TURN = 3  # Keeps ranking out of the steps in which mono shapes are projected.


class Simulator:
    """Answers how each source reaches the listener. It runs on a fixed grid of control steps."""

    def __init__(
        self,
        prepared: PreparedScene,
        step_seconds: float = 0.01,
        max_reflections: int = USUAL_REFLECTIONS,
        points_are_costly: bool = False,
    ) -> None:
        """Where `points_are_costly`, reflections after the first bounce share a bus."""
        self.surroundings = around = prepared.surroundings
        self.world, self.handles, solid_handles = prepared.make_world()
        self.obstacle_handles = solid_handles[1:] if around.room else solid_handles
        self.sources: dict[int, PreparedSource] = {}
        self._step_seconds = step_seconds
        self._settings = np.zeros(0, SOURCE)
        self._ranking_steps = steps_in(RANKING_SECONDS, step_seconds)
        self._solids = SolidMotion(self.world, solid_handles)
        self._workspaces = Workspaces(around.solids)
        self._budget = budget_for(max_reflections, points_are_costly)

        periods = periods_for(step_seconds, CHECK_SECONDS)
        self._direct = DirectSound(self.world, around.speed_of_sound, periods)
        self._occlusion = Occlusion(self.world, around, step_seconds) if solid_handles else None
        self._reflections = None
        if around.room:
            own_order = 1 if points_are_costly else _EVERY_ORDER
            self._reflections = Reflections(self.world, around, step_seconds, own_order)
        for handle, source in zip(self.handles, prepared.sources, strict=True):
            self._follow(handle, source)
            self.hold_delay(handle, source.asset.source.start or 0.0)

    def add(self, source: PreparedSource, parent: int | None, now: float) -> int:
        """A new source, which is silent until it is given a span. Returns its handle."""
        handle = self.world.add(source.curves, source.shape, source.curve_rows)
        if parent is not None:
            self.world.attach({handle: parent})
        self._follow(handle, source)
        if source.shape and (room := self.surroundings.room):
            places = emitter_tracks(self.world, handle, source, np.array([now]))[:, 0]
            if parent is not None or source.asset.source.path or not room.contains(places).any():
                self.note_moved(handle)
        return handle

    def _follow(self, handle: int, source: PreparedSource) -> None:
        around = self.surroundings
        self.sources[handle] = source
        self._settings = with_room(self._settings, handle + 1)
        self._settings[handle] = source.settings
        settings = self._settings[handle]
        settings["occluded"] = around.occludes
        settings["lingers"] = self.echo_seconds(handle) + _LINGER_STEPS * self._step_seconds
        self._direct.add(handle)
        if self._occlusion:
            self._occlusion.add(handle)
        if self._reflections:
            self._reflections.add(handle, source)

    def remove(self, handle: int) -> None:
        """Forget a source that no longer sounds."""
        del self.sources[handle]
        self._direct.remove(handle)
        if self._reflections:
            self._reflections.remove(handle)
        self.world.remove(handle)

    def set_span(self, handle: int, first: float, last: float) -> None:
        """Say between which times a source emits."""
        settings = self._settings[handle]
        settings["sounds_from"], settings["sounds_until"] = first, last

    def set_detail(self, handle: int, detail: float) -> None:
        """Say how fine a grid an angular shape needs, against that for a head."""
        self._settings["detail"][handle] = detail

    def note_moved(self, handle: int) -> None:
        """Note that a source has left its own path, turned or grown, and so may come to be behind a wall."""
        occluded = self._settings["occluded"]
        if self._occlusion and not occluded[handle]:  # A child that joins later is always marked.
            for other in self.sources if self.world.carries(handle) else [handle]:
                occluded[other] |= handle in self.world.lineage(other)

    def place_obstacle(self, index: int, part: int, curve: Curve) -> None:
        """Replace one of an obstacle's curves."""
        self.world.steer(self.obstacle_handles[index], part, curve)
        self._solids.note_steered()

    def hold_delay(self, handle: int, time: float) -> None:
        """Fix the delay of a source without Doppler at what it is at `time`."""
        settings = self._settings[handle]
        if settings["placed"] and settings["held_delay"] != WITH_DOPPLER:
            settings["held_delay"] = self._direct.still_delay(handle, time)
            settings["hold_time"] = time

    def is_awake(self, handle: int) -> bool:
        """Whether a source's sound may be on its way or arriving."""
        return self._direct.is_awake(handle)

    def echo_seconds(self, handle: int) -> float:
        """The most by which a source's last arrival may follow its direct sound."""
        around = self.surroundings
        return around.longest_path / around.speed_of_sound if self.sources[handle].in_room else 0.0

    @property
    def longest_delays(self) -> Floats:
        """By handle: the most seconds that a source's direct sound has taken while in range."""
        return self._direct.longest_delays

    def longest_travel(self) -> float:
        """Seconds that no sound has so far been on its way for."""
        direct: float = max(self.longest_delays.tolist(), default=0.0)
        return direct + self.surroundings.longest_path / self._speed

    def delay_bound(self, handle: int) -> float:
        """Seconds that a source's direct sound will not exceed on the scene's own paths."""
        settings = self._settings[handle]
        if not settings["placed"]:
            return 0.0
        return min(self.world.farthest(handle), settings["max_distance"]) / self._speed

    @property
    def _speed(self) -> float:
        return self.surroundings.speed_of_sound

    def delay(self, handle: int, time: float) -> float:
        """Seconds since the sound that arrives at `time` left the source."""
        return self._direct.delay(self._settings, handle, time)

    def arrival(self, handle: int, emitted: float) -> float:
        """When the sound that leaves the source at `emitted` arrives."""
        time = emitted
        for attempt in range(500):
            miss = emitted + self.delay(handle, time) - time
            if abs(miss) < 1e-7:
                break
            time += miss * (1.0 if attempt < 3 else 0.1)  # Fast sources make full steps overshoot.
        return time

    def most_rows(self, handle: int) -> int:
        """How many arrivals a source can have in one step."""
        emitters = len(self.sources[handle].emitters)
        return 1 + emitters * (len(self.surroundings.walls.orders) + 1) if emitters else 1

    def steps_until_ranking(self, first: int) -> float:
        """How many steps from the number `first` on may be found together."""
        if self._reflections and self._reflections.may_exceed(self._budget):
            return self._ranking_steps - self._steps_since_ranking(first)
        return math.inf

    def looks_back(self, number: int) -> bool:
        """Whether to begin this step, all of the one before it must have been found."""
        return self.steps_until_ranking(number) == self._ranking_steps

    def _steps_since_ranking(self, number: int) -> int:
        return (number - _RANKING_TURN) % self._ranking_steps

    def begin(self, moments: Moments) -> Standing:
        """Do for the next steps what all sources have in common."""
        if self._reflections and self._steps_since_ranking(moments.first) == 0:
            self._reflections.rank(self._budget, moments.first)
        return self._solids.standing(moments.times)

    def find(
        self, handles: Ints, moments: Moments, standing: Standing, rows: int, out: Arrivals
    ) -> None:
        """Fill `out` for some sources, which have at most so many `rows` in a step.

        Threads may do this side by side for different sources.
        """
        out.clear(rows * len(moments.times))
        self._direct.find(self._settings, handles, moments, standing.changes, out)
        self._meet_solids(moments, standing, out)

    def probe(
        self, handle: int, times: Sequence[float] | Floats, among_solids: bool = False
    ) -> Arrivals:
        """A source's direct sound at any times, with a footprint for each if it is shaped.

        If `among_solids`, it is occluded and followed by its reflections. This disturbs `find`.
        """
        handles = np.array([handle])
        out = Arrivals()
        moments = Moments(np.array(times, np.float64), 0, self._step_seconds)
        standing = self._solids.standing(moments.times)
        out.clear(len(times) * (self.most_rows(handle) if among_solids else 1))
        self._direct.find(self._settings, handles, moments, standing.changes, out, apart=True)
        if among_solids:
            self._meet_solids(moments, standing, out)
        return out

    def _meet_solids(self, moments: Moments, standing: Standing, out: Arrivals) -> None:
        work = self._workspaces.own
        if self._occlusion:
            self._occlusion.apply(self._settings, moments, standing, work, out)
        if self._reflections:
            self._reflections.find(self._settings, moments, standing, work.stack, out)
