"""Keeping the rings of some signals filled ahead of the listener."""

from collections.abc import Callable
from typing import Any, NamedTuple

from sonoform.dsp.arrays import Samples
from sonoform.dsp.delays.tapes import FOREVER, Rings

Producer = Callable[[int, int], Samples]
"""Takes in so many frames from a frame on, and gives as many of each ring. It is called in order."""

_MOST_FRAMES = 32768  # That are made in one go.


class Stage(NamedTuple):
    """How some signals are made."""

    start: Callable[[int], Producer]  # From a frame on.
    rings: int
    grain: int = 1  # It takes multiples of this many frames.
    latency: int = 0
    warm_up: int = 0  # Frames that it needs before it is right, if it starts in mid-sound.
    margin: int = 0  # How much further back than any tap the stages after it may read.
    chunks: int = 1  # How many it makes at once. A cheap stage spends less on being called.


class RingFiller:
    """One stage of one playing. It owns its `tapes`, whose span must be set.

    Frames that it takes in (`_fed`, a `begin`, a `goal`) run ahead of those on its rings by its latency.
    """

    def __init__(
        self, stage: Stage, tapes: Any, upstream: "RingFiller | None", oldest: int, frames: int
    ) -> None:
        """No tap reads before the frame `oldest`, nor needs more than so many `frames` held."""
        self._stage = stage
        self._tapes = tapes
        self._upstream = upstream
        self._first = int(tapes["first"][0]) + stage.latency
        self.last = int(tapes["last"][0])
        self._fed, self._valid_from = self._beginning(oldest)
        self._produce: Producer | None = None
        self._rings = Rings(stage.rings, self._length(frames))
        self._publish()

    @property
    def written(self) -> int:
        """The frame up to which the rings are filled."""
        written = self._fed - self._stage.latency
        return written if written < self.last else FOREVER

    def fill(self, until: int, chunk: int = 1, turn: float = 0.0) -> None:
        """Fill the rings up to `until`, and on to the next frame that is a `turn` into a `chunk`."""
        if self.written >= until:
            return
        stage = self._stage
        chunk *= stage.chunks
        goal = min(until + (int(turn * chunk) - until) % chunk, self.last) + stage.latency
        goal += -goal % stage.grain
        if self._upstream:
            self._upstream.fill(goal)
        produce = self._produce or stage.start(self._fed)
        self._produce = None  # If it fails, the next try begins at the same frame.
        self._run(produce, self._fed, goal, FOREVER)
        self._fed = goal
        if self.written != FOREVER:  # Or else a file is closed.
            self._produce = produce

    def lengthen(self, oldest: int, frames: int, now: int, ahead: int) -> None:
        """Hold more, and make again what is needed from `oldest` on and may have been overwritten.

        That goes by the furthest frame that may have been filled, so filling early changes nothing.
        It lies `ahead` of `now`, or of a stop, and no more than a grain beyond the tapes' end.
        """
        written = self._fed - self._stage.latency
        end = int(self._tapes["last"][0]) + self._stage.grain - 1
        furthest = max(min(min(now, self.last) + ahead, end), written)
        held_from = max(self._valid_from, furthest - self._rings.length)
        if self._length(frames) > self._rings.length:
            self._rings = self._rings.lengthened(self._length(frames), written)
            self._publish()
        begin, valid_from = self._beginning(oldest)
        self._valid_from = held_from
        if max(valid_from, begin - self._stage.latency) < held_from:
            goal = min(held_from, self.last) + self._stage.latency
            goal += -goal % self._stage.grain
            if self._upstream:
                self._upstream.fill(goal)
            self._run(self._stage.start(begin), begin, goal, held_from)
            self._valid_from = valid_from

    def _beginning(self, oldest: int) -> tuple[int, int]:
        """The frame from which to take in, and that from which the result is right."""
        stage = self._stage
        valid_from = oldest - stage.margin
        begin = (valid_from - stage.warm_up) // stage.grain * stage.grain
        return (begin, valid_from) if begin > self._first else (self._first, -FOREVER)

    def _length(self, frames: int) -> int:
        stage = self._stage
        needed = min(frames + stage.margin + stage.warm_up, self.last + stage.latency - self._first)
        return needed + stage.latency + 2 * stage.grain + 32

    def _run(self, produce: Producer, begin: int, goal: int, before: int) -> None:
        for frame in range(begin, goal, _MOST_FRAMES):
            block = produce(frame, min(goal - frame, _MOST_FRAMES))
            first = frame - self._stage.latency
            self._rings.write(first, block[:, : max(before - first, 0)])

    def _publish(self) -> None:
        self._tapes["address"] = self._rings.addresses()[:: self._stage.rings // len(self._tapes)]
        self._tapes["ring_length"] = self._rings.length
