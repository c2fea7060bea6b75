"""The triangles of a scene's rooms, ground, obstacles and doors."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats
from sonoform.errors import InputError, located
from sonoform.geometry.motion.orientations import rotation_of
from sonoform.geometry.shapes import patches
from sonoform.geometry.shapes.patches import Outline
from sonoform.geometry.surfaces.casting import GROUND, OBSTACLE, PANE, ROOM
from sonoform.geometry.surfaces.cutting import REACH_METRES, cut_opening
from sonoform.geometry.surfaces.edges import sharp_edges
from sonoform.geometry.surfaces.walls import areas_and_normals
from sonoform.io.mesh import TriangleMesh
from sonoform.scene.assets import mesh_of
from sonoform.scene.room import Ground, Obstacle, Room, RoomMesh
from sonoform.scene.scene import Scene, rooms_of
from sonoform.scene.shapes import Box, Mesh

MOST_TRIANGLES = 1_000_000
"""In all of a scene's rooms and obstacles."""

_LARGEST_METRES, _SMALLEST_METRES = 120.0, 0.5
_ROUND_POINTS = 7
_MOST_OBSTACLE_EDGES = 2000  # Of one: the longest.
_SHORTEST_ROOM_EDGE = 0.25  # Metres. Sound takes little notice of shorter ones.


class Shell(NamedTuple):
    """One solid. An obstacle is at unit scale in its own frame, and the rest are in the world."""

    kind: int
    place: str  # In the scene file.
    model: Any
    mesh: TriangleMesh
    is_outward: bool = False  # Whether it is closed, with normals that are known to point out.
    is_round: bool = False

    @property
    def reflects(self) -> bool:
        """Whether it gives image sources."""
        return self.kind in (ROOM, GROUND) or getattr(self.model, "material", None) is not None


def shells_of(scene: Scene, notices: list[str]) -> list[Shell]:
    """The rooms, the ground, the obstacles and the panes, in that order."""
    shells, count = [], 0
    for place, room in rooms_of(scene):
        with located(f"{place}.size" if room.size else f"{place}.mesh"):
            mesh = _room_mesh(scene, room, count)
            _refuse_odd_size(mesh.triangles, room)
        shells.append(Shell(ROOM, place, room, mesh, is_outward=room.size is not None))
        count += len(mesh.triangles)

    meshes, panes = [shell.mesh for shell in shells], []
    for index, opening in enumerate(scene.openings):
        meshes, pane, is_in_a_wall = cut_opening(meshes, opening)
        panes.append(Shell(PANE, f"openings[{index}]", opening, _plain(pane)))
        if not is_in_a_wall:
            notices.append(
                f"openings[{index}]: no room has a wall within {REACH_METRES} m of it that faces"
                " the same way; check its position and orientation"
            )
    shells = [shell._replace(mesh=mesh) for shell, mesh in zip(shells, meshes, strict=True)]

    if isinstance(ground := scene.ground, Ground):
        level = np.array([[[0, 0, 0], [1, 0, 0], [0, 1, 0]]]) + np.array([0, 0, ground.height])
        notices += [
            f"{shell.place}: it reaches below the ground, which cuts it in two"
            for shell in shells
            if _is_cut_at(shell.mesh.triangles, ground.height)
        ]
        shells.append(Shell(GROUND, "ground", ground, _plain(level)))
    for index, obstacle in enumerate(scene.obstacles):
        with located(f"obstacles[{index}].shape.file"):
            shells.append(_obstacle_shell(scene, f"obstacles[{index}]", obstacle, count))
        count += len(shells[-1].mesh.triangles)
    return shells + panes


def edges_of(shell: Shell) -> Floats:
    """Those that may diffract, as from `sharp_edges`."""
    if shell.kind == OBSTACLE:
        if shell.model.shape.type in ("mesh", "polygon"):
            return sharp_edges(shell.mesh.triangles)[:_MOST_OBSTACLE_EDGES]
        return _plain_edges(shell.mesh.triangles.tobytes())
    if shell.kind != ROOM or not len(shell.mesh.triangles):
        return np.zeros((0, 4, 3))
    edges = sharp_edges(shell.mesh.triangles)
    lengths = np.linalg.norm(edges[:, 1] - edges[:, 0], axis=1)
    return np.asarray(edges[lengths >= _SHORTEST_ROOM_EDGE])


