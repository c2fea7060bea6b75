"""A feedback delay network (Jot and Chaigne 1991) with a sparse unitary matrix (Menzer 2010, A.3)."""

import math

import numpy as np

from sonoform.dsp.arrays import Floats, Ints, Samples
from sonoform.dsp.compiled import lanes
from sonoform.dsp.compiled.jit import kernel
from sonoform.dsp.filters.bands import OCTAVES
from sonoform.dsp.filters.spectra import fall, minimum_phase
from sonoform.dsp.filters.stft import Convolver
from sonoform.dsp.reverb.decay import decay_time, octave_gain
from sonoform.dsp.seeds import generator

LINES = 64
_BLOCK = 4  # Lines that each small unitary block mixes. Every line reaches every other in 3 passes.
_BLOCKS = LINES // _BLOCK
_LONGEST_DIFFUSER_SECONDS = 0.024
_GAP = 24  # Keeps the lines from competing for the same sets of the cache.
_SEED = 1e-20  # Keeps the state clear of slow denormal numbers.
_STEEPEST_NEPERS = 3.0  # Larger shelves only cancel each other, and amplify rounding.
_DAMPING = 1e-3  # Keeps the fit of the shelves small where short decays leave it free.
_NEPERS = 3 * math.log(10)  # In 60 dB.


class Reverberator:
    """One signal in, `LINES` incoherent tails out, each at its full density from the start."""

    def __init__(self, decay: Floats, levels: Floats, sample_rate: int, seed: int) -> None:
        """By octave: `decay` is seconds to fall 60 dB, and `levels` an impulse's power per second at first."""
        random, heard = generator(seed, "reverb"), decay[1:-1]
        # Long decays need many modes, and so long lines. Short ones need a small loss per pass.
        seconds = np.clip(
            min(heard.max() / 25, heard.min() / 5), max(heard.max() / 120, 0.004), 0.12
        )
        spread = (np.arange(LINES) + random.random(LINES)) / LINES
        self._lengths = random.permutation(_distinct_primes(seconds * sample_rate * (0.5 + spread)))
        blocks = np.asarray(
            np.linalg.qr(random.standard_normal((_BLOCKS, _BLOCK, _BLOCK)))[0].transpose(1, 2, 0)
        )
        hertz = np.geomspace(30, 0.49 * sample_rate, 160)
        shelves, losses = _loss_filters(
            _aimed(decay, hertz), hertz, self._lengths / sample_rate, sample_rate
        )

        # The input enters each line at an even share of its length, as if it had always been there.
        turns = np.argsort(np.argsort(self._lengths)) * 0.6180339887 % 1
        self._entries = (turns * self._lengths).astype(np.int64)
        weights = self._lengths / self._lengths.mean()
        fallen = np.exp(-2 * _NEPERS * self._entries / sample_rate / decay[:, None]) * weights
        feeds = np.sqrt(fallen[3:5].mean(axis=0)) * random.choice([-1, 1], LINES)
        powers = levels * self._lengths.mean() / sample_rate * fallen.sum(axis=1) / np.sum(feeds**2)
        span = min(_LONGEST_DIFFUSER_SECONDS, heard.min() / 12)
        self._diffuser = Convolver(_diffuser(powers, span, sample_rate, random)[None, None])
        size = 1 << int(self._lengths.max()).bit_length()
        self._lines = np.zeros((LINES + 1, size + _GAP), np.float32)  # The last holds the input.
        self._state, self._frame = lanes.aligned_zeros((len(shelves), 2, LINES)), 0
        self._tables = [x.astype(np.float32, order="C") for x in (feeds, losses, shelves, blocks)]

    def __call__(self, samples: Samples) -> Samples:
        """(frames,) becomes (LINES, frames)."""
        out = np.empty((len(samples), LINES), np.float32)
        feeds, losses, shelves, blocks = self._tables
        diffused, scratch = self._diffuser(samples[None])[0], lanes.aligned_empty((3, LINES))
        _run(
            diffused,
            self._frame,
            self._lengths,
            self._entries,
            feeds,
            losses,
            shelves,
            blocks,
            self._lines,
            self._state,
            scratch,
            out,
        )
        self._frame += len(samples)
        return out.T


