"""A scene's paths, level and decay over its floor plan."""

from typing import Any, NamedTuple

import numpy as np

from sonoform.analysis.paths import Path
from sonoform.dsp.arrays import Floats
from sonoform.geometry.motion.animation import GAIN
from sonoform.propagation.prepared import emitter_tracks
from sonoform.propagation.probing import Prober

_SEATS = 1800
_MOST_PLACES = 24  # From which sound is followed: the loudest.
_RANGE_DB, _PATH_RANGE_DB = 60, 40
_MOST_PATHS = 12  # Of one source.
_LINES = {"direct": "-", "round": "-", "reflected": (0, (3, 2))}


class FloorMap(NamedTuple):
    """At the height of the listener's ears, at 1 kHz. Values are (rows of y, columns of x)."""

    extent: tuple[float, float, float, float]
    levels: Floats  # Decibels against a source of 0 dB at 1 m in the open.
    decays: Floats  # Seconds.


def floor_map(
    simulator: Prober, handles: list[int], time: float, low: Floats, high: Floats
) -> FloorMap:
    """Between two corners, with these sources all sounding alike in all directions."""
    side = np.sqrt(np.prod((high - low)[:2]) / _SEATS)
    counts = np.maximum(np.round((high - low)[:2] / side).astype(int), 2)
    xs, ys = (low[n] + (np.arange(counts[n]) + 0.5) * (high - low)[n] / counts[n] for n in (0, 1))
    height = simulator.world.output_poses([time])["position"][0, 2]
    seats = np.stack([*np.meshgrid(xs, ys), np.full(counts[::-1], height)], axis=-1).reshape(-1, 3)

    places = []
    for handle in handles:
        source = simulator.sources[handle]
        emitters = emitter_tracks(simulator.world, handle, source, np.array([time]))[:, 0]
        power = 10 ** (source.curves[GAIN].at([time])[0, 0] / 10) / len(emitters)
        places += [(power, place) for place in emitters]
    total, ringing, decays = np.zeros((3, len(seats)))
    for power, place in sorted(places, key=lambda one: -one[0])[:_MOST_PLACES]:
        heard = simulator.heard_at(time, place, seats)
        total += power * (heard.direct + heard.reflected)
        weights = power * heard.reflected * np.isfinite(heard.decays)
        ringing += weights
        decays += weights * np.nan_to_num(heard.decays)
    levels = 10 * np.log10(np.where(total > 0, total, np.nan))
    decays /= np.where(ringing > 0, ringing, np.nan)
    extent = (low[0], high[0], low[1], high[1])
    return FloorMap(extent, levels.reshape(counts[::-1]), _steadied(decays.reshape(counts[::-1])))


def _steadied(values: Floats) -> Floats:
    """The median of each known value and those round it. Few rays make each one's decay."""
    nearby = np.lib.stride_tricks.sliding_window_view(np.pad(values, 1, "edge"), (3, 3))
    steadied, is_known = values.copy(), np.isfinite(values)
    steadied[is_known] = np.nanmedian(nearby[is_known].reshape(-1, 9), axis=1)
    return steadied


def draw_map(axes: Any, found: FloorMap, view: str) -> None:
    """The "level" or the "decay". It is blank where there is none."""
    values, label, colours = found.levels, "level at 1 kHz (dB)", "magma"
    limits = np.nanmax(values, initial=-200) - np.array([_RANGE_DB, 0])
    if view == "decay":
        values, label, colours = found.decays, "decay at 1 kHz (s)", "viridis"
        known = values[np.isfinite(values)]
        limits = np.array([0, np.percentile(known, 98) if len(known) else 1])
    picture = axes.imshow(
        values,
        colours,
        origin="lower",
        extent=found.extent,
        vmin=limits[0],
        vmax=limits[1],
        alpha=0.85,
        zorder=0,
    )
    axes.figure.colorbar(picture, ax=axes, label=label, shrink=0.8)


def draw_paths(axes: Any, paths: dict[str, list[Path]]) -> None:
    """Each colour's strongest, thinner where they are weaker. Reflections are dashed."""
    loudest = max((path.level_db for some in paths.values() for path in some), default=0)
    for colour, some in paths.items():
        traced = [path for path in some if path.corners]
        for path in sorted(traced, key=lambda one: -one.level_db)[:_MOST_PATHS]:
            strength = max(1 - (loudest - path.level_db) / _PATH_RANGE_DB, 0)
            x, y, _ = np.transpose(path.corners)
            style = {"linewidth": 0.6 + 1.8 * strength, "alpha": 0.45 + 0.5 * strength}
            axes.plot(x, y, color=colour, linestyle=_LINES[path.kind], **style)
