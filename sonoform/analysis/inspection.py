"""How each source of a scene appears to the listener at one time."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats
from sonoform.dsp.filters.bands import OCTAVES
from sonoform.dsp.spatial.sphere import to_angles, unit
from sonoform.propagation.echoes import Echoer
from sonoform.propagation.shading import Shader
from sonoform.propagation.stage import Stage
from sonoform.propagation.surroundings import MIDDLE_OCTAVES
from sonoform.render.feeds import end_of
from sonoform.render.parts import open_parts
from sonoform.scene.assets import Asset
from sonoform.scene.scene import Scene, validated
from sonoform.scene.shapes import Angular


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
    stage = Stage(scene, assets, follow)
    sources = [_appearance(scene, stage, n, assets[n], time) for n in range(len(scene.sources))]
    around, summary = stage.surroundings, None
    if room := around.room:
        stage.freeze(time)
        sources = [replace(s, reflections=_reflections(stage, n)) for n, s in enumerate(sources)]
        decay = dict(zip(OCTAVES, room.decay.tolist(), strict=True))
        onset = around.mirrors.onset / scene.speed_of_sound if around.tail else None
        summary = RoomSummary(
            room.volume, room.area, len(room.planes), decay, len(around.mirrors.orders), onset
        )
    return Inspection(
        sources, summary, [text for asset in assets for text in asset.notices] + around.notices
    )


def _reflections(stage: Stage, source: int) -> int:
    if not stage.in_room(source):
        return 0
    echoer = Echoer(stage, np.array([source]), [1], 1, 0.01, 1, tail=False)
    return sum(len(rows) for rows, _ in echoer.follow(np.arange(2), np.ones((1, 2), bool)))


def _appearance(scene: Scene, stage: Stage, index: int, asset: Asset, time: float) -> Appearance:
    source, rate = asset.source, scene.sample_rate
    found, views = stage.sight(np.array([index]), np.array([float(time)]))
    direction, distance, size, inside = (
        found.directions[0, 0],
        found.distances[0, 0],
        (0.0, 0.0),
        False,
    )
    wanted, footprints = np.ones((1, 1), bool), None
    if asset.shaped:
        footprints = stage.footprints(found, views, wanted, 1)
        direction, view, inside = (
            footprints.centres.directions[0],
            views[0, 0],
            bool(views[0, 0]["inside"]),
        )
        distance = 0.0 if inside else np.linalg.norm(view["nearest"] - view["eye"])
        size = _size(stage, view, direction, isinstance(source.shape, Angular) or asset.surrounds)
    if (
        source.spatialize
        and not asset.surrounds
        and (stage.surroundings.occludes or stage.patterns.chosen[index])
    ):
        shader = Shader(stage, np.array([index]), 0.01)
        colours = shader.colours(
            np.zeros(1, np.int64), np.array([float(time)]), found, wanted, footprints
        )
        found.gains[:] *= np.sqrt(np.mean(colours[..., MIDDLE_OCTAVES] ** 2))
    playing = False
    if source.start is not None and not source.mute:
        start = round(source.start * rate)
        playing = start <= (time - found.delays[0, 0]) * rate < end_of(asset, start, rate)
    level = 20 * math.log10(gain) if (gain := found.gains[0, 0]) > 0 and not source.mute else None
    if not source.spatialize or asset.surrounds:
        return Appearance(
            asset.name, "bed" if asset.surrounds else "unspatialised", bool(playing), level
        )
    shape, angles = source.shape.type if source.shape else "point", to_angles(direction)
    azimuth, elevation = float(angles[0]), float(angles[1])
    return Appearance(
        asset.name, shape, bool(playing), level, azimuth, elevation, float(distance), *size, inside
    )


def _size(stage: Stage, view: Any, centre: Floats, angular: bool) -> tuple[float, float]:
    """The ranges of azimuth and elevation, as seen when facing the centre."""
    if angular:
        return float(view["scale"][0]), float(view["scale"][1])
    if view["inside"]:
        return 360.0, 180.0
    left = unit(np.cross([0.0, 0.0, 1.0], centre))
    frame = np.stack([centre, left, np.cross(centre, left)], axis=1)
    azimuths, elevations = to_angles(stage.surface_grid(view).reshape(-1, 3) @ frame)
    return float(np.ptp(azimuths)), float(np.ptp(elevations))
