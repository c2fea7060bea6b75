"""A scene's room and obstacles, made ready for the path finders."""

import math
from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats, Samples
from sonoform.dsp.filters.air import attenuation
from sonoform.dsp.filters.bands import BANDS, EVERY_OCTAVE, MIDDLE_OCTAVES, OCTAVES
from sonoform.dsp.reverb.losses import NEPERS
from sonoform.dsp.spatial.sphere import unit
from sonoform.errors import located
from sonoform.geometry.shapes import patches
from sonoform.geometry.surfaces.enclosure import Enclosure, climate_of, enclose
from sonoform.geometry.surfaces.solids import sharp_edges, tabulate_solids, triangles_of
from sonoform.propagation.band_basis import basis_for_room
from sonoform.propagation.images import MOST_IMAGES, find_images
from sonoform.propagation.tail import tail_levels, tail_of
from sonoform.propagation.visibility import Walls
from sonoform.scene.assets import mesh_of
from sonoform.scene.bands import by_octave
from sonoform.scene.room import Obstacle
from sonoform.scene.scene import Scene, label_of
from sonoform.scene.shapes import Mesh

_MOST_ROOM_EDGES = 20000
_ENDLESS_METRES = 1e6
_FAINTEST_TAIL = 0.01  # Against a diffuse field. A fainter one cannot stand in for reflections.


class Diffusion(NamedTuple):
    """How sound passes into a room's tail."""

    onset: float  # Metres of travel at which the tail begins.
    loss: float  # Nepers per metre.
    mean_free_path: float
    doubt: float  # A place from which this share of directions leads out is outside.
    # By octave: the power to send for each unit of energy that the tail is to stand in for.
    stand_in: Floats
    air: Floats  # By octave: the nepers that it takes per metre.


class _Solid(NamedTuple):
    triangles: Floats
    edges: Floats
    transmission: Floats
    convex: bool


class Surroundings:
    """What does not change as a scene plays."""

    def __init__(self, scene: Scene) -> None:
        self.speed_of_sound = scene.speed_of_sound
        self.tail = tail_of(scene)
        self.diffracts = scene.room.diffraction if scene.room else True
        self.room: Enclosure | None = None
        self.notices: list[str] = []
        self.longest_path = 0.0
        """Metres that no reflection exceeds."""
        solids = []
        with located(label_of(scene)):
            if scene.room:
                self.room = enclose(scene, scene.room, self.tail.decay if self.tail else None)
                solids.append(_walls_as_solid(self.room, scene.room.transmission_db))
                self._mirror(scene, self.room, scene.room.reflection_order)
            for index, obstacle in enumerate(scene.obstacles):
                with located(f"obstacles[{index}].shape.file"):
                    solids.append(_obstacle_as_solid(scene, obstacle))
        transmissions = np.reshape([solid.transmission for solid in solids], (-1, BANDS))
        self.solids = tabulate_solids(
            [solid.triangles for solid in solids],
            [solid.edges for solid in solids],
            transmissions,
            [solid.convex for solid in solids],
        )
        if self.room:  # No sound passes round a room's walls on the outside.
            self.solids.widths[0] = _ENDLESS_METRES

        self.occludes = bool(scene.obstacles) or bool(self.room and not self.room.convex)
        """Whether anything may stand between a source and the listener, on their own paths."""
        filters = bool(np.ptp(transmissions, axis=1).any())
        self.colours_direct_sound = filters or (self.diffracts and len(self.solids.edges) > 0)
        self.band_basis: Samples | None = None
        """The bands that the reflections need, unless they are flat."""
        if filters:
            self.band_basis = EVERY_OCTAVE
        elif self.room and np.ptp(self.room.absorption, axis=1).any():
            order = int(self.walls.orders.max(initial=0))
            diagonal = _diagonal_of(self.room)
            self.band_basis = basis_for_room(
                self.walls.reflectance, order, diagonal, self.diffusion.air
            )

    def _mirror(self, scene: Scene, room: Enclosure, order: int) -> None:
        images = find_images(room, order)
        self.notices += room.notices
        if len(images.orders) >= MOST_IMAGES:
            self.notices.append(
                f"room: the {MOST_IMAGES} strongest images are followed, which reach about order"
                f" {images.reach:.1f}; the tail takes over from there"
            )
        firsts = np.unique(room.walls, return_index=True)[1]
        uniform = np.array_equal(room.absorption, room.absorption[firsts][room.walls])
        planes = room.planes / np.linalg.norm(room.planes[:, :3], axis=1, keepdims=True)
        cosines = planes[:, :3] @ planes[:, :3].T
        is_box = len(planes) == 6 and np.allclose(cosines, cosines.round(), rtol=0, atol=1e-9)
        self.walls = Walls(
            transforms=images.transforms,
            orders=images.orders,
            masks=images.masks,
            planes=planes,
            wall_of=room.walls,
            reflectance=np.sqrt(1 - room.absorption),
            plain=firsts if room.convex and uniform else firsts[:0],
            is_plain_box=bool(is_box and room.convex and uniform),
        )
        self.longest_path = _diagonal_of(room) * (images.orders.max(initial=0) + 1)

        # A bounce comes every mean free path, so the tail stands for those from here on.
        onset = (images.reach + 0.5) * room.mean_free_path
        self.tail_onset = onset / self.speed_of_sound
        """Seconds after emission."""
        self.tail_levels: Floats = np.zeros(BANDS)
        stand_in: Floats = np.zeros(BANDS)
        if self.tail:
            self.tail_levels = tail_levels(self.tail, room, self.tail_onset, self.speed_of_sound)
        if self.tail and self.tail.powers[MIDDLE_OCTAVES].min() > _FAINTEST_TAIL:
            stand_in = 1 / (self.tail_levels * room.decay / (2 * NEPERS) + 1e-12)
        climate = climate_of(scene)
        air = attenuation(np.array(OCTAVES, float), *climate) if climate else np.zeros(BANDS)
        self.diffusion = Diffusion(
            onset=onset,
            loss=NEPERS / (self.speed_of_sound * float(room.decay[MIDDLE_OCTAVES].mean())),
            mean_free_path=room.mean_free_path,
            doubt=room.doubt,
            stand_in=stand_in,
            air=air * math.log(10) / 20,
        )


def _diagonal_of(room: Enclosure) -> float:
    return float(np.linalg.norm(np.ptp(room.triangles, axis=(0, 1))))


def _transmission(decibels: Any) -> Floats:
    return np.zeros(BANDS) if decibels is None else np.asarray(10 ** (by_octave(decibels) / 20))


def _walls_as_solid(room: Enclosure, transmission_db: Any) -> _Solid:
    """Only the edges that jut into the room diffract."""
    edges = sharp_edges(room.triangles)[: 0 if room.convex else _MOST_ROOM_EDGES]
    beside = edges[:, :2].mean(axis=1) + 2e-3 * unit(edges[:, 2:].sum(axis=1))
    return _Solid(
        room.triangles, edges[room.contains(beside)], _transmission(transmission_db), False
    )


def _obstacle_as_solid(scene: Scene, obstacle: Obstacle) -> _Solid:
    shape = obstacle.shape
    mesh = mesh_of(scene, shape).triangles if isinstance(shape, Mesh) else None
    outline = patches.outline_of(shape, mesh)
    triangles = triangles_of(outline)
    transmission = _transmission(obstacle.transmission_db)
    return _Solid(triangles, sharp_edges(triangles), transmission, outline.kind >= patches.BOX)
