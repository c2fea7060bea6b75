"""A room's walls, their absorption, and the decay that follows from them."""

import math
from dataclasses import dataclass

import numpy as np

from sonoform.dsp.arrays import Bools, Floats, Ints
from sonoform.dsp.filters.air import attenuation
from sonoform.dsp.filters.bands import OCTAVES
from sonoform.dsp.spatial.sphere import unit
from sonoform.errors import InputError, located, suggestion
from sonoform.geometry.motion.orientations import rotation_of
from sonoform.geometry.shapes import patches
from sonoform.geometry.shapes.patches import ShapeTable, outline_of, tabulate_shapes
from sonoform.geometry.surfaces.solids import escape_shares, solid_outline, triangles_of
from sonoform.io.mesh import TriangleMesh
from sonoform.scene.assets import mesh_of
from sonoform.scene.materials import absorption_of
from sonoform.scene.room import Room, RoomMesh
from sonoform.scene.scene import Air, Scene
from sonoform.scene.shapes import Box

_USUAL_ABSORPTION = 0.15
_LEAKIEST = 0.12  # The share of directions that may lead out of a room.
_LARGEST_METRES, _SMALLEST_METRES = 120.0, 0.5
_MOST_TRIANGLES = 200_000
_DECAY_RANGE = (0.02, 60.0)  # Seconds.
_SIDES = ("back", "front", "right", "left", "floor", "ceiling")  # Facing +x, -x, +y, ...


@dataclass(frozen=True)
class Enclosure:
    """A room in the world's frame."""

    triangles: Floats
    table: ShapeTable
    walls: Ints  # Each triangle's plane.
    planes: Floats  # (walls, 4): a normal, inward where the wall has one inside, and its offset.
    absorption: Floats  # (triangles, octaves)
    areas: Floats
    volume: float
    leak: float  # The share of directions that lead out.
    convex: bool
    decay: Floats  # Seconds to fall 60 dB, by octave.
    notices: list[str]

    @property
    def area(self) -> float:
        return float(self.areas.sum())

    @property
    def mean_free_path(self) -> float:
        return 4 * self.volume / self.area

    @property
    def doubt(self) -> float:
        """A place from which fewer directions than this lead out is inside."""
        return _doubt(self.leak)

    def contains(self, points: Floats) -> Bools:
        """Whether each point is inside. One on a wall counts as inside."""
        nudged = points[:, None] + 1e-4 * np.array(
            [[1, 1.1, 1.2], [-1, -1.1, -1.2], [1, -1.1, 1.2], [-1, 1.1, 1.2]]
        )
        return np.asarray(
            (escape_shares(self.table, nudged.reshape(-1, 3)).reshape(-1, 4) < self.doubt).any(
                axis=1
            )
        )


def _doubt(leak: float) -> float:
    return 0.15 + 2 * leak


def climate_of(scene: Scene) -> tuple[float, float] | None:
    """The air's temperature and humidity, or None if it absorbs nothing."""
    air = Air() if scene.air_absorption is True else scene.air_absorption
    return (air.temperature, air.humidity) if isinstance(air, Air) else None


def enclose(scene: Scene, room: Room, decay: Floats | None) -> Enclosure:
    """`decay` is the one asked for, if any. Otherwise it is Eyring's."""
    with located("room.size" if room.size else "room.mesh"):
        mesh = _mesh(scene, room)
        triangles = mesh.triangles
        _refuse_odd_size(triangles, room)
        table = tabulate_shapes([solid_outline(triangles)])
        leak, notices = _leak(table, triangles)
        across = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
        areas = np.linalg.norm(across, axis=1) / 2
        normals = unit(across)
        centres = triangles.mean(axis=1)
        front, back = (
            escape_shares(table, centres + s * 1e-3 * normals) < _doubt(leak) for s in (1, -1)
        )
        normals[back & ~front] *= -1
        heights = np.sum((centres.mean(axis=0) - centres) * normals, axis=1)
        if (volume := float(np.sum(areas * heights * (front != back)) / 3)) <= 0:
            raise InputError("it encloses no volume")
    walls, planes = _walls(normals, centres, areas, front & back)
    corners = triangles.reshape(-1, 3)
    convex = (
        len(planes) <= 64 and not leak and (corners @ planes[:, :3].T - planes[:, 3]).min() > -1e-3
    )

    climate = climate_of(scene)
    sabine = 24 * math.log(10) * volume / scene.speed_of_sound
    air = (
        attenuation(np.array(OCTAVES, float), *climate) * 0.4 * math.log(10) * volume
        if climate
        else 0
    )
    wanted = None if decay is None else 1 - np.exp(-(sabine / decay - air) / areas.sum())
    absorption = _absorption(room, mesh, normals, areas, wanted)
    if decay is None:
        mean = np.minimum(areas @ absorption / areas.sum(), 1 - 1e-9)
        decay = np.clip(sabine / (air - areas.sum() * np.log(1 - mean) + 1e-9), *_DECAY_RANGE)
    return Enclosure(
        triangles,
        table,
        walls,
        planes,
        absorption,
        areas,
        volume,
        leak,
        bool(convex),
        decay,
        notices,
    )


