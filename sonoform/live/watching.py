"""Noticing that a scene's files have been saved."""

from collections.abc import Sequence
from pathlib import Path


class Watcher:
    """Compares the sizes and times of files from one look to the next."""

    def __init__(self, files: Sequence[Path]) -> None:
        self._told = self._seen = {file: _stamp(file) for file in files}

    def follow(self, files: Sequence[Path]) -> None:
        """Watch these files from now on."""
        self._told = self._seen = {file: self._told.get(file, _stamp(file)) for file in files}

    def changed(self) -> bool:
        """Whether a file has changed and then stayed so for one look: editors save in steps."""
        before = self._seen
        self._seen = {file: _stamp(file) for file in self._seen}
        if self._seen != before or self._seen == self._told:
            return False
        self._told = self._seen
        return True


def _stamp(file: Path) -> tuple[int, ...]:
    try:
        status = file.stat()
    except (OSError, ValueError):
        return ()
    return status.st_mtime_ns, status.st_size, status.st_ino
