"""The simulator owns the world, and has the path finders write what arrives from it."""

import math
import threading
from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats, Ints
from sonoform.dsp.compiled.memory import with_room
from sonoform.geometry.motion.animation import GAIN
from sonoform.geometry.motion.doors import steered_curve
from sonoform.geometry.motion.poses import LISTENER
from sonoform.geometry.surfaces.casting import new_ray
from sonoform.geometry.world import World
from sonoform.propagation.arrivals import Arrivals, Moments, steps_in
from sonoform.propagation.budget import RANKING_SECONDS, USUAL_REFLECTIONS, budget_for
from sonoform.propagation.diffraction import WAY_SLOTS, Diffractor
from sonoform.propagation.direct import DirectSound
from sonoform.propagation.exposure import new_edges
from sonoform.propagation.late.senders import SENDER
from sonoform.propagation.late.sends import MOST_SENDS, Sends
from sonoform.propagation.lookout import Late
from sonoform.propagation.obstruction import SolidMotion, Standing
from sonoform.propagation.occlusion import Occlusion
from sonoform.propagation.outlook import IN_TURN, Outlook, Prospect
from sonoform.propagation.prepared import PreparedScene, emitter_tracks
from sonoform.propagation.reflections import Reflections
from sonoform.propagation.sightings import new_looking
from sonoform.propagation.sources import SOURCE, WITH_DOPPLER, PreparedSource
from sonoform.propagation.surroundings import Surroundings
from sonoform.propagation.views import periods_for
from sonoform.propagation.way_search import new_search

_EVERY_ORDER = 1000
_LINGER_STEPS = 2
_RANKING_TURN = 3  # Keeps ranking out of the steps in which mono shapes are projected.
_USUAL_REFLECTIONS, _USUAL_SENDS = 24, 4  # Of an emitter, where they are not listed.


class Setting(NamedTuple):
    """What all sources have in common in some steps. It never changes."""

    standing: Standing
    prospect: Prospect | None


class _Workspaces(threading.local):
    """Gives each thread its own."""

    def __init__(self, around: Surroundings) -> None:
        edges = new_edges(around.edges, around.bundles, around.solids.bounds)
        ray = new_ray(meets_all=False)
        self.means = Diffractor(
            ray, edges, new_search(), around.speed_of_sound, around.longest_path
        )
        self.looking = new_looking(ray, around.has_soft_reflections, around.longest_path)


