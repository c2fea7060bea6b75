"""One recording whose channels are split over several files."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class FileList:
    """Two or more files, in the order of their channels."""

    paths: tuple[Path, ...]

    @property
    def name(self) -> str:
        """For notices, as a path's is."""
        return f"{self.paths[0].name} to {self.paths[-1].name}"

    def __str__(self) -> str:
        return f"the list {self.paths[0]} to {self.paths[-1].name}"


AudioPath = Path | FileList


def joined(paths: Sequence[Path]) -> AudioPath:
    """One file stands for itself."""
    return paths[0] if len(paths) == 1 else FileList(tuple(paths))


def paths_of(file: AudioPath) -> tuple[Path, ...]:
    """Each file of a list, or the only one."""
    return file.paths if isinstance(file, FileList) else (file,)


class JoinedFiles:
    """Open files side by side, with the part of `soundfile.SoundFile` that reading needs.

    A file that ends before the others is followed by silence.
    """

    def __init__(self, files: Sequence[Any], lengths: Sequence[int]) -> None:
        self._files = files
        self._lengths = lengths
        self._frame = 0
        self.samplerate = files[0].samplerate

    def seek(self, frame: int) -> int:
        """Go to a frame."""
        for file, length in zip(self._files, self._lengths, strict=True):
            if frame < length:
                file.seek(frame)
        self._frame = frame
        return frame

    def read(self, frames: int, dtype: str, always_2d: bool = True) -> NDArray[np.float32]:
        """The next (frames, channels), or fewer at the end."""
        blocks = [
            file.read(frames, dtype, always_2d=True)
            if self._frame < length
            else np.zeros((0, file.channels), dtype)
            for file, length in zip(self._files, self._lengths, strict=True)
        ]
        count = max(map(len, blocks))
        self._frame += count
        return np.hstack([np.pad(block, ((0, count - len(block)), (0, 0))) for block in blocks])

    def close(self) -> None:
        """Close them all."""
        for file in self._files:
            file.close()
