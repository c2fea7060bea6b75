"""Listening to some sources alone."""

from typing import Any

import numpy as np

from sonoform.dsp.compiled.memory import with_room


class Solo:
    """Silences the arrivals of the others, which play on unheard and so come back in time."""

    def __init__(self) -> None:
        self._chosen: frozenset[str] = frozenset()
        self._names: dict[int, str] = {}  # By handle, like the gains.
        self._gains = np.zeros(0, np.float32)

    def add(self, handle: int, name: str) -> None:
        """Take on a source, or a part of one."""
        self._names[handle] = name
        self._gains = with_room(self._gains, handle + 1)
        self._gains[handle] = name in self._chosen

    def choose(self, names: frozenset[str]) -> None:
        """With no names, all are heard."""
        if names == self._chosen:
            return
        self._chosen = names
        for handle, name in self._names.items():
            self._gains[handle] = name in names

    def apply(self, rows: Any) -> None:
        """Change some arrivals in place."""
        if self._chosen:
            rows["gain"] *= self._gains[rows["source"]]
