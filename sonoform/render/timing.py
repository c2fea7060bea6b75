"""The engine's clock."""

from typing import NamedTuple

_MOST_FRAMES = 16384


class Timing(NamedTuple):
    """Poses are taken every `step` frames. Several steps are rendered at once where allowed."""

    rate: int
    step: int

    @property
    def most_frames(self) -> int:
        """The most that is rendered at once."""
        return (_MOST_FRAMES // self.step - 1) * self.step  # Rows of 2ⁿ would clash in the cache.

    @property
    def gulp(self) -> int:
        """How much of a source is read at once. Short steps ask for even work, long ones for speed."""
        return min(self.step**2 // 16, _MOST_FRAMES)
