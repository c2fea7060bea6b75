"""Keeping each source's delay lines filled ahead of the listener."""

from typing import NamedTuple

import numpy as np

from sonoform.dsp import decorrelators
from sonoform.dsp.air import AirFilters
from sonoform.dsp.arrays import Bools, Floats, Ints, Samples
from sonoform.dsp.delay import DelayLines
from sonoform.dsp.downmix import Downmix
from sonoform.dsp.seeds import derive
from sonoform.errors import InputError
from sonoform.render.feeds import FOREVER, Feed, Inputs
from sonoform.render.timing import Timing
from sonoform.scene.assets import Asset
from sonoform.scene.audio import Decorrelator, LiveInput
from sonoform.scene.source import decorrelator_of

LONGEST_DELAY_SECONDS = 300.0  # About 100 km.
_BANK_EDGES = (0, 3, 7, 15)  # Decorrelated signals are started in these batches, as needed.
_WARM_UP_GRAINS = 8
_STOP_SECONDS = 0.005


def make_decorrelator(
    settings: Decorrelator, rate: int, seed: int, outputs: range
) -> decorrelators.Decorrelator:
    """The decorrelator that a scene's settings describe."""
    recipe = decorrelators.Recipe(rate, seed, outputs, settings.stretch, settings.period)
    stages = (settings.shape_envelope, settings.protect_transients)
    return decorrelators.build(settings.method, recipe, *stages)


class Needs(NamedTuple):
    """What the engine asks of a voice."""

    wet: int  # How many decorrelated lines it may come to use.
    reach: int  # Frames that it reads beyond the frame being rendered.
    early: int  # Frames by which it delays the decorrelated lines more than the dry ones.


class Bank:
    """Some of a source's decorrelated lines, made from its dry ones."""

    def __init__(self, asset: Asset, rate: int, seed: int, outputs: range, early: int) -> None:
        self._decorrelator = make_decorrelator(decorrelator_of(asset.source), rate, seed, outputs)
        self._downmix = Downmix(asset.channels, rate) if asset.channels > 1 else None
        self.outputs, self.fed = outputs, 0
        self.latency = (
            early + self._decorrelator.latency + (self._downmix.latency if self._downmix else 0)
        )
        self.tail = self._decorrelator.tail + (2 * self._downmix.latency if self._downmix else 0)

    def __call__(self, dry: Samples) -> Samples:
        self.fed += dry.shape[1]
        return self._decorrelator(self._downmix(dry) if self._downmix else dry[0])


