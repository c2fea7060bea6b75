"""`sonoform layouts`"""

from typing import Annotated

import typer

from sonoform.cli.console import cell, print_table, tell_notices
from sonoform.errors import InputError


def layouts(
    layout: Annotated[
        str | None, typer.Argument(metavar="[NAME|FILE]", help="A layout to show.")
    ] = None,
) -> None:
    """List the loudspeaker presets, or show what is understood of one layout."""
    from sonoform.io.layouts import PRESETS, open_layout
    from sonoform.io.layouts.presets import ARRAYS

    if layout is not None:
        return _show(layout)
    rows = []
    for name in PRESETS:
        labels = open_layout(name).labels
        rows.append([name, len(labels), "an array for wfs" if name in ARRAYS else " ".join(labels)])
    print_table(["preset", "channels", "in order"], rows, left=3)


def _show(layout: str) -> None:
    import numpy as np

    from sonoform import Vbap, Wfs
    from sonoform.analysis.coverage import coverage_gaps
    from sonoform.dsp.spatial.sphere import to_angles
    from sonoform.io.layouts import open_layout

    wiring = open_layout(layout)
    tell_notices(wiring.notices, set())

    def place(position: np.ndarray) -> list[str]:
        return [
            *(cell(float(a)) for a in to_angles(position)),
            cell(float(np.linalg.norm(position)), 2),
        ]

    rows = [
        [str(n), label, "silent" if label == "silent" else "subwoofer", *"----"]
        for n, label in enumerate(wiring.labels, 1)
    ]
    for channel, position, speaker in zip(
        wiring.channels, wiring.positions, wiring.speakers, strict=True
    ):
        rows[channel][2:] = ["loudspeaker", *place(position), cell(float(speaker.gain_db))]
    rows += [["-", "-", "imaginary", *place(position), "-"] for position in wiring.imaginary]
    print_table(
        ["channel", "name", "kind", "azimuth °", "elevation °", "distance m", "trim dB"],
        rows,
        left=3,
    )
    print()
    for gap in coverage_gaps(wiring):
        print(
            f"gap: no loudspeaker within {gap.reach:.0f}° of azimuth {gap.azimuth}°, elevation {gap.elevation}°"
        )
    refusals = []
    for name, backend in (("vbap", Vbap), ("wfs", Wfs)):
        try:
            made = backend(layout)
        except InputError as error:
            refusals.append(error)
            print(f"{name}: cannot be used: {str(error).removeprefix(f'{wiring.name}: ')}")
            continue
        if isinstance(made, Vbap):
            print(f"vbap: {len(made.triangles.mesh.corners)} triangles")
        elif isinstance(made, Wfs):
            kind = "2.5D" if made.array.horizontal else "3D"
            print(f"wfs: {kind}, aliasing frequency {made.aliasing_frequency():.0f} Hz")
    if len(refusals) == 2:
        raise refusals[0]


COMMANDS = [layouts]
