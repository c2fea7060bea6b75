"""Drawing a scene: from above, in perspective, and as the listener faces it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sonoform.analysis.figures import figure_at, map_axes, on_map
from sonoform.analysis.floor_plan import FloorMap, draw_map, draw_paths
from sonoform.analysis.sketch import INK, WALLS, Sketch, creases
from sonoform.dsp.arrays import Floats
from sonoform.errors import InputError, suggestion
from sonoform.geometry.motion.poses import LISTENER
from sonoform.scene.motion import LONGEST_SECONDS
from sonoform.scene.scene import Scene

VIEWS = ("plan", "3d", "paths", "level", "decay", "footprints")
_OPEN, _SHUT = "#7fd6a4", "#5b3a1e"
_MOST_FACES, _MOST_NAMES, _MOST_TIMES = 20_000, 20, 24


def plot_scene(
    path: Path, scene: Scene, times: Sequence[float] | int, views: Sequence[str], follow: str
) -> None:
    """Draw `views` of a scene at these times, or at so many from its start to its end."""
    for view in set(views) - set(VIEWS):
        raise InputError(f'--view: unknown view "{view}"; {suggestion(view, VIEWS)}')
    sketch = Sketch(scene, follow)
    moments = np.linspace(0, sketch.seconds, times).tolist() if isinstance(times, int) else times
    if len(moments) > _MOST_TIMES or not all(abs(time) <= LONGEST_SECONDS for time in moments):
        raise InputError(f"--time: give at most {_MOST_TIMES}, each a finite number of seconds")
    spaces = [view for view in VIEWS[:-1] if view in views]
    columns = min(len(moments), 2 if len(moments) == 4 else 3)
    rows = -(-len(moments) // columns) * ("footprints" in views)
    across = len(spaces) if len(spaces) in (1, 3) else 2
    space_rows = -(-len(spaces) // across)
    heights = [4.6] * space_rows + [0.3 + min(5.4 / columns, 3.8)] * rows
    with figure_at(path, 15 if across == 3 else 11, sum(heights) + 0.5) as figure:
        grid = figure.add_gridspec(len(heights), 6, height_ratios=heights)
        floor: FloorMap | None = None
        for number, view in enumerate(spaces):
            row, column = divmod(number, across)
            cell = grid[row, column * 6 // across : (column + 1) * 6 // across]
            axes = figure.add_subplot(cell, projection="3d" if view == "3d" else None)
            if view in ("level", "decay"):
                floor = floor or sketch.floor_map(moments[0], *_framed(sketch))
                draw_map(axes, floor, view)
            elif view == "paths":
                bodies = sketch.audible()[:_MOST_NAMES]
                draw_paths(
                    axes, {sketch.bodies[b].colour: sketch.paths(b, moments[0]) for b in bodies}
                )
            _draw_space(
                axes, sketch, moments if view in VIEWS[:2] else moments[:1], flat=view != "3d"
            )
        for number, time in enumerate(moments if rows else ()):
            row, column = divmod(number, columns)
            cell = grid[row + space_rows, column * 6 // columns : (column + 1) * 6 // columns]
            _draw_footprints(map_axes(figure, cell), sketch, time, 72 * heights[-1] / np.pi)
        _draw_legend(figure, sketch)


def _framed(sketch: Sketch) -> tuple[Floats, Floats]:
    """The corners of the picture."""
    low, high = sketch.bounds()
    margin = max(float((high - low).max()), 2.0) / 12
    return low - margin, high + margin


def _draw_space(axes: Any, sketch: Sketch, times: Sequence[float], flat: bool) -> None:
    """Everything at the first of the times, and the listener at each."""
    from matplotlib.collections import LineCollection, PolyCollection
    from mpl_toolkits.mplot3d.art3d import Line3DCollection, Poly3DCollection  # type: ignore[import-untyped]

    size = 2 if flat else 3
    add = axes.add_collection if flat else axes.add_collection3d
    lines, faces = (
        (LineCollection, PolyCollection) if flat else (Line3DCollection, Poly3DCollection)
    )
    low, high = _framed(sketch)
    reach = float((high - low).max())

    def outline(pieces: Floats, colour: str, width: float) -> None:
        if len(pieces):
            add(lines(list(pieces[:_MOST_FACES, :, :size]), colors=colour, linewidths=width))

    outline(creases(sketch.walls), WALLS, 1.5)
    for index, pane in enumerate(sketch.panes):
        is_open = sketch.clear_share(index, times[0]) >= 0.5
        outline(creases(pane.mesh.triangles), _OPEN if is_open else _SHUT, 3)
    for body, (name, colour, _, placed) in enumerate(sketch.bodies):
        if not placed:
            continue
        pieces, place = sketch.surface(body, times[0]), sketch.pose(body, times[0])[0]
        if pieces.shape[1] == 2:
            outline(pieces, colour, 3)
        elif len(pieces):
            some = pieces[:: len(pieces) // _MOST_FACES + 1, :, :size]
            add(faces(list(some), facecolors=colour, alpha=0.16, linewidths=0, edgecolors="none"))
            outline(creases(pieces), colour, 0.7)
        if len(pieces):
            place = (pieces.min(axis=(0, 1)) + pieces.max(axis=(0, 1))) / 2
        elif body != LISTENER:
            axes.plot(*place[:size, None], "o", color=colour)
        axes.plot(*sketch.path(body).T[:size], "--", color=colour, linewidth=1)
        if flat and body != LISTENER and len(sketch.bodies) <= _MOST_NAMES:
            _label(axes, name, place, colour)
    for time in times:
        place, turn = sketch.pose(LISTENER, time)
        axes.plot(*place[:size, None], "o", color=INK)
        outline(np.array([[place, place + turn[:, 0] * reach / 21]]), INK, 2)
        if flat:
            _label(axes, f"{time:.4g} s", place, INK)
    axes.set(
        xlabel="forward (m)", ylabel="left (m)", xlim=(low[0], high[0]), ylim=(low[1], high[1])
    )
    axes.tick_params(labelsize=8)
    if flat:
        axes.set_aspect("equal")
        axes.grid(alpha=0.3)
    else:
        axes.set(zlabel="up (m)", zlim=(low[2], high[2]))
        axes.set_box_aspect(high - low, zoom=0.82)
        axes.locator_params(nbins=4)


def _label(axes: Any, text: str, place: Floats, colour: str) -> None:
    style = {"color": colour, "size": 9, "ha": "center", "textcoords": "offset points"}
    axes.annotate(
        text, place[:2], (0, -14), bbox={"fc": "w", "lw": 0, "pad": 1, "alpha": 0.7}, **style
    )


def _draw_footprints(axes: Any, sketch: Sketch, time: float, points_per_radian: float) -> None:
    """A point is a ringed dot. A shape's rays are dots that meet, paler where they weigh little."""
    from scipy.spatial import KDTree

    for body in sketch.audible():
        (directions, weights), colour = sketch.footprint(body, time), sketch.bodies[body].colour
        if len(directions) > 4 and np.ptp(directions, axis=0).max() > 0.02:
            gaps = KDTree(directions).query(directions, 5)[0][:, -1].clip(0.02, 0.25)
            densities = weights / gaps**2
            shades = 0.6 * np.minimum(2 * densities / np.average(densities, weights=weights), 1)
            areas = (1.3 * gaps * points_per_radian) ** 2
            axes.scatter(*on_map(directions), areas, colour, alpha=shades, linewidths=0)
        else:
            axes.scatter(*on_map(directions[:1]), 70, colour, edgecolors="white", zorder=3)
    axes.set_title(f"Round the listener at {time:.4g} s", size=10)


def _draw_legend(figure: Any, sketch: Sketch) -> None:
    from matplotlib.patches import Patch

    shown = sketch.bodies[1 : 1 + len(sketch.scene.sources)][:_MOST_NAMES]
    names = [body.name + " (no place)" * (not body.placed) for body in shown]
    if shown:
        marks = [Patch(color=body.colour) for body in shown]
        figure.legend(marks, names, loc="outside lower center", ncols=7, frameon=False)
