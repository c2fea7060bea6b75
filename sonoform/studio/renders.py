"""Renders to files in the scene's folder, which the page can then play and download."""

import math
import os
import secrets
from pathlib import Path
from typing import Any, NamedTuple

from sonoform.errors import InputError, suggestion
from sonoform.studio.calls import call
from sonoform.studio.session import Session
from sonoform.studio.sound import OUTPUTS, CancelledError, Export, Sound

_SUFFIXES = (".wav", ".flac", ".caf")


class Finished(NamedTuple):
    """A render that has been written."""

    path: Path
    preview: Path  # The same on headphones.
    shown: dict[str, Any]


class Renders:
    """One runs at a time."""

    def __init__(self, session: Session, sound: Sound) -> None:
        self._session = session
        self._sound = sound
        self._running: tuple[Export, str] | None = None
        self.finished: dict[str, Finished] = {}
        """By a token that cannot be guessed. The server gives out no other file of the user's."""

    @call
    def render(self, output: str, name: str, replace: bool = False) -> dict[str, Any]:
        """Start on the scene as it is shown. If the name is taken, it only offers a free one."""
        document = self._session.require_document()
        if self._running:
            raise InputError("another render is running; wait for it, or cancel it")
        if output not in OUTPUTS:
            raise InputError(f'unknown output "{output}"; {suggestion(output, OUTPUTS)}')
        file = document.folder.to_write(name, _SUFFIXES)
        if os.path.lexists(file) and not replace:
            return {"started": False, "free": document.folder.free_name(name)}
        self._running = (Export(self._sound, document.scene, file, output), OUTPUTS[output].label)
        return {"started": True}

    @call
    def cancel(self) -> None:
        """Stop the render that runs, and leave any earlier file as it was."""
        if self._running:
            self._running[0].cancel()

    def tick(self) -> None:
        """Take up a render that has ended. Raises what went wrong with it."""
        if not self._running or not self._running[0].result.done():
            return
        (export, output), self._running = self._running, None
        try:
            peak = export.result.result().peak
        except CancelledError:
            return
        token = secrets.token_urlsafe(12)
        shown = {
            "token": token,
            "name": export.path.name,
            "output": output,
            "peak": round(20 * math.log10(peak), 1) if peak else None,
            "monitored": export.preview != export.path,
        }
        others = {key: one for key, one in self.finished.items() if one.path != export.path}
        self.finished = {token: Finished(export.path, export.preview, shown)} | others

    def status(self) -> dict[str, Any]:
        """For the page."""
        export = self._running[0] if self._running else None
        running = export and {"name": export.path.name, "share": round(export.share, 3)}
        return {"running": running, "finished": [one.shown for one in self.finished.values()]}
