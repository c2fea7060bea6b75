"""What there is to draw of a scene, for plots and for the studio."""

import copy
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sonoform.analysis.floor_plan import FloorMap, floor_map
from sonoform.analysis.paths import Path as SoundPath
from sonoform.analysis.paths import paths_of
from sonoform.dsp.arrays import Floats
from sonoform.dsp.spatial.sphere import rotation_matrices, unit
from sonoform.errors import located
from sonoform.geometry.motion.animation import (
    GAIN,
    ORIENTATION,
    OTHER_SIZE,
    POSITION,
    SIZE,
    orientation_value,
)
from sonoform.geometry.motion.curves import constant
from sonoform.geometry.motion.poses import LISTENER, WORLD
from sonoform.geometry.shapes import patches
from sonoform.geometry.surfaces.casting import PANE
from sonoform.propagation.prepared import PreparedScene
from sonoform.propagation.probing import Prober
from sonoform.render.parts import open_parts
from sonoform.scene.assets import mesh_of
from sonoform.scene.motion import Angles, Pose
from sonoform.scene.scene import Scene, validated
from sonoform.scene.shapes import Angular, Mesh

COLOURS = (
    *("#2b7bd6", "#e8710a", "#1e9e6a", "#d1397a", "#8456d8"),
    *("#b8930b", "#12a0b5", "#d4433b", "#6f9a1f", "#96674a"),
)
INK, WALLS = "#22262e", "#8a919c"
_CELLS = 8  # Along each side of a round shape's patch.
_UNTIMED_SECONDS = 10.0
_PATH_POINTS = 200
_CLAP_METRES = 0.2

_plain_pieces: dict[str, Floats] = {}  # By type. At unit scale, all of one are the same.


class Figurine(NamedTuple):
    """The listener, a source or an obstacle, as it is drawn."""

    name: str
    colour: str
    pieces: Floats  # At unit scale: triangles (count, 3, 3), or segments (count, 2, 3).
    placed: bool  # False for a bed or for music, which are nowhere.


class Sketch:
    """What there is to draw of a scene. Bodies are the listener, the sources and the obstacles."""

    def __init__(self, scene: Scene, follow: str = "pose") -> None:
        self.scene = scene = validated(scene)
        self.assets = open_parts(scene)
        self._prepared = PreparedScene(scene, self.assets, follow, shares=True)
        self._simulator = simulator = Prober(self._prepared)
        sources = self.assets[: len(scene.sources)]
        self.poses: list[Pose] = [scene.listener, *scene.sources, *scene.obstacles]
        obstacles = simulator.obstacle_handles
        self._handles = [LISTENER, *simulator.handles[: len(sources)], *obstacles]
        self.parents = [WORLD, *(WORLD if a.parent is None else a.parent + 1 for a in sources)]
        self.parents += [WORLD] * len(scene.obstacles)
        self.bodies = [Figurine("listener", INK, _pieces(None, None), True)]
        for index, asset in enumerate(sources):
            placed = asset.source.spatialize and not asset.surrounds
            pieces = _pieces(asset.source.shape if placed else None, asset.triangles)
            self.bodies.append(Figurine(asset.name, COLOURS[index % len(COLOURS)], pieces, placed))
        for index, obstacle in enumerate(scene.obstacles):
            with located(f"obstacles[{index}].shape.file"):
                shape = obstacle.shape
                triangles = mesh_of(scene, shape).triangles if isinstance(shape, Mesh) else None
            self.bodies.append(
                Figurine(obstacle.name or "", WALLS, _pieces(shape, triangles), True)
            )
        self.rooms = self._prepared.surroundings.rooms
        meshes = [room.mesh.triangles for room in self.rooms]
        self.walls = np.concatenate([np.zeros((0, 3, 3)), *meshes])
        """The rooms' triangles."""
        shells = self._prepared.surroundings.solids.shells
        self.panes = [shell for shell in shells if shell.kind == PANE]
        ends = [pose.path[-1].time for pose in self.poses if pose.path]
        ends += [
            a.source.end or (a.source.start or 0) + (a.frames or 0) / scene.sample_rate
            for a in sources
        ]
        self.seconds = scene.duration or max(ends, default=0) or _UNTIMED_SECONDS
        """How long the scene is worth looking at."""

    @property
    def notices(self) -> list[str]:
        """Things that the user should know and that are not errors."""
        own = [text for asset in self.assets for text in asset.notices]
        return own + self._prepared.surroundings.notices

    def fork(self) -> "Sketch":
        """A sketch whose bodies can be held without changing this one."""
        other = copy.copy(self)
        other._simulator = Prober(self._prepared)
        for handle, curves in self._simulator.world.curves.items():
            for part in (POSITION, ORIENTATION):
                other._simulator.world.steer(handle, part, curves[part])
        return other

    def hold(self, body: int, position: Floats, angles: Mapping[str, float]) -> None:
        """Keep the listener or a source at a pose in its parent's frame."""
        turn = constant(*orientation_value(Angles(**angles)))
        for part, curve in ((POSITION, constant(position.tolist())), (ORIENTATION, turn)):
            self._simulator.world.steer(self._handles[body], part, curve)

    def value(self, body: int, part: int, times: Floats) -> Floats:
        """One of a body's curves, (times, 4)."""
        return self._simulator.world.curves[self._handles[body]][part].at(times)

    def track(self, body: int, times: Floats) -> tuple[Floats, Floats]:
        """A body's places (times, 3) and rotation matrices in the world."""
        poses = self._simulator.world.poses([self._handles[body]], times)[:, 0]
        return poses["position"], rotation_matrices(poses["rotation"])

    def pose(self, body: int, time: float) -> tuple[Floats, Floats]:
        """A body's place and rotation matrix in the world."""
        places, turns = self.track(body, np.array([float(time)]))
        return places[0], turns[0]

    def scale(self, body: int, time: float) -> Floats:
        """What stretches a body's pieces."""
        times = np.array([float(time)])
        return (self.value(body, SIZE, times) + self.value(body, OTHER_SIZE, times))[0, :3]

    def surface(self, body: int, time: float) -> Floats:
        """A body's pieces in the world."""
        place, turn = self.pose(body, time)
        return np.asarray((self.bodies[body].pieces * self.scale(body, time)) @ turn.T + place)

    def path(self, body: int) -> Floats:
        """Points along a body's way. One that stands still has a single point."""
        places = self.track(body, np.linspace(0, self.seconds, _PATH_POINTS))[0]
        return places if np.ptp(places, axis=0).any() else places[:1]

    def bounds(self, near: bool = False) -> tuple[Floats, Floats]:
        """The corners of a box round everything. `near` leaves out how far shapes reach."""
        bodies = [body for body, figurine in enumerate(self.bodies) if figurine.placed]
        parts = [
            self.walls,
            *map(self.path, bodies),
            *(self.surface(b, 0) for b in bodies if not near),
        ]
        points = np.concatenate([part.reshape(-1, 3) for part in parts])
        return points.min(axis=0), points.max(axis=0)

    def footprint(self, body: int, time: float) -> tuple[Floats, Floats]:
        """The directions that the engine gives a source, in the output's frame, and their weights."""
        direct = self._simulator.probe(self._handles[body], [time])
        if (rays := direct.footprints) is None:
            return direct.rows["direction"], np.ones(1)
        return rays.directions, rays.weights.sum(axis=1)

    def paths(self, body: int, time: float) -> list[SoundPath]:
        """How a source reaches the listener."""
        arrivals = self._simulator.probe(self._handles[body], [time], among_solids=True)
        return paths_of(self._simulator, arrivals, time)

    def decay(self, time: float) -> float | None:
        """T20 at 1 kHz of a clap just ahead of the listener, if it has a tail."""
        if not self._prepared.surroundings.reverberates:
            return None
        place, turn = self.pose(LISTENER, time)
        clap = place + turn[:, 0] * _CLAP_METRES
        seats = place + np.vstack([np.eye(3), -np.eye(3), np.zeros(3)]) * _CLAP_METRES / 2
        decays = self._simulator.heard_at(time, clap, seats).first_decays
        known = decays[np.isfinite(decays)]
        return float(np.median(known)) if len(known) else None

    def floor_map(self, time: float, low: Floats, high: Floats) -> FloorMap:
        """The level and the decay of all the sources that have a place, between two corners."""
        handles = [self._handles[body] for body in self.audible()]
        return floor_map(self._simulator, handles, time, low, high)

    def clear_share(self, opening: int, time: float) -> float:
        """How far an opening is open."""
        curves = self._simulator.world.curves[self._simulator.opening_handles[opening]]
        return float(10 ** (curves[GAIN].at([time])[0, 0] / 10))

    def audible(self) -> list[int]:
        """The bodies that have a footprint."""
        sources = enumerate(self.scene.sources, 1)
        return [body for body, source in sources if self.bodies[body].placed and not source.mute]


