"""How each source of a scene appears to the listener at one time."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from sonoform.analysis.paths import Path, paths_of, power_of
from sonoform.dsp.arrays import Floats
from sonoform.dsp.filters.bands import MIDDLE_BAND, OCTAVES
from sonoform.dsp.spatial.sphere import rotation_matrices, to_angles, unit
from sonoform.geometry.motion.animation import GAIN
from sonoform.geometry.shapes.patches import grids
from sonoform.propagation.arrivals import REFLECTIONS, parts_of_key
from sonoform.propagation.prepared import PreparedScene
from sonoform.propagation.probing import Prober
from sonoform.propagation.sources import PreparedSource
from sonoform.propagation.surroundings import Surroundings
from sonoform.render.parts import open_parts
from sonoform.render.voices.recipe import end_of
from sonoform.scene.scene import Scene, validated

_SILENT_POWER = 1e-50
_BOX_WALLS = 6  # The linings of its doorways are not counted.


@dataclass(frozen=True)
class Appearance:
    """One source. Angles are degrees in the output's frame; an unspatialised source has none."""

    name: str
    shape: str
    playing: bool
    level_db: float | None  # Of the direct sound round 700 Hz, without fades or air, if any.
    azimuth: float | None = None
    elevation: float | None = None
    distance: float | None = None  # To its nearest point.
    width: float | None = None
    height: float | None = None
    inside: bool = False
    reflections: int = 0  # How many are heard.
    tail_db: float | None = None  # At 1 kHz, like the next.
    decay: float | None = None  # Seconds.
    paths: list[Path] = field(default_factory=list)


@dataclass(frozen=True)
class RoomSummary:
    """A room's size in metres, and its decay in seconds by octave: as given, or else by Eyring."""

    volume: float
    area: float
    walls: int
    decay: dict[int, float]
    images: int  # How many are followed.
    tail_onset: float | None
    name: str = ""


class Inspection(NamedTuple):
    """A scene at one time."""

    sources: list[Appearance]
    room: RoomSummary | None
    notices: list[str]
    rooms: list[RoomSummary]  # All of them. `room` is the first.


def inspect_scene(scene: Scene, time: float, follow: str = "pose") -> list[Appearance]:
    """The sound that reaches the listener at `time`."""
    return inspect_all(scene, time, follow).sources


def inspect_all(scene: Scene, time: float, follow: str = "pose") -> Inspection:
    """The same, with the rooms and any notices."""
    scene = validated(scene)
    assets = open_parts(scene)
    simulator = Prober(PreparedScene(scene, assets, follow))
    handles = simulator.handles[: len(scene.sources)]
    sources = [_appearance(simulator, handle, time, scene.sample_rate) for handle in handles]
    around = simulator.surroundings
    rooms = [_summary(around, number) for number in range(len(around.rooms))]
    notices = [text for asset in assets for text in asset.notices]
    return Inspection(sources, rooms[0] if rooms else None, notices + around.notices, rooms)


def _summary(around: Surroundings, number: int) -> RoomSummary:
    shell, interior = around.rooms[number], around.interiors.of_room(number)
    walls = around.solids.faces["wall"][interior.faces]
    order = around.listing.reach if around.listing else shell.model.reflection_order
    onset = (order + 0.5) * interior.mean_free_path / around.speed_of_sound
    return RoomSummary(
        volume=interior.volume,
        area=interior.area,
        walls=_BOX_WALLS if shell.model.size else len(np.unique(walls)),
        decay=dict(zip(OCTAVES, around.nominal_decay(number).tolist(), strict=True)),
        images=around.image_slots,
        tail_onset=onset if around.tails[number] else None,
        name=shell.model.name or shell.place,
    )


def _appearance(simulator: Prober, handle: int, time: float, rate: int) -> Appearance:
    source = simulator.sources[handle]
    asset, model = source.asset, source.asset.source
    arrivals = simulator.probe(handle, [time], among_solids=True)
    direct = arrivals.rows[0]
    playing = False
    if model.start is not None and not model.mute:
        start = round(model.start * rate)
        playing = bool(start <= (time - direct["delay"]) * rate < end_of(asset, start, rate))
    is_reflected = np.array(
        [parts_of_key(key)[0] == REFLECTIONS for key in arrivals.rows["key"].tolist()]
    )
    unreflected = arrivals.rows[~is_reflected]
    power = sum(map(power_of, unreflected))
    level = 10 * math.log10(power) if power > _SILENT_POWER and not model.mute else None
    if not source.settings["placed"]:
        return Appearance(asset.name, "bed" if asset.surrounds else "unspatialised", playing, level)

    direction, distance = max(unreflected, key=power_of)["direction"], float(direct["distance"])
    size, inside = (0.0, 0.0), False
    if arrivals.footprints:
        view = arrivals.views[0]
        direction, inside = arrivals.footprints.centres.directions[0], bool(view["inside"])
        distance = 0.0 if inside else float(np.linalg.norm(view["nearest"] - view["listener"]))
        size = _size(source, view, direction)
    azimuth, elevation = map(float, to_angles(direction))
    shape = model.shape.type if model.shape else "point"
    found = Appearance(
        asset.name, shape, playing, level, azimuth, elevation, distance, *size, inside
    )
    if model.mute:
        return found
    paths = paths_of(simulator, arrivals, time)
    if (late := simulator.late_sound()) and source.in_room and late[0] > 0:
        sent = np.sum(source.emitters["sent"] ** 2) * source.settings["diffuse"][MIDDLE_BAND] ** 2
        gain_db = source.curves[GAIN].at([time])[0, 0]
        if sent > 0:
            found = replace(
                found, tail_db=float(10 * np.log10(late[0] * sent) + gain_db), decay=late[1]
            )
    return replace(found, reflections=sum(path.kind == "reflected" for path in paths), paths=paths)


def _size(source: PreparedSource, view: Any, centre: Floats) -> tuple[float, float]:
    """The ranges of azimuth and elevation, as seen when facing the centre."""
    assert source.shape is not None
    if source.is_angular:
        return float(view["scale"][0]), float(view["scale"][1])
    if view["inside"]:
        return 360.0, 180.0
    offsets = grids(source.shape.outline).reshape(-1, 3) * view["scale"] - view["listener"]
    left = unit(np.cross([0.0, 0.0, 1.0], centre))
    frame = np.stack([centre, left, np.cross(centre, left)], axis=1)
    azimuths, elevations = to_angles(offsets @ rotation_matrices(view["rotation"]).T @ frame)
    return float(np.ptp(azimuths)), float(np.ptp(elevations))
