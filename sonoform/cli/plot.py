"""`sonoform plot`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sonoform.cli.console import announce_compiling
from sonoform.cli.options import Follow, Output, numbers
from sonoform.errors import InputError

if TYPE_CHECKING:
    from sonoform.backends.loudspeakers import LoudspeakerBackend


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
        str,
        typer.Option(
            metavar="NAMES", help="Of plan, 3d, paths, level, decay and footprints, with commas."
        ),
    ] = "plan,3d,footprints",
    follow: Follow = "pose",
    layout: Annotated[
        str | None, typer.Option(metavar="NAME|FILE", help="Draw this layout.")
    ] = None,
    source: Annotated[
        str | None,
        typer.Option(metavar="X,Y,Z", help="Draw the layout's wave field for this source."),
    ] = None,
    to: Annotated[
        list[str] | None,
        typer.Option(
            metavar="vbap|wfs",
            help="Instead map how each seat hears that source. Repeat it to compare the two.",
        ),
    ] = None,
    hrtf: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The SOFA head in those seats.")
    ] = None,
    frequency: Annotated[
        float, typer.Option(metavar="HZ", min=20, max=20000, help="Of the wave field.")
    ] = 500,
    spatial_precision: Annotated[
        float, typer.Option(metavar="0..1", help="Of wave field synthesis.")
    ] = 0.0,
) -> None:
    """Draw a scene, a layout, its wave field or its listening area, as PNG or SVG."""
    import numpy as np

    from sonoform import Scene, Wfs
    from sonoform.analysis.layout_plot import plot_field, plot_layout
    from sonoform.analysis.listening_area import listening_area
    from sonoform.analysis.listening_area_plot import plot_listening_areas
    from sonoform.analysis.scene_plot import plot_scene
    from sonoform.io.layouts import open_layout

    announce_compiling()
    if to and (layout is None or source is None):
        raise InputError("--to maps the listening area, and needs --layout and --source")
    if to and spatial_precision and "wfs" not in to:
        raise InputError("--spatial-precision applies only to --to wfs")
    if hrtf and not to:
        raise InputError("--hrtf applies only to the listening area, which --to draws")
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
        if to:
            backends = {name: _loudspeakers(name, layout, spatial_precision) for name in to}
            areas = {
                name.upper(): listening_area(b, place, hrtf=hrtf) for name, b in backends.items()
            }
            plot_listening_areas(output, areas, Path(layout).name)
        else:
            plot_field(output, Wfs(layout, spatial_precision), place, frequency)
    print(output)


def _loudspeakers(name: str, layout: str, spatial_precision: float) -> "LoudspeakerBackend":
    from sonoform import Vbap, Wfs

    if name not in ("vbap", "wfs"):
        raise InputError(f'--to: a listening area is for vbap or wfs, not "{name}"')
    return Vbap(layout) if name == "vbap" else Wfs(layout, spatial_precision)


COMMANDS = [plot]
