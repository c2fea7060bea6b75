"""A scene with all that is slow to make, from which any number of simulators can start."""

from dataclasses import replace

import numpy as np

from sonoform.dsp.arrays import Floats
from sonoform.dsp.spatial.sphere import rotation_matrices
from sonoform.errors import InputError
from sonoform.geometry.motion.animation import body_curves
from sonoform.geometry.motion.poses import LISTENER
from sonoform.geometry.surfaces.shells import is_watertight
from sonoform.geometry.world import World
from sonoform.io.records import list_problems
from sonoform.propagation.sharing import shared_surroundings
from sonoform.propagation.sources import PreparedSource, emitters_of, prepare_source
from sonoform.propagation.surroundings import Surroundings
from sonoform.scene.assets import Asset
from sonoform.scene.axes import from_native
from sonoform.scene.room import Ground
from sonoform.scene.scene import Scene, label_of, typed_axes_of

_LOOKS_PER_KEYFRAME, _MOST_LOOKS = 8, 65
_SUNKEN_METRES = 1e-3
_SLIGHT_LEAK = 0.12  # A mesh that leaks more is meant to be open.


class PreparedScene:
    """The sources and the surroundings. `scene` must have been validated."""

    def __init__(
        self, scene: Scene, assets: list[Asset], follow: str = "pose", shares: bool = False
    ) -> None:
        """If it `shares`, it takes the surroundings of any other that does and has the same world."""
        self.scene = scene
        self.follow = follow
        self.surroundings = shared_surroundings(scene) if shares else Surroundings(scene)
        self.sources = [self.prepare(asset) for asset in assets]
        self.listener = body_curves(scene.listener)
        self._solids = self.surroundings.curves
        if isinstance(scene.ground, Ground):
            self._check_above(scene.ground.height, *self.make_world()[:2])
        elif self.surroundings.rooms and not scene.openings:
            self._check_inside(*self.make_world()[:2])

    def prepare(self, asset: Asset) -> PreparedSource:
        """One more source for these surroundings."""
        return prepare_source(self.scene, asset, self.surroundings)

    def make_world(self) -> tuple[World, list[int], list[int]]:
        """A world of its own, with the handles of the sources and of the obstacles and openings."""
        world = World(self.listener, self.follow)
        handles = [
            world.add(source.curves, source.shape, source.curve_rows) for source in self.sources
        ]
        parents = {}
        for handle, source in zip(handles, self.sources, strict=True):
            if (parent := source.asset.parent) is not None:
                parents[handle] = LISTENER if parent < 0 else handles[parent]
        world.attach(parents)
        return world, handles, [world.add(curves) for curves in self._solids]

    def freeze(self, time: float) -> None:
        """Hold everything for ever as it is at `time`."""
        self.listener = [curve.frozen(time) for curve in self.listener]
        self._solids = [[curve.frozen(time) for curve in curves] for curves in self._solids]
        self.sources = [
            replace(
                source,
                curves=[curve.frozen(time) for curve in source.curves],
                coherence=[curve.frozen(time) for curve in source.coherence],
            )
            for source in self.sources
        ]

    def _tracks(self, world: World, handles: list[int]) -> tuple[Floats, dict[str, Floats]]:
        """Some times, and by name where the listener and each source then are: (points, times, 3)."""
        scene = self.scene
        moving = (scene.listener, *scene.sources)
        keys = np.unique([0.0, *(key.time for pose in moving for key in pose.path)])
        looks = min(_LOOKS_PER_KEYFRAME * (len(keys) - 1) + 1, _MOST_LOOKS)
        times = np.interp(np.linspace(0, len(keys) - 1, looks), range(len(keys)), keys)
        prefix = f"{label_of(scene)}: " if label_of(scene) else ""
        tracks = {f"{prefix}listener": world.output_poses(times)["position"][None]}
        for handle, source in zip(handles, self.sources, strict=True):
            if source.settings["placed"] and not source.asset.source.mute:
                tracks[source.asset.place] = emitter_tracks(world, handle, source, times)
        return times, tracks

    def _check_above(self, height: float, world: World, handles: list[int]) -> None:
        """Note what goes under the ground."""
        times, tracks = self._tracks(world, handles)
        for name, points in tracks.items():
            is_under = (points[..., 2] < height - _SUNKEN_METRES).all(axis=0)
            if is_under.any():
                first = int(is_under.argmax())
                self.surroundings.notices.append(
                    f"{name}: at {times[first]:g} s it is under the ground, which no sound passes,"
                    f" at {self._as_typed(points[:, first].mean(axis=0))}"
                )

    def _check_inside(self, world: World, handles: list[int]) -> None:
        """Refuse what is shut out of the rooms throughout, and note what leaves them."""
        around = self.surroundings
        if around.interiors.leak:
            meshes = [room for room in around.rooms if not room.is_outward]
            if around.interiors.leak < _SLIGHT_LEAK and not is_watertight(meshes[0].mesh.triangles):
                around.notices.append(
                    f"{meshes[0].place}.mesh: it is not watertight, and leaks in"
                    f" {around.interiors.leak:.1%} of directions"
                )
            return
        walls_transmit = any(room.model.transmission_db is not None for room in around.rooms)
        which = "the room" if len(around.rooms) == 1 else "every room"
        times, tracks = self._tracks(world, handles)
        problems = []
        for name, points in tracks.items():
            outside = around.interiors.are_outside(points.reshape(-1, 3))
            inside = ~outside.reshape(-1, len(times)).all(axis=0)
            if inside.all():
                continue
            first = int(inside.argmin())
            where = self._as_typed(points[:, first].mean(axis=0))
            text = f"{name}: at {times[first]:g} s it is outside {which}, at {where}"
            around.occludes = True
            if inside.any() or walls_transmit:
                around.notices.append(f"{text}, and is heard only through the walls")
            else:
                corners = np.concatenate([room.mesh.triangles for room in around.rooms])
                ends = map(self._as_typed, np.percentile(corners, [0, 100], axis=(0, 1)))
                low, high = np.sort(list(ends), axis=0).tolist()
                lies = "the room lies" if len(around.rooms) == 1 else "the rooms lie"
                problems.append(f"{text}; {lies} between {low} and {high}")
        if problems:
            raise InputError(list_problems(problems))

    def _as_typed(self, place: Floats) -> list[float]:
        typed = from_native(typed_axes_of(self.scene), place.tolist())
        return [round(part, 2) + 0.0 for part in typed]


def emitter_tracks(world: World, handle: int, source: PreparedSource, times: Floats) -> Floats:
    """Where the points that stand for a source are: (emitters, times, 3)."""
    places = (
        source.emitters["place"] if source.in_room else emitters_of(source.shape, source.curves)
    )
    poses = world.poses([handle], times)[:, 0]
    if source.shape is None:
        return np.asarray(poses["position"][None])
    if not source.is_angular:
        turns = rotation_matrices(poses["rotation"])
        offsets = np.einsum("tij,etj->eti", turns, places[:, None] * poses["scale"])
        return np.asarray(poses["position"] + offsets)
    seats = world.output_poses(times)["position"][:, :2] @ [1, 1j]
    swings = np.exp(1j * np.radians(places[:, 1:2] * poses["scale"][:, 0]))
    swung = seats + (poses["position"][:, :2] @ [1, 1j] - seats) * swings
    heights = np.broadcast_to(poses["position"][:, 2], swung.shape)
    return np.stack([swung.real, swung.imag, heights], axis=-1)
