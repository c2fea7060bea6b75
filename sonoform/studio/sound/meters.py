"""What the audio thread notes for the page to show."""

import math
import threading
import time
from collections import deque

import numpy as np

from sonoform.dsp.arrays import Samples
from sonoform.render.levels import powers_of, prepare_levels
from sonoform.render.stream import Stream
from sonoform.scene.source import SILENT_DB

_FAINTEST_POWER = 1e-8  # -80 dB. A fainter source has no level.
_LEAST_PEAK = 10 ** (SILENT_DB / 20)
_MOST_BLOCKS = 4096  # That may be on their way to the ears.


class Meters:
    """The audio thread calls `note`, and one other thread takes the peaks and the levels."""

    def __init__(self, channels: int) -> None:
        self._peaks = np.zeros(channels, np.float32)
        self._powers: dict[str, float] = {}
        self._wants_powers = False
        self._coming: deque[tuple[float, float]] = deque(maxlen=_MOST_BLOCKS)
        """When each block will be heard, and its scene time."""
        self._heard: float | None = None
        self._reading = threading.Lock()  # Any thread may ask for the time.
        prepare_levels()

    def note(self, block: Samples, stream: Stream | None, latency: float) -> None:
        """Take a block of `stream`, or of none at rest. It will be heard `latency` seconds on."""
        self._peaks = np.maximum(self._peaks, np.abs(block.T, order="C").max(axis=1))
        if not stream:
            self._powers = {}
            return
        seconds = max(stream.position - len(block), 0) / stream.sample_rate
        self._coming.append((time.monotonic() + latency, seconds))
        if self._wants_powers:
            self._wants_powers = False
            self._powers = powers_of(stream.engine)

    def take_peaks(self) -> list[float]:
        """Each channel's since the last call, in dBFS."""
        peaks = self._peaks
        self._peaks = np.zeros_like(peaks)
        return [round(20 * math.log10(max(peak, _LEAST_PEAK)), 1) for peak in peaks.tolist()]

    def take_levels(self) -> dict[str, float]:
        """Each audible source's in decibels, just after the last call. Only a call costs a block."""
        self._wants_powers = True
        powers = self._powers.items()
        audible = ((name, power) for name, power in powers if power > _FAINTEST_POWER)
        return {name: round(10 * math.log10(power), 1) for name, power in audible}

    def time_heard(self) -> float | None:
        """The scene time that is now at the ears, or None if none has got there since `rewind`."""
        now = time.monotonic()
        with self._reading:
            while self._coming and self._coming[0][0] <= now:
                self._heard = self._coming.popleft()[1]
            return self._heard

    def rewind(self) -> None:
        """Forget the blocks so far, after a seek."""
        with self._reading:
            self._coming = deque(maxlen=_MOST_BLOCKS)
            self._heard = None
