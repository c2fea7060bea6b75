"""The engine's clock."""

from typing import NamedTuple

_MOST_FRAMES, _MOST_LIVE_FRAMES = 12288, 4096
_READ_AHEAD_FRAMES, _LIVE_READ_AHEAD_FRAMES = 16384, 4096


class Timing(NamedTuple):
    """Poses are taken every `step` frames. Several steps are rendered at once where they are asked for."""

    rate: int
    step: int
    live: bool = False  # Whether even work matters more than little work.

    @property
    def step_seconds(self) -> float:
        return self.step / self.rate

    @property
    def most_steps(self) -> int:
        """The most that are rendered at once."""
        return (_MOST_LIVE_FRAMES if self.live else _MOST_FRAMES) // self.step

    @property
    def read_ahead(self) -> int:
        """How many frames of a source are made at once."""
        return _LIVE_READ_AHEAD_FRAMES if self.live else _READ_AHEAD_FRAMES
