"""Where a source's samples lie, and how any stretch of them is fetched.

A voice is all that one source is playing. Each playing has the same numbered signals: its audio
channels, and those that are made from them. A signal lies on a tape, which is either a clip that
was decoded whole or a ring that is filled as it plays. A second tape may hold it in bands.
All frames are counted on the scene's clock, at the time of emission.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Ints, Samples
from sonoform.dsp.compiled import lanes
from sonoform.dsp.compiled.jit import helper, inlined, steady_kernel
from sonoform.dsp.compiled.memory import address_in_kernel, address_of, array_at, record
from sonoform.dsp.delays.interpolation import REACH, Sweep, interpolate
from sonoform.dsp.filters.bands import BANDS, MIDDLE_BAND

FOREVER = 1 << 60
"""A frame that never comes."""

CLIP_MARGIN = 2 * REACH + 2 * lanes.WIDTH
"""Samples that must lie before and after a clip."""

WHOLE, IN_BANDS = range(2)  # A signal's two tapes.

_RING_GAP = 17 * lanes.WIDTH  # Keeps rings from competing for the same sets of the cache.
_SAMPLE_BYTES = 4
_WHOLE_FRAME = 1e-6  # A position this near a sample is taken as on it.

TAPE = record(
    ("address", "i8"),  # 0 if there is no such tape.
    ("ring_length", "i8"),  # 0 for a clip.
    ("first", "i8"),  # It is silent before this frame,
    ("last", "i8"),  # and from this one on.
    ("fade_in", "f8"),  # Frames.
    ("fade_out", "f8"),
    ("origin", "f8"),  # The position in a clip at the first frame, or in bands at frame 0.
    ("loop_end", "f8"),  # From this position it goes back by the loop's length.
    ("loop_length", "f8"),
    ("rings", "i8"),  # How many a tape of bands has,
    ("basis", "i8"),  # and the address of the mix of octaves in each, (rings, octaves).
)
PLAYING = record(
    ("tapes", "i8"),  # The address of two tapes for each signal.
    ("start", "i8"),
    ("release", "i8"),  # The frame from which it fades out, if it has been stopped.
    ("release_frames", "i8"),
)
VOICE = record(("playings", "i8"), ("count", "i8"))


class Gains(NamedTuple):
    """Gains by octave on a straight line through two moments, which runs on to both sides."""

    first: Samples
    last: Samples
    frame: float  # Of the first.
    frames: float  # From there to the last.


class Rings:
    """The recent past of some signals."""

    def __init__(self, count: int, frames: int) -> None:
        self.length = 1 << (frames - 1).bit_length()
        self._samples = lanes.aligned_zeros((count, self.length + _RING_GAP))

    def addresses(self) -> Ints:
        """Where each ring begins."""
        return address_of(self._samples) + self._samples.strides[0] * np.arange(len(self._samples))

    def write(self, frame: int, block: Samples) -> None:
        """Store (signals, frames) from `frame` on."""
        start = frame % self.length
        fits = min(block.shape[1], self.length - start)
        self._samples[:, start : start + fits] = block[:, :fits]
        if fits < block.shape[1]:
            self._samples[:, : block.shape[1] - fits] = block[:, fits:]

    def lengthened(self, frames: int, written: int) -> "Rings":
        """Longer rings that hold what these do before the frame `written`."""
        longer = Rings(len(self._samples), max(frames, self.length))
        oldest = written - self.length
        longer.write(oldest, np.roll(self._samples[:, : self.length], -oldest, axis=1))
        return longer


@inlined
def _from_ring(tape: Any, frame: int, frames: int, out: Samples) -> None:
    ring = array_at(tape.address, tape.ring_length, np.float32)
    for index in range(0, frames, lanes.WIDTH):
        lanes.store(out, index, lanes.load(ring, (frame + index) & (tape.ring_length - 1)))


@inlined
def _ramp_of(mix: Samples, gains: Gains, pace: float, since: float) -> tuple[Any, Any]:
    """A ring's gain in the first vector, and what is added from vector to vector."""
    first = last = np.float32(0.0)
    for band in range(BANDS):
        first += mix[band] * gains.first[band]
        last += mix[band] * gains.last[band]
    slope = (last - first) * pace
    return lanes.count() * slope + (first + slope * since), lanes.fill(slope * lanes.WIDTH)


