"""A feedback delay network (Jot and Chaigne 1991) with a sparse unitary matrix (Menzer 2010, A.3)."""

import copy
import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats, Ints, Samples
from sonoform.dsp.compiled import lanes
from sonoform.dsp.compiled.jit import helper, inlined
from sonoform.dsp.compiled.memory import record
from sonoform.dsp.filters.bands import MIDDLE_OCTAVES
from sonoform.dsp.filters.partitions import FilterBank, Partitions, convolve
from sonoform.dsp.filters.spectra import fall, minimum_phase
from sonoform.dsp.mixing.matrices import hadamard
from sonoform.dsp.reverb.losses import NEPERS, Losses, between_octaves
from sonoform.dsp.seeds import generator

LINES = 64
INPUTS = 16
"""Each line is fed by one of the inputs, so their signs decide which modes a sound excites."""

_BLOCK = 4  # Lines that each small unitary block mixes. Every line reaches every other in 3 passes.
_BLOCKS = LINES // _BLOCK
_LONGEST_BURST_SECONDS = 0.024
_GAP = 80  # Keeps the lines from competing for the same sets of the cache.
_FLOOR = 1e-20  # Keeps the state clear of slow denormal numbers.
_MOST_NEPERS = 4.0  # By which a sample is raised against the loss that awaits it.
_FAMILIES = 64
_GOLDEN = 0.6180339887
_CHUNK = lanes.WIDTH  # Frames that go round together. No line is shorter.


_CLOCK = record(
    ("steps", "i8"),  # So far.
    ("wait", "i8"),  # Steps before it heads for its goal,
    ("glide", "i8"),  # and those that are left for that.
)


class _Tuning(NamedTuple):
    """All that depends on the decay, as views of one array."""

    whole: Samples
    feeds: Samples  # The gain of each line's input.
    losses: Samples
    shelves: Samples  # (shelves, 6, lines)


class _Network(NamedTuple):
    lengths: Ints
    entries: Ints  # The frames by which each line's input is delayed.
    inputs: Ints  # Which input that is.
    blocks: Samples  # (row, column, block)


class _State(NamedTuple):
    rings: Samples  # One for each line, then for each input. The first vector is kept twice.
    shelves: Samples
    starts: Ints
    scratch: Samples


class Running(NamedTuple):
    """A reverberator as kernels take it."""

    network: _Network
    tuning: _Tuning
    goal: Samples  # The whole of the tuning that it heads for.
    state: _State
    diffuser: Partitions
    clock: Any  # An array of one.
    room: Any  # For the diffuser to work,
    diffused: Samples  # and for its result.


def input_signs(number: int) -> Samples:
    """Gains on the inputs that give a sound a tail of its own, incoherent with other numbers'."""
    table = _sign_table()
    return np.asarray(table[number % len(table)])


@cache
def _sign_table() -> Samples:
    """Families of orthogonal rows. Each family's sum is orthogonal to that of those before it."""
    numbers = np.arange(INPUTS)
    bent = 1.0 - 2.0 * (np.bitwise_count(numbers & numbers >> 2) % 2)
    families = [bent[:, None] * hadamard(INPUTS)]  # Bent signs give all columns sums of one size.
    random = generator("inputs")
    for _ in range(_FAMILIES - 1):
        candidates = families[0] * random.choice([-1, 1], (64, 1, INPUTS))
        likeness = np.abs(candidates.sum(axis=1) @ np.sum(families, axis=(0, 1)))
        families.append(candidates[likeness.argmin()])
    return np.concatenate(families, dtype=np.float32)


