"""Absorption by octave band."""

import json
from functools import cache
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

from sonoform.dsp.arrays import Floats
from sonoform.errors import InputError, suggestion
from sonoform.scene.bands import by_octave


@cache
def named_materials() -> dict[str, dict[int, float]]:
    """pyroomacoustics' materials. Reading its data file spares a second of importing it."""
    file = distribution("pyroomacoustics").locate_file("pyroomacoustics/data/materials.json")
    data = json.loads(Path(str(file)).read_bytes())
    return {
        name: dict(zip(data["center_freqs"], entry["coeffs"], strict=False))
        for group in data["absorption"].values()
        for name, entry in group.items()
    }


def absorption_of(material: Any) -> Floats:
    """The share of energy that a number, an object by band or a named material absorbs."""
    if isinstance(material, str):
        if material not in named_materials():
            raise InputError(
                f'unknown material "{material}"; {suggestion(material, named_materials())}'
            )
        material = named_materials()[material]
    return by_octave(material).clip(0, 1)
