"""A scene's rooms, doors, ground and obstacles, made ready for the path finders."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from sonoform.dsp.arrays import Floats, Samples
from sonoform.dsp.compiled.caching import digest_of
from sonoform.dsp.filters.air import attenuation
from sonoform.dsp.filters.bands import BANDS, EVERY_OCTAVE, MIDDLE_OCTAVES, OCTAVES
from sonoform.dsp.reverb.losses import NEPERS
from sonoform.errors import InputError, located, suggestion
from sonoform.geometry.motion.animation import GAIN, POSITION, body_curves
from sonoform.geometry.motion.doors import written_curve
from sonoform.geometry.surfaces.casting import GROUND, OBSTACLE, PANE, ROOM
from sonoform.geometry.surfaces.edges import tabulate_edges
from sonoform.geometry.surfaces.shells import edges_of, is_watertight, shells_of
from sonoform.geometry.surfaces.solids import Solids, transmission_of
from sonoform.geometry.surfaces.walls import hull_of
from sonoform.geometry.world import World
from sonoform.io.cache import Arrays
from sonoform.propagation.band_basis import basis_for_room
from sonoform.propagation.discovery import MOST_FOUND
from sonoform.propagation.images import MOST_IMAGES, Inside, Listing, list_images
from sonoform.propagation.interiors import Interiors
from sonoform.propagation.late.fitting import SEND_METRES
from sonoform.propagation.late.model import LateModel
from sonoform.propagation.materials import Finishing
from sonoform.propagation.mirrors import MOST_FOUND_ORDER, Mirrors
from sonoform.propagation.obstruction import stances_of
from sonoform.propagation.tail import tail_of
from sonoform.scene.motion import Pose
from sonoform.scene.room import USUAL_ORDER
from sonoform.scene.scene import Air, Scene, label_of

_MOST_LISTED_WALLS = 24  # A lone room with more has its images found by rays.
_FAINTEST_TAIL = 0.01  # A power. A fainter one cannot stand in for reflections.
_DETOUR_METRES = (20.0, 1400.0)  # The least and the most that a path may be longer than straight.
_NOMINAL_SECONDS = (0.02, 60.0)
_COMPACT_PATHS = 3.5  # Mean free paths.
_LEAST_SEND_METRES = 130.0


def climate_of(scene: Scene) -> tuple[float, float] | None:
    """The air's temperature and humidity, or None if it absorbs nothing."""
    air = Air() if scene.air_absorption is True else scene.air_absorption
    return (air.temperature, air.humidity) if isinstance(air, Air) else None


