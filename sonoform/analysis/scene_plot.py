"""Drawing a scene: from above, in perspective, and as the listener faces it."""

import copy
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sonoform.analysis.figures import figure_at, map_axes, on_map
from sonoform.analysis.floor_plan import FloorMap, draw_map, draw_paths, floor_map
from sonoform.analysis.paths import Path as SoundPath
from sonoform.analysis.paths import paths_of
from sonoform.dsp.arrays import Floats
from sonoform.dsp.spatial.sphere import rotation_matrices, unit
from sonoform.errors import InputError, located, suggestion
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
from sonoform.scene.motion import LONGEST_SECONDS, Angles, Pose
from sonoform.scene.scene import Scene, validated
from sonoform.scene.shapes import Angular, Mesh

COLOURS = (
    *("#2b7bd6", "#e8710a", "#1e9e6a", "#d1397a", "#8456d8"),
    *("#b8930b", "#12a0b5", "#d4433b", "#6f9a1f", "#96674a"),
)
VIEWS = ("plan", "3d", "paths", "level", "decay", "footprints")
_INK, _WALLS = "#22262e", "#8a919c"
_OPEN, _SHUT = "#7fd6a4", "#5b3a1e"
_CELLS = 8  # Along each side of a round shape's patch.
_MOST_FACES, _MOST_NAMES, _MOST_TIMES = 20_000, 20, 24
_UNTIMED_SECONDS = 10.0
_PATH_POINTS = 200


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
        self._prepared = PreparedScene(scene, self.assets, follow)
        self._simulator = simulator = Prober(self._prepared)
        sources = self.assets[: len(scene.sources)]
        self.poses: list[Pose] = [scene.listener, *scene.sources, *scene.obstacles]
        obstacles = simulator.obstacle_handles
        self._handles = [LISTENER, *simulator.handles[: len(sources)], *obstacles]
        self.parents = [WORLD, *(WORLD if a.parent is None else a.parent + 1 for a in sources)]
        self.parents += [WORLD] * len(scene.obstacles)
        self.bodies = [Figurine("listener", _INK, _pieces(None, None), True)]
        for index, asset in enumerate(sources):
            placed = asset.source.spatialize and not asset.surrounds
            pieces = _pieces(asset.source.shape if placed else None, asset.triangles)
            self.bodies.append(Figurine(asset.name, COLOURS[index % len(COLOURS)], pieces, placed))
        for index, obstacle in enumerate(scene.obstacles):
            with located(f"obstacles[{index}].shape.file"):
                shape = obstacle.shape
                triangles = mesh_of(scene, shape).triangles if isinstance(shape, Mesh) else None
            self.bodies.append(
                Figurine(obstacle.name or "", _WALLS, _pieces(shape, triangles), True)
            )
        rooms = self._prepared.surroundings.rooms
        self.walls = np.concatenate([np.zeros((0, 3, 3)), *(room.mesh.triangles for room in rooms)])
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
    outline = patches.outline_of(shape, None)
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


