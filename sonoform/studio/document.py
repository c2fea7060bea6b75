"""A scene file that is being edited."""

import json
import os
import re
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from sonoform.analysis.sketch import Sketch
from sonoform.errors import InputError, OutputError, located
from sonoform.io.files import describe, replacing
from sonoform.io.riff import is_wave
from sonoform.io.text import parse_json, read_text
from sonoform.scene.scene import Scene, typed_file_names
from sonoform.studio.folder import Folder
from sonoform.studio.rewriting import plain_text, rewrite

_ENCODINGS = ("utf-8", "cp1252", "latin-1", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
_MOST_UNDOS = 200
_GESTURE_SECONDS = 1.5  # Changes of one value this close together are undone as one.


class _Version(NamedTuple):
    text: str  # With its byte order mark and its line ends.
    encoding: str
    label: str = ""  # Of the edit that made it.

    @property
    def content(self) -> bytes:
        return self.text.encode(self.encoding)


class Document:
    """The file's text, and the scene that it holds. An edit that makes a bad scene is refused."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.folder = Folder(path.parent)
        self.draft: Path | None = None
        """The file beside the scene's that holds the unsaved edits."""
        self._undos: list[_Version] = []
        self._redos: list[_Version] = []
        self._gesture: tuple[object, float] = (None, 0.0)
        self._trusted: set[str] = set()  # File names that came from the disk, and not from a page.
        self._saved, self._template = self._read(path)
        self._show(self._saved)

    @property
    def is_edited(self) -> bool:
        """Whether it differs from what was last read or saved."""
        return self._version.content != self._saved.content

    @property
    def unsaved(self) -> bool:
        """Whether it holds anything that the file lacks. One that has been deleted lacks it all."""
        return self.is_edited or not os.path.lexists(self.path)

    @property
    def outdated(self) -> bool:
        """Whether something else has written the file since it was read or saved."""
        try:
            return self.path.read_bytes() != self._saved.content
        except FileNotFoundError:
            return False
        except OSError as error:
            raise InputError(f"{self.path}: cannot be read: {describe(error)}") from None

    @property
    def undo_label(self) -> str | None:
        """What `undo` would take back."""
        return self._version.label if self._undos else None

    @property
    def redo_label(self) -> str | None:
        """What `redo` would do again."""
        return self._redos[-1].label if self._redos else None

    def _read(self, path: Path) -> tuple[_Version, Scene]:
        scene = Scene.load(path)
        if is_wave(path):
            raise InputError(f"{path}: the studio edits JSON; `sonoform import` makes it")
        self._trusted.update(typed_file_names(scene))
        wanted = read_text(path)
        raw = path.read_bytes()
        for encoding in _ENCODINGS:
            text = raw.decode(encoding, "replace")
            if plain_text(text) == wanted and text.encode(encoding) == raw:
                return _Version(text, encoding), scene
        raise InputError(f"{path}: it changed while it was being read; try again")

    def _show(self, version: _Version) -> None:
        data = parse_json(plain_text(version.text), self.path)
        with located(str(self.path)):
            scene = self._template.model_copy(update=dict(Scene.model_validate(data)))
        for name in set(typed_file_names(scene)) - self._trusted:
            self.folder.inside(name)
        self.sketch = Sketch(scene)
        self.data = data
        self.scene = scene
        self._version = version

    def _advance(self, version: _Version, merge: bool = False) -> bool:
        """Returns whether that changed the text."""
        before = self._version
        if version.content == before.content:
            return False
        self._show(version)
        if not merge:
            self._undos = [*self._undos, before][-_MOST_UNDOS:]
        self._redos = []
        return True

    def edit(
        self, change: Callable[[Any], object], label: str = "", gesture: object = None
    ) -> None:
        """Let `change` alter the scene's data. A quick run with one `gesture` is one step."""
        data = json.loads(json.dumps(self.data))  # A deep copy, made quickly.
        change(data)
        text, encoding, _ = self._version
        try:
            json.dumps(data, allow_nan=False)
            text = rewrite(text, data, ascii_only=encoding != "utf-8")
            text.encode(encoding)
        except ValueError:
            raise InputError("this value cannot be written in a scene file") from None
        last, then = self._gesture
        merge = gesture is not None and gesture == last and self.is_edited
        merge &= time.monotonic() < then + _GESTURE_SECONDS
        if self._advance(_Version(text, encoding, label), merge):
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
        version = self._read(self.path)[0]
        self._gesture = (None, 0.0)
        if not self._advance(version._replace(label="Reload")):
            self.refresh()
        self._saved = version

    def save(self) -> None:
        """Replace the file in one step, unless it holds an edit that this has not seen."""
        with replacing(self.path) as draft:
            draft.write_bytes(self._version.content)
            if self.outdated:
                raise OutputError(
                    f"{self.path}: not saved, since another program has changed it; Reload takes"
                    " that version, and Undo after it brings yours back"
                )
        self._saved = self._version

    def keep_draft(self) -> None:
        """Have the unsaved edits in a file beside the scene's, for as long as there are any."""
        if self.unsaved:
            names = (self.path.with_name(f"{self.path.stem}.unsaved{n}.json") for n in count(1))
            file = self.draft or next(name for name in names if not os.path.lexists(name))
            with replacing(file) as part:
                part.write_bytes(self._version.content)
            self.draft = file
        elif self.draft:
            with suppress(OSError):
                self.draft.unlink()
            self.draft = None

    def leave_draft(self) -> Path | None:
        """The same, as it is closed. If its folder takes no file, a temporary one gets the draft."""
        try:
            self.keep_draft()
        except OutputError:
            file = Path(tempfile.mkdtemp(prefix="sonoform-unsaved-")) / self.path.name
            with replacing(file) as part:
                part.write_bytes(self._version.content)
            return file
        return self.draft

    def earlier_draft(self) -> Path | None:
        """The latest that another run of the studio has left since the scene was last saved."""
        pattern = re.compile(re.escape(self.path.stem) + r"\.unsaved\d+\.json")
        with suppress(OSError):
            drafts = [
                (file.stat().st_mtime_ns, file)
                for file in self.path.parent.iterdir()
                if pattern.fullmatch(file.name) and file != self.draft and not file.is_symlink()
            ]
            if drafts and max(drafts)[0] > self.path.stat().st_mtime_ns:
                return max(drafts)[1]
        return None

    def restore(self, draft: Path) -> None:
        """Go on from an earlier draft. Undo brings back the present edits."""
        self._gesture = (None, 0.0)
        self._advance(self._read(draft)[0]._replace(label="Restore"))
        self.draft = self.draft or draft
