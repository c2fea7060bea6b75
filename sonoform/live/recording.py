"""Writing down what was played and where the listener went, off the audio thread."""

import queue
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from sonoform.dsp.arrays import Floats, Samples
from sonoform.errors import OutputError
from sonoform.io.audio_writer import write_audio
from sonoform.io.channels import output_layout
from sonoform.io.files import replacing
from sonoform.live.priority import Priority
from sonoform.render.stream import Stream
from sonoform.scene.axes import FRAMES, from_native
from sonoform.scene.motion import Axes

_MOST_WAITING = 20_000  # Blocks: minutes of sound.
_LARGEST_WAV = (1 << 32) - (1 << 20)


class Recorder:
    """Hands items to a function that writes them on a thread of its own."""

    def __init__(
        self, path: Path, write: Callable[[Iterator[Any]], object], priority: Priority
    ) -> None:
        """The file is opened now, so that a bad name is refused before the sound starts."""
        self.error: Exception | None = None
        self._path = path
        self._opened = threading.Event()
        self._items: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, args=(write, priority), daemon=True)
        self._thread.start()
        self._opened.wait()
        if self.error:
            raise self.error

    def _run(self, write: Callable[[Iterator[Any]], object], priority: Priority) -> None:
        try:
            with priority.giving_way():
                write(self._drain())
        except Exception as error:
            self.error = error
        self._opened.set()

    def _drain(self) -> Iterator[Any]:
        self._opened.set()
        if (item := self._items.get()) is None:
            raise _UnusedError
        while item is not None:
            yield item
            item = self._items.get()

    def add(self, item: Any) -> None:
        """Pass an item on without waiting."""
        if self._items.qsize() > _MOST_WAITING:
            self.error = self.error or OutputError(f"{self._path}: the disk does not keep up")
        elif not self.error:
            self._items.put(item)

    def close(self) -> None:
        """Finish the file. If nothing was added, an earlier file of its name is left as it was."""
        self._items.put(None)
        self._thread.join()
        if isinstance(self.error, _UnusedError):
            self.error = None


class _UnusedError(Exception):
    pass


def sound_recorder(path: Path, stream: Stream, priority: Priority) -> Recorder:
    """Takes blocks of audio."""
    panner = stream.engine.panner
    rate = stream.sample_rate
    channels = len(panner.labels)
    layout = output_layout(panner)

    def write(blocks: Iterator[Samples]) -> None:
        room = _LARGEST_WAV if path.suffix.lower() in (".wav", ".amb") else float("inf")

        def fitting() -> Iterator[Samples]:
            nonlocal room
            for block in blocks:
                if (room := room - block.nbytes) < 0:
                    return
                yield block

        write_audio(path, fitting(), rate, (0, channels), None, layout)
        if room < 0:
            raise OutputError(f"{path}: the recording ends here, at WAV's 4 GiB; use .caf for more")

    return Recorder(path, write, priority)


def walk_recorder(path: Path, axes: Axes, priority: Priority) -> Recorder:
    """Takes a time with a native position and quaternion, and writes a tracker file in `axes`."""
    if path.suffix.lower() != ".csv":
        raise OutputError(f"{path}: a walk is a CSV file; end the name in .csv")

    def write(poses: Iterator[tuple[float, Floats, Floats]]) -> None:
        with replacing(path) as draft, draft.open("w", encoding="utf-8") as file:
            file.write("time,x,y,z,qw,qx,qy,qz\n")
            last, rest, frame = "", "", FRAMES[axes]
            for time, position, rotation in poses:
                vector = from_native(axes, (rotation[1:] * frame.hand * frame.metres).tolist())
                values = (*from_native(axes, position.tolist()), rotation[0], *vector)
                pose = ",".join(f"{round(value, 6) + 0.0:.6f}" for value in values)
                row = f"{time:.6f},{pose}\n"
                if pose != last:  # A rest needs only its first row and its last.
                    file.write(rest + row)
                last, rest = pose, row if pose == last else ""
            file.write(rest)

    return Recorder(path, write, priority)
