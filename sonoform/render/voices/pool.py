"""The voices of all sources, by handle."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sonoform.dsp.arrays import Floats, Ints
from sonoform.dsp.compiled.jit import steady_kernel
from sonoform.dsp.compiled.memory import address_of, record, with_room
from sonoform.dsp.delays.tapes import FOREVER, PLAYING, VOICE
from sonoform.dsp.filters.air import AirFilters
from sonoform.errors import InputError
from sonoform.propagation.emission import LONGEST_DELAY_SECONDS, too_long
from sonoform.render.timing import Timing
from sonoform.render.voices.inputs import Inputs
from sonoform.render.voices.playing import Holding, Playing
from sonoform.render.voices.readers import Opener
from sonoform.render.voices.recipe import Recipe
from sonoform.scene.assets import Asset

LIVE_HISTORY_SECONDS = 10.0
"""How much is kept of audio that cannot be read again in time, in case its source jumps away."""

_HEADROOM = 1.25  # On a delay, when the history is lengthened for it.

_DUE = record(
    ("frame", "i8"),  # Rendering beyond this needs the voice's attention.
    ("delay", "f8"),  # So does a direct sound that takes more seconds than this.
)


@dataclass
class _Voice:
    recipe: Recipe
    echo_seconds: float  # By which its last arrival may follow its direct sound.
    holding: Holding
    lag: int  # Frames by which its live input is late.
    playings: list[Playing] = field(default_factory=list)
    records: Any = None
    wet: int = 0  # How many decorrelated signals run.
    latest: tuple[int, int] | None = None  # The start of the last playing, and the end of all.


class Voices:
    """Starts and stops playings, and keeps their signals filled."""

    def __init__(self, timing: Timing, air: AirFilters, inputs: Inputs, rereads: bool) -> None:
        """Unless it `rereads`, streamed audio is kept in case it is needed again."""
        self._timing = timing
        self._air = air
        self._inputs = inputs
        self._rereads = rereads
        self.table = np.zeros(0, VOICE)
        """What the kernels read."""
        self._due = np.zeros(0, _DUE)
        self._filled: dict[int, int] = {}  # How far, of those that can be filled early.
        self._voices: dict[int, _Voice] = {}

    def add(self, handle: int, recipe: Recipe, delay: float, echo_seconds: float, lag: int) -> None:
        """A silent voice, whose direct sound is expected to take `delay` seconds at most."""
        timing = self._timing
        self.table = with_room(self.table, handle + 1)
        self._due = with_room(self._due, handle + 1)
        ahead = timing.most_steps * timing.step + recipe.lookahead
        ahead += timing.read_ahead * (2 if recipe.tail else 1)
        kept = timing.live and (recipe.is_live or not self._rereads)
        holding = Holding(0, ahead, round(LIVE_HISTORY_SECONDS * timing.rate) if kept else 0)
        self._voices[handle] = _Voice(recipe, echo_seconds, holding, lag)
        self._hold(handle, min(delay, LONGEST_DELAY_SECONDS))
        self._due["frame"][handle] = FOREVER

    def remove(self, handle: int) -> None:
        """Forget a voice that no tap reads."""
        for playing in self._voices.pop(handle).playings:
            playing.close()
        self.table[handle] = 0
        self._filled.pop(handle, None)

    def recipe(self, handle: int) -> Recipe:
        """What a voice plays."""
        return self._voices[handle].recipe

    def latest(self, handle: int) -> tuple[int, int] | None:
        """The frame at which a voice last started, and that at which it ends, if it has played."""
        return self._voices[handle].latest

    def starts(self, handle: int) -> list[int]:
        """The frames at which its latest playings begin, unless they have been stopped."""
        voice = self._voices[handle]
        starts = [playing.start for playing in voice.playings if playing.release == FOREVER]
        return starts[-voice.recipe.asset.source.voices :]

    def goes_on(self, handle: int, now: int) -> bool:
        """Whether a playing that began before `now` is neither over nor stopped."""
        playings = self._voices[handle].playings
        return any(one.start < now < one.end and one.release == FOREVER for one in playings)

    def drop_ended(self, handle: int, now: int) -> None:
        """Forget the playings that are silent by `now`, all of which must have been heard."""
        if self._drop(self._voices[handle], now):
            self._publish(handle)

    def span(self, handle: int) -> tuple[int, int]:
        """The frames between which any of a voice's signals may sound."""
        voice = self._voices[handle]
        first = min((playing.start for playing in voice.playings), default=FOREVER)
        last = max((playing.silent_from for playing in voice.playings), default=-FOREVER)
        return first - voice.recipe.lookahead, last

    def play(self, handle: int, start: int, now: int) -> None:
        """Start a playing at the frame `start`. One too many fades out the oldest `now`."""
        voice = self._voices[handle]
        recipe = voice.recipe
        if recipe.asset.source.mute:
            return
        self._drop(voice, now - voice.holding.history)  # Their sound has all arrived.
        running = [one for one in voice.playings if one.release == FOREVER and one.end > now]
        most = 1 if recipe.is_live else recipe.asset.source.voices
        self._release(voice, running[: max(len(running) + 1 - most, 0)], now)
        opener: Opener = recipe.open
        if recipe.is_live:
            first = start - voice.lag
            opener = lambda skip: self._inputs.reader(recipe.asset, first + skip)  # noqa: E731
        voice.playings.append(Playing(recipe, opener, start))
        voice.latest = (start, max(playing.end for playing in voice.playings))
        self._publish(handle)

    def stop(self, handle: int, now: int) -> None:
        """Fade out all of a voice's playings from `now` on."""
        voice = self._voices[handle]
        self._release(voice, list(voice.playings), now)
        if voice.latest:
            ends = (playing.end for playing in voice.playings)
            voice.latest = (voice.latest[0], max(ends, default=min(voice.latest[1], now)))
        self._publish(handle)

    def _release(self, voice: _Voice, playings: list[Playing], now: int) -> None:
        for playing in playings:
            playing.stop(now)
            if playing.start >= now:  # It has not begun.
                voice.playings.remove(playing)
                playing.close()

    def run_wet(self, handle: int, count: int, now: int, until: int) -> int:
        """Run at least so many decorrelated signals from `now` on. Returns how many run."""
        voice = self._voices[handle]
        voice.wet = voice.recipe.wet_batches(count)[-1].stop
        self._fill(handle, now, until)
        return voice.wet

    def fill(self, handles: Ints, delays: Floats, now: int, until: int) -> None:
        """Get ready to render from `now` up to `until`, with `delays` by handle in seconds."""
        due = np.empty(len(handles), np.int64)
        count = _find_due(self._due, handles, delays.copy(), until, due)
        for handle in due[:count].tolist() if count else ():
            if delays[handle] > self._due["delay"][handle]:
                self._lengthen(handle, float(delays[handle]), now)
            voice = self._voices[handle]
            # No sooner than falls due by itself: a jump may yet bring an ended playing back,
            # and filling early changes when else a voice is looked at.
            if self._drop(voice, until - voice.holding.ahead - voice.holding.history):
                self._publish(handle)
            self._fill(handle, now, until)

    def fill_early(self, now: int) -> bool:
        """Make the chunk that falls due next, if the rings have room. Returns whether they had.

        The sound comes out the same, whenever this is called.
        """
        if not self._filled:
            return False
        handle = min(self._filled, key=self._filled.__getitem__)
        until = self._filled[handle] + 1
        if has_room := until <= now + self._timing.most_steps * self._timing.step:
            try:
                self._fill(handle, now, until)
            except InputError:  # A fault in a file is met again when its chunk falls due.
                del self._filled[handle]
        return has_room

    def _fill(self, handle: int, now: int, until: int) -> None:
        voice = self._voices[handle]
        recipe, holding = voice.recipe, voice.holding
        chunk = 1 if recipe.is_live else self._timing.read_ahead
        filled = expiry = FOREVER
        for playing in voice.playings if recipe.needs_rings else ():
            if voice.wet and playing.start - recipe.lookahead < until + recipe.reach:
                playing.run_wet(voice.wet, now, holding)
            reached = playing.fill(now, until + recipe.reach, holding, chunk, handle)
            filled = min(filled, reached - recipe.reach)
            expiry = min(expiry, playing.silent_from + holding.history + holding.ahead)
        self._due["frame"][handle] = min(filled, expiry)
        if not recipe.is_live:
            self._filled[handle] = filled

    def _drop(self, voice: _Voice, before: int) -> bool:
        """Forget the playings that are silent before a frame. Returns whether there were any."""
        over = [one for one in voice.playings if one.silent_from < before]
        for playing in over:
            voice.playings.remove(playing)
            playing.close()
        return bool(over)

    def _lengthen(self, handle: int, delay: float, now: int) -> None:
        voice = self._voices[handle]
        if delay > LONGEST_DELAY_SECONDS:
            if self.starts(handle):
                raise too_far(voice.recipe.asset, delay)
            self.drop_ended(handle, FOREVER)  # It has been stopped, and that mends the stream.
        self._hold(handle, min(_HEADROOM * delay, LONGEST_DELAY_SECONDS))
        for playing in voice.playings:
            playing.lengthen(now, voice.holding)

    def _hold(self, handle: int, delay: float) -> None:
        voice, timing = self._voices[handle], self._timing
        history = math.ceil((delay + voice.echo_seconds) * timing.rate)
        history += 2 * timing.step + self._air.reach + 2 * voice.recipe.reach
        voice.holding = voice.holding._replace(history=history)
        self._due["delay"][handle] = delay

    def _publish(self, handle: int) -> None:
        voice = self._voices[handle]
        voice.records = np.array([playing.row() for playing in voice.playings], PLAYING)
        self.table[handle] = (address_of(voice.records), len(voice.records))
        self._filled.pop(handle, None)
        self._due["frame"][handle] = (
            -FOREVER if voice.playings and voice.recipe.needs_rings else FOREVER
        )


@steady_kernel
def _find_due(due: Any, handles: Ints, delays: Floats, until: int, out: Ints) -> int:
    count = 0
    for handle in handles:
        if due[handle].frame < until or due[handle].delay < delays[handle]:
            out[count] = handle
            count += 1
    return count


def too_far(asset: Asset, seconds: float) -> InputError:
    """The error for a source whose sound would be too long on its way."""
    return InputError(f"{asset.place}: {too_long(seconds)}")
