"""From a game's own clock to the frames of a stream."""

import math
from collections import deque

_MEMORY_SECONDS = 1.0
_SLEW = 0.002  # How fast a small correction is made, which is also the error in speed.
_MOST_LATE_SECONDS = 0.005  # A steered curve runs on for about this long without an update.
_MOST_EARLY_SECONDS = 0.05


class GameClock:
    """Counts each update from the latest moment at which it might have arrived.

    Updates wait for the edge of a block, some for longer than others. The longest recent wait,
    added to each one's own time, spaces them as they were made.
    """

    def __init__(self, rate: int) -> None:
        self._rate = rate
        self._delays: deque[tuple[float, float]] = deque()  # When, and how long. They fall.
        self._offset = math.inf
        self._time = math.nan
        self._now = 0.0

    def frame_of(self, time: float, position: int) -> float:
        """For an update that was made at `time`, and arrives with the stream at `position`."""
        if time != self._time:
            self._note(position / self._rate, position / self._rate - time)
            self._time = time
        return (time + self._offset) * self._rate

    def _note(self, now: float, delay: float) -> None:
        delays = self._delays
        if delay < self._offset - _MOST_EARLY_SECONDS:  # The game has skipped, or caught up.
            delays.clear()
        while delays and delays[-1][1] <= delay:
            delays.pop()
        delays.append((now, delay))
        while delays[0][0] < now - _MEMORY_SECONDS:
            delays.popleft()
        correction = delays[0][1] - self._offset
        if -_MOST_EARLY_SECONDS <= correction <= _MOST_LATE_SECONDS:
            most = _SLEW * (now - self._now)
            self._offset += min(max(correction, -most), most)
        else:
            self._offset = delays[0][1]
        self._now = now