class Reverberator:
    """`INPUTS` signals in, `LINES` incoherent tails out, each at its full density from the start."""

    def __init__(
        self,
        decay: Floats,
        sample_rate: int,
        step: int,
        seed: int,
        burst: float = _LONGEST_BURST_SECONDS,
        is_flat: bool = False,
    ) -> None:
        """`decay` is seconds to fall 60 dB by octave. If it `is_flat`, it will never differ by octave.

        An impulse becomes a `burst` of so many seconds at most, and gives each tail a power of 1
        per second at first.
        """
        random = generator(seed, "reverb")
        longest, shortest = decay[1:-1].max(), decay[1:-1].min()
        # Long decays need many modes, and so long lines. Short ones need a small loss per pass,
        # and one that differs from the next octave's by no more than the shelves can follow.
        steepest = np.abs(np.diff(1 / decay[1:-1])).max() + 1e-9
        wanted = min(longest / 25, shortest / 5, 0.04 / steepest)
        seconds = np.clip(wanted, max(longest / 120, 0.004), 0.12)
        spread = (np.arange(LINES) + random.random(LINES)) / LINES
        lengths = random.permutation(_distinct_primes(seconds * sample_rate * (0.5 + spread)))
        unitary = np.linalg.qr(random.standard_normal((_BLOCKS, _BLOCK, _BLOCK)))[0]
        self._losses = Losses(decay, lengths / sample_rate, sample_rate, not is_flat)

        entries = _entries(lengths)
        self._entry_seconds, self._shares = entries / sample_rate, lengths / lengths.mean()
        self._signs = random.choice([-1, 1], LINES)
        tuning, self._goal = (_new_tuning(self._losses.shelves) for _ in range(2))
        self._tune(decay, tuning)
        feeds = tuning.feeds.astype(float)
        powers = lengths.mean() / sample_rate * self._fallen(decay).sum(axis=1) / np.sum(feeds**2)
        span = min(burst, shortest / 12)
        diffuser = FilterBank(_diffuser(powers, span, sample_rate, random)[None], INPUTS, step)

        blocks = np.ascontiguousarray(unitary.transpose(1, 2, 0), np.float32)
        network = _Network(lengths, entries, _shared_evenly(feeds**2), blocks)
        size = 1 << int(lengths.max() + _CHUNK).bit_length()
        state = _State(
            lanes.aligned_zeros((LINES + INPUTS, size + _GAP)),
            lanes.aligned_zeros((len(tuning.shelves), 2, LINES)),
            np.zeros(LINES, np.int64),
            lanes.aligned_zeros((3, _CHUNK, LINES)),
        )
        self.running = Running(
            network,
            tuning,
            self._goal.whole,
            state,
            diffuser.parts,
            np.zeros(1, _CLOCK),
            diffuser.room_for(1, lanes.Scratch()),
            lanes.aligned_zeros((INPUTS, step)),
        )

    def _fallen(self, decay: Floats) -> Floats:
        return np.asarray(np.exp(-2 * NEPERS * self._entry_seconds / decay[:, None]) * self._shares)

    def _tune(self, decay: Floats, tuning: _Tuning) -> None:
        tuning.feeds[:] = np.sqrt(self._fallen(decay[MIDDLE_OCTAVES]).mean(axis=0)) * self._signs
        self._losses.design(decay, tuning.shelves, tuning.losses)

    def retune(self, decay: Floats, wait: int, glide: int) -> None:
        """After so many steps, glide to another decay over so many. What is ringing keeps its level."""
        self._tune(decay, self._goal)
        clock = self.running.clock[0]
        clock["wait"], clock["glide"] = wait, glide
        if not glide:
            self.running.tuning.whole[:] = self._goal.whole

    def twin(self) -> "Reverberator":
        """A silent one with the same lines, which has yet to be tuned. Any thread may ask."""
        twin, own = copy.copy(self), self.running
        twin._goal = _new_tuning(self._losses.shelves)
        filters, frames, spectra = own.diffuser
        plan, rows = own.room
        twin.running = own._replace(
            tuning=_new_tuning(self._losses.shelves),
            goal=twin._goal.whole,
            state=_State(
                _silent_like(own.state.rings),
                _silent_like(own.state.shelves),
                np.zeros(LINES, np.int64),
                _silent_like(own.state.scratch),
            ),
            diffuser=(filters, np.zeros_like(frames), np.zeros_like(spectra)),
            clock=np.zeros(1, _CLOCK),
            room=(plan, _silent_like(rows)),
            diffused=_silent_like(own.diffused),
        )
        return twin

    def take_over(self, other: "Reverberator", steepening: float) -> None:
        """Ring on with what is in `other`, in the place of all that is here.

        A twin goes on sample for sample. Any other goes on at the same level: see `pour`.
        """
        own, theirs = self.running, other.running
        if own.network is not theirs.network:
            own.state.rings[:LINES] = 0
            own.state.shelves[:] = 0
            self.pour(other, 1.0, steepening)
            return
        own.state.rings[:] = theirs.state.rings
        own.state.shelves[:] = theirs.state.shelves
        for past, their_past in zip(own.diffuser[1:], theirs.diffuser[1:], strict=True):
            past[:] = their_past
        own.clock["steps"] = theirs.clock["steps"]

    def pour(self, other: "Reverberator", gain: float, steepening: float) -> None:
        """Add what is in the lines of `other`, each sample at the age that it has there.

        A tail is noise, so any lines will carry it on. A line's whole loss is taken as a sample
        leaves it, so those on their way are scaled by the `steepening`: the nepers per frame by
        which this one decays faster.
        """
        rings, their_rings = self.running.state.rings, other.running.state.rings
        size, their_size = rings.shape[1] - _GAP, their_rings.shape[1] - _GAP
        ages = np.arange(min(self.running.network.lengths.max(), their_size), 0, -1)
        gains = (gain * np.exp(np.minimum(steepening * ages, _MOST_NEPERS))).astype(np.float32)
        sound = their_rings[:LINES].take((other._frame - ages) % their_size, axis=1) * gains
        # Longer lines than theirs are filled up with the sound of other lines.
        for turn, end in enumerate(range(0, self.running.network.lengths.max(), len(ages))):
            kept = np.roll(sound, turn, axis=0)[:, max(end + len(ages) - size, 0) :]
            first = (self._frame - end - kept.shape[1]) % size
            fits = min(kept.shape[1], size - first)
            rings[:LINES, first : first + fits] += kept[:, :fits]
            rings[:LINES, : kept.shape[1] - fits] += kept[:, fits:]
        rings[:LINES, size : size + _CHUNK] = rings[:LINES, :_CHUNK]

    @property
    def _frame(self) -> int:
        """The next to be written."""
        return int(self.running.clock["steps"][0] * self.running.diffused.shape[1])


