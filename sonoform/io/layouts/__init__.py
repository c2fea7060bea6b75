"""Loudspeaker layouts: presets and files."""

import os
from pathlib import Path

from sonoform.errors import InputError, located, suggestion
from sonoform.io.layouts.model import Layout
from sonoform.io.layouts.presets import CHANNEL_MASKS, PRESETS, preset
from sonoform.io.layouts.wiring import Wiring, wire
from sonoform.io.text import parse_json, read_text

LayoutLike = str | os.PathLike[str] | Layout


def open_layout(layout: LayoutLike) -> Wiring:
    """A preset's name, a file, or a `Layout`."""
    if isinstance(layout, Layout):
        return wire(Layout.model_validate(layout.model_dump()), "layout")
    if not isinstance(layout, str | os.PathLike):
        raise InputError(f"layout: should be a preset's name, a file or a Layout, not {layout!r}")
    if isinstance(layout, str) and (name := layout.lower()) in PRESETS:
        return wire(preset(name), name, CHANNEL_MASKS.get(name, 0))
    path = Path(layout)
    if not os.path.lexists(path) and len(path.parts) == 1 and not path.suffix[1:].isalpha():
        raise InputError(
            f'layout: no preset or file is named "{path}"; {suggestion(path, PRESETS)}'
        )
    data = parse_json(read_text(path), path)
    with located(str(path)):
        return wire(Layout.model_validate(data), str(path), file=path)
