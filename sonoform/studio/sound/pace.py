"""Rendering at the pace of a page's clock.

The page reports how many frames it has played and how many it wants in hand. A block is due when
the page will have no more than that left. So the two clocks cannot drift apart, and after a stall
blocks are due one after another until the page has its fill again.
"""

import math
from collections import deque
from typing import NamedTuple

_TIMED_REPORTS = 25  # The quickest of so many is taken to have spent no time on its way.
_LONGEST_WAY_SECONDS = 0.1  # Beyond that, the page's time of day may have been set.
_RECENT_REPORTS = 2  # A page plays in bursts, and the furthest ahead of these counts.
_DEAF_SECONDS = 0.5  # Without a report, after which a page is sent nothing.


class Report(NamedTuple):
    """What a page says of its ring."""

    time: float  # Seconds, by its own time of day.
    played: int  # Frames.
    buffer: int  # The frames that it wants in hand.
    is_waiting: bool  # Whether it has stopped until it has them.


class Pace:
    """For one page at one rate. Times are those of `time.monotonic`."""

    def __init__(self, rate: int) -> None:
        self.rate = rate
        self.sent = 0
        """Frames."""
        self.buffer = 0.0
        """The seconds that the page wants in hand."""
        self._offsets: deque[float] = deque(maxlen=_TIMED_REPORTS)  # From its time to ours.
        self._origins: deque[float] = deque(maxlen=_RECENT_REPORTS)
        self._origin = math.inf  # The time at which the page would have played frame 0.
        self._reported = -math.inf

    def note(self, now: float, report: Report) -> None:
        """Take one as it arrives."""
        self._offsets.append(now - report.time)
        way = min(self._offsets[-1] - min(self._offsets), _LONGEST_WAY_SECONDS)
        self._origins.append(now - way - min(report.played, self.sent) / self.rate)
        if report.is_waiting:
            self._origin = self._origins.pop()
            self._origins.clear()
        else:
            self._origin = min(self._origins)
        self.buffer = report.buffer / self.rate
        self._reported = now

    def is_heard(self, now: float) -> bool:
        """Whether the page still plays."""
        return now - self._reported < _DEAF_SECONDS

    @property
    def due(self) -> float:
        """The time at which to render the next block."""
        return self._origin + self.sent / self.rate - self.buffer
