"""The scenes that the page may open or begin: those under the folder that the studio started in."""

import os
from pathlib import Path
from typing import Any

from sonoform.errors import InputError, OutputError
from sonoform.io.files import replacing
from sonoform.io.text import decode, format_json
from sonoform.scene.examples import copy_example, example_files
from sonoform.scene.scene import VERSION, Scene, typed_file_names
from sonoform.studio.folder import Folder

_SUFFIX = ".json"
_LOOK_BYTES = 1 << 20  # Of a JSON file, to tell whether it is a scene.
_EMPTY = {
    "version": VERSION,
    "duration": 20,
    "listener": {"position": [0, 0, 1.7]},
    "sources": [],
    "ground": 0.3,  # With one, things may stand outside the rooms while a world is being built.
}


class Library:
    """Names are from the folder down."""

    def __init__(self, root: Path) -> None:
        self.folder = Folder(root)

    def contents(self) -> dict[str, Any]:
        """The scenes and the examples, for the page."""
        listing = self.folder.listing([_SUFFIX])
        examples = [
            {
                "name": name,
                "description": Scene.load(file).description,
                "copy": self.folder.free_name(name + _SUFFIX),
            }
            for name, file in example_files().items()
        ]
        return {
            "folder": str(self.folder.root),
            "scenes": [name for name in listing.names if self._is_scene(name)],
            "isWhole": listing.is_whole,
            "examples": examples,
            "freeName": self.folder.free_name("scene" + _SUFFIX),
        }

    def _is_scene(self, name: str) -> bool:
        try:
            with (self.folder.root / name).open("rb") as file:
                text = decode(file.read(_LOOK_BYTES))
        except (OSError, InputError):
            return False
        return '"sources"' in text and '"$defs"' not in text and '"mappings"' not in text

    def find(self, name: str) -> Path:
        """A scene to open."""
        file = self.folder.inside(name)
        if file.suffix.lower() != _SUFFIX:
            raise InputError(f'"{name}": the name of a scene ends in {_SUFFIX}')
        return file

    def begin(self, name: str, example: str | None) -> Path:
        """Write a new scene: an empty one, or a copy of an example."""
        name = name if name.lower().endswith(_SUFFIX) else name + _SUFFIX
        file = self.folder.to_write(name, [_SUFFIX])
        if os.path.lexists(file):
            raise OutputError(f'"{name}" exists already; choose another name')
        if example is None:
            with replacing(file) as draft:
                draft.write_bytes(f"{format_json(_EMPTY)}\n".encode())
            return file
        if original := example_files().get(example):
            for part in typed_file_names(Scene.load(original)):
                self.folder.inside(self.folder.name_of(file.parent / part))
        copy_example(example, file)
        return file
