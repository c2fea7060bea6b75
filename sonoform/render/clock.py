"""From a game's own clock to the frames of a stream."""

import math

_DRIFT = 2e-4  # By which the two clocks may differ in pace.
_SLEW = 0.002  # How fast a better estimate is taken on, which is also the error in speed.
_LOST_SECONDS = 0.25  # An update that is farther off shows that the game has paused or skipped.


class GameClock:
    """No update arrives before it is made, so the least delay so far says how the clocks stand."""

    def __init__(self, rate: int) -> None:
        self._rate = rate
        self._least_delay = self._offset = math.inf
        self._position = 0
        self._block = 0

    def note_block(self, frames: int) -> None:
        """The stream moves on by so many frames, for which an update may have had to wait."""
        self._block = frames

    def frame_of(self, time: float, position: int) -> float:
        """For an update that was made at `time`, and arrives with the stream at `position`."""
        delay = position / self._rate - time
        passed = (position - self._position) / self._rate
        self._position = position
        self._least_delay = min(self._least_delay + _DRIFT * passed, delay)
        if abs(delay - self._offset) > _LOST_SECONDS:
            self._least_delay = self._offset = delay
        most = _SLEW * passed
        self._offset += min(max(self._least_delay - self._offset, -most), most)
        return (time + self._offset) * self._rate + self._block
