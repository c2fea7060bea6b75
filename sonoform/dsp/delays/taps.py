"""Reading voices along moving delays, through the air."""

import math
from typing import Any

import numpy as np

from sonoform.dsp.arrays import Ints, Samples
from sonoform.dsp.compiled import lanes
from sonoform.dsp.compiled.jit import helper, inlined, steady_kernel
from sonoform.dsp.compiled.memory import array_at
from sonoform.dsp.delays.interpolation import (
    BRIEF_REACH,
    REACH,
    Sweep,
    interpolate,
    interpolate_briefly,
)
from sonoform.dsp.delays.segments import END, START
from sonoform.dsp.delays.tapes import FOREVER, Gains, gather, prefetch_bands
from sonoform.dsp.filters.air import AirFilters, absorb
from sonoform.dsp.mixing.glides import Ends
from sonoform.dsp.mixing.ramps import NEARBY, add_ramped

_HIGHEST_RATIO = 16  # The Doppler ratio that a tap sweeps up to. Beyond it, the tap crossfades.
_TAPS_AHEAD = 3  # A room's bands outgrow the processor's cache, so they are asked for early.
_GATHERED, _SPARE, _ABSORBED, _SWEPT = range(4)  # The rows of the scratch space.
_signals = lanes.ThreadScratch()

_Reading = tuple[Samples, Ints, Samples]  # The air's filters, their reaches, and scratch space.


class TapReader:
    """Turns segments into their sound."""

    def __init__(self, step: int, air: AirFilters) -> None:
        self._step = step
        longest = (_HIGHEST_RATIO + 2) * step + 2 * (air.reach + REACH) + 8 * lanes.WIDTH
        scratch = lanes.aligned_zeros((4, lanes.padded(longest)))
        self._reading = (air.taps, air.reaches, scratch)
        self._nearby = lanes.aligned_zeros((NEARBY + 1, step))

    def read(self, voices: Any, segments: Any, frame: int) -> Samples:
        """(segments, step), good until the thread next reads. Step 0 begins at `frame`.

        A crossfade that turns out to have nothing to fade from has its `glide` set to 0.
        """
        signals = _signals.shaped(len(segments) + 1, self._step)[:-1]  # Reading spills.
        _read(voices, segments, frame, self._reading, signals)
        return signals

    def add(
        self, voices: Any, segments: Any, frame: int, gains: Ends, places: Ints, out: Samples
    ) -> None:
        """Read the segments and add them to `out`, (places, channels, step), with a row of gains each.

        Their sound passes through the nearest cache only, which pays where there are hundreds.
        """
        _add(voices, segments, frame, self._reading, gains, places, self._nearby, out)


@helper
def _sweep(
    voice: Any,
    segment: Any,
    ends: tuple[int, int],
    starts: tuple[int, int],
    frame: int,
    reading: _Reading,
    out: Samples,
) -> bool:
    """Read one step along the parabola from one end's delay to the other's, unless it is silent.

    It spills one vector past `out`.
    """
    step = len(out)
    air_taps, air_reaches, scratch = reading
    first, last = segment.delay[ends[0]], segment.delay[ends[1]]
    bulge = min(max(segment.bulge, -step / 8), step / 8) if ends[0] != ends[1] else 0.0
    air = (segment.air[ends[0]], segment.air[ends[1]])
    air_reach = air_reaches[int(max(air)) + 1] if max(air) > 0.0 else 0

    reach = BRIEF_REACH if segment.brief else REACH
    earliest = frame + math.floor(min(-first, step - last) - abs(bulge)) - reach - 1
    latest = frame + math.floor(max(-first, step - last) + abs(bulge)) + reach + 2
    gathered_from = (earliest - air_reach) & -lanes.WIDTH
    gathered = (latest + air_reach - gathered_from + lanes.WIDTH - 1) & -lanes.WIDTH
    passed = max(step + first - last, step / _HIGHEST_RATIO)  # Frames of the source.
    gains = Gains(segment.band_gains[ends[0]], segment.band_gains[ends[1]], frame - first, passed)
    spare, room = scratch[_SPARE], scratch[_GATHERED]
    address = gather(voice, segment.signal, starts, gathered_from, gathered, gains, spare, room)
    if not address:
        return False

    source = array_at(address, gathered, np.float32)
    source_from = gathered_from
    if air_reach:
        lead = earliest - gathered_from
        absorbed = scratch[_ABSORBED]
        absorb(source, lead, latest - earliest, air_taps, air, air_reach, absorbed)
        source, source_from = absorbed, earliest
    rate = 1.0 - (last - first + 4.0 * bulge) / step
    bend = 4.0 * bulge / step**2
    start = (frame - source_from) - first
    sweep = Sweep(
        start, rate, bend, np.float64(segment.gain[ends[0]]), np.float64(segment.gain[ends[1]])
    )
    if segment.brief:
        interpolate_briefly(source, sweep, step, out)
    else:
        interpolate(source, sweep, step, out)
    return True


