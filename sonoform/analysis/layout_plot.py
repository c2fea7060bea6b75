"""Pictures of loudspeaker layouts and of the fields that they make."""

from pathlib import Path
from typing import Any

import numpy as np

from sonoform.analysis.field import feed_phasors, radiate
from sonoform.analysis.figures import figure_at, map_axes, on_map
from sonoform.backends.vbap import Triangles
from sonoform.backends.wfs import Wfs
from sonoform.dsp.arrays import Floats
from sonoform.dsp.spatial.sphere import unit
from sonoform.errors import InputError
from sonoform.io.layouts.wiring import Wiring

_MOST_LABELS = 40


def plot_layout(path: Path, wiring: Wiring) -> None:
    """The loudspeakers in space, and their panning triangles on the listener's sphere."""
    with figure_at(path, 13, 5) as figure:
        grid = figure.add_gridspec(1, 3)
        space, sphere = figure.add_subplot(grid[0], projection="3d"), map_axes(figure, grid[1:])
        space.scatter(*wiring.positions.T, color="C0", s=18)
        space.scatter(0, 0, 0, color="k", marker="x")
        reach = np.abs(wiring.positions).max() * np.array([-1, 1])
        space.set(
            xlabel="x (m)", ylabel="y (m)", zlabel="z (m)", xlim=reach, ylim=reach, zlim=reach
        )
        space.set_box_aspect((1, 1, 1), zoom=0.85)
        space.locator_params(nbins=4)
        space.view_init(25, 200)
        real = unit(wiring.positions)
        try:
            _draw_triangles(sphere, Triangles(wiring), len(real))
        except InputError:
            sphere.set_title(
                "Two loudspeakers share a direction, so there are no panning triangles"
            )
        sphere.scatter(*on_map(real), color="C0", s=25, zorder=3, label="loudspeaker")
        for direction, channel in zip(
            real, wiring.channels[: _MOST_LABELS * (len(real) <= _MOST_LABELS)], strict=False
        ):
            sphere.annotate(
                wiring.labels[channel],
                on_map(direction),
                (4, -11),
                textcoords="offset points",
                size=8,
            )
        figure.legend(loc="outside lower right", ncols=2, frameon=False)
        figure.suptitle(
            f"{Path(wiring.name).name}: {len(real)} loudspeakers on {len(wiring.labels)} channels"
        )


def _draw_triangles(axes: Any, triangles: Triangles, real: int) -> None:
    points, corners = triangles.mesh.directions, triangles.mesh.corners
    way = np.linspace(0.001, 0.999, 40)[:, None]
    for a, b in np.unique(np.sort(corners[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)), axis=0):
        across, up = on_map(unit(points[a] * (1 - way) + points[b] * way))
        across[1:][np.abs(np.diff(across)) > np.pi] = np.nan
        axes.plot(
            across, up, color="0.35" if b < real else "C1", lw=0.7, ls="-" if b < real else ":"
        )
    if len(points) > real:
        axes.scatter(
            *on_map(points[real:]), facecolor="w", edgecolor="C1", s=25, zorder=3, label="imaginary"
        )


def plot_field(path: Path, backend: Wfs, source: Floats, hertz: float) -> float:
    """The level plane through the origin. Returns the error in decibels within 0.4 m of it."""
    places, phasors = backend.positions, feed_phasors(backend, source, hertz)
    reach = 1.25 * np.abs(places[:, :2]).max() + 0.3
    y, x = np.meshgrid(*[np.linspace(-reach, reach, 220)] * 2)
    points = np.stack([x, y, 0 * x], axis=-1)
    made, wanted = (
        radiate(places, phasors, points, hertz),
        radiate(source[None], np.ones(1, complex), points, hertz),
    )
    near = np.hypot(x, y) <= max(0.4, reach / 100)
    error = float(
        10 * np.log10(np.sum(np.abs(made - wanted)[near] ** 2) / np.sum(np.abs(wanted[near]) ** 2))
    )
    limit = 2 / max(float(np.linalg.norm(source)), 0.5)
    panels = (
        ("Target", wanted.real, "RdBu_r", (-limit, limit)),
        ("Synthesised", made.real, "RdBu_r", (-limit, limit)),
        ("Error (dB)", 20 * np.log10(np.abs(made / wanted - 1) + 1e-6), "viridis", (-30, 0)),
    )
    with figure_at(path, 14, 4.6) as figure:
        for axes, (title, values, colours, (low, high)) in zip(
            figure.subplots(1, 3), panels, strict=True
        ):
            image = axes.imshow(
                values, colours, origin="lower", extent=[-reach, reach] * 2, vmin=low, vmax=high
            )
            shade = np.abs(phasors) / np.abs(phasors).max()
            axes.scatter(
                places[:, 1], places[:, 0], c=shade, cmap="Greys", s=14, edgecolor="k", lw=0.4
            )
            axes.plot(source[1], source[0], "*", color="gold", ms=13, mec="k")
            axes.plot(0, 0, "k+")
            axes.set(
                title=title,
                xlabel="y (m)",
                ylabel="x (m)",
                xlim=(reach, -reach),
                ylim=(-reach, reach),
            )
            figure.colorbar(image, shrink=0.8)
        figure.suptitle(
            f"{Path(backend.wiring.name).name} at {hertz:g} Hz: {error:.1f} dB of error round the origin"
        )
    return error