def _distinct_primes(lengths: Floats) -> Ints:
    primes: list[int] = []
    for length in lengths:
        number = max(int(length), primes[-1] + 1 if primes else 2)
        while any(number % factor == 0 for factor in range(2, math.isqrt(number) + 1)):
            number += 1
        primes.append(number)
    return np.array(primes)


def _between_octaves(values: Floats, hertz: Floats) -> Floats:
    return np.asarray(
        np.exp(np.interp(np.log(hertz + 1e-9), np.log(OCTAVES), np.log(values + 1e-300)))
    )


def _aimed(decay: Floats, hertz: Floats) -> Floats:
    """Decay times at `hertz` whose octaves measure as `decay`, though each leans to its slowest part."""
    aims, bands = (
        decay.copy(),
        [band for band in range(1, len(OCTAVES) - 1) if OCTAVES[band] < hertz[-1]],
    )
    for _ in range(4 if np.ptp(decay) else 0):
        fine = _between_octaves(aims, hertz)
        for band in bands:
            times = np.linspace(0, 2 * decay[band], 200)
            energy = np.exp(-2 * _NEPERS * times[:, None] / fine) @ (
                fine * hertz * octave_gain(hertz, OCTAVES[band]) ** 2
            )
            found = (
                decay_time(10 * np.log10(energy / energy[0] + 1e-30), 1 / times[1], -5, -35)
                or decay[band]
            )
            aims[band] = np.clip(
                aims[band] * decay[band] / found, 0.7 * decay[band], 1.3 * decay[band]
            )
    return _between_octaves(aims, hertz)


def _shelf(hertz: float, nepers: Floats, sample_rate: int) -> Floats:
    """Second-order high shelves as state-variable filters, which stay exact in float32.

    Returns (6, lines): three coefficients, then the gains on the input, band-pass and low-pass.
    """
    root = np.exp(nepers / 4)
    g, high = math.tan(math.pi * hertz / sample_rate) * root, root**4
    a = 1 / (1 + g * (g + math.sqrt(2)))
    return np.array([a, g * a, g * g * a, high, math.sqrt(2) * (root**2 - high), 1 - high])


def _response(shelves: Floats, hertz: Floats, sample_rate: int) -> Floats:
    """Nepers, (shelves, frequencies, lines)."""
    a, ga, _, direct, band, low = shelves.swapaxes(0, 1)[:, :, None]
    s = 1j * np.tan(np.pi * np.minimum(hertz / sample_rate, 0.4999))[:, None] * a / ga
    return np.asarray(np.log(np.abs(direct + (band * s + low) / (s * s + math.sqrt(2) * s + 1))))


def _loss_filters(
    decay: Floats, hertz: Floats, seconds: Floats, sample_rate: int
) -> tuple[Floats, Floats]:
    """Shelves between the octaves, and a gain, that give each line its loss. None ever gains."""
    wanted = np.maximum(-_NEPERS * seconds / decay[:, None], -4)
    corners = [
        centre * 2**0.5
        for centre in OCTAVES[:-1]
        if np.ptp(decay) > 1e-9 and centre < 0.3 * sample_rate
    ]
    if not corners:
        return np.zeros((0, 6, LINES)), np.asarray(np.exp(-_NEPERS * seconds / decay[0]))
    unit = np.array([_shelf(corner, np.array([0.1]), sample_rate) for corner in corners])
    basis = np.column_stack(
        [np.ones(len(hertz)), _response(unit, hertz, sample_rate)[..., 0].T / 0.1]
    )
    weights = (decay / decay.max() * np.where((hertz > 80) & (hertz < 12000), 1, 0.2))[:, None]
    settings, reached = np.zeros((basis.shape[1], LINES)), np.zeros_like(wanted)
    weighted = basis * weights
    damped = weighted.T @ weighted + _DAMPING * np.eye(len(settings))
    for _ in range(4):
        settings += np.linalg.solve(damped, weighted.T @ ((wanted - reached) * weights))
        settings[1:] = np.clip(settings[1:], -_STEEPEST_NEPERS, _STEEPEST_NEPERS)
        shelves = np.array(
            [
                _shelf(c, nepers, sample_rate)
                for c, nepers in zip(corners, settings[1:], strict=True)
            ]
        )
        reached = settings[0] + _response(shelves, hertz, sample_rate).sum(axis=0)
    everywhere = np.r_[0, np.geomspace(10, sample_rate / 2, 400)]
    highest = (settings[0] + _response(shelves, everywhere, sample_rate).sum(axis=0)).max(axis=0)
    return shelves, np.asarray(
        np.exp(settings[0] - np.maximum(highest - 0.7 * wanted.max(axis=0), 0))
    )


