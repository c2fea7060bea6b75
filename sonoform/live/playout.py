"""The audio thread's side of a player: each block, and the hand-over from one stream to the next."""

import math
import time
from typing import NamedTuple

import numpy as np

from sonoform.dsp.arrays import Samples
from sonoform.live.controls import Controls, Restored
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
    restored: Restored | None = None
    follows: Stream | None = None  # The playing stream that it waits for, if any,
    seam: int | None = None  # and that one's frame at which it comes, unless that is its own.


class Playout:
    """Other threads read its attributes, and set those that are documented."""

    def __init__(self, stream: Stream, format: Format, output: Output, priority: Priority) -> None:
        self.output = output
        self.priority = priority
        self.controls = Controls()
        self.fader = Crossfader(format.rate, format.block)
        self.cue: Cue | None = None
        """It is cleared once it has been taken, or found to have come too late."""
        self.must_rest = False
        """Whether to fade out. It is cleared as that begins."""
        self.standby: Cue | None = None
        """A stream that is ready for a seek or for the loop's next pass. It too is cleared."""
        self.loop: range | None = None
        """The frames that repeat. If the next pass is not on standby in time, it comes late."""
        self.is_endless = False
        """Whether to play on past the scene's end."""
        self.solo: frozenset[str] = frozenset()
        """The only sources to be heard, if any."""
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
            if self.must_rest and not self.fader.is_fading:
                self._rest()
            if self.cue and not self.fader.is_fading:
                self._take(self.cue)
            if not self.fader.is_fading:
                self._go_round()
            if not self.error:
                self._render(out, heard, ran_dry, began)
                self._last_block = (self.stream.position, began)
        except Exception as error:  # `Player.wait` raises it on the user's thread.
            self.error = error
        self.priority.release()
        share = (time.perf_counter() - began) * rate / block
        self.load += (share - self.load) * min(block / rate / _LOAD_SECONDS, 1)
        return out

    def _rest(self) -> None:
        self.must_rest = False
        if self.fader.heard:
            self.fader.switch(None)

    def _take(self, cue: Cue) -> None:
        if not (cue.stream and cue.follows):
            self._switch(cue)
        elif cue.follows is self.fader.heard:
            due = cue.stream.position if cue.seam is None else cue.seam
            if self.stream.position < due and not self.finished:
                return
            if self.stream.position <= due or cue.seam is not None:
                self.standby = None  # It is of the scene before.
                self._switch(cue)
        self.cue = None

    def _go_round(self) -> None:
        """At the loop's end, pass to the stream that waits at its start."""
        loop, standby, heard = self.loop, self.standby, self.fader.heard
        if not (loop and standby and standby.stream and heard):
            return
        if heard.position >= loop.stop and standby.stream.position == loop.start:
            self.standby = None
            self._switch(standby._replace(follows=heard, seam=loop.stop))

    def _switch(self, cue: Cue) -> None:
        self.fader.switch(cue.stream, is_seam=cue.seam is not None)
        if cue.stream and cue.follows:
            cue.stream.engine.take_over_tails(cue.follows.engine)
        if cue.stream and cue.restored:
            self.follow(cue.stream)
            self.controls.catch_up(cue.restored)
            if cue.seam is not None or not cue.follows:
                self.controls.cast.forget_playings()

    def _render(self, out: Samples, heard: Samples, ran_dry: bool, began: float) -> None:
        if self.output.spent:
            self.fader.skip(len(out))
            return
        if stream := self.fader.heard:
            self.adjust(stream)
            self.controls.apply(stream)
            if self.output.walk and not stream.finished:
                self.output.note_pose(stream)
        if self.fader.render(heard, out):
            self.dropouts += ran_dry
            self.output.emit(out)
        if stream:
            self._has_ended = stream.finished
            stream.work_ahead(began)

    def adjust(self, stream: Stream) -> None:
        """Tell a stream of the solo, and whether it may end."""
        stream.engine.solo.choose(self.solo)
        stream.length.is_endless = self.is_endless or self.loop is not None