def _pieces(shape: Any, triangles: Floats | None) -> Floats:
    if shape is None or isinstance(shape, Angular):
        return np.zeros((0, 3, 3))
    if triangles is not None:
        return triangles
    if hasattr(shape, "points"):
        return _pieces_of(patches.outline_of(shape, None))
    if shape.type not in _plain_pieces:
        _plain_pieces[shape.type] = _pieces_of(patches.outline_of(shape, None))
    return _plain_pieces[shape.type]


def _pieces_of(outline: patches.Outline) -> Floats:
    if outline.kind == patches.LINE:
        return outline.patches[:, :2]
    grid = patches.grids(outline)
    lines = np.linspace(0, grid.shape[1] - 1, _CELLS + 1 if any(outline.bend) else 2).astype(int)
    grid = grid[:, lines][:, :, lines]
    a, b, c, d = grid[:, :-1, :-1], grid[:, :-1, 1:], grid[:, 1:, 1:], grid[:, 1:, :-1]
    return np.stack([a, b, c, a, c, d], axis=-2).reshape(-1, 3, 3)


def creases(triangles: Floats) -> Floats:
    """The edges (count, 2, 3) at which a surface bends sharply or ends."""
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    whole = np.linalg.norm(normals, axis=1) > 1e-12
    triangles, normals = triangles[whole], np.repeat(unit(normals[whole]), 3, axis=0)
    edges = np.stack([triangles, np.roll(triangles, -1, axis=1)], axis=2).reshape(-1, 2, 3)
    corners = np.unique(edges.reshape(-1, 3).round(6) + 0.0, axis=0, return_inverse=True)[1]
    keys = np.sort(corners.reshape(-1, 2), axis=1) @ [1 << 32, 1]
    _, first, which, uses = np.unique(keys, True, True, True)
    bent = np.abs(np.sum(normals * normals[first][which], axis=1)) < np.cos(np.radians(30))
    return np.asarray(edges[first[(uses == 1) | (np.bincount(which, bent, len(uses)) > 0)]])