def _mesh(scene: Scene, room: Room) -> TriangleMesh:
    if room.mesh is None:
        cube = triangles_of(outline_of(Box(size=(2, 2, 2)), None))
        return TriangleMesh(
            (cube + 1) / 2 * np.array(room.size) + room.corner, np.zeros(12, np.int64), [""]
        )
    model = RoomMesh(file=room.mesh) if isinstance(room.mesh, str) else room.mesh
    mesh = mesh_of(scene, model)
    if len(mesh.triangles) > _MOST_TRIANGLES:
        raise InputError(
            f"a room may have {_MOST_TRIANGLES:,} triangles; use a simpler shell for its sound"
        )
    # Exporters often store a wall once for each of its sides.
    kept = np.sort(
        np.unique(np.sort(patches.merged_faces(mesh.triangles)), axis=0, return_index=True)[1]
    )
    turn = rotation_of(model.orientation)
    placed = mesh.triangles[kept] * model.scale @ turn.T + model.position
    return TriangleMesh(placed, mesh.materials[kept], mesh.names)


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


def _leak(table: ShapeTable, triangles: Floats) -> tuple[float, list[str]]:
    if table.shapes[0]["kind"] == patches.CLOSED_MESH:
        return 0.0, []
    low, high = triangles.min(axis=(0, 1)), triangles.max(axis=(0, 1))
    shares = escape_shares(table, np.random.default_rng(0).uniform(low, high, (400, 3)))
    leak = float(shares[shares < shares.min() + 0.3].mean())
    if leak > _LEAKIEST:
        raise InputError(
            f"the mesh is leaky: {leak:.0%} of the directions inside it lead out; close its holes"
        )
    told = f"room.mesh: it is not watertight, and leaks in {leak:.1%} of directions; its volume is an estimate"
    return max(leak, 1e-9), [told]


def _walls(
    normals: Floats, centres: Floats, areas: Floats, two_sided: Bools
) -> tuple[Ints, Floats]:
    """Merge coplanar triangles into walls, the largest first. A two-sided wall's normal is doubled."""
    walls = np.full(len(areas), -1)
    planes = list[Floats]()
    for seed in np.argsort(-areas, kind="stable")[:20000]:
        if walls[seed] < 0 and len(planes) < 2000:
            offset = centres[seed] @ normals[seed]
            facing = normals @ normals[seed]
            same = (
                (walls < 0)
                & (np.abs(facing) > 1 - 1e-6)
                & (np.abs(centres @ normals[seed] - offset) < 1e-3)
            )
            walls[same] = len(planes)
            both = two_sided[same].any() or facing[same].min() < 0
            planes.append(np.append(normals[seed], offset) * (2 if both else 1))
    return walls, np.array(planes)


def _absorption(
    room: Room, mesh: TriangleMesh, normals: Floats, areas: Floats, wanted: Floats | None
) -> Floats:
    """The most particular key wins. Surfaces with none take what gives the mean `wanted`."""
    axis = np.abs(normals).argmax(axis=1)
    side = 2 * axis + (normals[np.arange(len(axis)), axis] < 0)
    chosen = {"walls": side < 4} | {name: side == index for index, name in enumerate(_SIDES)}
    chosen |= {name: mesh.materials == index for index, name in enumerate(mesh.names) if name}
    absorption = np.zeros((len(areas), len(OCTAVES)))
    left = np.ones(len(areas), bool)
    for name in room.materials.keys() - chosen.keys():
        raise InputError(
            f"room.materials.{name}: the room has no such surface; {suggestion(name, chosen)}"
        )
    for name in (name for name in chosen if name in room.materials):
        with located(f"room.materials.{name}"):
            absorption[chosen[name]] = absorption_of(room.materials[name])
            left[chosen[name]] = False
    if room.material is None and wanted is not None and left.any():
        absorption[left] = np.clip(
            (wanted * areas.sum() - areas @ absorption) / areas[left].sum(), 0, 1
        )
    else:
        with located("room.material"):
            absorption[left] = absorption_of(
                _USUAL_ABSORPTION if room.material is None else room.material
            )
    return absorption
