"""Reading long files and making signals ahead of the audio thread.

The stream of an edited scene plays what the one before it does, so it joins that one's reading.
"""

import queue
import threading
from collections import deque
from functools import partial
from typing import Any
from weakref import WeakSet, WeakValueDictionary

import numpy as np

from sonoform.dsp.arrays import Samples
from sonoform.io.audio_list import paths_of
from sonoform.io.audio_reader import version_of
from sonoform.live.priority import Priority
from sonoform.render.voices.readers import Opener, Reader
from sonoform.render.voices.recipe import Recipe

_CHUNK = 8192
_CHUNKS_READY, _CHUNKS_AHEAD = 3, 12  # Before a playing begins, and while it runs.
_CHUNKS_KEPT = 2 * _CHUNKS_AHEAD  # One that joins also needs the sound that is on its way.


class ReadAhead:
    """A thread that fills buffers, a chunk at a time."""

    def __init__(self, priority: Priority) -> None:
        self.priority = priority
        self.wanted: queue.SimpleQueue[_Buffer | None] = queue.SimpleQueue()
        self._supplies: WeakValueDictionary[Any, _Supply] = WeakValueDictionary()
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

    def serve(self, recipe: Recipe, joins: bool) -> None:
        """Read a source's audio here, if it is streamed. This takes time.

        If it `joins`, it will keep up with any playing of the same audio that it starts beside.
        """
        if recipe.clip or recipe.is_live or recipe.asset.source.mute:
            return
        key = _key_of(recipe)
        supply = self._supplies.get(key) or _Supply(recipe.opener, self)
        self._supplies[key] = supply
        recipe.opener = partial(supply.open, joins)


def _key_of(recipe: Recipe) -> Any:
    """All that decides its samples."""
    asset = recipe.asset
    if asset.upmix:  # Its parts differ in their decoders alone.
        return object()
    versions = tuple(map(version_of, paths_of(asset.file))) if asset.file else ()
    mix = None if asset.mix is None else asset.mix.tobytes()
    return repr(asset.audio), versions, asset.loop, asset.channels, mix, recipe.seed


class _Reel:
    """The latest chunks of one reader. Frames are counted from the start of a playing."""

    def __init__(self, opener: Opener, first: int) -> None:
        self.opener = opener
        self.end = first
        """Of what has been read."""
        self._read: Reader | None = None
        self._chunks: deque[Samples] = deque(maxlen=_CHUNKS_KEPT)
        self._lock = threading.Lock()

    def holds(self, frame: int) -> bool:
        return self.end - len(self._chunks) * _CHUNK <= frame < self.end

    def from_frame(self, frame: int) -> Samples | None:
        """Up to the end of its chunk, which is read if it is the next. None if it is no longer kept."""
        with self._lock:
            if frame == self.end:
                read = self._read or self.opener(frame)
                self._read = None  # If it fails, the next try meets the same fault.
                self._chunks.append(read(_CHUNK))
                self._read = read
                self.end += _CHUNK
            index, offset = divmod(frame - self.end, _CHUNK)
            return self._chunks[index][:, offset:] if self.holds(frame) else None


class _Buffer:
    """One playing's audio. `fill` adds to it on one thread, and calls take from it on another."""

    def __init__(self, reel: _Reel, skip: int, thread: ReadAhead) -> None:
        self._reel = reel
        self._frame = skip
        self._thread = thread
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
            while (chunk := self._reel.from_frame(self._frame)) is None:
                self._reel = _Reel(self._reel.opener, self._frame)
            self._frame += chunk.shape[1]
            self._chunks.put(chunk)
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
    """The playings of one source, in any stream. The beginning of the next is always at hand."""

    def __init__(self, opener: Opener, thread: ReadAhead) -> None:
        self._opener = opener
        self._thread = thread
        self._reels: WeakSet[_Reel] = WeakSet()
        self._lock = threading.Lock()
        self._spare = self._new_buffer(0).primed()

    def _new_buffer(self, skip: int) -> _Buffer:
        reel = _Reel(self._opener, skip)
        self._reels.add(reel)
        return _Buffer(reel, skip, self._thread)

    def open(self, joins: bool, skip: int) -> Reader:
        if skip:  # It is joined late, which happens before a stream is heard.
            return self._late_buffer(joins, skip).primed()
        with self._lock:
            buffer = self._spare
            self._spare = self._new_buffer(0).ask(_CHUNKS_READY)
        return buffer

    def _late_buffer(self, joins: bool, skip: int) -> _Buffer:
        with self._lock:
            near = [reel for reel in self._reels if joins and reel.holds(skip)]
            if not near:
                return self._new_buffer(skip)
        return _Buffer(max(near, key=lambda reel: reel.end), skip, self._thread)