def _silent_like(samples: Samples) -> Samples:
    """Its pages are touched now, so that a live block need not wait for them."""
    silent = lanes.aligned_zeros(samples.shape)
    silent.fill(0)
    return silent


def _new_tuning(shelves: int) -> _Tuning:
    whole = lanes.aligned_zeros((2 + 6 * shelves, LINES))
    return _Tuning(whole, whole[0], whole[1], whole[2:].reshape(-1, 6, LINES))


def _entries(lengths: Ints) -> Ints:
    """The input enters each line at an even share of its length, as if it had always been there.

    They are then moved a little, so that the power which leaves them is even in time.
    """
    order = np.argsort(np.argsort(np.argsort(lengths)) * _GOLDEN % 1 * lengths)
    frames = np.r_[0, np.sort(lengths)]
    wanted = np.minimum(frames[:, None], lengths).sum(axis=1)  # That has left by each.
    entries = np.empty(len(lengths), np.int64)
    entries[order] = np.interp(np.cumsum(lengths[order]) - lengths[order] / 2, wanted, frames)
    return np.asarray(np.minimum(entries, lengths - 1))


def _shared_evenly(powers: Floats) -> Ints:
    """An input for each line, such that all inputs feed about the same power."""
    turns = np.arange(LINES).reshape(-1, INPUTS) % INPUTS
    turns[1::2] = turns[1::2, ::-1]
    return np.asarray(turns.ravel()[np.argsort(np.argsort(powers))])


def _distinct_primes(lengths: Floats) -> Ints:
    primes: list[int] = []
    for length in lengths:
        number = max(int(length), primes[-1] + 1 if primes else _CHUNK)
        while any(number % factor == 0 for factor in range(2, math.isqrt(number) + 1)):
            number += 1
        primes.append(number)
    return np.array(primes)


def _diffuser(
    powers: Floats, seconds: float, sample_rate: int, random: np.random.Generator
) -> Samples:
    """A burst of noise with a smooth spectrum of these powers by octave."""
    taps = max(round(seconds * sample_rate), 16)
    size = 1 << (4 * taps + 2048).bit_length()
    window = fall(np.abs(np.linspace(-5, 5, taps)) - 4)
    burst = random.standard_normal(taps)
    for _ in range(60):
        spectrum = np.fft.rfft(burst * window, size)
        burst = np.fft.irfft(spectrum / np.abs(spectrum))[:taps]
    colour = minimum_phase(
        np.sqrt(between_octaves(powers / powers.max(), np.fft.rfftfreq(size, 1 / sample_rate)))
    )
    response = np.fft.irfft(np.fft.rfft(burst / np.linalg.norm(burst), size) * colour)[
        : taps + sample_rate // 100
    ]
    return np.asarray(response * np.sqrt(powers.max()), np.float32)


@inlined
def _shelve(shelf: Samples, at: int, value: Any, state: tuple[Any, Any]) -> tuple[Any, Any]:
    """One frame of a vector of lines through a shelf, as `losses` describes it. Also its new state."""
    band_state, low_state = state
    rest = value - low_state
    middle = lanes.load(shelf[1], at)
    band = lanes.load(shelf[0], at) * band_state + middle * rest
    low = low_state + middle * band_state + lanes.load(shelf[2], at) * rest
    shaped = lanes.load(shelf[3], at) * value + lanes.load(shelf[4], at) * band
    following = (band + band - band_state + _FLOOR, low + low - low_state)
    return shaped + lanes.load(shelf[5], at) * low, following