@inlined
def _from_bands(tape: Any, frame: int, frames: int, gains: Gains, out: Samples) -> None:
    """Mix a ring for each row of the tape's basis, with gains that move. Three go at a time."""
    rings = array_at(tape.address, tape.ring_length, np.float32)
    basis = array_at(tape.basis, (tape.rings, BANDS), np.float32)
    wrap, pitch = tape.ring_length - 1, tape.ring_length + _RING_GAP
    place = frame + int(tape.origin)
    pace, since = 1.0 / gains.frames, frame - gains.frame
    in_threes = tape.rings - tape.rings % 3
    for number in range(0, in_threes, 3):
        a, a_stride = _ramp_of(basis[number], gains, pace, since)
        b, b_stride = _ramp_of(basis[number + 1], gains, pace, since)
        c, c_stride = _ramp_of(basis[number + 2], gains, pace, since)
        for index in range(0, frames, lanes.WIDTH):
            at = number * pitch + ((place + index) & wrap)
            total = lanes.load(out, index) if number else lanes.fill(0.0)
            total = total + a * lanes.load(rings, at) + b * lanes.load(rings, at + pitch)
            lanes.store(out, index, total + c * lanes.load(rings, at + 2 * pitch))
            a, b, c = a + a_stride, b + b_stride, c + c_stride
    for number in range(in_threes, tape.rings):
        gain, stride = _ramp_of(basis[number], gains, pace, since)
        for index in range(0, frames, lanes.WIDTH):
            total = lanes.load(out, index) if number else lanes.fill(0.0)
            samples = lanes.load(rings, number * pitch + ((place + index) & wrap))
            lanes.store(out, index, total + gain * samples)
            gain = gain + stride


@inlined
def _clip_position(tape: Any, frame: int) -> float:
    position: float = tape.origin + (frame - tape.first)
    if position >= tape.loop_end:
        passes = math.floor((position - tape.loop_end) / tape.loop_length) + 1
        position -= passes * tape.loop_length
    return position


@inlined
def _in_place(tape: Any, frame: int, frames: int) -> int:
    """The address of some frames, if they lie on the tape in one piece. Otherwise 0."""
    if tape.ring_length:
        index = frame & (tape.ring_length - 1)
        in_one_piece = index + frames <= tape.ring_length
    else:
        position = _clip_position(tape, frame)
        index = math.floor(position + 0.5)
        in_one_piece = abs(position - index) < _WHOLE_FRAME and position + frames <= tape.loop_end
    return int(tape.address + index * _SAMPLE_BYTES) if in_one_piece else 0


@inlined
def _from_clip(tape: Any, frame: int, start: int, stop: int, out: Samples) -> None:
    """Fill out[start:stop], where out[0] is `frame`. Spills one vector."""
    while start < stop:
        position = _clip_position(tape, frame + start)
        run = max(math.ceil(min(tape.loop_end - position, stop - start)), 1)
        clip = array_at(tape.address, 0, np.float32)
        nearest = math.floor(position + 0.5)
        if abs(position - nearest) < _WHOLE_FRAME:
            lanes.copy(clip, nearest, out, start, run)
        else:  # A resampled loop seldom lasts a whole number of frames.
            interpolate(clip, Sweep(position, 1.0, 0.0, 1.0, 1.0), run, out[start:])
        for index in range(run, 2 * run, lanes.WIDTH):  # The next step is likely to want these.
            lanes.prefetch(clip, nearest + index)
        start += run


@helper
def _fade(playing: Any, tape: Any, frame: int, out: Samples) -> None:
    """Apply the source's own fades, and that of a stop."""
    for index in range(min(math.ceil(tape.fade_in) + tape.first - frame, len(out))):
        out[index] *= (frame + index - tape.first) / tape.fade_in
    for index in range(max(tape.last - int(tape.fade_out) - frame, 0), len(out)):
        out[index] *= (tape.last - frame - index) / tape.fade_out
    for index in range(max(playing.release - frame, 0), len(out)):
        way = (frame + index - playing.release) / playing.release_frames
        out[index] *= 0.5 + 0.5 * math.cos(math.pi * way)


@inlined
def _is_flat(gains: Gains) -> bool:
    flat = True
    for band in range(1, BANDS):
        flat &= (gains.first[band] == gains.first[0]) & (gains.last[band] == gains.last[0])
    return flat


