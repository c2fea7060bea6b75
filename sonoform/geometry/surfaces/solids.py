"""All that stands in the sound's way, in tables, and where it stands at a time."""

import math
from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats, Ints, Samples
from sonoform.dsp.compiled import lanes
from sonoform.dsp.compiled.jit import helper, steady_kernel
from sonoform.dsp.compiled.memory import address_in_kernel, address_of, record
from sonoform.dsp.filters.bands import BANDS, MIDDLE_BAND
from sonoform.geometry.motion.poses import Motion, gain_at, pose_at, scale_at
from sonoform.geometry.surfaces import casting
from sonoform.geometry.surfaces.casting import FACE, GROUND, NOTHING, OBSTACLE, PANE, SOLID, SPACE
from sonoform.geometry.surfaces.fans import FAN, grow_fans, refit
from sonoform.geometry.surfaces.shells import Shell
from sonoform.geometry.surfaces.walls import areas_and_normals, find_walls
from sonoform.geometry.vectors import dot, put, put_rotation, quaternion, rotate, vector
from sonoform.scene.bands import by_octave

SIDES = ("back", "front", "right", "left", "floor", "ceiling")
"""The surfaces that face +x, -x, +y and so on. Each material of a solid has a finish for each."""

WALL = record(
    ("plane", "f8", 4),  # In its solid's frame, like the next.
    ("centre", "f8", 3),
    ("area", "f8"),
    ("solid", "i8"),  # The first that it belongs to.
)
STANCE = record(
    ("position", "f8", 3),
    ("rotation", "f8", 4),
    ("scale", "f8", 3),
    ("open", "f8"),  # A pane's clear share.
)

_LEAF_FACES = 2
_LARGEST_ROOM_TIE = 0.4  # Less than the half by which a ray steps past a face.


class Space(NamedTuple):
    """The solids at one time. It never changes, so any thread may cast rays in it."""

    record: Any  # An array of one SPACE, which leads to the next two.
    solids: Any
    top: Any


