"""Files that are dropped on the page."""

import filecmp
import secrets
from contextlib import suppress
from pathlib import Path
from typing import Any, Self
from urllib.parse import unquote

from sonoform.errors import InputError, OutputError, located
from sonoform.io.files import describe
from sonoform.io.gltf.container import split_container
from sonoform.io.sofa import LONGEST_HEAD_SECONDS
from sonoform.io.sofa_file import convention_of, open_sofa, sample_rate_of
from sonoform.studio.folder import SUFFIXES, Folder, kind_of

MOST_BYTES = 512 << 20

_TAKEN = (*(suffix for suffixes in SUFFIXES.values() for suffix in suffixes), ".bin")
_EARS = 2
_GLTF = (".gltf", ".glb")


class TooLargeError(InputError):
    """An upload goes beyond `MOST_BYTES`."""


class NameTakenError(InputError):
    """Another file has the name, and the user has not asked to replace it."""

    def __init__(self, name: str, free: str) -> None:
        super().__init__(f'"{name}" exists already')
        self.free = free


class Upload:
    """One file on its way in. Nothing has its name until all of it has come and been checked."""

    def __init__(self, folder: Folder, name: str, stated_bytes: int, may_replace: bool) -> None:
        self._folder = folder
        self._name = name
        self._may_replace = may_replace
        self._target = folder.to_write(name, _TAKEN)
        self._draft = folder.root / f".upload.{secrets.token_hex(4)}.part"
        self._bytes = 0
        self._check_size(stated_bytes)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        with suppress(OSError):
            self._draft.unlink()
        if isinstance(error, OSError):
            raise OutputError(f'"{self._name}" cannot be written: {describe(error)}') from None

    def _check_size(self, size: int) -> None:
        if size > MOST_BYTES:
            raise TooLargeError(
                f'"{self._name}" is larger than {MOST_BYTES >> 20} MB; copy it to the scene\'s'
                " folder yourself, and pick it under Files"
            )

    def write(self, chunk: bytes) -> None:
        """Take the next bytes."""
        self._bytes += len(chunk)
        self._check_size(self._bytes)
        with self._draft.open("ab") as file:
            file.write(chunk)

    def finish(self) -> str:
        """Give it its name, and return that. A file that is the same already is left alone."""
        if not self._bytes:
            raise InputError(f'"{self._name}" is empty')
        if self._target.suffix.lower() in _GLTF:
            with located(f'"{self._name}"'):
                self._check_buffers()
        name = self._folder.name_of(self._target)
        if self._target.is_file() and filecmp.cmp(self._draft, self._target, shallow=False):
            return name
        self._target.parent.mkdir(parents=True, exist_ok=True)
        if not self._may_replace:
            try:
                self._target.touch(exist_ok=False)  # Of two uploads at once, one gets the name.
            except FileExistsError:
                raise NameTakenError(name, self._folder.free_name(name)) from None
        self._draft.replace(self._target)
        return name

    def _check_buffers(self) -> None:
        """A glTF file may name others, which would be opened with it."""
        buffers = split_container(self._draft.read_bytes())[0].get("buffers")
        for buffer in buffers if isinstance(buffers, list) else ():
            uri = buffer.get("uri") if isinstance(buffer, dict) else None
            if isinstance(uri, str) and uri[:5].lower() != "data:":
                for name in (uri, unquote(uri)):
                    Folder(self._target.parent).inside(name)


def describe_file(file: Path) -> dict[str, Any]:
    """Its kind, and what a SOFA file is likely to be for: a "head", "directivity" or a "room"."""
    kind = kind_of(file.name)
    if kind != "sofa":
        return {"kind": kind}
    with open_sofa(file) as dataset:
        if "Directivity" in convention_of(dataset):
            return {"kind": kind, "use": "directivity"}
        responses = dataset.variables.get("Data.IR")  # A room's often go by a head's convention.
        is_room = responses is not None and (
            responses.shape[1] > _EARS
            or responses.shape[-1] > LONGEST_HEAD_SECONDS * sample_rate_of(dataset)
        )
    return {"kind": kind, "use": "room" if is_room else "head"}
