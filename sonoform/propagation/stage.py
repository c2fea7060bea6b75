"""A scene in motion: the one place that the renderer asks where things are."""

import copy
from typing import Any

import numpy as np

from sonoform.dsp.arrays import Bools, Floats, Ints
from sonoform.dsp.filters.bands import OCTAVES
from sonoform.dsp.filters.spectra import fall
from sonoform.dsp.spatial.directions import Footprints
from sonoform.dsp.spatial.sphere import rotation_matrices
from sonoform.errors import InputError, suggestion
from sonoform.geometry.motion import animation
from sonoform.geometry.motion.animation import CURVES_PER_BODY, POSITION
from sonoform.geometry.motion.curves import Curve, tabulate
from sonoform.geometry.shapes import patches as surfaces
from sonoform.geometry.shapes.rays import STACK, Caster
from sonoform.io.records import list_problems
from sonoform.propagation import emission as propagation
from sonoform.propagation.directivity import tabulate_patterns
from sonoform.propagation.emission import BODY, FOLLOW, LISTENER, VIEW, WORLD, Sightings, World
from sonoform.propagation.footprints import project, tabulate_anchors
from sonoform.propagation.sampling import dim_hidden, sample_views
from sonoform.propagation.surroundings import Surroundings
from sonoform.scene.assets import Asset
from sonoform.scene.scene import Scene, label_of
from sonoform.scene.source import SILENT_DB

_CROSSING_METRES = 0.5  # The depth at which a recording on a shape has become a bed.


