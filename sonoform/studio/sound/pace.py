"""Rendering at the pace of a page's clock.

The page reports how many frames it has played and how many it wants in hand. A block is due when
the page will have no more than that left. So the two clocks cannot drift apart, and after a stall
blocks are due one after another until the page has its fill again.
"""

import math
from collections import deque

_MEMORY_SECONDS = 1.0  # Of reports. The one that came soonest says most about the page's clock.
_DEAF_SECONDS = 0.5  # Without a report, after which a page is sent nothing.


class Pace:
    """For one page at one rate. Times are those of `time.monotonic`."""

    def __init__(self, rate: int) -> None:
        self.rate = rate
        self.sent = 0
        """Frames."""
        self.buffer = 0.0
        """The seconds that the page wants in hand."""
        self._origins: deque[tuple[float, float]] = deque()  # Of each report: when, and its origin.
        self._origin = math.inf  # The time at which the page would have played frame 0.
        self._reported = -math.inf

    def note(self, now: float, played: int, buffer: int, is_waiting: bool) -> None:
        """Take a report in frames. A page that `is_waiting` has stopped to fill its buffer."""
        origins = self._origins
        while origins and (is_waiting or origins[0][0] < now - _MEMORY_SECONDS):
            origins.popleft()
        origin = now - min(played, self.sent) / self.rate
        if not is_waiting:
            origins.append((now, origin))
        self._origin = min((earlier for _, earlier in origins), default=origin)
        self.buffer = buffer / self.rate
        self._reported = now

    def is_heard(self, now: float) -> bool:
        """Whether the page still plays."""
        return now - self._reported < _DEAF_SECONDS

    @property
    def due(self) -> float:
        """The time at which to render the next block."""
        return self._origin + self.sent / self.rate - self.buffer
