"""`sonoform plot`"""

from pathlib import Path
from typing import Annotated

import typer

from sonoform.cli.console import announce_compiling
from sonoform.cli.options import Follow, Output, numbers
from sonoform.errors import InputError


def plot(
    output: Output,
    scene_file: Annotated[
        Path | None, typer.Argument(metavar="[SCENE]", help="Draw this scene.")
    ] = None,
    time: Annotated[
        list[float] | None,
        typer.Option(metavar="SECONDS", help="Scene time, 0 by default. Repeat it for several."),
    ] = None,
    along: Annotated[
        int | None,
        typer.Option(metavar="COUNT", min=2, max=24, help="So many times from start to end."),
    ] = None,
    view: Annotated[
        str, typer.Option(metavar="plan,3d,footprints", help="Which views of the scene.")
    ] = "plan,3d,footprints",
    follow: Follow = "pose",
    layout: Annotated[
        str | None, typer.Option(metavar="NAME|FILE", help="Draw this layout.")
    ] = None,
    source: Annotated[
        str | None,
        typer.Option(metavar="X,Y,Z", help="Draw the layout's wave field for this source."),
    ] = None,
    frequency: Annotated[
        float, typer.Option(metavar="HZ", min=20, max=20000, help="Of the wave field.")
    ] = 500,
    spatial_precision: Annotated[
        float, typer.Option(metavar="0..1", help="Of the wave field.")
    ] = 0.0,
) -> None:
    """Draw a scene, a layout or its wave field, as PNG or SVG."""
    import numpy as np

    from sonoform import Scene, Wfs
    from sonoform.analysis.layout_plot import plot_field, plot_layout
    from sonoform.analysis.scene_plot import plot_scene
    from sonoform.io.layouts import open_layout

    announce_compiling()
    if scene_file is not None:
        if layout is not None or source is not None:
            raise InputError("--layout and --source do not apply to a scene; draw one or the other")
        if time and along:
            raise InputError("give --time or --along, not both")
        plot_scene(output, Scene.load(scene_file), along or time or [0.0], view.split(","), follow)
    elif layout is None:
        raise InputError("name a scene or a --layout to draw")
    elif time or along:
        raise InputError("--time and --along apply only to a scene")
    elif source is None:
        plot_layout(output, open_layout(layout))
    else:
        place = np.array(numbers(source, "--source", (3,)))
        plot_field(output, Wfs(layout, spatial_precision), place, frequency)
    print(output)


COMMANDS = [plot]
