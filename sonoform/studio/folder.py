"""The folder that the page may look into and write to, and nothing outside it."""

import os
import re
from collections.abc import Collection, Iterator
from itertools import count
from pathlib import Path
from typing import NamedTuple

from sonoform.errors import InputError
from sonoform.io.files import find_file, is_portable
from sonoform.io.mesh import MESH_SUFFIXES

SUFFIXES = {
    "audio": (
        *(".wav", ".w64", ".rf64", ".bwf", ".amb", ".flac", ".ogg", ".oga", ".opus", ".mp3"),
        *(".aif", ".aiff", ".aifc", ".caf", ".au"),
    ),
    "mesh": MESH_SUFFIXES,
    "sofa": (".sofa",),
    "table": (".csv", ".tsv", ".txt", ".tum"),
}
"""Of the files that a scene can name, by their kind."""

_MOST_ENTRIES = 50_000  # That one listing looks at. The folder may be a whole home.
_NOT_THE_USERS = ("node_modules", "__pycache__", "site-packages")


class Listing(NamedTuple):
    """Names from the folder down, with forward slashes."""

    names: list[str]
    is_whole: bool


def kind_of(name: str) -> str | None:
    """A key of `SUFFIXES`."""
    suffix = Path(name).suffix.lower()
    return next((kind for kind, known in SUFFIXES.items() if suffix in known), None)


class Folder:
    """Every name that comes from a page goes through here."""

    def __init__(self, root: Path) -> None:
        self.root = Path(os.path.realpath(root))

    def inside(self, name: str) -> Path:
        """The file that a name leads to, which need not exist. Links are followed."""
        parts = re.split(r"[/\\]", name)
        is_plain = not re.search(r"[\x00-\x1f\ud800-\udfff]|^[a-zA-Z]:", name)
        if is_plain and parts[0] and ".." not in parts:
            file = find_file(self.root, name)
            if self._holds(file):
                return file
        raise InputError(
            f'"{name}" lies outside the scene\'s folder; drop the file on the page to copy it in'
        )

    def _holds(self, file: Path) -> bool:
        return Path(os.path.realpath(file)).is_relative_to(self.root)

    def to_write(self, name: str, suffixes: Collection[str]) -> Path:
        """The same for a file that is to be written. It may exist."""
        file = self.inside(name)
        for part in name.split("/"):
            if part.startswith(".") or not is_portable(part):
                raise InputError(
                    f'"{name}" cannot name a file; use a shorter name, with no dot at either end'
                    ' and none of < > : " \\ | ? *'
                )
        if file.suffix.lower() not in suffixes:
            raise InputError(f'"{name}": its name should end in one of {", ".join(suffixes)}')
        if file.is_symlink() or os.path.isdir(file):  # noqa: PTH112 (it takes any name)
            raise InputError(f'"{name}" is a folder or a link; choose another name')
        return file

    def name_of(self, file: Path) -> str:
        """The reverse of `inside`."""
        return file.relative_to(self.root).as_posix()

    def free_name(self, name: str) -> str:
        """`name`, or if that is taken, the same with a number."""
        stem, suffix = os.path.splitext(name)  # noqa: PTH122 (the folders stay as they are typed)
        names = (name if n == 1 else f"{stem} {n}{suffix}" for n in count(1))
        return next(one for one in names if not os.path.lexists(self.inside(one)))

    def listing(self, suffixes: Collection[str]) -> Listing:
        """The files with these suffixes, subfolders included. Hidden ones are left out."""
        names: list[str] = []
        for seen, file in enumerate(self._walk()):
            if seen == _MOST_ENTRIES:
                return Listing(sorted(names, key=str.casefold), is_whole=False)
            if file.suffix.lower() in suffixes and file.is_file() and self._holds(file):
                names.append(self.name_of(file))
        return Listing(sorted(names, key=str.casefold), is_whole=True)

    def _walk(self) -> Iterator[Path]:
        """The nearest first, so that a listing that is cut short has those."""
        folders = [self.root]
        for folder in folders:
            try:
                entries = list(os.scandir(folder))
            except OSError:
                continue
            for entry in entries:
                if entry.name.startswith(".") or entry.name in _NOT_THE_USERS:
                    continue
                if entry.is_dir(follow_symlinks=False):
                    folders.append(Path(entry.path))
                yield Path(entry.path)
