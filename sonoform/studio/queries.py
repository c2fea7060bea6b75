"""What a page asks about files."""

import threading
from typing import Any

from sonoform.errors import InputError
from sonoform.studio.calls import call
from sonoform.studio.folder import SUFFIXES, kind_of
from sonoform.studio.session import Session
from sonoform.studio.uploads import describe_file
from sonoform.studio.waveforms import waveform, waveform_key


class Queries:
    """They change nothing, and have a thread of their own."""

    def __init__(self, session: Session) -> None:
        self._session = session

    @call
    def files(self) -> dict[str, Any]:
        """What the scene could name in its folder and those below."""
        suffixes = [suffix for known in SUFFIXES.values() for suffix in known]
        names, is_whole = self._session.require_document().folder.listing(suffixes)
        return {"files": [{"name": n, "kind": kind_of(n)} for n in names], "isWhole": is_whole}

    @call
    def file(self, name: str) -> dict[str, Any]:
        """What one of them is."""
        file = self._session.require_document().folder.inside(name)
        if not kind_of(name):
            raise InputError(f'"{name}" is not audio, a mesh, a SOFA file or a table')
        return describe_file(file)

    @call
    def library(self) -> dict[str, Any]:
        """The scenes to open, and the examples."""
        return self._session.library.contents()


class Outlines:
    """So have the waveforms, which may take seconds to read."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._closing = threading.Event()

    def close(self) -> None:
        """Give up the one that is being read."""
        self._closing.set()

    @call
    def waveform(self, key: str) -> dict[str, Any] | None:
        """None if no source has that outline any more."""
        sketch = self._session.require_document().sketch
        for asset in sketch.assets[: len(sketch.scene.sources)]:
            if waveform_key(asset, sketch) == key:
                return waveform(asset, sketch, self._closing)
        return None