class Voice:
    """One source's lines: a dry one for each audio channel, then the decorrelated ones."""

    def __init__(
        self, asset: Asset, first_line: int, needs: Needs, timing: Timing, seed: int
    ) -> None:
        wet, reach, self._early = needs
        self.asset, self.seed, self._rate = asset, derive(seed, asset.name), timing.rate
        self.dry = np.arange(first_line, first_line + asset.channels)
        self.wet = np.arange(wet) + first_line + asset.channels
        self.feed: Feed | None = None
        self.written, self.reach = FOREVER, reach
        self.banks: list[Bank] = []
        self._grain = decorrelators.grain(timing.rate)
        self.lookahead, self.tail = reach, 0
        if wet:
            last = self._bank(range(wet - 1, wet))
            self.lookahead, self.tail = reach + last.latency + self._grain, last.tail
        self.gulp = 1 if isinstance(asset.audio, LiveInput) else timing.gulp
        self.history = (
            2 * self.gulp + self.lookahead + (_WARM_UP_GRAINS + 2) * self._grain * bool(wet)
        )

    def _bank(self, outputs: range) -> Bank:
        return Bank(self.asset, self._rate, self.seed, outputs, self._early)

    @property
    def started(self) -> int:
        """How many decorrelated lines are running."""
        return self.banks[-1].outputs.stop if self.banks else 0

    def start_bank(self, frame: int) -> None:
        """Start the next batch of decorrelated lines, early enough to be read at `frame`."""
        stop = min([edge for edge in _BANK_EDGES if edge > self.started] + [len(self.wet)])
        self.banks.append(self._bank(range(self.started, stop)))
        self.banks[-1].fed = (frame // self._grain - _WARM_UP_GRAINS) * self._grain

    def fill(self, lines: DelayLines, until: int) -> int:
        """Write every running line up to `until` at least. Returns how far they all reach."""
        reached = FOREVER
        for bank in self.banks:
            if (missing := until + bank.latency - bank.fed) > 0:
                frames = -(-max(missing, self.gulp) // self._grain) * self._grain
                self._fill_dry(lines, bank.fed + frames)
                dry = lines.windows(self.dry, np.full((len(self.dry), 1), bank.fed), frames)
                first = bank.fed - bank.latency
                for output, samples in zip(bank.outputs, bank(dry[:, 0]), strict=True):
                    lines.write(self.wet[output], first, samples)
            reached = min(reached, bank.fed - bank.latency)
        self._fill_dry(lines, until)
        return min(reached, self.written)

    def _fill_dry(self, lines: DelayLines, until: int) -> None:
        if self.feed and until > self.written:
            block = self.feed.read(self.written, max(until - self.written, self.gulp))
            for line, samples in zip(self.dry, block, strict=True):
                lines.write(line, self.written, samples)
            self.written += block.shape[1]

    def fade_out(self, lines: DelayLines, frame: int) -> int:
        """Stop the sound from `frame` on, without a click. Returns the first silent frame."""
        assert self.feed is not None
        frames = round(_STOP_SECONDS * self._rate) if self.feed.start < frame < self.feed.end else 0
        self._fill_dry(lines, frame + frames)
        fade = np.zeros(max(self.written - frame, 0) if frame >= self.feed.start else 0, np.float32)
        fade[:frames] = np.cos(np.linspace(0, np.pi / 2, frames)) ** 2
        for line in self.dry:
            lines.write(line, frame, lines.peek(line, frame, len(fade)) * fade)
        for number, bank in enumerate(self.banks):
            if bank.fed > frame:  # It has read what is now changed: start again from before.
                self.banks[number] = fresh = self._bank(bank.outputs)
                fresh.fed = (frame // self._grain - _WARM_UP_GRAINS) * self._grain
                settle = (_WARM_UP_GRAINS - 1) * self._grain
                fresh(lines.windows(self.dry, np.full((len(self.dry), 1), fresh.fed), settle)[:, 0])
        self.feed.end = min(self.feed.end, frame + frames)
        return frame + frames


class Voices:
    """Every source's voice, and the delay lines that they share."""

    def __init__(
        self, voices: list[Voice], delays: Floats, timing: Timing, air: AirFilters, inputs: Inputs
    ) -> None:
        """`delays` is each source's longest expected delay in seconds."""
        self.all, self._timing, self._inputs = voices, timing, inputs
        self._counts = np.array([len(voice.dry) + len(voice.wet) for voice in voices], np.int64)
        self._firsts = np.cumsum(self._counts) - self._counts
        slack = timing.most_frames + 4 * timing.step + 2 * air.reach
        self._history = np.array([voice.history + slack for voice in voices], np.int64)
        self.lines = DelayLines(self._lengths(delays * timing.rate), timing.step, air)
        self._reaches = np.array([voice.reach for voice in voices], np.int64)
        self._ready = np.zeros(len(voices), np.int64)
        self._spans = np.full((len(voices), 2), FOREVER)
        for source, voice in enumerate(voices):
            if voice.asset.source.start is not None and not voice.asset.source.mute:
                self._begin(source, round(voice.asset.source.start * timing.rate), True)

    def _lengths(self, delays: Floats) -> Ints:
        longest = LONGEST_DELAY_SECONDS * self._timing.rate
        frames = np.minimum(1.25 * delays, longest).astype(np.int64) + self._history
        return np.repeat(frames, self._counts)

    def _begin(self, source: int, frame: int, from_silence: bool) -> None:
        voice = self.all[source]
        voice.feed = Feed(voice.asset, frame, self._timing.rate, voice.seed, self._inputs)
        voice.written, self._ready[source] = frame, -FOREVER
        if from_silence:
            self._spans[source, 0] = frame - voice.lookahead - 2 * self._timing.step
        self._spans[source, 1] = voice.feed.end + voice.tail

    def sounding(self, sources: Ints, frames: Ints) -> Bools:
        """(sources, frames): whether the source's sound may be on its way or arriving."""
        first, last = self._spans[sources].T
        last = last + self.lines.lengths[self._firsts[sources]]
        return np.asarray((frames >= first[:, None]) & (frames <= last[:, None]))

    def fill(self, sources: Ints, frame: int, delays: Floats) -> None:
        """Get ready to render up to `frame`, reading each source up to `delays` frames back."""
        if (delays + self._history[sources] > self.lines.lengths[self._firsts[sources]]).any():
            self._grow(sources, delays)
        for source in sources[self._ready[sources] < frame + self._reaches[sources]]:
            voice = self.all[source]
            self._ready[source] = voice.fill(self.lines, frame + voice.reach)

    def _grow(self, sources: Ints, delays: Floats) -> None:
        if (seconds := delays.max() / self._timing.rate) > LONGEST_DELAY_SECONDS:
            raise too_far(self.all[sources[delays.argmax()]].asset, seconds)
        wanted = np.zeros(len(self.all))
        wanted[sources] = delays
        self.lines.grow(
            self._lengths(wanted), np.repeat([v.written for v in self.all], self._counts)
        )

    def start_bank(self, source: int, frame: int) -> None:
        """Run more of a source's decorrelated lines from `frame` on."""
        self.all[source].start_bank(frame)
        self._ready[source] = -FOREVER

    def trigger(self, source: int, frame: int, play: bool) -> None:
        """Stop a source as soon after `frame` as can be, and perhaps start it again."""
        voice = self.all[source]
        silent = not self.sounding(np.array([source]), np.array([frame]))[0, 0]
        frame = max(frame + voice.lookahead + self._timing.step * bool(len(voice.wet)), 0)
        if silent:
            self._spans[source], voice.feed, voice.banks = FOREVER, None, []
            for line in (*voice.dry, *voice.wet):
                self.lines.write(line, 0, np.zeros(self.lines.lengths[line], np.float32))
        else:
            frame, self._ready[source] = voice.fade_out(self.lines, frame), -FOREVER
            self._spans[source, 1] = min(self._spans[source, 1], frame + voice.tail)
        if play and not voice.asset.source.mute:
            self._begin(source, frame, silent)


def too_far(asset: Asset, seconds: float) -> InputError:
    """The error for a source whose sound would be too long on its way."""
    return InputError(
        f"{asset.place}: its sound takes {seconds:.0f} s to reach the listener, and the limit is"
        f' {LONGEST_DELAY_SECONDS:.0f} s; check the units of its position, or give it a "max_distance"'
    )
