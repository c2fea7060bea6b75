"""Loudspeaker layouts: presets and files."""

import os
from pathlib import Path
from typing import Any

from sonoform.errors import InputError, located, suggestion
from sonoform.io.layouts import foreign
from sonoform.io.layouts.model import Layout
from sonoform.io.layouts.presets import CHANNEL_MASKS, PRESETS, preset
from sonoform.io.layouts.wiring import Wiring, wire
from sonoform.io.markup import parse_xml
from sonoform.io.text import open_text, parse_json

__all__ = ["PRESETS", "LayoutLike", "open_layout"]

LayoutLike = str | os.PathLike[str] | Layout
_IEM_KEYS = {"LoudspeakerLayout", "GenericLayout", "Decoder"}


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
    text, place, about_text = open_text(path)
    notices: list[str] = []
    is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{") or not text.strip()
    data = parse_json(text, place) if is_json else None
    with located(place):
        if not is_json or (isinstance(data, dict) and _IEM_KEYS & data.keys()):
            data = {"loudspeakers": _foreign(path, text, data, notices)}
            if not data["loudspeakers"]:
                raise InputError("it holds no loudspeaker positions")
        told = (*about_text, *(f"{path.name}: {notice}" for notice in notices))
        return wire(Layout.model_validate(data), str(path), file=path, notices=told)


def _foreign(path: Path, text: str, data: Any, notices: list[str]) -> foreign.Speakers:
    """The file's content says whose it is."""
    if data is not None:
        return foreign.from_iem(data)
    if text.lstrip().startswith("<"):
        root = parse_xml(text)
        if root.tag not in ("asdf", "layout"):
            raise InputError(f"<{root.tag}> is neither an SSR setup (<asdf>) nor a TASCAR <layout>")
        return (foreign.from_ssr if root.tag == "asdf" else foreign.from_tascar)(root, notices)
    if path.suffix.lower() == ".ambdec" or "add_spkr" in text:
        return foreign.from_ambdec(text)
    if path.suffix.lower() in (".yaml", ".yml") or "speakers:" in text:
        return foreign.from_ear(text, notices)
    return foreign.from_table(text)
