"""What becomes of each block that a player has rendered."""

import math

import numpy as np

from sonoform.dsp.arrays import Samples
from sonoform.dsp.mixing.ramps import clip
from sonoform.live.recording import Recorder
from sonoform.render.stream import Stream

_WALK_SECONDS = 0.02  # Between the poses of a recorded walk.


class Output:
    """Cuts the sound at a duration and at full scale, and passes it to the recorders."""

    def __init__(self, rate: int, block: int, first: int, duration: float | None) -> None:
        """The first block begins at the frame `first` of the scene."""
        self.sound: Recorder | None = None
        self.walk: Recorder | None = None
        self.clipped = 0
        """How many samples lay beyond full scale."""
        self._rate = rate
        self._first = first
        self.played = 0
        """Frames."""
        self._limit = math.inf if duration is None else round(duration * rate)
        self._pose_frames = max(round(_WALK_SECONDS * rate / block) * block, 1)
        clip(np.zeros((1, 1), np.float32))  # The first block is not to wait for the kernel.

    @property
    def spent(self) -> bool:
        """Whether the duration is over."""
        return self.played >= self._limit

    @property
    def error(self) -> Exception | None:
        """What has stopped a recorder, if anything."""
        errors = [recorder.error for recorder in (self.sound, self.walk) if recorder]
        return next(filter(None, errors), None)

    def emit(self, block: Samples) -> None:
        """Take the next block, which is changed in place."""
        frames = int(min(len(block), self._limit - self.played))
        if frames < len(block):
            block[frames:] = 0
        self.clipped += clip(block)
        if self.sound:
            self.sound.add(block[:frames])
        self.played += frames

    def note_pose(self, stream: Stream) -> None:
        """Record the listener's pose before the next block, if one is due."""
        due = not self.played % self._pose_frames
        if self.walk and due and (head := stream.state_of(None)):
            self.walk.add(((self._first + self.played) / self._rate, head.position, head.rotation))