class Surroundings:
    """What does not change as a scene plays. `scene` must have been validated."""

    def __init__(self, scene: Scene) -> None:
        self.speed_of_sound = scene.speed_of_sound
        climate = climate_of(scene)
        decibels = attenuation(np.array(OCTAVES, float), *climate) if climate else np.zeros(BANDS)
        self.air: Floats = decibels * math.log(10) / 20
        """By octave: the nepers that it takes per metre."""
        self.notices: list[str] = []
        with located(label_of(scene)):
            self.solids = Solids(shells_of(scene, self.notices))
            self.rooms = [shell for shell in self.solids.shells if shell.kind == ROOM]
            self.tails = [tail_of(scene, room.place, room.model, self.air) for room in self.rooms]
            seat = self._stand(scene)
            self.interiors = Interiors(self.solids, self.first_space, seat)
            medium = (self.speed_of_sound, self.air)
            self.finishing = Finishing(self.solids, self.interiors, self.tails, medium)

        shells = self.solids.shells
        kinds = {shell.kind for shell in shells}
        has_facades = any(shell.kind == OBSTACLE and shell.reflects for shell in shells)
        self.reflects = any(shell.reflects for shell in shells)
        self.reverberates = any(self.tails) if self.rooms else has_facades
        self.is_lone_room = len(self.rooms) == 1 and not kinds & {GROUND, PANE} and not has_facades
        hull = self._hull() if self.is_lone_room else np.zeros((0, 4))
        self.occludes = bool(shells) and (len(shells) > 1 or not len(hull))
        """Whether anything may stand between a source and the listener, on their own paths."""

        diffracts = not self.rooms or any(room.model.diffraction for room in self.rooms)
        has_edges = [
            diffracts and (shell.kind != ROOM or (shell.model.diffraction and not len(hull)))
            for shell in shells
        ]
        self.edges, self.bundles = self._edges(has_edges)
        self.mirrors = self._mirrors(hull)
        self.listing = self._list_images() if self.is_lone_room else None
        """All the images, where they are few enough. If not, they are found by rays."""
        self.order = order = int(self.mirrors.orders.max(initial=0))
        if order > MOST_FOUND_ORDER and not self.listing:
            self.notices.append(
                f"reflection_order: only a lone room is followed beyond order {MOST_FOUND_ORDER};"
                " the tail takes over from there"
            )
        self.image_slots = len(self.listing.images) if self.listing else MOST_FOUND
        self.has_soft_reflections = diffracts and self.occludes and order <= MOST_FOUND_ORDER

        size = self._size(scene)
        detour = float(np.clip(size * (max(order, 1) + 1), *_DETOUR_METRES))
        self.longest_path = detour if shells else 0.0
        """Metres by which no reflection or way round is longer than the straight line."""
        self.longest_send = min(max(self.longest_path, _LEAST_SEND_METRES), SEND_METRES[-1])
        self._choose_bands(size)

    def _stand(self, scene: Scene) -> Floats:
        """Place the solids as they begin. Returns where the listener does."""
        self.curves = [body_curves(obstacle) for obstacle in scene.obstacles]
        """Of the obstacles, and then of the openings."""
        for opening in scene.openings:
            self.curves.append(body_curves(Pose()))
            self.curves[-1][GAIN] = written_curve(opening)
        world = World(body_curves(scene.listener), "pose")
        stances = stances_of(world, [world.add(curves) for curves in self.curves], np.zeros(1))
        self.first_space = self.solids.place(stances[0], 0)
        self.first_stances = stances.tobytes()
        return np.array(world.output_poses([0.0])["position"][0])

    def _hull(self) -> Floats:
        triangles = self.rooms[0].mesh.triangles
        hull = hull_of(triangles, self.solids.walls["plane"])
        return hull if len(hull) and is_watertight(triangles) else hull[:0]

    def _edges(self, has_edges: list[bool]) -> tuple[Any, Any]:
        def prepare() -> Arrays:
            pairs = zip(self.solids.shells, has_edges, strict=True)
            own = [edges_of(shell) if has else np.zeros((0, 4, 3)) for shell, has in pairs]
            return dict(zip(("edges", "bundles"), tabulate_edges(own), strict=True))

        found = self.interiors.remembered(
            digest_of(edges_of.__module__).encode() + bytes(has_edges), prepare
        )
        return found["edges"], found["bundles"]

    def _mirrors(self, hull: Floats) -> Mirrors:
        solids = self.solids
        usual = max((room.model.reflection_order for room in self.rooms), default=USUAL_ORDER)
        by_solid = np.array(
            [getattr(s.model, "reflection_order", usual) for s in solids.shells], int
        )
        orders = np.zeros(len(solids.walls), np.int64)
        faces = solids.faces[["wall", "solid"]][solids.faces["wall"] >= 0]
        np.maximum.at(orders, faces["wall"], by_solid[faces["solid"]])
        fading, absorption = self.finishing.fading, self.finishing.absorption
        cosines = hull[:, :3] @ hull[:, :3].T
        is_box = len(hull) == 6 and np.allclose(cosines, cosines.round(), rtol=0, atol=1e-9)
        is_plain = is_box and len(solids.shells) == 1 and not fading.any()
        is_plain = is_plain and len(self.rooms[0].mesh.names) == 1
        shares = np.sqrt(1 - self.finishing.of_late_field.handed_over)
        reflectance = np.sqrt(1 - absorption).astype(np.float32)
        return Mirrors(solids.walls, orders, reflectance, fading, shares, hull, bool(is_plain))

    def _list_images(self) -> Listing | None:
        room, solids = self.rooms[0], self.solids
        order = room.model.reflection_order
        if len(solids.walls) > _MOST_LISTED_WALLS and order <= MOST_FOUND_ORDER:
            return None
        own = np.flatnonzero(solids.faces["solid"] == 0)
        faces, interior = solids.faces[own], self.interiors.of_room(0)
        areas = np.zeros((len(own), 2))
        areas[interior.faces[interior.faces < len(own)]] = interior.areas[interior.faces < len(own)]
        kept = 1 - self.finishing.absorption.min(axis=1)[faces["finishes"]]
        triangles = solids.triangles(self.first_space)[own]
        if not self.interiors.is_one_air:  # Any face may then have air on either side.
            areas = np.maximum(
                areas,
                0.1 * np.linalg.norm(np.cross(faces["first"], faces["second"]), axis=1)[:, None],
            )
        inside = Inside(triangles, faces["normal"], faces["wall"], areas, kept)
        listing = list_images(inside, solids.walls["plane"], order)
        if len(listing.images) >= MOST_IMAGES:
            self.notices.append(
                f"{room.place}: the {MOST_IMAGES} strongest images are followed, which reach about"
                f" order {listing.reach:.1f}; the tail takes over from there"
            )
        return listing

    def _size(self, scene: Scene) -> float:
        """The diagonal of a box round all that stands, and round the listener unless it is in a lone room."""
        solids = self.first_space.solids
        bounded = solids[solids["kind"] != GROUND]
        places = [bounded["low"], bounded["high"]]
        if not self.is_lone_room:
            paths = [body_curves(scene.listener), *self.curves[: len(scene.obstacles)]]
            places += [curves[POSITION].keys["value"][:, :3] for curves in paths]
        if (solids["kind"] == GROUND).any():
            places.append(places[2][:1] * [1, 1, 0] + [0, 0, self.first_space.record["ground"][0]])
        return float(np.linalg.norm(np.ptp(np.concatenate(places), axis=0)))

    def _choose_bands(self, size: float) -> None:
        filters = any(np.ptp(transmission_of(shell.model)) for shell in self.solids.shells)
        self.colours_direct_sound = filters or len(self.edges) > 0
        is_fitted = any(tail and np.ptp(tail.powers) for tail in self.tails)
        self.is_coloured = filters or is_fitted or self.finishing.is_coloured
        """Whether anything but the air treats the octaves differently."""
        self.band_basis: Samples | None = None
        """The bands that the reflections need, unless they are flat."""
        if filters or is_fitted:
            self.band_basis = EVERY_OCTAVE
        elif self.is_coloured:
            reflectance = self.mirrors.reflectance.astype(float)
            self.band_basis = basis_for_room(reflectance, max(self.order, 1), size, self.air)

    def nominal_decay(self, room: int) -> Floats:
        """Seconds by octave: that which a room is given, or else Eyring's for its materials."""
        if (tail := self.tails[room]) and tail.decay is not None:
            return tail.decay
        interior = self.interiors.of_room(room)
        absorption = self.finishing.absorption[self.solids.faces["finishes"][interior.faces]]
        mean = np.minimum(
            np.einsum("fs,fsb->b", interior.areas, absorption) / interior.area, 1 - 1e-9
        )
        nepers = self.air - np.log(1 - mean) / (2 * interior.mean_free_path) + 1e-12
        return np.asarray(np.clip(NEPERS / (self.speed_of_sound * nepers), *_NOMINAL_SECONDS))

    def named(self, name: str) -> list[int]:
        """The solids of the obstacles and the openings that have a name."""
        shells = list(enumerate(self.solids.shells))[self.solids.first_mover :]
        names = {
            number: shell.model.name or shell.place.split("[")[1][:-1] for number, shell in shells
        }
        if name not in names.values():
            hint = suggestion(name, list(names.values())[:200])
            raise InputError(f'no obstacle or opening is named "{name}"; {hint}')
        return [number for number, own in names.items() if own == name]

    @cached_property
    def late(self) -> LateModel | None:
        """It is made on first use."""
        if not self.reverberates:
            return None
        survey = self.interiors.survey
        medium = (self.speed_of_sound, self.air)
        materials = self.finishing.of_late_field
        remembered = self.interiors.remembered
        return LateModel(
            self.solids, self.first_space, survey, materials, self.tails, medium, remembered
        )

    @cached_property
    def is_one_space(self) -> bool:
        """Whether all is one closed room, with no doorway."""
        if not self.is_lone_room or self.late is None:
            return self.is_lone_room
        zones = self.late.survey.zones
        return len(zones) <= 1 and not (zones["sky"] > 0.01).any() and not self.late.branches

    @cached_property
    def is_compact(self) -> bool:
        """Whether that room is also not much longer than it is high, and so nearly diffuse."""
        if not self.is_one_space:
            return False
        longest = np.ptp(self.rooms[0].mesh.triangles, axis=(0, 1)).max()
        return self.late is None or bool(longest < _COMPACT_PATHS * self.late.free_paths[0])

    @property
    def needs_one_look(self) -> bool:
        """Whether what the lookout finds is the same from everywhere."""
        return self.listing is not None and not self.reverberates

    @cached_property
    def targets(self) -> Floats:
        """Spheres (count, 4) toward which more rays are sent: gates, doors, rooms and facades."""
        solids = self.first_space.solids
        is_target = [
            shell.kind == PANE or (shell.reflects and shell.kind != GROUND)
            for shell in self.solids.shells
        ]
        low, high = solids["low"][is_target], solids["high"][is_target]
        spheres = np.column_stack([(low + high) / 2, np.linalg.norm(high - low, axis=1) / 2])
        return np.vstack([spheres, self.late.survey.gates]) if self.late else spheres

    @property
    def longest_decay(self) -> float:
        """Seconds that no tail outlasts."""
        return float(self.late.decays.max(initial=0.05)) if self.late else 0.0

    @property
    def tail_onset(self) -> float:
        """About the seconds after emission at which the tail takes over, in the largest space."""
        order = self.listing.reach if self.listing else min(self.order, MOST_FOUND_ORDER)
        paths = self.late.free_paths[:-1] if self.late else np.zeros(0)
        return float((order + 0.5) * paths.max(initial=0) / self.speed_of_sound)

    @property
    def tail_stands_in(self) -> bool:
        """Whether the tail can take the energy of the reflections that the budget leaves out."""
        is_loud = (
            tail and tail.powers[MIDDLE_OCTAVES].min() > _FAINTEST_TAIL for tail in self.tails
        )
        return self.reverberates and all(is_loud)

    @property
    def coherence(self) -> Any:
        """That of the first measured response, which then holds for all that is diffuse."""
        return next((tail.coherence for tail in self.tails if tail and tail.coherence), None)
