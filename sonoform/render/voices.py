"""Keeping each source's delay lines filled ahead of the listener."""

import threading
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from sonoform.dsp import decorrelators
from sonoform.dsp.arrays import Bools, Floats, Ints
from sonoform.dsp.delays.taps import DelayLines
from sonoform.dsp.filters.air import AirFilters
from sonoform.dsp.seeds import derive
from sonoform.errors import InputError
from sonoform.render.banks import Bank, emitter_bank, wet_bank
from sonoform.render.feeds import FOREVER, Feed, Inputs
from sonoform.render.timing import Timing
from sonoform.scene.assets import Asset
from sonoform.scene.audio import LiveInput

LONGEST_DELAY_SECONDS = 300.0  # About 100 km.
_BANK_EDGES = (0, 3, 6, 10, 15)  # Decorrelated signals are started in these batches, as needed.
_WARM_UP_GRAINS = 8
_STOP_SECONDS = 0.005


class Needs(NamedTuple):
    """What the engine asks of a voice."""

    wet: int  # How many decorrelated lines it may come to use.
    reach: int  # Frames that it reads beyond the frame being rendered.
    early: int  # Frames by which it delays the decorrelated lines more than the dry ones.
    emitters: int  # How many incoherent points stand for it in a room.
    bands: int  # Into how many bands those are split.


class Voice:
    """One source's lines: one for each audio channel, the decorrelated ones, then the emitters'."""

    def __init__(
        self, asset: Asset, first_line: int, needs: Needs, timing: Timing, seed: int
    ) -> None:
        self.asset, self.seed, self._rate = asset, derive(seed, asset.name), timing.rate
        self._early, self.reach, self.bands = needs.early, needs.reach, needs.bands
        made = needs.emitters * needs.bands * (needs.emitters * needs.bands > 1)
        self.lines = first_line + np.arange(asset.channels + needs.wet + made)
        self.dry, self.wet, self._made = np.split(
            self.lines, np.cumsum([asset.channels, needs.wet])
        )
        self.emitters = self._made[:: needs.bands] if made else self.dry[:1]
        """The first line of each point that stands for it in a room, or of itself if split into bands."""
        self.feed: Feed | None = None
        self.written, self.started = FOREVER, 0
        self.banks: list[tuple[Bank, Callable[[], Bank]]] = []
        self._grain = decorrelators.grain(timing.rate)
        trials = [self._wet_bank(range(needs.wet - 1, needs.wet))] if needs.wet else []
        trials += [self._emitter_bank()] if made else []
        self.lookahead = needs.reach + max(
            (bank.latency + self._grain for bank in trials), default=0
        )
        self.tail = max((bank.tail for bank in trials), default=0)
        self.gulp = 1 if isinstance(asset.audio, LiveInput) else timing.gulp
        self._turn = int(first_line * 0.618 % 1 * self.gulp) // self._grain * self._grain
        self.history = (
            2 * self.gulp + self.lookahead + (_WARM_UP_GRAINS + 2) * self._grain * bool(trials)
        )

    def _wet_bank(self, outputs: range) -> Bank:
        return wet_bank(self.asset, self._rate, self.seed, self.wet, outputs, self._early)

    def _emitter_bank(self) -> Bank:
        return emitter_bank(self.asset, self._rate, self.seed, self._made.reshape(-1, self.bands))

    def _start(self, make: Callable[[], Bank], frame: int) -> tuple[Bank, Callable[[], Bank]]:
        bank = make()
        bank.fed = (frame // self._grain - _WARM_UP_GRAINS) * self._grain
        return bank, make

    def wake(self, frame: int) -> None:
        """Get ready to sound from `frame` on, after silence."""
        self.banks, self.started = (
            [self._start(self._emitter_bank, frame)] if len(self._made) else [],
            0,
        )

    def start_bank(self, frame: int) -> None:
        """Start the next batch of decorrelated lines, early enough to be read at `frame`."""
        stop = min([edge for edge in _BANK_EDGES if edge > self.started] + [len(self.wet)])
        self.banks.append(self._start(partial(self._wet_bank, range(self.started, stop)), frame))
        self.started = stop

    def fill(self, lines: DelayLines, until: int) -> int:
        """Write every running line up to `until` at least. Returns how far they all reach."""
        reached = FOREVER
        for bank, _ in self.banks:
            if (missing := until + bank.latency - bank.fed) > 0:
                frames = -(-self._helping(bank.fed, missing) // self._grain) * self._grain
                self._fill_dry(lines, bank.fed + frames)
                dry = lines.windows(self.dry, np.full((len(self.dry), 1), bank.fed), frames)
                first = bank.fed - bank.latency
                for line, samples in zip(bank.lines, bank(dry[:, 0]), strict=True):
                    lines.write(line, first, samples)
            reached = min(reached, bank.fed - bank.latency)
        self._fill_dry(lines, until)
        return min(reached, self.written)

    def _helping(self, start: int, needed: int) -> int:
        """How much to make at once. Voices take turns, so that no live block has all the work."""
        return needed + (self._turn - start - needed) % self.gulp

    def _fill_dry(self, lines: DelayLines, until: int) -> None:
        if self.feed and until > self.written:
            block = self.feed.read(self.written, self._helping(self.written, until - self.written))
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
        for number, (bank, make) in enumerate(self.banks):
            if bank.fed > frame:  # It has read what is now changed: start again from before.
                fresh, _ = self.banks[number] = self._start(make, frame)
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
        self._counts = np.array([len(voice.lines) for voice in voices], np.int64)
        self._firsts = np.cumsum(self._counts) - self._counts
        slack = timing.most_frames + 4 * timing.step + 2 * air.reach
        self._history = np.array([voice.history + slack for voice in voices], np.int64)
        self.lines = DelayLines(self._lengths(delays * timing.rate), timing.step, air)
        self._reaches = np.array([voice.reach for voice in voices], np.int64)
        self._ready = np.zeros(len(voices), np.int64)
        # A source's direct sound and its room may be on different threads. Sources of one line
        # share a lock: their work is all Python, which two threads would only fight over.
        self._plain_lock, self._locks = threading.Lock(), [threading.Lock() for _ in voices]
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
            voice.wake(frame)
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
        due = sources[self._ready[sources] < frame + self._reaches[sources]]
        plain = self._counts[due] == 1
        with self._plain_lock:
            for source in due[plain].tolist():
                self._fill(source, frame)
        for source in due[~plain].tolist():
            with self._locks[source]:
                self._fill(source, frame)

    def _fill(self, source: int, frame: int) -> None:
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
        with self._locks[source]:
            self.all[source].start_bank(frame)
            self._ready[source] = -FOREVER

    def trigger(self, source: int, frame: int, play: bool) -> None:
        """Stop a source as soon after `frame` as can be, and perhaps start it again."""
        voice = self.all[source]
        silent = not self.sounding(np.array([source]), np.array([frame]))[0, 0]
        frame = max(frame + voice.lookahead + self._timing.step * (len(voice.lines) > 1), 0)
        if silent:
            self._spans[source], voice.feed, voice.banks = FOREVER, None, []
            for line in voice.lines:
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