def plot_scene(
    path: Path, scene: Scene, times: Sequence[float] | int, views: Sequence[str], follow: str
) -> None:
    """Draw `views` of a scene at these times, or at so many from its start to its end."""
    for view in set(views) - set(VIEWS):
        raise InputError(f'--view: unknown view "{view}"; {suggestion(view, VIEWS)}')
    sketch = Sketch(scene, follow)
    moments = np.linspace(0, sketch.seconds, times).tolist() if isinstance(times, int) else times
    if len(moments) > _MOST_TIMES or not all(abs(time) <= LONGEST_SECONDS for time in moments):
        raise InputError(f"--time: give at most {_MOST_TIMES}, each a finite number of seconds")
    spaces = [view for view in VIEWS[:-1] if view in views]
    columns = min(len(moments), 2 if len(moments) == 4 else 3)
    rows = -(-len(moments) // columns) * ("footprints" in views)
    across = len(spaces) if len(spaces) in (1, 3) else 2
    space_rows = -(-len(spaces) // across)
    heights = [4.6] * space_rows + [0.3 + min(5.4 / columns, 3.8)] * rows
    with figure_at(path, 15 if across == 3 else 11, sum(heights) + 0.5) as figure:
        grid = figure.add_gridspec(len(heights), 6, height_ratios=heights)
        floor: FloorMap | None = None
        for number, view in enumerate(spaces):
            row, column = divmod(number, across)
            cell = grid[row, column * 6 // across : (column + 1) * 6 // across]
            axes = figure.add_subplot(cell, projection="3d" if view == "3d" else None)
            if view in ("level", "decay"):
                floor = floor or sketch.floor_map(moments[0], *_framed(sketch))
                draw_map(axes, floor, view)
            elif view == "paths":
                bodies = sketch.audible()[:_MOST_NAMES]
                draw_paths(
                    axes, {sketch.bodies[b].colour: sketch.paths(b, moments[0]) for b in bodies}
                )
            _draw_space(
                axes, sketch, moments if view in VIEWS[:2] else moments[:1], flat=view != "3d"
            )
        for number, time in enumerate(moments if rows else ()):
            row, column = divmod(number, columns)
            cell = grid[row + space_rows, column * 6 // columns : (column + 1) * 6 // columns]
            _draw_footprints(map_axes(figure, cell), sketch, time, 72 * heights[-1] / np.pi)
        _draw_legend(figure, sketch)


def _framed(sketch: Sketch) -> tuple[Floats, Floats]:
    """The corners of the picture."""
    low, high = sketch.bounds()
    margin = max(float((high - low).max()), 2.0) / 12
    return low - margin, high + margin


def _draw_space(axes: Any, sketch: Sketch, times: Sequence[float], flat: bool) -> None:
    """Everything at the first of the times, and the listener at each."""
    from matplotlib.collections import LineCollection, PolyCollection
    from mpl_toolkits.mplot3d.art3d import Line3DCollection, Poly3DCollection  # type: ignore[import-untyped]

    size = 2 if flat else 3
    add = axes.add_collection if flat else axes.add_collection3d
    lines, faces = (
        (LineCollection, PolyCollection) if flat else (Line3DCollection, Poly3DCollection)
    )
    low, high = _framed(sketch)
    reach = float((high - low).max())

    def outline(pieces: Floats, colour: str, width: float) -> None:
        if len(pieces):
            add(lines(list(pieces[:_MOST_FACES, :, :size]), colors=colour, linewidths=width))

    outline(creases(sketch.walls), _WALLS, 1.5)
    for index, pane in enumerate(sketch.panes):
        is_open = sketch.clear_share(index, times[0]) >= 0.5
        outline(creases(pane.mesh.triangles), _OPEN if is_open else _SHUT, 3)
    for body, (name, colour, _, placed) in enumerate(sketch.bodies):
        if not placed:
            continue
        pieces, place = sketch.surface(body, times[0]), sketch.pose(body, times[0])[0]
        if pieces.shape[1] == 2:
            outline(pieces, colour, 3)
        elif len(pieces):
            some = pieces[:: len(pieces) // _MOST_FACES + 1, :, :size]
            add(faces(list(some), facecolors=colour, alpha=0.16, linewidths=0, edgecolors="none"))
            outline(creases(pieces), colour, 0.7)
        if len(pieces):
            place = (pieces.min(axis=(0, 1)) + pieces.max(axis=(0, 1))) / 2
        elif body != LISTENER:
            axes.plot(*place[:size, None], "o", color=colour)
        axes.plot(*sketch.path(body).T[:size], "--", color=colour, linewidth=1)
        if flat and body != LISTENER and len(sketch.bodies) <= _MOST_NAMES:
            _label(axes, name, place, colour)
    for time in times:
        place, turn = sketch.pose(LISTENER, time)
        axes.plot(*place[:size, None], "o", color=_INK)
        outline(np.array([[place, place + turn[:, 0] * reach / 21]]), _INK, 2)
        if flat:
            _label(axes, f"{time:.4g} s", place, _INK)
    axes.set(
        xlabel="forward (m)", ylabel="left (m)", xlim=(low[0], high[0]), ylim=(low[1], high[1])
    )
    axes.tick_params(labelsize=8)
    if flat:
        axes.set_aspect("equal")
        axes.grid(alpha=0.3)
    else:
        axes.set(zlabel="up (m)", zlim=(low[2], high[2]))
        axes.set_box_aspect(high - low, zoom=0.82)
        axes.locator_params(nbins=4)


def _label(axes: Any, text: str, place: Floats, colour: str) -> None:
    style = {"color": colour, "size": 9, "ha": "center", "textcoords": "offset points"}
    axes.annotate(
        text, place[:2], (0, -14), bbox={"fc": "w", "lw": 0, "pad": 1, "alpha": 0.7}, **style
    )


def _draw_footprints(axes: Any, sketch: Sketch, time: float, points_per_radian: float) -> None:
    """A point is a ringed dot. A shape's rays are dots that meet, paler where they weigh little."""
    from scipy.spatial import KDTree

    for body in sketch.audible():
        (directions, weights), colour = sketch.footprint(body, time), sketch.bodies[body].colour
        if len(directions) > 4 and np.ptp(directions, axis=0).max() > 0.02:
            gaps = KDTree(directions).query(directions, 5)[0][:, -1].clip(0.02, 0.25)
            densities = weights / gaps**2
            shades = 0.6 * np.minimum(2 * densities / np.average(densities, weights=weights), 1)
            areas = (1.3 * gaps * points_per_radian) ** 2
            axes.scatter(*on_map(directions), areas, colour, alpha=shades, linewidths=0)
        else:
            axes.scatter(*on_map(directions[:1]), 70, colour, edgecolors="white", zorder=3)
    axes.set_title(f"Round the listener at {time:.4g} s", size=10)


def _draw_legend(figure: Any, sketch: Sketch) -> None:
    from matplotlib.patches import Patch

    shown = sketch.bodies[1 : 1 + len(sketch.scene.sources)][:_MOST_NAMES]
    names = [body.name + " (no place)" * (not body.placed) for body in shown]
    if shown:
        marks = [Patch(color=body.colour) for body in shown]
        figure.legend(marks, names, loc="outside lower center", ncols=7, frameon=False)
