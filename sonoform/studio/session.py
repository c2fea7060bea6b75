"""The open scene, and what pages do to it. One thread does it all, in the order in which it came."""

import os
from collections import deque
from pathlib import Path
from typing import Any

from sonoform.errors import InputError, OutputError
from sonoform.live.watching import Watcher
from sonoform.scene.materials import named_materials
from sonoform.scene.motion import Axes
from sonoform.scene.scene import files_of
from sonoform.studio.calls import call
from sonoform.studio.document import Document
from sonoform.studio.drawing import Drawing
from sonoform.studio.edits import Edit, Editor
from sonoform.studio.form import form_for
from sonoform.studio.library import Library
from sonoform.studio.pages import Message, Pages
from sonoform.studio.sound import Sound
from sonoform.studio.uploads import MOST_BYTES

_RECENT_EDITS = 32  # A page has one on its way at a time.


class Session:
    """A document, the pages that show it, and the sound that it makes."""

    def __init__(self, library: Library, sound: Sound, pages: Pages) -> None:
        self.library = library
        self.document: Document | None = None
        self._left_drafts: list[Path] = []
        self._sound = sound
        self._pages = pages
        self._editor = Editor()
        self._revision = 0
        self._taken: set[str] = set()  # The ids of edits, which a page may send again.
        self._recent: deque[str] = deque(maxlen=_RECENT_EDITS)
        self._drawing: Drawing | None = None
        self._axes: Axes | None = None  # Those for which the pages have the form.
        self._own = Watcher([])  # The scene's file,
        self._named = Watcher([])  # and those that it names.
        self._earlier_draft: Path | None = None
        self._is_outdated = False

    @property
    def left_drafts(self) -> list[Path]:
        """The unsaved edits of the scenes that have been closed."""
        return [draft for draft in dict.fromkeys(self._left_drafts) if os.path.lexists(draft)]

    def require_document(self) -> Document:
        """Any thread may ask."""
        if not (document := self.document):
            raise InputError("no scene is open")
        return document

    def begin(self, document: Document) -> None:
        """Show and play another scene."""
        self.end()
        self._sound.open(document.scene)
        self.document = document
        self._editor = Editor()
        self._earlier_draft = document.earlier_draft()
        self._is_outdated = False
        self._own = Watcher([document.path])
        self._show(is_new=True)

    def end(self) -> None:
        """Leave the open scene's unsaved edits in their draft."""
        if self.document and (draft := self.document.leave_draft()):
            self._left_drafts.append(draft)
            if draft != self.document.draft:
                self._pages.report(f"{self.document.path}: its unsaved edits are in {draft}")

    def message(self, blobs: dict[str, Any] | None = None) -> Message:
        """All that a page needs to show the scene: by default, one that has no blobs yet."""
        if not (document := self.document) or not self._drawing:
            return {"type": "document", "document": None}
        shown = {
            "file": _identity(document),
            "label": str(document.path),
            "folder": f"{document.path.absolute().parent}{os.sep}",
            "name": document.path.name,
            "revision": self._revision,
            "data": document.data,
            "unsaved": document.unsaved,
            "outdated": self._is_outdated,
            "undo": document.undo_label,
            "redo": document.redo_label,
            "earlierDraft": self._earlier_draft and self._earlier_draft.name,
            "notices": document.sketch.notices,
            "mostUploadBytes": MOST_BYTES,
            **self._drawing.summary,
        }
        return {
            "type": "document",
            "document": shown,
            "taken": list(self._recent),
            "blobs": self._drawing.blobs if blobs is None else blobs,
            "form": self._form() if blobs is None or self._axes != document.scene.axes else None,
        }

    def _form(self) -> dict[str, Any]:
        """The inspector's controls, and the materials' absorption by octave."""
        axes = self.require_document().scene.axes
        return {"records": form_for(axes), "materials": named_materials()}

    def _show(self, is_new: bool = False) -> None:
        """Draw and play the document as it is now."""
        document = self.require_document()
        if not is_new:
            self._sound.load(document.scene)
        self._revision += 1
        known = self._drawing.blobs if self._drawing else {}
        self._drawing = drawing = Drawing(document.scene, document.sketch, known)
        self._named.follow([f for f in files_of(document.scene) if f != document.path.absolute()])
        self._publish({name: drawing.blobs[name] for name in drawing.blobs.keys() - known.keys()})

    def _publish(self, blobs: dict[str, Any]) -> None:
        try:
            self.require_document().keep_draft()
        except OutputError as error:
            self._pages.report(f"unsaved edits have no draft: {error}")
        self._pages.broadcast(self.message(blobs))
        self._axes = self.require_document().scene.axes

    def watch(self) -> None:
        """Follow what other programs have saved."""
        if not (document := self.document):
            return
        if self._named.changed():
            document.refresh()
            self._show()
        if self._own.changed():
            self._is_outdated = document.outdated
            try:
                if self._is_outdated and not document.is_edited:
                    self.reload()
                    return
            except InputError as error:
                self._pages.report(str(error))
            self._publish({})

    @call
    def edit(self, edit: Edit) -> bool:
        """Returns False if it is for a scene that is not open, so that the page keeps it."""
        if not (document := self.document) or edit.file != _identity(document):
            return False
        if edit.id not in self._taken:
            revision = self._revision + 1
            with self._editor.attempt():
                gesture = edit.gesture and (edit.page, edit.gesture)
                document.edit(
                    lambda data: self._editor.apply(data, edit, revision), edit.label, gesture
                )
            self._taken.add(edit.id)
            self._recent.append(edit.id)
            self._show()
        return True

    @call
    def undo(self) -> None:
        """Take back the last edit."""
        self.require_document().undo()
        self._show()

    @call
    def redo(self) -> None:
        """Make the last undone edit again."""
        self.require_document().redo()
        self._show()

    @call
    def reload(self) -> None:
        """Take the file as it is on disk."""
        self.require_document().reload()
        self._is_outdated = False
        self._show()

    @call
    def save(self) -> None:
        """Write the file."""
        self.require_document().save()
        self._earlier_draft = None
        self._publish({})

    @call
    def restore(self, wanted: bool) -> None:
        """Take up the edits that an earlier run left unsaved, or leave them in their file."""
        if wanted and self._earlier_draft:
            self.require_document().restore(self._earlier_draft)
        self._earlier_draft = None
        self._show()

    @call
    def open(self, name: str) -> None:
        """Open a scene of the library."""
        file = self.library.find(name)
        if not self.document or os.path.realpath(file) != _identity(self.document):
            self.begin(Document(file))

    @call
    def new(self, name: str, example: str | None = None) -> None:
        """Write a new scene, and open it."""
        self.begin(Document(self.library.begin(name, example)))


def _identity(document: Document) -> str:
    return os.path.realpath(document.path)
