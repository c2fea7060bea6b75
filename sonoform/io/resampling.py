"""Resampling a stream of blocks.

soxr's binding prints a complaint about each of its streams that is alive when Python ends, as one
is if a thread or a reference cycle holds a half-read file. So all are let go just before that.
"""

import atexit
import threading
from weakref import WeakSet

import numpy as np
import soxr
from numpy.typing import NDArray


class Resampler:
    """Takes blocks (frames, channels) at one rate, and gives them at another."""

    def __init__(self, input_rate: int, output_rate: int, channels: int) -> None:
        self._ratio = output_rate / input_rate
        self._lock = threading.Lock()
        self._stream = None
        with _registry_lock:
            if not _exiting.is_set():
                self._stream = soxr.ResampleStream(input_rate, output_rate, channels)
                _alive.add(self)

    def process(self, block: NDArray[np.float32], last: bool = False) -> NDArray[np.float32]:
        """What is ready. The `last` block brings out the rest."""
        with self._lock:
            if self._stream is None:  # Only a daemon thread gets here, while Python ends.
                return np.zeros((round(len(block) * self._ratio), block.shape[1]), np.float32)
            return np.asarray(self._stream.resample_chunk(np.ascontiguousarray(block), last=last))

    def release(self) -> None:
        """Let go of soxr's stream."""
        with self._lock:
            self._stream = None


_alive: WeakSet[Resampler] = WeakSet()
_registry_lock = threading.Lock()
_exiting = threading.Event()


@atexit.register
def _release_all() -> None:
    with _registry_lock:
        _exiting.set()
    for resampler in list(_alive):
        resampler.release()