class Stage:
    """Answers, for any time, how each source reaches the listener."""

    def __init__(self, scene: Scene, assets: list[Asset], follow: str = "pose") -> None:
        if follow not in FOLLOW:
            raise InputError(f'follow: unknown value "{follow}"; {suggestion(follow, FOLLOW)}')
        self.assets = assets
        shaped = [asset for asset in assets if asset.shaped]
        self._outlines = outlines = [
            surfaces.outline_of(a.source.shape, a.triangles) for a in shaped
        ]
        table = surfaces.tabulate_surfaces(outlines)
        poses = [scene.listener, *(asset.source for asset in assets), *scene.obstacles]
        curves = tabulate([curve for pose in poses for curve in animation.body_curves(pose)])
        bodies = _tabulate_bodies(assets, len(scene.obstacles))
        self.speed_of_sound, self.patterns = scene.speed_of_sound, tabulate_patterns(scene, assets)
        self.surroundings = Surroundings(scene)
        self._world = World(curves, bodies, table, scene.speed_of_sound, FOLLOW.index(follow))
        self._anchors = tabulate_anchors(assets, self._world)
        self._casters = {
            shape: Caster(table, shape, outline.patches)
            for shape, outline in enumerate(outlines)
            if outline.kind in (surfaces.OPEN_MESH, surfaces.CLOSED_MESH)
        }
        self._coherence = tabulate(
            [c for a in shaped for c in animation.band_curves(a.source.coherence)]
        )
        for index, asset in enumerate(assets):
            self.hold_delay(index, asset.source.start or 0.0)
        if scene.room:
            self._check_inside(scene, scene.room.transmission_db is not None)

    def in_room(self, source: int) -> bool:
        """Whether a source has reflections or a share in the tail."""
        model, around = self.assets[source].source, self.surroundings
        reverberates = around.tail is not None and model.reverb_gain_db > SILENT_DB
        return bool(around.room and model.spatialize and (model.reflections or reverberates))

    def _check_inside(self, scene: Scene, walls_transmit: bool) -> None:
        """Refuse what is outside the room throughout, and note what leaves it."""
        around, prefix, problems = (
            self.surroundings,
            f"{label_of(scene)}: " * bool(label_of(scene)),
            [],
        )
        assert around.room is not None
        keys = np.unique(
            [0.0, *(key.time for pose in (scene.listener, *scene.sources) for key in pose.path)]
        )
        times = np.interp(
            np.linspace(0, len(keys) - 1, min(8 * len(keys) - 7, 65)), range(len(keys)), keys
        )
        places = {f"{prefix}listener": self.ears(times)[:, :3]}
        for index, asset in enumerate(self.assets):
            if asset.source.spatialize and not asset.surrounds and not asset.source.mute:
                spots = self.emitter_places(index, 4 if asset.shaped else 1)
                places[asset.place] = self.emitter_poses(np.full(len(spots), index), spots, times)[
                    ..., :3
                ]
        for name, points in places.items():
            inside = around.room.contains(points.reshape(-1, 3)).reshape(-1, len(times)).any(axis=0)
            if inside.all():
                continue
            first, (low, high) = (
                int(inside.argmin()),
                np.percentile(around.room.triangles, [0, 100], axis=(0, 1)),
            )
            where = points.reshape(-1, len(times), 3)[:, first].mean(axis=0).round(2).tolist()
            text = f"{name}: at {times[first]:g} s it is outside the room, at {where}"
            around.occludes = True
            if inside.any() or walls_transmit:
                around.notices.append(f"{text}, and is heard only through the walls")
            else:
                problems.append(
                    f"{text}; the room lies between {low.round(2).tolist()} and {high.round(2).tolist()}"
                )
        if problems:
            raise InputError(list_problems(problems))

    def fork(self) -> "Stage":
        """A stage that can be steered without changing this one."""
        other, world = copy.copy(self), self._world
        other._world = world._replace(curves=world.curves.copy(), bodies=world.bodies.copy())
        other._coherence = self._coherence.copy()
        return other

    def freeze(self, time: float) -> None:
        """Hold everything for ever as it is at `time`."""
        for curves in (self._world.curves, self._coherence):
            curves.freeze(time)

    def surface_grid(self, view: Any) -> Floats:
        """Grids of points (patches, n, n, 3) over a view's shape, in the output's frame."""
        shape = self._world.bodies[view["body"]]["shape"]
        offsets = surfaces.grids(self._outlines[shape]) * view["scale"] - view["eye"]
        return np.asarray(offsets @ rotation_matrices(view["rotation"]).T)

    def ears(self, times: Floats) -> Floats:
        """For each time: the output's origin (3), its latest jump, and the turn into its frame (4)."""
        ears = np.empty((len(times), 8))
        propagation.listen(self._world, times, ears)
        return ears

    def poses(self, bodies: Ints, emitted: Floats, times: Floats) -> Floats:
        """(bodies, times, 12): place (3), turn (4), scale (3), gain and latest jump."""
        out = np.empty((len(bodies), len(times), 12))
        then = np.ascontiguousarray(np.broadcast_to(emitted, out.shape[:2])).copy()
        propagation.find_poses(self._world, bodies, then, times, out)
        return out

    def bodies(self, sources: Ints) -> Any:
        """The kernels' records of some sources."""
        return self._world.bodies[sources + 1]

    def solid_poses(self, times: Floats) -> Floats:
        """(times, solids, 12), the room first."""
        obstacles = np.arange(len(self.assets) + 1, len(self._world.bodies))
        room = np.zeros((int(self.surroundings.room is not None), len(times), 12))
        room[..., [3, 7, 8, 9]] = 1
        moving = [self.poses(obstacles, times, times)] if len(obstacles) else []
        return np.ascontiguousarray(np.concatenate([room, *moving]).swapaxes(0, 1))

    def emitter_places(self, source: int, count: int) -> Floats:
        """`count` places that stand for a source's unit shape."""
        shape = self._world.bodies[source + 1]["shape"]
        if shape < 0:
            return np.zeros((count, 3))
        if self._outlines[shape].kind == surfaces.ANGULAR:
            return np.outer((np.arange(count) + 0.5) / count - 0.5, [1, np.nan, np.nan])
        scale = self.poses(np.array([source + 1]), np.zeros(1), np.zeros(1))[0, 0, 7:10]
        scale = np.maximum(scale, 1e-3 * scale.max())
        return np.asarray(surfaces.spread_over(self._outlines[shape], scale, count) / scale)

    def emitter_poses(self, sources: Ints, places: Floats, times: Floats) -> Floats:
        """(emitters, times, 9): place (3), turn (4), gain and latest jump."""
        poses = self.poses(sources + 1, times, times)
        offsets = np.nan_to_num(places * ~np.isnan(places[:, 1:2]))[:, None] * poses[..., 7:10]
        if offsets.any():
            poses[..., :3] += np.einsum(
                "ntij,ntj->nti", rotation_matrices(poses[..., 3:7]), offsets
            )
        if (angular := np.isnan(places[:, 1])).any():  # These swing round the listener instead.
            ears = self.ears(times)[:, :2] @ [1, 1j]
            swing = np.exp(1j * np.radians(places[angular, :1] * poses[angular, :, 7]))
            swung = ears + (poses[angular, :, :2] @ [1, 1j] - ears) * swing
            poses[angular, :, 0], poses[angular, :, 1] = swung.real, swung.imag
        return np.delete(poses, [7, 8, 9], axis=2)

    def sight(self, sources: Ints, times: Floats, step: float = 0.0) -> tuple[Sightings, Any]:
        """The sources at `times`, which are `step` seconds apart, and the views of their shapes."""
        moments = np.stack([times - step / 2, times], axis=1).ravel()
        ears = self.ears(moments)
        shape = (len(sources), len(times))
        delays, middles, epochs, gains, distances, focus = np.empty((6, *shape))
        found = Sightings(delays, middles, epochs, gains, distances, np.empty((*shape, 3)), focus)
        any_shaped = (self._world.bodies["shape"][sources + 1] >= 0).any()
        views = np.zeros(shape if any_shaped else (0, 0), VIEW)
        propagation.trace(
            self._world, sources, moments, ears, np.empty(STACK, np.int64), found, views
        )
        return found, views

    def footprints(
        self, found: Sightings, views: Any, wanted: Bools, channels: int, detail: float = 1.0
    ) -> Footprints:
        """Project shaped sources where `wanted`, and complete their gains and distances in `found`.

        The footprints run through each source's times in turn.
        """
        views["body"] *= wanted
        flat = views.ravel()
        points = sample_views(self._world, flat, detail)
        for row, body in enumerate(views["body"].max(axis=1) if self._casters else ()):
            if caster := self._casters.get(self._world.bodies[body]["shape"]):
                starts = points.starts[row * views.shape[1] :][: views.shape[1] + 1]
                which, counts = np.arange(starts[0], starts[-1]), np.diff(starts)
                shrink = 1 / np.repeat(views[row]["scale"][:, :1], counts, axis=0)
                offsets = points.offsets[starts[0] : starts[-1]] * shrink
                eyes = np.repeat(views[row]["eye"], counts, axis=0) * shrink
                dim_hidden(points, which, caster.hidden(eyes + offsets, -offsets))
        found.gains[:] *= points.gains.reshape(views.shape)
        bodies = self._world.bodies[views["body"]]
        if bodies["side"].any():
            depth = np.linalg.norm(views["nearest"] - views["eye"], axis=-1) * views["inside"]
            inside = 1 - fall(depth / np.maximum(bodies["min_distance"], _CROSSING_METRES))
            found.gains[:] *= np.sqrt(np.choose(bodies["side"] + 1, [1 - inside, 1, inside]))
        found.distances[:] = points.distances.reshape(views.shape)
        return project(self._world, self._anchors, flat, points, channels)

    def coherence(self, sources: Ints, emitted: Floats) -> Floats:
        """Shaped sources' coherence at their rows of `emitted`: (sources, times, octaves)."""
        bands = len(OCTAVES)
        curves = self._world.bodies["shape"][sources + 1, None] * bands + np.arange(bands)
        values = self._coherence.at(curves.ravel(), np.repeat(emitted, bands, axis=0))[..., 0]
        return values.reshape(len(sources), bands, -1).swapaxes(1, 2).clip(0, 1)

    def delay(self, source: int, time: float) -> float:
        """Seconds since the sound that arrives at `time` left the source."""
        return float(self.sight(np.array([source]), np.array([time]))[0].delays[0, 0])

    def arrival(self, source: int, emitted: float) -> float:
        """When the sound that leaves the source at `emitted` arrives."""
        time = emitted
        for attempt in range(500):
            miss = emitted + self.delay(source, time) - time
            if abs(miss) < 1e-7:
                break
            time += miss * (1.0 if attempt < 3 else 0.1)  # Fast sources make full steps overshoot.
        return time

    def hold_delay(self, source: int, time: float) -> None:
        """Fix the delay of a source without Doppler at what it is at `time`."""
        model, bodies = self.assets[source].source, self._world.bodies
        if model.spatialize and not model.doppler and not self.assets[source].surrounds:
            metres = propagation.range_now(self._world, source + 1, time, np.empty(STACK, np.int64))
            bodies[source + 1]["held"] = metres / self._world.speed_of_sound

    def longest_delays(self) -> Floats:
        """For each source, seconds that its delay will not exceed on the scene's own paths."""
        curves, bodies = self._world.curves, self._world.bodies
        places = [curves.values(b * CURVES_PER_BODY + POSITION)[:, :3] for b in range(len(bodies))]
        seats = places[LISTENER] * (FOLLOW[self._world.follow] != "none")
        metres = np.zeros(len(bodies))
        for source in range(1, len(self.assets) + 1):
            body = source
            while bodies[body]["parent"] != WORLD:
                metres[source] += np.linalg.norm(places[body], axis=1).max()
                body = bodies[body]["parent"]
            gaps = (places[body].max(0) - seats.min(0), seats.max(0) - places[body].min(0))
            # A smooth path may swing out past its keyframes, by less than half its own size.
            swing = np.ptp(places[body], axis=0) + np.ptp(seats, axis=0)
            metres[source] += np.linalg.norm(np.maximum(*gaps) + swing / 2)
        metres += self.surroundings.longest_path
        metres *= bodies["spatial"] * (1 - bodies["surrounds"])
        return np.asarray(metres[1 : len(self.assets) + 1] / self.speed_of_sound)

    def position(self, body: int, time: float) -> Floats:
        """Where a body is in its parent's frame."""
        curve = np.array([body * CURVES_PER_BODY + POSITION])
        return self._world.curves.at(curve, np.array([[time]]))[0, 0, :3]

    def steer(self, body: int, part: int, curve: Curve) -> None:
        """Replace one of a body's curves."""
        self._world.curves.replace(body * CURVES_PER_BODY + part, curve)


def _tabulate_bodies(assets: list[Asset], obstacles: int) -> Any:
    bodies = np.zeros(1 + len(assets) + obstacles, BODY)
    bodies[:] = (WORLD, -1, 0, 0, 0, 1, np.inf, 1, 0, 0, 1)
    shapes = np.cumsum([asset.shaped for asset in assets]) - 1
    for index, asset in enumerate(assets):
        source = asset.source
        bodies[index + 1] = (
            WORLD if asset.parent is None else asset.parent + 1,
            shapes[index] if asset.shaped else -1,
            0,
            source.spatialize,
            -1 if source.spatialize and not asset.surrounds else 0,
            source.min_distance,
            source.max_distance or np.inf,
            source.rolloff,
            asset.surrounds,
            asset.side,
            asset.shaped or source.directivity != "omni",
        )
    for body in bodies:
        ancestor = body["parent"]
        while ancestor > LISTENER:
            ancestor = bodies[ancestor]["parent"]
        body["attached"] = ancestor == LISTENER
    return bodies
