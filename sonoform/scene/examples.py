"""The example scenes, and copying one with the files that it names."""

import filecmp
import os
from pathlib import Path

from sonoform.errors import InputError, OutputError, suggestion
from sonoform.io.files import replacing
from sonoform.scene.scene import Scene, typed_file_names

_PACKAGE = Path(__file__).parents[1]


def example_files() -> dict[str, Path]:
    """By name. A wheel holds a copy of the folder that a clone has beside the package."""
    packed = _PACKAGE / "example_scenes"
    folder = packed if packed.is_dir() else _PACKAGE.parent / "scenes"
    return {file.stem: file for file in sorted(folder.glob("*.json"))}


def copy_example(name: str, target: Path) -> None:
    """Write an example to a new file, and its sounds and meshes beside it. Nothing is replaced."""
    examples = example_files()
    if name not in examples:
        raise InputError(f'unknown example "{name}"; {suggestion(name, examples)}')
    source = examples[name]
    names = typed_file_names(Scene.load(source))
    copies = {target.parent / one: source.parent / one for one in names}
    for copy, original in list(copies.items()):
        if copy.is_file() and filecmp.cmp(copy, original, shallow=False):
            del copies[copy]
    copies[target] = source
    for copy in filter(os.path.lexists, copies):
        raise OutputError(f"{copy}: this file exists; choose another name or another folder")
    for copy, original in copies.items():
        with replacing(copy) as draft:
            draft.write_bytes(original.read_bytes())
