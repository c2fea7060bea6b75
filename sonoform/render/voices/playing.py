"""One playing of a source: its audio, cut and faded, and the signals that are made from it."""

import copy
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sonoform.dsp.arrays import Samples
from sonoform.dsp.compiled.memory import address_of
from sonoform.dsp.decorrelators import grain
from sonoform.dsp.delays.tapes import (
    FOREVER,
    IN_BANDS,
    PLAYING,
    TAPE,
    VOICE,
    WHOLE,
    copy_signals,
)
from sonoform.dsp.filters.bands import EVERY_OCTAVE
from sonoform.render.voices.preprocessing import Decorrelation, band_latency, band_splitter
from sonoform.render.voices.readers import Opener
from sonoform.render.voices.recipe import Recipe, end_of
from sonoform.render.voices.stages import Producer, RingFiller, Stage

_RELEASE_SECONDS = 0.005
_WARM_UP_GRAINS, _BAND_WARM_UP_GRAINS = 8, 2
_GOLDEN = 0.6180339887
_ONLY = np.zeros(1, np.int64)


class Holding(NamedTuple):
    """How much of a playing is kept, in frames."""

    history: int  # Behind the frame that is being rendered.
    ahead: int  # The most that is made beyond it.
    least_audio: int  # The history of streamed audio, if that is longer.


