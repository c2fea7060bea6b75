"""A scene's room and obstacles, made ready for the kernels."""

import math
from typing import Any

import numpy as np

from sonoform.dsp.arrays import Floats
from sonoform.dsp.filters.bands import OCTAVES
from sonoform.dsp.spatial.sphere import unit
from sonoform.errors import located
from sonoform.geometry.shapes import patches as surfaces
from sonoform.geometry.surfaces.enclosure import Enclosure, enclose
from sonoform.geometry.surfaces.solids import sharp_edges, tabulate_solids, triangles_of
from sonoform.propagation.images import MOST_IMAGES, find_images
from sonoform.propagation.reflections import Mirrors
from sonoform.propagation.tail import tail_of
from sonoform.scene.assets import mesh_of
from sonoform.scene.bands import by_octave
from sonoform.scene.scene import Scene, label_of
from sonoform.scene.shapes import Mesh

MIDDLE_OCTAVES = slice(3, 5)  # 500 Hz and 1 kHz.


def _transmission(decibels: Any) -> Floats:
    return (
        np.zeros(len(OCTAVES)) if decibels is None else np.asarray(10 ** (by_octave(decibels) / 20))
    )


class Surroundings:
    """What does not change as a scene plays."""

    def __init__(self, scene: Scene) -> None:
        self.tail = tail_of(scene)
        meshes, edges, convex, losses = [], [], [], []
        self.room: Enclosure | None = None
        self.notices: list[str] = []
        self.longest_path = 0.0
        self.diffracts = scene.room.diffraction if scene.room else True
        with located(label_of(scene)):
            if scene.room:
                self.room = room = enclose(
                    scene, scene.room, self.tail.decay if self.tail else None
                )
                corners = sharp_edges(room.triangles)[: 20000 * (not room.convex)]
                outside = corners[:, :2].mean(axis=1) + 2e-3 * unit(corners[:, 2:].sum(axis=1))
                meshes, edges = [room.triangles], [corners[room.contains(outside)]]
                convex, losses = [False], [_transmission(scene.room.transmission_db)]
                self._mirror(room, scene.room.reflection_order, scene.speed_of_sound)
            for index, obstacle in enumerate(scene.obstacles):
                with located(f"obstacles[{index}].shape.file"):
                    shape = obstacle.shape
                    outline = surfaces.outline_of(
                        shape, mesh_of(scene, shape).triangles if isinstance(shape, Mesh) else None
                    )
                meshes.append(triangles_of(outline))
                edges.append(sharp_edges(meshes[-1]))
                convex.append(outline.kind >= surfaces.BOX)
                losses.append(_transmission(obstacle.transmission_db))
        self.solids = tabulate_solids(meshes, edges, np.reshape(losses, (-1, len(OCTAVES))), convex)
        if self.room:
            self.solids.widths[0] = 1e6  # No sound passes round a room's walls on the outside.
        self.occludes = bool(scene.obstacles) or bool(self.room and not self.room.convex)
        self.coloured = bool(
            self.room
            and (np.ptp(self.room.absorption, axis=1).any() or np.ptp(losses, axis=1).any())
        )
        """Whether reflections depend on frequency."""

    def _mirror(self, room: Enclosure, order: int, speed_of_sound: float) -> None:
        images = find_images(room, order)
        self.notices += room.notices
        if len(images.orders) >= MOST_IMAGES:
            self.notices.append(
                f"room: the {MOST_IMAGES} strongest images are followed, which reach about order"
                f" {images.reach:.1f}; the tail takes over from there"
            )
        firsts = np.unique(room.walls, return_index=True)[1]
        plain = room.convex and np.array_equal(room.absorption, room.absorption[firsts][room.walls])
        self.mirrors = Mirrors(
            images.transforms,
            images.orders,
            images.masks,
            room.planes / np.linalg.norm(room.planes[:, :3], axis=1, keepdims=True),
            room.walls,
            np.sqrt(1 - room.absorption),
            firsts[: len(firsts) * plain],
            room.doubt,
            # A bounce comes every mean free path, so the tail stands for those from here on.
            (images.reach + 0.5) * room.mean_free_path,
            3 * math.log(10) / (speed_of_sound * float(room.decay[MIDDLE_OCTAVES].mean())),
            room.mean_free_path,
        )
        diagonal = float(np.linalg.norm(np.ptp(room.triangles, axis=(0, 1))))
        self.longest_path = diagonal * (images.orders.max(initial=0) + 1)
