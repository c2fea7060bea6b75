"""What the engine needs from a format that decodes to direct and diffuse sound."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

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
    """How many diffuse channels there are: 1, or 2 for left and right. Their powers add."""

    @abstractmethod
    def blocks(
        self, diffuse: bool, channels: Sequence[int], offset: float, loop: range | None
    ) -> Iterator[Samples]:
        """One of the two parts in blocks (frames, channels). The rest is as for `AudioReader`."""
