"""`sonoform plot`"""

from typing import Annotated

import typer

from sonoform.cli.console import announce_compiling
from sonoform.cli.options import Output, numbers
from sonoform.errors import InputError


def plot(
    output: Output,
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
    """Draw a layout or its wave field, as PNG or SVG."""
    import numpy as np

    from sonoform import Wfs
    from sonoform.analysis.layout_plot import plot_field, plot_layout
    from sonoform.io.layouts import open_layout

    announce_compiling()
    if layout is None:
        raise InputError("name a --layout to draw")
    if source is None:
        plot_layout(output, open_layout(layout))
    else:
        place = np.array(numbers(source, "--source", (3,)))
        plot_field(output, Wfs(layout, spatial_precision), place, frequency)
    print(output)


COMMANDS = [plot]