class Solids:
    """The faces of all the shells. The obstacles and the panes, which come last, may change."""

    def __init__(self, shells: list[Shell]) -> None:
        self.shells = shells
        self.first_mover = sum(shell.kind < OBSTACLE for shell in shells)
        sizes = [len(SIDES) * len(shell.mesh.names) for shell in shells]
        self.first_finishes = np.cumsum([0, *sizes])
        walls_by_solid, self.walls = _walls_of(shells)

        self._resting = np.zeros(len(shells), SOLID)
        self._resting["to_local"] = self._resting["to_world"] = np.eye(3, 4)
        faces, fans = [np.zeros(0, FACE)], [np.zeros(0, FAN)]
        planted = listed = 0
        for number, (shell, solid) in enumerate(zip(shells, self._resting, strict=True)):
            corners = shell.mesh.triangles
            boxes = np.stack([corners.min(axis=1), corners.max(axis=1)], 1)
            tree, order = grow_fans(boxes, _LEAF_FACES)
            tree["first"] += np.where(tree["count"] > 0, listed, planted)
            faces.append(_faces(shell, number, walls_by_solid[number])[order])
            faces[-1]["finishes"] += self.first_finishes[number]
            fans.append(tree)
            solid["root"], solid["kind"] = planted, shell.kind
            if len(boxes):
                solid["low"], solid["high"] = boxes.min(axis=(0, 1)), boxes.max(axis=(0, 1))
            solid["is_outward"], solid["is_round"] = shell.is_outward, shell.is_round
            solid["passes"] = in_lanes(transmission_of(shell.model))
            solid["is_opaque"] = not solid["passes"].any()
            solid["is_absent"] = solid["passes"].min() == 1 and not shell.reflects
            planted += len(tree)
            listed += len(order)
        self._resting["ties"] = _ties_of(self._resting)
        self.faces, self._fans = np.concatenate(faces), np.concatenate(fans)
        self.bounds = np.stack([self._resting["low"], self._resting["high"]], axis=1)
        """Of each in its own frame."""
        self._first: Space | None = None
        self._order = np.zeros(0, np.int64)

    def place(self, stances: Any, changes: int) -> Space:
        """For a `STANCE` of each that may change. The first call says where the scene begins."""
        solids = self._resting.view(np.uint8).copy().view(SOLID)  # Bytes are copied faster.
        _place(stances, solids[self.first_mover :])
        if self._first is None:
            self._first = self._first_space(solids)
            return self._first
        first = self._first
        space, top = first.record.copy(), first.top
        if _note_moves(first.solids, changes, solids, space):
            top = top.view(np.uint8).copy().view(FAN)
            refit(top, self._order, solids)
            space["top"] = address_of(top)
        return Space(space, solids, top)

    def _first_space(self, solids: Any) -> Space:
        bounded = np.flatnonzero(solids["kind"] != GROUND)
        top, order = grow_fans(np.stack([solids["low"], solids["high"]], axis=1)[bounded], 1)
        self._order = bounded[order]
        space = np.zeros(1, SPACE)
        tables = {"faces": self.faces, "fans": self._fans, "solids": solids, "top": top}
        for name, table in (tables | {"order": self._order}).items():
            space[name] = address_of(table)
        space["count"], space["ground_face"] = len(solids), NOTHING
        if self.first_mover and (last := self.shells[self.first_mover - 1]).kind == GROUND:
            space["ground"] = last.model.height
            space["ground_face"] = np.searchsorted(self.faces["solid"], self.first_mover - 1)
        return Space(space, solids, top)

    def triangles(self, space: Space) -> Floats:
        """Every face in the world, (faces, 3, 3). The ground's is a token."""
        faces = self.faces
        sides = np.stack([0 * faces["first"], faces["first"], faces["second"]], axis=1)
        corners = faces["corner"][:, None] + sides
        placed = space.solids["kind"][faces["solid"]] == OBSTACLE
        matrices = space.solids["to_world"][faces["solid"][placed]]
        turns, shifts = matrices[:, :, :3], matrices[:, None, :, 3]
        corners[placed] = corners[placed] @ turns.swapaxes(1, 2) + shifts
        return np.asarray(corners)


def _ties_of(solids: Any) -> Floats:
    """Where a booth stands on the floor of a hall, a ray within it meets the booth's floor."""
    volumes = np.prod(solids["high"] - solids["low"], axis=1) * (solids["kind"] == casting.ROOM)
    sizes, ranks = np.unique(np.append(volumes, 0), return_inverse=True)
    leaving = _LARGEST_ROOM_TIE * casting.TIE_METRES * ranks[:-1] / len(sizes)
    return np.column_stack([leaving, np.where(solids["is_outward"], casting.TIE_METRES, leaving)])


def transmission_of(model: Any) -> Floats:
    """The gains by octave through a room's wall, an obstacle or a shut opening."""
    decibels = getattr(model, "transmission_db", None)
    return np.zeros(BANDS) if decibels is None else np.asarray(10 ** (by_octave(decibels) / 20))


def in_lanes(by_band: Floats) -> Samples:
    """Values (..., octaves) as whole vectors, whose spare lanes repeat that at 1 kHz."""
    spare = np.repeat(by_band[..., MIDDLE_BAND, None], lanes.WIDTH - by_band.shape[-1], axis=-1)
    return np.concatenate([by_band, spare], axis=-1, dtype=np.float32)


def _walls_of(shells: list[Shell]) -> tuple[list[Ints], Any]:
    """The walls of each shell's triangles, and their records. All that never moves shares them."""
    by_solid = [np.full(len(shell.mesh.triangles), NOTHING) for shell in shells]
    groups = [[number for number, shell in enumerate(shells) if shell.kind < OBSTACLE]]
    groups += [[n] for n, shell in enumerate(shells) if shell.kind == OBSTACLE and shell.reflects]
    tables, done = [np.zeros(0, WALL)], 0
    for group in filter(None, groups):
        triangles = np.concatenate([shells[number].mesh.triangles for number in group])
        walls, planes = find_walls(triangles)
        table = np.zeros(len(planes), WALL)
        areas = areas_and_normals(triangles)[0]
        table["plane"], table["area"] = planes, np.bincount(walls, areas)
        moments = [np.bincount(walls, areas * part) for part in triangles.mean(axis=1).T]
        table["centre"] = np.transpose(moments / table["area"])
        ends = np.cumsum([len(by_solid[number]) for number in group])
        for number, own in reversed([*zip(group, np.split(walls, ends[:-1]), strict=True)]):
            by_solid[number] = own + done
            table["solid"][own] = number
        tables.append(table)
        done += len(table)
    return by_solid, np.concatenate(tables)


