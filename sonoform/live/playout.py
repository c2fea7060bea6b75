"""The audio thread's side of a player: each block, and the hand-over from one stream to the next."""

import math
import time
from typing import NamedTuple

import numpy as np

from sonoform.dsp.arrays import Samples
from sonoform.live.controls import Controls, Held
from sonoform.live.crossfader import Crossfader
from sonoform.live.devices import Format
from sonoform.live.output import Output
from sonoform.live.priority import Priority
from sonoform.render.stream import Stream

_LOAD_SECONDS = 0.5  # Over which the load is averaged.
_LATEST_COMMAND_SECONDS = 0.1  # After the last block, however long the device has stalled.


class Cue(NamedTuple):
    """What is to be heard next: a stream, or with None, silence."""

    stream: Stream | None
    restored: Held
    in_time: bool  # Whether it waits for the playing stream to reach its position.


class Playout:
    """Other threads read its attributes, and set `cue`."""

    def __init__(self, stream: Stream, format: Format, output: Output) -> None:
        self.output = output
        self.priority = Priority()
        self.controls = Controls()
        self.fader = Crossfader(format.rate, format.block)
        self.cue: Cue | None = None
        """It is cleared once it has been taken, or found to have come too late."""
        self.load = 0.0
        self.dropouts = 0
        self.error: Exception | None = None
        self._format = format
        self.follow(stream)

    def follow(self, stream: Stream) -> None:
        """Make a stream the latest, heard or not, at its present position."""
        self.stream = stream
        self._has_ended = False  # Whether it was finished after its last block.
        self._last_block = (stream.position, math.inf)  # Its position then, and the clock before.

    @property
    def finished(self) -> bool:
        """Whether the scene or the duration is over."""
        return self.output.spent or self._has_ended

    def frame_now(self) -> float:
        """The frame of the stream that stands for this moment, between two blocks."""
        position, then = self._last_block
        waited = min(max(time.perf_counter() - then, 0.0), _LATEST_COMMAND_SECONDS)
        return position + waited * self._format.rate

    def pull(self, heard: Samples, ran_dry: bool) -> Samples:
        """The next block, for the input that was `heard`. An error is kept, and then all is silent."""
        began = time.perf_counter()
        rate, block, channels, _, _ = self._format
        if self.load < 1:  # Or else the block is late anyway, and nothing else would ever run.
            self.priority.claim()
        out = np.zeros((block, channels), np.float32)
        try:
            if self.cue and not self.fader.is_fading:
                self._take(self.cue)
            if not self.error:
                self._render(out, heard, ran_dry, began)
                self._last_block = (self.stream.position, began)
        except Exception as error:  # `Player.wait` raises it on the user's thread.
            self.error = error
        self.priority.release()
        share = (time.perf_counter() - began) * rate / block
        self.load += (share - self.load) * min(block / rate / _LOAD_SECONDS, 1)
        return out

    def _take(self, cue: Cue) -> None:
        early = cue.stream.position - self.stream.position if cue.stream and cue.in_time else 0
        if early > 0 and not self.finished:
            return
        if early >= 0:
            self.fader.switch(cue.stream)
            if cue.stream:
                self.follow(cue.stream)
                self.controls.catch_up(cue.restored)
        self.cue = None

    def _render(self, out: Samples, heard: Samples, ran_dry: bool, began: float) -> None:
        if self.output.spent:
            self.fader.skip(len(out))
            return
        if stream := self.fader.heard:
            self.controls.apply(stream)
            if self.output.walk and not stream.finished:
                self.output.note_pose(stream)
        if self.fader.render(heard, out):
            self.dropouts += ran_dry
            self.output.emit(out)
        if stream:
            self._has_ended = stream.finished
            stream.work_ahead(began)
