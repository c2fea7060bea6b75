"""Keeping sudden sound out of a decorrelator, which would smear it."""

import math
from typing import NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats, Ints, Samples
from sonoform.dsp.compiled import lanes
from sonoform.dsp.compiled.jit import helper, steady_kernel
from sonoform.dsp.decorrelators.base import Decorrelator, Recipe
from sonoform.dsp.decorrelators.fixed import brief_dispersion
from sonoform.dsp.filters import fft
from sonoform.dsp.filters.stft import Delay, overlap_add, scaled_size, sine_window, take_frame

_BAND_EDGES = (2000, 4500, 8000, 13000)  # Hz. Narrower bands would find transients in noise.
_STEADY_RISE, _SUDDEN_RISE = 3.5, 7.0  # In power. Between them, sound comes to count as transient.
_MEMORY_SECONDS = 0.03
_TILT = 0.25  # Bin n weighs n plus this, so the few lowest bins of red noise do not decide alone.
_STEADY, _SUDDEN, _WORK = range(3)
_MEAN, _PEAK, _LATEST, _EARLIER, _EARLIEST = range(5)  # The last three are of single frames.

_scratch = lanes.ThreadScratch()


class _Detector(NamedTuple):
    window: Samples  # Frames overlap by half.
    edges: Ints  # Bins. The last band also has the Nyquist bin.
    keep: float  # Of the mean energy, from hop to hop.
    minds_peaks: bool
    energies: Floats  # (bands, 5)
    past: Samples  # The last hop of the input,
    unfinished: Samples  # and what the last frame left for the next hop of each part.


class TransientSplitter:
    """Parts a signal into its steady and its sudden sound, whose powers add up to its own."""

    def __init__(self, sample_rate: int, minds_peaks: bool = False) -> None:
        """If it `minds_peaks`, the pulses of a deep note are not sudden, apart from the first."""
        self._size = size = scaled_size(256, sample_rate)
        self.latency = hop = size // 2
        inside = [edge * size // sample_rate for edge in _BAND_EDGES]
        edges = np.array([0, *(edge for edge in inside if edge < 0.4 * size), hop])
        self._detector = _Detector(
            sine_window(size),
            edges,
            math.exp(-hop / (_MEMORY_SECONDS * sample_rate)),
            minds_peaks,
            np.zeros((len(edges) - 1, 5)),
            np.zeros(hop, np.float32),
            np.zeros((2, hop), np.float32),
        )

    def __call__(self, samples: Samples) -> Samples:
        """(frames,) becomes (2, frames)."""
        parts = np.empty((2, len(samples)), np.float32)
        scratch = _scratch.shaped(3, lanes.WIDTH, self._size)
        samples = np.ascontiguousarray(samples, np.float32)
        _split(fft.plan_for(self._size), samples, self._detector, scratch, parts)
        return parts


class TransientProtection:
    """Sends sudden sound round the decorrelator, through all-passes too brief to smear it."""

    def __init__(self, inner: Decorrelator, recipe: Recipe) -> None:
        self._split = TransientSplitter(recipe.sample_rate)
        self._inner = inner
        self._brief = brief_dispersion(recipe)
        self._wait = Delay(inner.latency)
        self.latency = inner.latency + self._split.latency
        self.tail = inner.tail + 2 * self._split.latency

    def __call__(self, samples: Samples) -> Samples:
        steady, sudden = self._split(samples)
        return self._inner(steady) + self._brief(self._wait(sudden))


@helper
def _part_spectrum(detector: _Detector, steady: Samples, sudden: Samples) -> None:
    """Move the sudden share of each band from one packed spectrum to the other."""
    count = len(steady) // 2
    nyquist = steady[count]
    steady[count] = 0.0
    steady_gain = sudden_gain = np.float32(0.0)
    for band, energies in enumerate(detector.energies):
        bins = range(np.uint64(detector.edges[band]), np.uint64(detector.edges[band + 1]))
        reals, imaginaries = steady[:count], steady[count:]
        energy = 1e-30
        for index in bins:
            energy += (reals[index] ** 2 + imaginaries[index] ** 2) * (index + _TILT)
        if band == len(detector.energies) - 1:
            energy += nyquist**2 * (count + _TILT)
        # A click falls in two frames, so the mean runs one frame behind. The peak waits for a clap.
        rise = energy / (max(energies[_MEAN], energies[_PEAK] * detector.minds_peaks) + 1e-20)
        energies[_PEAK] = max(detector.keep * energies[_PEAK], energies[_EARLIEST])
        energies[_EARLIEST] = energies[_EARLIER]
        energies[_EARLIER] = energies[_LATEST]
        energies[_MEAN] += (1.0 - detector.keep) * (energies[_LATEST] - energies[_MEAN])
        energies[_LATEST] = energy
        share = min(max((rise - _STEADY_RISE) / (_SUDDEN_RISE - _STEADY_RISE), 0.0), 1.0)
        steady_gain = np.float32(math.sqrt(1.0 - share))
        sudden_gain = np.float32(math.sqrt(share))
        for first in (np.uint64(0), np.uint64(count)):
            for index in bins:
                sudden[first + index] = steady[first + index] * sudden_gain
                steady[first + index] *= steady_gain
    steady[count] = nyquist * steady_gain
    sudden[count] = nyquist * sudden_gain


@steady_kernel
def _split(
    plan: fft.Plan, samples: Samples, detector: _Detector, scratch: Samples, parts: Samples
) -> None:
    """Fill `parts` with the steady sound and the sudden sound, a hop late."""
    hop = len(detector.past)
    work = scratch[_WORK, 0]  # It runs on into the next fifteen rows.
    for first in range(0, len(samples), lanes.WIDTH * hop):
        together = min(lanes.WIDTH, (len(samples) - first) // hop)
        lanes.clear(scratch, 0, _WORK * scratch[0].size)
        for lane in range(together):
            latest = samples[first + lane * hop :]
            take_frame(latest, detector.window, detector.past, scratch[_STEADY, lane])
        fft.forward(plan, scratch[_STEADY], work)
        for lane in range(together):
            _part_spectrum(detector, scratch[_STEADY, lane], scratch[_SUDDEN, lane])
        for part in range(len(parts)):
            fft.inverse(plan, scratch[part], 0, work)
            for lane in range(together):
                out = parts[part, first + lane * hop :]
                overlap_add(scratch[part, lane], detector.window, detector.unfinished[part], out)
