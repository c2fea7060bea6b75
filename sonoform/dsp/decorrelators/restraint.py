"""What a sound allows its ripples to do.

A ripple sounds before its input as well as after, so a gate holds it back before an onset.
Ripples that drift leave no comb at any seat or in any reflection, but would make a note waver.
So they drift only while the sound is noise with no tone in it.
"""

import math
from typing import NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats, Samples
from sonoform.dsp.compiled import lanes
from sonoform.dsp.compiled.jit import inlined, steady_kernel
from sonoform.dsp.decorrelators.base import grain
from sonoform.dsp.decorrelators.noisiness import Noisiness

GATE, DRIFT = range(2)

_HOPS_PER_GRAIN = 4
_HOLD_SECONDS = 0.05  # For which the sound so far masks what comes early.
_ONSET = 4.0  # A rise in power that closes the gate and stops the drift.
_EASE_SECONDS = 0.015  # In which the drift starts or stops.
_SILENCE = 1e-20  # A power.


class _Noise(NamedTuple):
    noisiness: float  # From 0 to 1.
    power: float


class _State(NamedTuple):
    keep: float  # Of the held power, from hop to hop.
    ease: float  # The share of its way that the drift goes in a hop.
    whole_powers: Floats  # Of the hops that are yet to sound, the next one first.
    steady_powers: Floats
    held_and_drift: Floats  # The peak power so far, which decays, and the share of the drift.


class Restraint:
    """Listens `reach` frames ahead of the ripples."""

    def __init__(self, sample_rate: int, seconds: float) -> None:
        """It looks at least so many `seconds` ahead."""
        self.hop = grain(sample_rate) // _HOPS_PER_GRAIN
        hops = math.ceil(seconds * sample_rate / self.hop)
        self.reach = hops * self.hop
        self._state = _State(
            keep=math.exp(-self.hop / (_HOLD_SECONDS * sample_rate)),
            ease=1 - math.exp(-self.hop / (_EASE_SECONDS * sample_rate)),
            whole_powers=np.zeros(hops),
            steady_powers=np.zeros(hops),
            held_and_drift=np.zeros(2),
        )
        self._judge = Noisiness(sample_rate)
        self._frame = np.zeros(self._judge.size, np.float32)
        self._filled = 0
        self._last_verdict = self._noise = _Noise(0.0, 0.0)

    def __call__(self, steady: Samples, sudden: Samples) -> Floats:
        """(hops, 2): the gain of the steady sound's ripples, and the share of their drift."""
        limits = np.empty((len(steady) // self.hop, 2))
        start = 0
        while start < len(steady):
            stop = min(start + len(self._frame) - self._filled, len(steady))
            piece = self._frame[self._filled : self._filled + stop - start]
            np.add(steady[start:stop], sudden[start:stop], out=piece)
            hops = slice(start // self.hop, stop // self.hop)
            _follow(piece, steady[start:stop], self._noise, self._state, limits[hops])
            self._filled = (self._filled + len(piece)) % len(self._frame)
            if not self._filled:
                self._note_frame()
            start = stop
        return limits

    def _note_frame(self) -> None:
        """Two frames must agree, since one that holds only a note's onset looks like noise."""
        power = float(self._frame @ self._frame) / len(self._frame)
        verdict = _Noise(self._judge(self._frame), power)
        self._noise = _Noise(*map(min, verdict, self._last_verdict))
        self._last_verdict = verdict


@inlined
def _push_power(samples: Samples, powers: Floats) -> float:
    """Add a hop's power to the end of the queue. Returns the mean of them all."""
    squares = lanes.fill(0.0)
    for frame in range(0, len(samples), lanes.WIDTH):
        squares = squares + lanes.load(samples, frame) * lanes.load(samples, frame)
    latest = lanes.total(squares) / len(samples)
    total = 0.0
    for place in range(len(powers)):
        powers[place] = powers[place + 1] if place + 1 < len(powers) else latest
        total += powers[place]
    return max(total / len(powers), _SILENCE)


@steady_kernel
def _follow(whole: Samples, steady: Samples, noise: _Noise, state: _State, out: Floats) -> None:
    hop = len(whole) // len(out)
    held, drift = state.held_and_drift
    for number in range(len(out)):
        frames = slice(number * hop, (number + 1) * hop)
        held = max(state.keep * held, state.whole_powers[0], _SILENCE)
        coming = _push_power(whole[frames], state.whole_powers)
        coming_steady = _push_power(steady[frames], state.steady_powers)
        wanted = noise.noisiness * min(_ONSET * noise.power / coming, 1.0) ** 2
        drift = max(drift + state.ease * (wanted - drift), _SILENCE)
        out[number, GATE] = math.sqrt(min(_ONSET * held / coming_steady, 1.0))
        out[number, DRIFT] = drift
    state.held_and_drift[0], state.held_and_drift[1] = held, drift
