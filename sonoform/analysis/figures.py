"""Saving matplotlib figures without a screen."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from sonoform.dsp.arrays import Floats
from sonoform.dsp.spatial.sphere import to_angles
from sonoform.errors import OutputError
from sonoform.io.files import replacing

_FORMATS = (".png", ".svg", ".pdf")


@contextmanager
def figure_at(path: Path, width: float, height: float) -> Iterator[Any]:
    """A figure of so many inches, which is saved to `path` on the way out."""
    import matplotlib
    from matplotlib.figure import Figure

    if path.suffix.lower() not in _FORMATS:
        raise OutputError(f"{path}: unknown picture format; end the name in {', '.join(_FORMATS)}")
    style: Any = {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False}
    with matplotlib.rc_context(style):
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        with replacing(path) as draft:
            figure.savefig(draft, format=path.suffix[1:].lower(), dpi=110)


def map_axes(figure: Any, place: Any) -> Any:
    """Axes for the listener's whole sphere, facing forward, so that left is on the left."""
    axes = figure.add_subplot(place, projection="hammer")
    turns = np.arange(-120, 121, 60)
    axes.set_xticks(np.radians(turns), [f"{-turn}°" for turn in turns], color="0.5", size=8)
    axes.set_yticks(np.radians([-60, -30, 0, 30, 60]))
    axes.tick_params(labelsize=8)
    axes.grid(alpha=0.3)
    return axes


def on_map(directions: Floats) -> tuple[Floats, Floats]:
    """Where directions fall on `map_axes`."""
    azimuth, elevation = to_angles(directions)
    return -np.radians(azimuth), np.radians(elevation)
