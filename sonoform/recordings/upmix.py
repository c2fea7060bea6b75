"""What the engine needs from a format that decodes to direct and diffuse sound."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

from sonoform.dsp.arrays import Floats, Samples


class Upmix(ABC):
    """The direct channels are played as a bed. The diffuse ones are spread over the whole sphere."""

    direct: int
    """How many direct channels there are."""
    order: int | None = None
    """Their order, if they are AmbiX."""
    directions: Floats | None = None
    """Or else the direction of each."""
    diffuse: int
    """How many diffuse channels follow: 1, or 2 for left and right. Their powers add."""

    @abstractmethod
    def open(self, channels: Sequence[int], offset: float, loop: bool) -> Callable[[int], Samples]:
        """A function that gives the next (frames, direct + diffuse), with no latency.

        It gives fewer frames at the end. How many are asked for at once must not change them.
        The arguments are those of `AudioReader`.
        """