class Playing:
    """It lasts from the frame `start` up to the frame `end`."""

    def __init__(self, recipe: Recipe, opener: Opener, start: int) -> None:
        self._recipe = recipe
        self._opener = opener
        self.start = start
        self.end = end_of(recipe.asset, start, recipe.rate)
        self.release = FOREVER
        self._release_frames = max(round(_RELEASE_SECONDS * recipe.rate), 1)
        self._fillers: list[RingFiller] = []
        self._audio_filler: RingFiller | None = None
        self._begun = False
        self._wet = 0

        source, clip = recipe.asset.source, recipe.clip
        signals = max(recipe.asset.channels + recipe.needs.wet, recipe.needs.emitters.stop)
        self._tapes = np.zeros((signals, 2), TAPE)
        channels = self._tapes[: recipe.asset.channels, WHOLE]
        channels["first"] = start
        channels["last"] = self.end
        channels["fade_in"] = source.fade_in * recipe.rate
        channels["fade_out"] = source.fade_out * recipe.rate
        if clip:
            channels["address"] = clip.addresses
            channels["origin"] = clip.position(getattr(recipe.asset.audio, "offset", 0.0))
            channels["loop_end"] = clip.loop_end
            channels["loop_length"] = clip.loop_length
        if recipe.shot:
            recipe.shot.lay(start, self._tapes[:1, IN_BANDS])
        self._address = address_of(self._tapes)
        if recipe.needs_rings:
            # Its own stages read it as a voice with no other playing, and never released.
            self._alone = np.array([self.row()], PLAYING)
            self._as_voice = np.array([(address_of(self._alone), 1)], VOICE)

    def row(self) -> tuple[int, int, int, int]:
        """Its record. The playing must outlive it."""
        return self._address, self.start, self.release, self._release_frames

    @property
    def silent_from(self) -> int:
        """The frame by which all its signals have ended."""
        return min(self.end + self._recipe.tail, self.release + self._release_frames)

    def stop(self, frame: int) -> None:
        """Fade out from `frame` on."""
        self.release = min(self.release, frame)
        self.end = min(self.end, self.silent_from)
        for filler in self._fillers:
            filler.last = min(filler.last, self.silent_from + self._recipe.lookahead)

    def fill(self, now: int, until: int, holding: Holding, chunk: int, number: int) -> int:
        """Make all its signals up to `until`, in chunks. Returns how far they all reach.

        Stages and voices take turns by their `number`, so that no live block has all the work.
        """
        if until <= self.start - self._recipe.lookahead:
            return self.start - self._recipe.lookahead
        self._begin(now, holding)
        for index in reversed(range(len(self._fillers))):
            turn = (number * _GOLDEN + index * _GOLDEN / 2) % 1
            self._fillers[index].fill(until, chunk, turn)
        return min((filler.written for filler in self._fillers), default=FOREVER)

    def run_wet(self, count: int, now: int, holding: Holding) -> None:
        """Run so many decorrelated signals, for taps that read them from the frame `now` on."""
        recipe = self._recipe
        self._begin(now, holding)
        for outputs in recipe.wet_batches(count):
            if outputs.start >= self._wet:
                signals = range(
                    recipe.asset.channels + outputs.start, recipe.asset.channels + outputs.stop
                )
                advance = recipe.needs.wet_advance
                filler = self._decorrelate(recipe.wet(outputs), signals, advance, now, holding)
                if recipe.needs.bands_for_direct:
                    self._split(filler, signals, EVERY_OCTAVE, now, holding)
                self._wet = outputs.stop

    def lengthen(self, now: int, holding: Holding) -> None:
        """Keep a longer history."""
        for filler in self._fillers:
            frames = self._frames(holding, filler is self._audio_filler)
            filler.lengthen(now - holding.history, frames, now, holding.ahead)

    def _begin(self, now: int, holding: Holding) -> None:
        recipe, needs = self._recipe, self._recipe.needs
        if self._begun:
            return
        self._begun = True
        channels = range(recipe.asset.channels)
        if not recipe.clip:
            margin = (_WARM_UP_GRAINS + _BAND_WARM_UP_GRAINS + 2) * grain(recipe.rate)
            stage = Stage(self._read, len(channels), margin=margin * (recipe.tail > 0))
            tapes = self._tapes[: len(channels), WHOLE]
            frames = self._frames(holding, True)
            self._audio_filler = RingFiller(stage, tapes, None, now - holding.history, frames)
            self._fillers.append(self._audio_filler)
        if needs.bands_for_direct:
            self._split(self._audio_filler, channels, EVERY_OCTAVE, now, holding)
        elif needs.room_basis is not None and not recipe.emitters:
            self._split(self._audio_filler, channels, needs.room_basis, now, holding)
        if recipe.emitters:
            filler = self._decorrelate(recipe.emitters, needs.emitters, 0, now, holding)
            if needs.room_basis is not None:
                self._split(filler, needs.emitters, needs.room_basis, now, holding)

    def _frames(self, holding: Holding, is_audio: bool) -> int:
        return max(holding.history, holding.least_audio if is_audio else 0) + holding.ahead

    def _read(self, frame: int) -> Producer:
        read = self._opener(frame - self.start)
        return lambda _, frames: read(frames)

    def _decorrelate(
        self, design: Decorrelation, signals: range, advance: int, now: int, holding: Holding
    ) -> RingFiller:
        size = grain(self._recipe.rate)
        channels = range(self._recipe.asset.channels)
        stage = Stage(
            lambda _: self._producer(channels, copy.deepcopy(design)),
            len(signals),
            size,
            design.latency + advance,
            _WARM_UP_GRAINS * size,
            (_BAND_WARM_UP_GRAINS + 1) * size,
        )
        span = (self.start, self.end + design.tail)
        return self._add_filler(stage, signals, WHOLE, self._audio_filler, span, now, holding)

    def _split(
        self,
        upstream: RingFiller | None,
        signals: range,
        basis: Samples,
        now: int,
        holding: Holding,
    ) -> None:
        rate = self._recipe.rate
        stage = Stage(
            lambda _: self._producer(signals, band_splitter(rate, basis).fresh(len(signals))),
            len(signals) * len(basis),
            grain(rate),
            band_latency(rate),
            _BAND_WARM_UP_GRAINS * grain(rate),
            chunks=1 if upstream else 2,
        )
        tapes = self._tapes[signals.start : signals.stop, IN_BANDS]
        tapes["rings"] = len(basis)
        tapes["basis"] = address_of(basis)
        whole = self._tapes[signals.start, WHOLE]
        span = (int(whole["first"]), int(whole["last"]) + stage.latency)
        self._add_filler(stage, signals, IN_BANDS, upstream, span, now, holding)

    def _add_filler(
        self,
        stage: Stage,
        signals: range,
        kind: int,
        upstream: RingFiller | None,
        span: tuple[int, int],
        now: int,
        holding: Holding,
    ) -> RingFiller:
        """`span` runs from the first frame of the stage's input to the last of its output."""
        tapes = self._tapes[signals.start : signals.stop, kind]
        tapes["first"] = span[0] // stage.grain * stage.grain - stage.latency
        tapes["last"] = span[1]
        frames = self._frames(holding, False)
        self._fillers.append(RingFiller(stage, tapes, upstream, now - holding.history, frames))
        return self._fillers[-1]

    def _producer(self, signals: range, process: Callable[[Samples], Samples]) -> Producer:
        voice = self._as_voice

        def produce(frame: int, frames: int) -> Samples:
            return process(copy_signals(voice, _ONLY, np.array([frame]), signals, frames)[0])

        return produce

    def close(self) -> None:
        """Let go of its rings and its file at once. Its stages refer back to it."""
        self._fillers.clear()
        self._audio_filler = None
