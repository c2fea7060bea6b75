"""How each source of a scene appears to the listener at one time."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sonoform.dsp.arrays import Floats
from sonoform.dsp.sphere import to_angles, unit
from sonoform.geometry.stage import Stage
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
    level_db: float | None  # Its gain and distance law, without fades or air. None is silence.
    azimuth: float | None = None
    elevation: float | None = None
    distance: float | None = None  # To its nearest point.
    width: float | None = None
    height: float | None = None
    inside: bool = False


def inspect_scene(scene: Scene, time: float, follow: str = "pose") -> list[Appearance]:
    """The sound that reaches the listener at `time`."""
    scene = validated(scene)
    assets = open_parts(scene)
    stage = Stage(scene, assets, follow)
    return [
        _appearance(scene, stage, index, asset, time)
        for index, asset in enumerate(assets[: len(scene.sources)])
    ]


def _appearance(scene: Scene, stage: Stage, index: int, asset: Asset, time: float) -> Appearance:
    source, rate = asset.source, scene.sample_rate
    found, views = stage.sight(np.array([index]), np.array([float(time)]))
    direction, distance, size, inside = (
        found.directions[0, 0],
        found.distances[0, 0],
        (0.0, 0.0),
        False,
    )
    if asset.shaped:
        direction = stage.footprints(found, views, np.ones((1, 1), bool), 1).centres.directions[0]
        view, inside = views[0, 0], bool(views[0, 0]["inside"])
        distance = 0.0 if inside else np.linalg.norm(view["nearest"] - view["eye"])
        size = _size(stage, view, direction, isinstance(source.shape, Angular))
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
