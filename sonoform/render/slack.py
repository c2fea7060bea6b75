"""Evening out live blocks: one that was quick makes what a later one would have had to make."""

import time
from collections.abc import Callable

_MEMORY_BLOCKS = 32
_OUTLIER = 2.0  # Times the usual. A block that stalled says little about the next.


class Slack:
    """Knows how long a block usually takes. The work that it schedules must not change the sound."""

    def __init__(self) -> None:
        self._usual: float | None = None

    def spend(self, began: float, work: Callable[[], bool]) -> None:
        """Call `work` while it finds some, until the block has taken as long as usual.

        The block `began` at that time of `time.perf_counter`.
        """
        spent = time.perf_counter() - began
        usual = self._usual or spent
        while spent < usual and work():
            spent = time.perf_counter() - began
        self._usual = usual + (min(spent, _OUTLIER * usual) - usual) / _MEMORY_BLOCKS
