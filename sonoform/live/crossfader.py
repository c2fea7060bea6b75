"""Fading from one stream to the next, or to and from silence."""

import numpy as np

from sonoform.dsp.arrays import Samples
from sonoform.render.stream import Stream

_CROSSFADE_SECONDS = 0.05
_SEAM_SECONDS = 0.01  # Of a loop, whose first sound is to keep its attack.


class Crossfader:
    """Renders the stream that is heard, and for a moment the one before it. None is silence."""

    def __init__(self, sample_rate: int, block: int) -> None:
        self._usual_rise = _rise_over(_CROSSFADE_SECONDS * sample_rate, block)
        self._seam_rise = _rise_over(_SEAM_SECONDS * sample_rate, block)
        self._rise = self._usual_rise
        self._faded = len(self._rise)
        self.heard: Stream | None = None
        self._leaving: Stream | None = None

    @property
    def is_fading(self) -> bool:
        """Whether the last switch is still under way."""
        return self._faded < len(self._rise)

    def switch(self, stream: Stream | None, at_once: bool = False, is_seam: bool = False) -> None:
        """Begin to fade to another stream."""
        self._leaving = self.heard
        self.heard = stream
        self._rise = self._seam_rise if is_seam else self._usual_rise
        self._faded = len(self._rise) if at_once else 0

    def skip(self, frames: int) -> None:
        """Let time pass unheard."""
        if self.is_fading:
            self._faded += frames

    def render(self, inputs: Samples, out: Samples) -> bool:
        """Add the next block to `out`, which is silent. Returns whether any stream played."""
        sounding = False
        if self.heard and not self.heard.finished:
            out += _advance(self.heard, inputs)
            sounding = True
        if self.is_fading:
            rising = self._rise[self._faded :][: len(out)]
            out *= rising
            if self._leaving and not self._leaving.finished:
                out += _advance(self._leaving, inputs) * (1 - rising)
                sounding = True
        self.skip(len(out))
        return sounding


def _rise_over(frames: float, block: int) -> Samples:
    """Gains (frames, 1), for the nearest number of whole blocks."""
    angles = np.linspace(0, np.pi / 2, max(round(frames / block), 1) * block, dtype=np.float32)
    return np.asarray(np.sin(angles)[:, None] ** 2)


def _advance(stream: Stream, captured: Samples) -> Samples:
    """The next block. The live inputs take the channels of `captured` in order."""
    inputs = {}
    first = 0
    for name, count in stream.engine.inputs.channels.items():
        inputs[name] = captured[:, first : first + count]
        first += count
    return stream.process(len(captured), inputs)
