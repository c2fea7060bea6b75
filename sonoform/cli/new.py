"""`sonoform new`"""

import json
import os
from pathlib import Path
from typing import Annotated

import typer

from sonoform.cli.console import tell
from sonoform.errors import OutputError

_SCHEMA = "sonoform.schema.json"
_STARTER = {
    "$schema": f"./{_SCHEMA}",
    "version": 1,
    "description": "A walk past a fountain to a harp, with a bird overhead.",
    "duration": 12,
    "listener": {
        "interpolation": "smooth",
        "path": [
            {"time": 0, "position": [0, 0, 1.7], "orientation": {"yaw": 0}},
            {"time": 7, "position": [5, -0.5, 1.7], "orientation": {"yaw": 10}},
            {"time": 12, "position": [8, 1, 1.7], "orientation": {"yaw": 60}},
        ],
    },
    "sources": [
        {
            "name": "fountain",
            "audio": {"signal": "water"},
            "position": [4, 2.5, 0.75],
            "shape": {"type": "cylinder", "radius": 1.5, "height": 1.5},
        },
        {"name": "harp", "audio": {"signal": "plucked_notes"}, "position": [9.5, -1.5, 1.2]},
        {
            "name": "bird",
            "audio": {"signal": "birdsong"},
            "gain_db": -3,
            "path": [{"time": 0, "position": [6, -6, 4]}, {"time": 12, "position": [1, 5, 5]}],
        },
    ],
}


def new(
    name: Annotated[Path, typer.Argument(metavar="NAME", help="The scene file to write.")],
) -> None:
    """Write a starter scene, and beside it the schema that editors complete it from."""
    from sonoform.io.files import replacing
    from sonoform.io.text import format_json
    from sonoform.scene.schema import scene_schema

    file = name if name.suffix.lower() == ".json" else Path(f"{name}.json")
    if not name.name or file.name == _SCHEMA:
        raise OutputError(f"{name}: this cannot name a scene; choose one such as garden")
    if os.path.lexists(file):
        raise OutputError(f"{file}: this file exists; choose another name")
    texts = {file.with_name(_SCHEMA): json.dumps(scene_schema()), file: format_json(_STARTER)}
    for target, text in texts.items():
        with replacing(target) as draft:
            draft.write_text(text + "\n", encoding="utf-8")
    print(file)
    tell(f"next: sonoform render {file} -o {file.with_suffix('.wav')}")


COMMANDS = [new]