@inlined
def _filter(shelves: Samples, states: Samples, chunk: Samples) -> None:
    """A chunk of every line through its shelves. Each frame waits for the last, so two vectors take turns."""
    for number, shelf in enumerate(shelves):
        bands, lows = states[number, 0], states[number, 1]
        for at in range(0, LINES, 2 * lanes.WIDTH):
            beside = at + lanes.WIDTH
            first = (lanes.load(bands, at), lanes.load(lows, at))
            second = (lanes.load(bands, beside), lanes.load(lows, beside))
            for row in range(0, _CHUNK * LINES, LINES):
                value, first = _shelve(shelf, at, lanes.load(chunk, row + at), first)
                other, second = _shelve(shelf, beside, lanes.load(chunk, row + beside), second)
                lanes.store(chunk, row + at, value)
                lanes.store(chunk, row + beside, other)
            for place, (band, low) in ((at, first), (beside, second)):
                lanes.store(bands, place, band)
                lanes.store(lows, place, low)


@inlined
def _read_chunk(state: _State, out: Samples) -> None:
    """Turn the chunks at `state.starts` into (frames, lines)."""
    for line in range(0, LINES, lanes.WIDTH):
        lanes.transpose(state.rings, state.starts[line:], 0, out, line, LINES)


@helper
def reverberate(running: Running, inputs: Samples, out: Samples) -> None:
    """One step: (INPUTS, frames) becomes (frames, LINES)."""
    clock, frames = running.clock[0], len(out)
    convolve(running.diffuser, clock.steps, inputs, running.room, running.diffused)
    glide = (running.goal, 0 if clock.wait else clock.glide * frames)
    first = clock.steps * frames
    _run(running.network, running.tuning, glide, running.diffused, first, running.state, out)
    clock.steps += 1
    clock.glide -= clock.glide > 0 and not clock.wait
    clock.wait -= clock.wait > 0


@helper
def _run(
    network: _Network,
    tuning: _Tuning,
    glide: tuple[Samples, int],
    inputs: Samples,
    first: int,
    state: _State,
    out: Samples,
) -> None:
    """`glide` is the tuning to head for, and the frames that are left for that."""
    rings, starts = state.rings, state.starts
    pitch = rings.shape[1]
    size = pitch - _GAP
    leaving, entering, mixed = state.scratch[0], state.scratch[1], state.scratch[2]
    for chunk in range(0, len(out), _CHUNK):
        goal, left = glide[0], glide[1] - chunk
        for at in range(0, goal.size if left > 0 else 0, lanes.WIDTH):
            value = lanes.load(tuning.whole, at)
            lanes.store(
                tuning.whole, at, value + (lanes.load(goal, at) - value) * min(_CHUNK / left, 1.0)
            )
        now = (first + chunk) & (size - 1)
        for number in range(INPUTS):
            lanes.copy(inputs[number], chunk, rings[LINES + number], now, _CHUNK)
        if now == 0:
            for number in range(LINES, LINES + INPUTS):
                lanes.copy(rings[number], 0, rings[number], size, _CHUNK)
        for line in range(LINES):
            starts[line] = line * pitch + ((now - network.lengths[line]) & (size - 1))
        _read_chunk(state, leaving)
        for line in range(LINES):  # Too many lines for the processor to foresee.
            lanes.prefetch(rings, starts[line] + 2 * _CHUNK)
            lanes.prefetch(rings, line * pitch + now + _CHUNK)
        for line in range(LINES):
            ring = LINES + network.inputs[line]
            starts[line] = ring * pitch + ((now - network.entries[line]) & (size - 1))
        _read_chunk(state, entering)

        _filter(tuning.shelves, state.shelves, leaving)
        for frame in range(_CHUNK):
            tails = out[chunk + frame]
            for at in range(0, LINES, lanes.WIDTH):
                kept = lanes.load(tuning.losses, at) * lanes.load(leaving[frame], at)
                fed = lanes.load(tuning.feeds, at) * lanes.load(entering[frame], at)
                lanes.store(tails, at, kept + fed)
            for row in range(_BLOCK):  # One vector holds a line of every block.
                total = lanes.fill(_FLOOR)
                for column in range(_BLOCK):
                    weights = lanes.load(network.blocks[row, column], 0)
                    total = total + weights * lanes.load(tails, column * _BLOCKS)
                lanes.store(mixed[frame], row * _BLOCKS, total)

        for frame in range(_CHUNK):
            starts[frame] = frame * LINES
        for row in range(_BLOCK):  # Row r of block b feeds line 4b + r.
            lanes.transpose(mixed, starts, row * _BLOCKS, rings, row * pitch + now, _BLOCK * pitch)
        if now == 0:
            for line in range(LINES):
                lanes.copy(rings[line], 0, rings[line], size, _CHUNK)
