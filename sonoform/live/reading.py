"""Reading long files and making signals ahead of the audio thread."""

import queue
import threading
from functools import partial

import numpy as np

from sonoform.dsp.arrays import Samples
from sonoform.live.priority import Priority
from sonoform.render.voices.readers import Opener, Reader
from sonoform.render.voices.recipe import Recipe

_CHUNK = 8192
_CHUNKS_READY, _CHUNKS_AHEAD = 3, 12  # Before a playing begins, and while it runs.


class ReadAhead:
    """A thread that fills buffers, a chunk at a time."""

    def __init__(self, priority: Priority) -> None:
        self.priority = priority
        self.wanted: queue.SimpleQueue[_Buffer | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, name="sonoform reader", daemon=True)

    def start(self) -> None:
        """Begin to fill what is asked for."""
        self._thread.start()

    def _run(self) -> None:
        with self.priority.giving_way():
            for buffer in iter(self.wanted.get, None):
                buffer.fill()
                del buffer  # Lets go of its file.

    def close(self) -> None:
        """End the thread."""
        self.wanted.put(None)
        self._thread.join()

    def serve(self, recipe: Recipe) -> None:
        """Read a source's audio here, if it is streamed. This takes time."""
        if not (recipe.clip or recipe.is_live or recipe.asset.source.mute):
            recipe.opener = _Supply(recipe.opener, self)


class _Buffer:
    """One playing's audio. `fill` adds to it on one thread, and calls take from it on another."""

    def __init__(self, opener: Opener, skip: int, thread: ReadAhead) -> None:
        self._begin = partial(opener, skip)
        self._thread = thread
        self._read: Reader | None = None
        self._chunks: queue.SimpleQueue[Samples | Exception] = queue.SimpleQueue()
        self._held: Samples | None = None
        self._asked = 0

    def ask(self, chunks: int) -> "_Buffer":
        """Have so many chunks ready or on their way."""
        while self._asked < chunks:
            self._asked += 1
            self._thread.wanted.put(self)
        return self

    def primed(self) -> "_Buffer":
        """Make the first chunks on this thread."""
        self._asked = _CHUNKS_READY
        for _ in range(_CHUNKS_READY):
            self.fill()
        return self

    def fill(self) -> None:
        try:
            self._read = self._read or self._begin()
            self._chunks.put(self._read(_CHUNK))
        except Exception as error:  # It is raised when the sound gets there.
            self._chunks.put(error)

    def __call__(self, frames: int) -> Samples:
        while self._held is None or self._held.shape[1] < frames:
            if self._chunks.empty():
                self._thread.priority.release()
            chunk = self._chunks.get()
            self._asked -= 1
            if isinstance(chunk, Exception):
                raise chunk
            self._held = chunk if self._held is None else np.concatenate([self._held, chunk], 1)
            self.ask(min(self._asked + 2, _CHUNKS_AHEAD))
        block = self._held[:, :frames]
        self._held = self._held[:, frames:]
        return block


class _Supply:
    """The playings of one source. The beginning of the next is always at hand."""

    def __init__(self, opener: Opener, thread: ReadAhead) -> None:
        self._opener = opener
        self._thread = thread
        self._spare = _Buffer(opener, 0, thread).primed()

    def __call__(self, skip: int) -> Reader:
        if skip:  # It is joined late, which happens before a stream is heard.
            return _Buffer(self._opener, skip, self._thread).primed()
        buffer = self._spare
        self._spare = _Buffer(self._opener, 0, self._thread).ask(_CHUNKS_READY)
        return buffer