@inlined
def _add_faded(swept: Samples, first: float, last: float, out: Samples) -> None:
    """Add with a smooth fade that goes from the share `first` to the share `last`."""
    for index in range(0, len(out), lanes.WIDTH):
        way = (lanes.count() + index) * ((last - first) / len(out)) + first
        fade = way * way * (3.0 - way * 2.0)
        lanes.store(out, index, lanes.load(out, index) + fade * lanes.load(swept, index))


@helper
def _crossfade(voice: Any, segment: Any, frame: int, reading: _Reading, out: Samples) -> None:
    """Fade from a still tap at one end to one at the other.

    Sound that begins after a jump was never at the old place, so only the new tap plays it.
    """
    older, newer = (-FOREVER, segment.onset), (segment.onset, FOREVER)
    _, _, scratch = reading
    swept = scratch[_SWEPT, : len(out)]
    lanes.clear(out, 0, len(out))
    faded_out = False
    for end, starts, first, last in (
        (START, older, 1.0, 0.0),
        (END, older, 0.0, 1.0),
        (END, newer, 1.0, 1.0),
    ):
        is_heard = segment.gain[end] != 0.0
        if is_heard and _sweep(voice, segment, (end, end), starts, frame, reading, swept):
            _add_faded(swept, first, last, out)
            faded_out |= end == START
    if not faded_out:
        segment.glide = 0


@inlined
def _read_one(
    voices: Any, segments: Any, index: int, first_frame: int, reading: _Reading, out: Samples
) -> None:
    step = len(out)
    if index + _TAPS_AHEAD < len(segments):
        coming = segments[index + _TAPS_AHEAD]
        earliest = first_frame + coming.step * step - int(coming.delay[START]) - BRIEF_REACH
        prefetch_bands(voices[coming.source], coming.signal, earliest, step + 2 * lanes.WIDTH)
    segment = segments[index]
    voice = voices[segment.source]
    frame = first_frame + segment.step * step
    too_fast = abs(segment.delay[END] - segment.delay[START]) > (_HIGHEST_RATIO - 1) * step
    if segment.gain[START] == 0.0 and segment.gain[END] == 0.0:
        lanes.clear(out, 0, step)
    elif segment.crossfades or too_fast:
        _crossfade(voice, segment, frame, reading, out)
    elif not _sweep(voice, segment, (START, END), (-FOREVER, FOREVER), frame, reading, out):
        lanes.clear(out, 0, step)


@steady_kernel
def _read(voices: Any, segments: Any, frame: int, reading: _Reading, out: Samples) -> None:
    for index in range(len(segments)):
        _read_one(voices, segments, index, frame, reading, out[index])


@steady_kernel
def _add(
    voices: Any,
    segments: Any,
    frame: int,
    reading: _Reading,
    gains: Ends,
    places: Ints,
    signals: Samples,
    out: Samples,
) -> None:
    for first in range(0, len(segments), NEARBY):
        count = min(NEARBY, len(segments) - first)
        before, after = gains.before[first:], gains.after[first:]
        for index in range(count):
            _read_one(voices, segments, first + index, frame, reading, signals[index])
            for channel in range(out.shape[1] if segments[first + index].glide == 0 else 0):
                before[index, channel] = after[index, channel]
        add_ramped(signals[:count], Ends(before, after), places[first:], out)