class Simulator:
    """Answers how each source reaches the listener. It runs on a fixed grid of control steps."""

    def __init__(
        self,
        prepared: PreparedScene,
        step_seconds: float = 0.01,
        max_reflections: int = USUAL_REFLECTIONS,
        points_are_costly: bool = False,
        lookout: int = IN_TURN,
    ) -> None:
        """Where `points_are_costly`, reflections after the first bounce share a bus."""
        self.surroundings = around = prepared.surroundings
        self.world, self.handles, solid_handles = prepared.make_world()
        self.obstacle_handles = solid_handles[: len(prepared.scene.obstacles)]
        self.opening_handles = solid_handles[len(prepared.scene.obstacles) :]
        self.sources: dict[int, PreparedSource] = {}
        self._openings = prepared.scene.openings
        self._step_seconds = step_seconds
        self._settings = np.zeros(0, SOURCE)
        self._identities = 0
        self._unplanned: set[int] = set()  # The sources that have been played since the last steps.
        self._ranking_steps = steps_in(RANKING_SECONDS, step_seconds)
        first = (around.first_stances, around.first_space)
        self._solids = SolidMotion(self.world, solid_handles, around.solids, first)
        self._workspaces = _Workspaces(around)
        self._budget = budget_for(max_reflections, points_are_costly, bool(around.listing))

        periods = periods_for(step_seconds)
        self._direct = DirectSound(self.world, around.speed_of_sound, periods)
        self._occlusion = (
            Occlusion(self.world, around, step_seconds) if around.solids.shells else None
        )
        self._reflections = self._outlook = self._sends = None
        if around.reflects:
            own_order = 1 if points_are_costly else _EVERY_ORDER
            self._reflections = Reflections(self.world, around, step_seconds, own_order)
            self._outlook = Outlook(self.world, around, self._solids, step_seconds, lookout)
        if around.reverberates:
            self._sends = Sends(self.world, around.speed_of_sound, step_seconds)
        for handle, source in zip(self.handles, prepared.sources, strict=True):
            self._follow(handle, source)
            self.hold_delay(handle, source.asset.source.start or 0.0)

    def add(self, source: PreparedSource, parent: int | None, now: float) -> int:
        """A new source, which is silent until it is given a span. Returns its handle."""
        handle = self.world.add(source.curves, source.shape, source.curve_rows)
        if parent is not None:
            self.world.attach({handle: parent})
        self._follow(handle, source)
        if source.shape and len(hull := self.surroundings.mirrors.hull):
            places = emitter_tracks(self.world, handle, source, np.array([now]))[:, 0]
            is_inside = (places @ hull[:, :3].T >= hull[:, 3]).all(axis=1).any()
            if parent is not None or source.asset.source.path or not is_inside:
                self.note_moved(handle)
        return handle

    def _follow(self, handle: int, source: PreparedSource) -> None:
        around = self.surroundings
        self.sources[handle] = source
        self._settings = with_room(self._settings, handle + 1)
        self._settings[handle] = source.settings
        settings = self._settings[handle]
        settings["occluded"] = around.occludes
        early = around.longest_path / self._speed if self._has_detours(handle) else 0.0
        spare = _LINGER_STEPS * self._step_seconds
        settings["least_lingers"] = early + spare
        settings["lingers"] = self.echo_seconds(handle) + spare
        self._renew(handle)
        self._direct.add(handle)
        if self._occlusion:
            self._occlusion.add(handle)
        if self._reflections:
            self._reflections.add(handle, source)
        if self._sends:
            self._sends.add(handle)

    def _renew(self, handle: int) -> None:
        self._identities += 1
        self._settings["identity"][handle] = self._identities

    def _has_detours(self, handle: int) -> bool:
        source = self.sources[handle]
        return source.in_room or bool(source.settings["placed"] and len(self.surroundings.edges))

    def remove(self, handle: int) -> None:
        """Forget a source that no longer sounds."""
        del self.sources[handle]
        self._direct.remove(handle)
        if self._reflections:
            self._reflections.remove(handle)
        self.world.remove(handle)

    @property
    def late(self) -> Late | None:
        """The late field as it was last found, if there is one. Any thread may ask."""
        return self._outlook.late if self._outlook else None

    def succeed(self, other: "Simulator") -> None:
        """Before the first step: give the reverberators the zones that they have in `other`."""
        if self._outlook:
            self._outlook.earlier = other.late

    def set_span(self, handle: int, first: float, last: float) -> None:
        """Say between which times a source emits."""
        settings = self._settings[handle]
        settings["sounds_from"], settings["sounds_until"] = first, last

    def foresee(self, source: PreparedSource, now: float) -> Any:
        """A plan for the sends of a source that is to be added, if it can be made. Any thread may ask."""
        stands_alone = not (source.asset.source.parent or source.is_angular)
        if not (self._outlook and source.in_room and stands_alone):
            return None
        world = World(self.world.curves[LISTENER], "pose")
        handle = world.add(source.curves, source.shape, source.curve_rows)
        senders = np.zeros(1, SENDER)
        senders["identity"], senders["count"] = -1, len(source.emitters)
        places = emitter_tracks(world, handle, source, np.array([now]))[:, 0]
        senders["places"][0, : len(places)] = places
        for name in ("ignored", "ignored_count"):
            senders[name] = source.settings[name]
        return self._outlook.plan_for(senders)

    def note_started(self, handle: int, plan: Any = None) -> None:
        """Note that a source has been played live, with the `plan` that was foreseen for it, if any."""
        if not self._sends or self.is_awake(handle):
            return
        self._renew(handle)
        if plan is None:
            self._unplanned.add(handle)
        else:
            self._take_plan(handle, plan)

    def _take_plan(self, handle: int, plan: Any) -> None:
        assert self._sends is not None
        plan["identity"] = self._settings["identity"][handle]
        self._sends.take(handle, plan)

    def _plan_newcomers(self, now: float) -> None:
        assert self._outlook is not None
        assert self._reflections is not None
        for handle in sorted(self._unplanned & self.sources.keys()):
            plan = self._outlook.plan_now(self._settings, self._reflections.emitters, now, [handle])
            if plan is not None:
                self._take_plan(handle, plan)
        self._unplanned.clear()

    def set_detail(self, handle: int, detail: float) -> None:
        """Say how fine a grid an angular shape needs, against that for a head."""
        self._settings["detail"][handle] = detail

    def note_moved(self, handle: int) -> None:
        """Note that a source has left its own path, turned or grown, and so may come to be behind a wall."""
        occluded = self._settings["occluded"]
        if self._occlusion and not occluded[handle]:  # A child that joins later is always marked.
            for other in self.sources if self.world.carries(handle) else [handle]:
                occluded[other] |= handle in self.world.lineage(other)

    def note_listener_jumped(self) -> None:
        """Note that the listener has been put somewhere else, perhaps in another room."""
        if self._outlook:
            self._outlook.note_jump()

    def note_solids_steered(self) -> None:
        """Note that one of an obstacle's curves has been replaced."""
        self._solids.note_steered()

    def set_opening(self, index: int, share: float, now: float | None) -> None:
        """Let an opening go to a clear share from `now` on, or with None, always have had it."""
        handle = self.opening_handles[index]
        old = self.world.curves[handle][GAIN]
        self.world.steer(handle, GAIN, steered_curve(self._openings[index], old, share, now))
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
        sent = around.longest_send if self._sends and self.sources[handle].in_room else 0.0
        spare = around.longest_path if self.sources[handle].shape and sent else 0.0
        return max(around.longest_path * self._has_detours(handle), sent + spare) / self._speed

    @property
    def longest_delays(self) -> Floats:
        """By handle: the most seconds that a source's direct sound has taken while in range."""
        return self._direct.longest_delays

    def longest_travel(self) -> float:
        """Seconds that no sound has so far been on its way for."""
        direct: float = max(self.longest_delays.tolist(), default=0.0)
        detour = max(self.surroundings.longest_path, self.surroundings.longest_send)
        return direct + detour / self._speed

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
        each = self._reflections.most_rows if self._reflections else 0
        each += MOST_SENDS if self._sends else 0
        ways = WAY_SLOTS if len(self.surroundings.edges) else 0
        return 1 + ways + len(self.sources[handle].emitters) * each

    def usual_rows(self, handle: int) -> int:
        """About how many it has, beyond its direct sound."""
        listing = self.surroundings.listing
        each = len(listing.images) if listing else _USUAL_REFLECTIONS
        return len(self.sources[handle].emitters) * (each + _USUAL_SENDS * bool(self._sends))

    def steps_together(self, first: int) -> float:
        """How many steps from the number `first` on may be found together."""
        cycle = self._outlook.steps_left(first) if self._outlook else math.inf
        return min(self._steps_until_ranking(first), cycle)

    def _steps_until_ranking(self, first: int) -> float:
        if self._reflections and self._reflections.may_exceed(self._budget):
            return self._ranking_steps - self._steps_since_ranking(first)
        return math.inf

    def looks_back(self, number: int) -> bool:
        """Whether to begin this step, all of the one before it must have been found."""
        return self._steps_until_ranking(number) == self._ranking_steps

    def _steps_since_ranking(self, number: int) -> int:
        return (number - _RANKING_TURN) % self._ranking_steps

    def begin(self, moments: Moments) -> Setting:
        """Do for the next steps what all sources have in common."""
        standing = self._solids.standing(moments.times)
        if not (self._reflections and self._outlook):
            return Setting(standing, None)
        if self._unplanned:
            self._plan_newcomers(moments.first * self._step_seconds)
        if self._steps_since_ranking(moments.first) == 0:
            self._reflections.rank(self._budget, moments.first)
        return Setting(
            standing, self._outlook.begin(self._settings, self._reflections.emitters, moments)
        )

    def find(
        self, handles: Ints, moments: Moments, setting: Setting, rows: int, out: Arrivals
    ) -> None:
        """Fill `out` for some sources, which have at most so many `rows` in a step.

        Threads may do this side by side for different sources.
        """
        out.clear(rows * len(moments.times))
        self._direct.find(self._settings, handles, moments, setting.standing.changes, out)
        self._meet_solids(moments, setting, out)

    def _meet_solids(self, moments: Moments, setting: Setting, out: Arrivals) -> None:
        standing, prospect = setting
        sources, direct_rows = self._settings, out.count
        if self._occlusion:
            self._occlusion.apply(sources, moments, standing, self._workspaces.means, out)
        if self._reflections and prospect:
            looking = self._workspaces.looking
            self._reflections.find(
                sources, moments, standing, prospect.images, looking, direct_rows, out
            )
            if self._sends and prospect.plans:
                emitters = self._reflections.emitters
                self._sends.find(sources, emitters, moments, prospect.plans, out)