@cache
def _plain_edges(triangles: bytes) -> Floats:
    return sharp_edges(np.frombuffer(triangles).reshape(-1, 3, 3))


def is_watertight(triangles: Floats) -> bool:
    """Whether every edge is shared."""
    return not (patches.edge_counts(patches.merged_faces(triangles))[0] % 2).any()


def _is_cut_at(triangles: Floats, height: float) -> bool:
    heights = triangles[..., 2] - height
    return bool(heights.min(initial=0) < -REACH_METRES and heights.max(initial=0) > REACH_METRES)


def _plain(triangles: Floats) -> TriangleMesh:
    return TriangleMesh(triangles, np.zeros(len(triangles), np.int64), [""])


def _triangles_of(outline: Outline) -> Floats:
    """A shape's unit surface."""
    quads = outline.patches
    if any(outline.bend):
        grid = patches.grids(outline, _ROUND_POINTS)
        corners = (grid[:, :-1, :-1], grid[:, :-1, 1:], grid[:, 1:, 1:], grid[:, 1:, :-1])
        quads = np.stack(corners, axis=3).reshape(-1, 4, 3)
    triangles = np.concatenate([quads[:, [0, 1, 2]], quads[:, [0, 2, 3]]])
    areas, normals = areas_and_normals(triangles)
    if outline.kind >= patches.BOX:
        inward = np.sum(normals * triangles[:, 0], axis=1) < 0
        triangles[inward] = triangles[inward, ::-1]
    return np.asarray(triangles[areas > 1e-14])


def _read(scene: Scene, model: Mesh | RoomMesh, others: int) -> TriangleMesh:
    """Without faces that are stored twice, as exporters do for each side of a wall, or have no area."""
    mesh = mesh_of(scene, model)
    if (count := others + len(mesh.triangles)) > MOST_TRIANGLES:
        raise InputError(
            f"it brings the rooms and obstacles to {count:,} triangles, and the limit is"
            f" {MOST_TRIANGLES:,}; use a simpler shell for the sound"
        )
    faces = np.sort(patches.merged_faces(mesh.triangles))
    order = np.lexsort(faces.T)
    kept = np.sort(order[np.r_[True, np.diff(faces[order], axis=0).any(axis=1)]])
    kept = kept[areas_and_normals(mesh.triangles[kept])[0] > 0]
    return TriangleMesh(mesh.triangles[kept], mesh.materials[kept], mesh.names)


def _room_mesh(scene: Scene, room: Room, others: int) -> TriangleMesh:
    if room.mesh is None:
        cube = _triangles_of(patches.outline_of(Box(size=(2, 2, 2)), None))
        return _plain((cube + 1) / 2 * np.array(room.size) + room.corner)
    model = RoomMesh(file=room.mesh) if isinstance(room.mesh, str) else room.mesh
    mesh = _read(scene, model, others)
    turn = rotation_of(model.orientation)
    return mesh._replace(triangles=mesh.triangles * model.scale @ turn.T + model.position)


def _obstacle_shell(scene: Scene, place: str, obstacle: Obstacle, others: int) -> Shell:
    if isinstance(obstacle.shape, Mesh):
        return Shell(OBSTACLE, place, obstacle, _read(scene, obstacle.shape, others))
    outline = patches.outline_of(obstacle.shape, None)
    is_closed = outline.kind >= patches.BOX
    mesh = _plain(_triangles_of(outline))
    return Shell(OBSTACLE, place, obstacle, mesh, is_closed, is_closed and any(outline.bend))


def _refuse_odd_size(triangles: Floats, room: Room) -> None:
    extent = np.ptp(triangles, axis=(0, 1))
    measures = "it measures " + " by ".join(f"{side:.4g}" for side in extent) + " m"
    if extent.min() > _LARGEST_METRES:
        unit_name, scale = (
            ("millimetres", 0.001) if extent.min() > 1500 else ("centimetres or millimetres", 0.01)
        )
        cure = f'give the mesh a "scale" such as {scale}' if room.mesh else "give it in metres"
        raise InputError(f"{measures}, so it looks to be in {unit_name}; {cure}")
    if extent.max() < _SMALLEST_METRES or extent.min() < 1e-3 * _SMALLEST_METRES:
        raise InputError(f"{measures}, which is too small or flat for a room; check its units")