def _faces(shell: Shell, number: int, walls: Ints) -> Any:
    triangles, materials, _ = shell.mesh
    faces = np.zeros(len(triangles), FACE)
    faces["corner"] = triangles[:, 0]
    faces["first"] = triangles[:, 1] - triangles[:, 0]
    faces["second"] = triangles[:, 2] - triangles[:, 0]
    faces["normal"] = normals = areas_and_normals(triangles)[1]
    faces["solid"], faces["wall"] = number, walls
    axis = np.abs(normals).argmax(axis=1)
    front = 2 * axis + (normals[np.arange(len(axis)), axis] < 0)
    back = front ^ 1
    if shell.is_outward and shell.kind == casting.ROOM:  # Its ceiling is its roof too.
        front = back
    faces["finishes"] = len(SIDES) * materials[:, None] + np.column_stack([front, back])
    return faces


@steady_kernel
def find_stances(motion: Motion, bodies: Ints, times: Floats, out: Any) -> None:
    """Fill `out`, (times, bodies). The square of a pane's gain is its clear share."""
    for row, now in enumerate(times):
        for column, body in enumerate(bodies):
            stance = out[row, column]
            position, rotation, _ = pose_at(motion, body, now, now)
            put(stance.position, position)
            put_rotation(stance.rotation, rotation)
            put(stance.scale, scale_at(motion, body, now, now)[0])
            stance.open = gain_at(motion, body, now, now) ** 2


@helper
def _stand(stance: Any, solid: Any) -> None:
    low, high = vector(solid.low), vector(solid.high)
    position = vector(stance.position)
    for axis in range(3):
        solid.to_world[axis, 3] = solid.low[axis] = solid.high[axis] = position[axis]
    for own in range(3):
        unit = (1.0 * (own == 0), 1.0 * (own == 1), 1.0 * (own == 2))
        way, scale = rotate(quaternion(stance.rotation), unit), stance.scale[own]
        solid.to_local[own, 3] = -dot(way, position) / scale
        for axis in range(3):
            solid.to_local[own, axis] = way[axis] / scale
            solid.to_world[axis, own] = reach = way[axis] * scale
            solid.low[axis] += min(reach * low[own], reach * high[own]) - 1e-6
            solid.high[axis] += max(reach * low[own], reach * high[own]) + 1e-6


@steady_kernel
def _place(stances: Any, solids: Any) -> None:
    for index, solid in enumerate(solids):
        stance = stances[index]
        if solid.kind == PANE:
            solid.is_opaque &= stance.open == 0.0
            solid.is_absent |= stance.open == 1.0
            for lane in range(lanes.WIDTH):
                shut = (1.0 - stance.open) * solid.passes[lane] ** 2
                solid.passes[lane] = math.sqrt(stance.open + shut)
        else:
            _stand(stance, solid)


@helper
def stands_alike(solid: Any, other: Any) -> bool:
    alike = True
    for row in range(3):
        for column in range(4):
            alike &= solid.to_world[row, column] == other.to_world[row, column]
    return alike


@steady_kernel
def _note_moves(first: Any, changes: int, solids: Any, spaces: Any) -> bool:
    """Returns whether any solid has left the place where it was `first`."""
    spaces[0].solids, spaces[0].changes = address_in_kernel(solids), changes
    has_any = False
    for index, solid in enumerate(solids):
        solid.has_moved = not stands_alike(solid, first[index])
        has_any |= solid.has_moved
    return has_any
