"""A scene file that is being edited."""

import copy
import os
import time
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from sonoform.analysis.scene_plot import Sketch
from sonoform.errors import InputError, OutputError, located
from sonoform.io.files import describe, replacing
from sonoform.io.riff import is_wave
from sonoform.io.text import parse_json, read_text
from sonoform.scene.scene import Scene
from sonoform.studio.rewriting import rewrite

_ENCODINGS = ("utf-8", "cp1252", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
_MARK = "\ufeff"
_MOST_UNDOS = 200
_GESTURE_SECONDS = 1.5  # Changes of one value this close together are undone as one.


class _Version(NamedTuple):
    text: str  # With its byte order mark and its line ends.
    encoding: str


class Document:
    """The file's text, and the scene that it holds. An edit that makes a bad scene is refused."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._undos: list[_Version] = []
        self._redos: list[_Version] = []
        self._gesture: tuple[object, float] = (None, 0.0)
        self._saved, self._template = self._read()
        self._show(self._saved)

    @property
    def unsaved(self) -> bool:
        """Whether there are edits that the file lacks."""
        return self._version != self._saved

    @property
    def outdated(self) -> bool:
        """Whether something else has written the file since it was read or saved."""
        try:
            return self.path.read_bytes() != self._saved.text.encode(self._saved.encoding)
        except FileNotFoundError:
            return False
        except OSError as error:
            raise InputError(f"{self.path}: cannot be read: {describe(error)}") from None

    def _read(self) -> tuple[_Version, Scene]:
        scene = Scene.load(self.path)
        if is_wave(self.path):
            raise InputError(f"{self.path}: the studio edits JSON; `sonoform import` makes it")
        wanted = read_text(self.path)
        raw = self.path.read_bytes()
        for encoding in _ENCODINGS:
            text = raw.decode(encoding, "replace")
            if _plain(text) == wanted and text.encode(encoding) == raw:
                return _Version(text, encoding), scene
        raise InputError(f"{self.path}: it changed while it was being read; try again")

    def _show(self, version: _Version) -> None:
        data = parse_json(_plain(version.text), self.path)
        with located(str(self.path)):
            scene = self._template.model_copy(update=dict(Scene.model_validate(data)))
        self.sketch = Sketch(scene)
        self.data = data
        self.scene = scene
        self._version = version

    def _advance(self, version: _Version, merge: bool = False) -> None:
        before = self._version
        self._show(version)
        if version != before:
            self._undos = (self._undos + [before] * (not merge))[-_MOST_UNDOS:]
            self._redos = []

    def edit(self, change: Callable[[Any], object], gesture: object = None) -> None:
        """Let `change` alter the scene's data. A quick run with one `gesture` is one step."""
        change(data := copy.deepcopy(self.data))
        text, encoding = before = self._version
        try:
            text = rewrite(text, data, ascii_only=encoding != "utf-8")
            text.encode(encoding)
        except ValueError:
            raise InputError("this value cannot be written in a scene file") from None
        last, then = self._gesture
        merge = gesture is not None and gesture == last and self.unsaved
        self._advance(
            _Version(text, encoding), merge and time.monotonic() < then + _GESTURE_SECONDS
        )
        if self._version != before:
            self._gesture = (gesture, time.monotonic())

    def undo(self) -> None:
        """Go one step back."""
        self._step(self._undos, self._redos)

    def redo(self) -> None:
        """Go one undone step forward."""
        self._step(self._redos, self._undos)

    def _step(self, source: list[_Version], other: list[_Version]) -> None:
        if source:
            before = self._version
            self._gesture = (None, 0.0)
            self._show(source[-1])
            source.pop()
            other.append(before)

    def refresh(self) -> None:
        """Open the files that the scene names again."""
        self._show(self._version)

    def reload(self) -> None:
        """Take the file as it is on disk. Undo brings the edits back."""
        version = self._read()[0]
        self._gesture = (None, 0.0)
        self._advance(version)
        self._saved = version

    def save(self) -> None:
        """Replace the file in one step, unless it holds an edit that this has not seen."""
        with replacing(self.path) as draft:
            draft.write_bytes(self._version.text.encode(self._version.encoding))
            if self.outdated:
                raise OutputError(
                    f"{self.path}: not saved, since another program has changed it; Reload takes"
                    " that version, and Undo after it brings yours back"
                )
        self._saved = self._version

    def rescue(self) -> Path:
        """Write the edits to a new file beside the scene's, and return its name."""
        names = (self.path.with_name(f"{self.path.stem}.unsaved{n}.json") for n in count(1))
        with replacing(file := next(name for name in names if not os.path.lexists(name))) as draft:
            draft.write_bytes(self._version.text.encode(self._version.encoding))
        return file


def _plain(text: str) -> str:
    return text.removeprefix(_MARK).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
