"""`sonoform layouts`"""

from sonoform.cli.console import print_table


def layouts() -> None:
    """List the loudspeaker presets."""
    from sonoform.io.layouts import PRESETS, open_layout

    rows = [
        [name, f"{len(w.labels):2}: " + " ".join(w.labels)]
        for name in PRESETS
        for w in [open_layout(name)]
    ]
    print_table(["preset", "channels"], rows, left=2)
