"""How each source of a scene appears to the listener at one time."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats
from sonoform.dsp.filters.bands import MIDDLE_OCTAVES, OCTAVES
from sonoform.dsp.spatial.sphere import rotation_matrices, to_angles, unit
from sonoform.geometry.shapes.patches import grids
from sonoform.propagation.arrivals import REVERBERATOR
from sonoform.propagation.prepared import PreparedScene
from sonoform.propagation.simulator import Simulator
from sonoform.propagation.sources import PreparedSource
from sonoform.render.parts import open_parts
from sonoform.render.voices.recipe import end_of
from sonoform.scene.scene import Scene, validated

_SILENT_POWER = 1e-50


@dataclass(frozen=True)
class Appearance:
    """One source. Angles are degrees in the output's frame; an unspatialised source has none."""

    name: str
    shape: str
    playing: bool
    level_db: (
        float | None
    )  # Of the direct sound round 700 Hz, without fades or air. None is silence.
    azimuth: float | None = None
    elevation: float | None = None
    distance: float | None = None  # To its nearest point.
    width: float | None = None
    height: float | None = None
    inside: bool = False
    reflections: int = 0  # How many are heard.


@dataclass(frozen=True)
class RoomSummary:
    """A room's size in metres, and its decay times in seconds by octave."""

    volume: float
    area: float
    walls: int
    decay: dict[int, float]
    images: int  # How many are followed.
    tail_onset: float | None


class Inspection(NamedTuple):
    """A scene at one time."""

    sources: list[Appearance]
    room: RoomSummary | None
    notices: list[str]


def inspect_scene(scene: Scene, time: float, follow: str = "pose") -> list[Appearance]:
    """The sound that reaches the listener at `time`."""
    return inspect_all(scene, time, follow).sources


def inspect_all(scene: Scene, time: float, follow: str = "pose") -> Inspection:
    """The same, with the room and any notices."""
    scene = validated(scene)
    assets = open_parts(scene)
    simulator = Simulator(PreparedScene(scene, assets, follow))
    handles = simulator.handles[: len(scene.sources)]
    sources = [_appearance(simulator, handle, time, scene.sample_rate) for handle in handles]
    around, summary = simulator.surroundings, None
    if room := around.room:
        summary = RoomSummary(
            volume=room.volume,
            area=room.area,
            walls=len(room.planes),
            decay=dict(zip(OCTAVES, room.decay.tolist(), strict=True)),
            images=len(around.walls.orders),
            tail_onset=around.tail_onset if around.tail else None,
        )
    notices = [text for asset in assets for text in asset.notices]
    return Inspection(sources, summary, notices + around.notices)


def _appearance(simulator: Simulator, handle: int, time: float, rate: int) -> Appearance:
    source = simulator.sources[handle]
    asset, model = source.asset, source.asset.source
    arrivals = simulator.probe(handle, [time], among_solids=True)
    direct, others = arrivals.rows[0], arrivals.rows[1:]
    playing = False
    if model.start is not None and not model.mute:
        start = round(model.start * rate)
        playing = bool(start <= (time - direct["delay"]) * rate < end_of(asset, start, rate))
    power = float(direct["gain"]) ** 2 * np.mean(
        np.square(direct["band_gains"][MIDDLE_OCTAVES], dtype=float)
    )
    level = 10 * math.log10(power) if power > _SILENT_POWER and not model.mute else None
    if not source.settings["placed"]:
        return Appearance(asset.name, "bed" if asset.surrounds else "unspatialised", playing, level)

    direction, distance = direct["direction"], float(direct["distance"])
    size, inside = (0.0, 0.0), False
    if arrivals.footprints:
        view = arrivals.views[0]
        direction, inside = arrivals.footprints.centres.directions[0], bool(view["inside"])
        distance = 0.0 if inside else float(np.linalg.norm(view["nearest"] - view["listener"]))
        size = _size(source, view, direction)
    azimuth, elevation = map(float, to_angles(direction))
    reflections = int(np.count_nonzero(others["route"] != REVERBERATOR))
    shape = model.shape.type if model.shape else "point"
    return Appearance(
        asset.name, shape, playing, level, azimuth, elevation, distance, *size, inside, reflections
    )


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
