"""Reading files and making signals ahead of the audio thread."""

import queue
import threading
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sonoform.dsp.arrays import Samples
from sonoform.live.priority import Priority
from sonoform.render.feeds import Feed, Inputs
from sonoform.scene.assets import Asset
from sonoform.scene.audio import AudioFile

_CHUNK = 8192
_CHUNKS_READY, _CHUNKS_AHEAD = 3, 12  # Before a playing begins, and while it runs.
_SIGNAL_SECONDS = 24  # A signal cannot be sought, so it is joined within its first so many seconds.

Read = Callable[[int, int], Samples]


class Reader:
    """A thread that fills buffers, a chunk at a time."""

    def __init__(self, priority: Priority) -> None:
        self.priority = priority
        self.wanted: queue.SimpleQueue[_Buffer | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, name="sonoform reader", daemon=True)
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


class _Buffer:
    """One playing's audio. `fill` adds to it on one thread, and calls take from it on another."""

    def __init__(self, begin: Callable[[], Read], reader: Reader) -> None:
        self._begin, self._reader = begin, reader
        self._read: Read | None = None
        self._chunks: queue.SimpleQueue[Samples | Exception] = queue.SimpleQueue()
        self._held: Samples | None = None
        self._asked, self._ended = 0, False

    def ask(self, chunks: int) -> None:
        """Have so many chunks ready or on their way."""
        while self._asked < chunks:
            self._asked += 1
            self._reader.wanted.put(self)

    def prime(self) -> None:
        """Make the first chunks on this thread."""
        self._asked = _CHUNKS_READY
        for _ in range(_CHUNKS_READY):
            self.fill()

    def fill(self) -> None:
        try:
            self._read = self._read or self._begin()
            self._chunks.put(self._read(0, _CHUNK))
        except Exception as error:  # It is raised when the sound gets there.
            self._chunks.put(error)

    def __call__(self, _: int, frames: int) -> Samples:
        while self._held is None or (self._held.shape[1] < frames and not self._ended):
            if self._chunks.empty():
                self._reader.priority.release()
            chunk, self._asked = self._chunks.get(), self._asked - 1
            if isinstance(chunk, Exception):
                raise chunk
            self._ended = chunk.shape[1] < _CHUNK
            self._held = chunk if self._held is None else np.concatenate([self._held, chunk], 1)
            self.ask(0 if self._ended else min(self._asked + 2, _CHUNKS_AHEAD))
        block, self._held = self._held[:, :frames], self._held[:, frames:]
        return block


class EarlyFeed(Feed):
    """A feed whose audio is ready before it is asked for."""

    def __init__(self, asset: Asset, start: int, rate: int, seed: int, buffer: _Buffer) -> None:
        super().__init__(asset, start, rate, seed, Inputs([]))
        self._buffer = buffer

    def _open(self) -> Read:
        return self._buffer


class Supply:
    """The playings of one source. The beginning of the next is always at hand."""

    def __init__(self, asset: Asset, rate: int, seed: int, reader: Reader) -> None:
        self._asset, self._rate, self._seed, self._reader = asset, rate, seed, reader
        self._spare = self._buffer(0)
        self._spare.prime()

    def _buffer(self, skip: int) -> _Buffer:
        def begin() -> Read:
            asset, frames = self._asset, skip % (_SIGNAL_SECONDS * self._rate)
            if isinstance(audio := asset.audio, AudioFile):
                later = audio.model_copy(update={"offset": audio.offset + skip / self._rate})
                asset, frames = replace(asset, audio=later), 0
            read = Feed(asset, 0, self._rate, self._seed, Inputs([]))._open()
            for done in range(0, frames, _CHUNK):
                read(0, min(_CHUNK, frames - done))
            return read

        return _Buffer(begin, self._reader)

    def join(self, start: int, frame: int) -> Feed:
        """A playing that began at `start`, to be read from `frame` on. This takes time."""
        buffer = self._buffer(frame - start)
        buffer.prime()
        return EarlyFeed(self._asset, start, self._rate, self._seed, buffer)

    def restart(self, start: int) -> Feed:
        """A playing from its beginning, at once."""
        buffer, self._spare = self._spare, self._buffer(0)
        self._spare.ask(_CHUNKS_READY)
        return EarlyFeed(self._asset, start, self._rate, self._seed, buffer)