@helper
def _fetch(playing: Any, signal: int, frame: int, frames: int, gains: Gains, out: Samples) -> int:
    """The address of one playing's share, or 0 for silence. It is made in `out` if need be."""
    tapes = array_at(playing.tapes, (signal + 1, 2), TAPE)[signal]
    by_band = tapes[IN_BANDS].address != 0 and not _is_flat(gains)
    tape = tapes[IN_BANDS if by_band else WHOLE]
    start = max(tape.first - frame, 0)
    stop = min(min(tape.last, playing.release + playing.release_frames) - frame, frames)
    if tape.address == 0 or start >= stop:
        return 0
    fades_from = min(tape.last - tape.fade_out, playing.release)
    is_faded = frame < tape.first + tape.fade_in or frame + frames > fades_from
    first, last = gains.first[MIDDLE_BAND], gains.last[MIDDLE_BAND]
    is_scaled = not by_band and (first != 1.0 or last != 1.0)
    address = 0 if by_band or is_faded or is_scaled else _in_place(tape, frame, frames)
    if address:
        return address

    if by_band:
        _from_bands(tape, frame, frames, gains, out)
    elif tape.ring_length:
        _from_ring(tape, frame, frames, out)
    else:
        _from_clip(tape, frame, start, stop, out)
    if is_faded:
        out[:start] = 0.0
        out[stop:frames] = 0.0
        _fade(playing, tape, frame + start, out[start:stop])
    if is_scaled:
        slope = (last - first) / gains.frames
        for index in range(0, frames, lanes.WIDTH):
            gain = (lanes.count() + (frame + index - gains.frame)) * slope + first
            lanes.store(out, index, gain * lanes.load(out, index))
    return int(address_in_kernel(out))


@helper
def gather(
    voice: Any,
    signal: int,
    starts: tuple[int, int],
    frame: int,
    frames: int,
    gains: Gains,
    spare: Samples,
    out: Samples,
) -> int:
    """The address of a signal of the playings that began within `starts`, or 0 for silence.

    It lies on a tape, or else in `out`. `frame` and `frames` are multiples of 16.
    """
    total = 0
    for playing in array_at(voice.playings, voice.count, PLAYING):
        if not starts[0] <= playing.start < starts[1]:
            continue
        share = _fetch(playing, signal, frame, frames, gains, spare if total else out)
        if share and total:
            so_far, more = array_at(total, 0, np.float32), array_at(share, 0, np.float32)
            for index in range(0, frames, lanes.WIDTH):
                lanes.store(out, index, lanes.load(so_far, index) + lanes.load(more, index))
            total = address_in_kernel(out)
        elif share:
            total = share
    return total


@inlined
def prefetch_bands(voice: Any, signal: int, frame: int, frames: int) -> None:
    """Start to bring from memory the bands that `gather` is about to need."""
    for playing in array_at(voice.playings, voice.count, PLAYING):
        tape = array_at(playing.tapes, (signal + 1, 2), TAPE)[signal, IN_BANDS]
        rings = array_at(tape.address, 0, np.float32)
        place = (frame + int(tape.origin)) & (tape.ring_length - 1)
        for number in range(tape.rings):
            first = number * (tape.ring_length + _RING_GAP) + place
            for index in range(first, first + frames, lanes.WIDTH):
                lanes.prefetch(rings, index)


_UNIT_GAINS = Gains(np.ones(BANDS, np.float32), np.ones(BANDS, np.float32), 0.0, 1.0)
_scratch = lanes.ThreadScratch()


def copy_signals(voices: Any, sources: Ints, firsts: Ints, signals: range, frames: int) -> Samples:
    """Some voices, each from its frame in `firsts` on: (sources, signals, frames).

    `frames` is a multiple of 16.
    """
    out = np.empty((len(sources), len(signals), frames), np.float32)
    scratch = _scratch.shaped(2, frames + 2 * lanes.WIDTH)
    _copy_signals(voices, sources, firsts, signals.start, _UNIT_GAINS, scratch, out)
    return out


@steady_kernel
def _copy_signals(
    voices: Any,
    sources: Ints,
    firsts: Ints,
    first_signal: int,
    gains: Gains,
    scratch: Samples,
    out: Samples,
) -> None:
    frames = scratch.shape[1] - lanes.WIDTH
    for row in range(len(sources)):
        voice = voices[sources[row]]
        lead = firsts[row] % lanes.WIDTH
        for index in range(out.shape[1]):
            ever = (-FOREVER, FOREVER)
            frame = firsts[row] - lead
            signal = first_signal + index
            address = gather(voice, signal, ever, frame, frames, gains, scratch[1], scratch[0])
            if address:
                samples = array_at(address, frames, np.float32)
                lanes.copy(samples, lead, out[row, index], 0, out.shape[2])
            else:
                lanes.clear(out[row, index], 0, out.shape[2])