def _diffuser(
    powers: Floats, seconds: float, sample_rate: int, random: np.random.Generator
) -> Samples:
    """A burst of noise with a smooth spectrum of these powers by octave."""
    taps = max(round(seconds * sample_rate), 16)
    size = 1 << (4 * taps + 2048).bit_length()
    window, burst = fall(np.abs(np.linspace(-5, 5, taps)) - 4), random.standard_normal(taps)
    for _ in range(60):
        spectrum = np.fft.rfft(burst * window, size)
        burst = np.fft.irfft(spectrum / np.abs(spectrum))[:taps]
    colour = minimum_phase(
        np.sqrt(_between_octaves(powers / powers.max(), np.fft.rfftfreq(size, 1 / sample_rate)))
    )
    response = np.fft.irfft(np.fft.rfft(burst / np.linalg.norm(burst), size) * colour)[
        : taps + sample_rate // 100
    ]
    return np.asarray(response * np.sqrt(powers.max()), np.float32)


@kernel
def _run(
    samples: Samples,
    first: int,
    lengths: Ints,
    entries: Ints,
    feeds: Samples,
    losses: Samples,
    shelves: Samples,
    blocks: Samples,
    lines: Samples,
    state: Samples,
    scratch: Samples,
    out: Samples,
) -> None:
    mask, values, entering, mixed = (
        np.uint64(lines.shape[1] - _GAP - 1),
        scratch[0],
        scratch[1],
        scratch[2],
    )
    for frame in range(len(samples)):
        now = np.uint64(first + frame) & mask
        lines[LINES, now] = samples[frame]
        for line in range(LINES):
            values[line] = lines[line, (now - np.uint64(lengths[line])) & mask]
            entering[line] = lines[LINES, (now - np.uint64(entries[line])) & mask]
        for shelf in range(len(shelves)):
            c, bands, lows = shelves[shelf], state[shelf, 0], state[shelf, 1]
            for at in range(0, LINES, lanes.WIDTH):
                x, first_state, second_state = (
                    lanes.load(values, at),
                    lanes.load(bands, at),
                    lanes.load(lows, at),
                )
                rest, middle = x - second_state, lanes.load(c[1], at)
                band = lanes.load(c[0], at) * first_state + middle * rest
                low = second_state + middle * first_state + lanes.load(c[2], at) * rest
                lanes.store(bands, at, band + band - first_state + _SEED)
                lanes.store(lows, at, low + low - second_state)
                shaped = lanes.load(c[3], at) * x + lanes.load(c[4], at) * band
                lanes.store(values, at, shaped + lanes.load(c[5], at) * low)
        for at in range(0, LINES, lanes.WIDTH):
            total = lanes.load(losses, at) * lanes.load(values, at)
            lanes.store(out[frame], at, total + lanes.load(feeds, at) * lanes.load(entering, at))
        for row in range(_BLOCK):  # One vector holds a line of every block.
            total = lanes.fill(_SEED)
            for column in range(_BLOCK):
                total = total + lanes.load(blocks[row, column], 0) * lanes.load(
                    out[frame], column * _BLOCKS
                )
            lanes.store(mixed, row * _BLOCKS, total)
        for line in range(LINES):
            lines[line, now] = mixed[line % _BLOCK * _BLOCKS + line // _BLOCK]
