"""Streaming short-time Fourier transforms and fixed convolution, for whole hops at a time."""

import numpy as np
import scipy  # Its fft is slow to import, and loads on first use.

from sonoform.dsp.arrays import Samples, Spectra
from sonoform.dsp.compiled import lanes
from sonoform.dsp.compiled.jit import inlined


def scaled_size(size: int, sample_rate: int) -> int:
    """The power of two that lasts about as long as `size` frames do at 48 kHz."""
    return int(size * 2.0 ** round(np.log2(sample_rate / 48000)))


def sine_window(size: int) -> Samples:
    """The square root of a Hann window."""
    return np.sin(np.pi * (np.arange(size) + 0.5) / size).astype(np.float32)


def _windows(signals: Samples, size: int, hop: int) -> Samples:
    """(..., frames) seen as (..., hops, size). numpy's own function costs more than a short FFT."""
    signals = np.ascontiguousarray(signals)
    hops = (signals.shape[-1] - size) // hop + 1
    shape = (*signals.shape[:-1], hops, size)
    strides = (*signals.strides[:-1], hop * signals.itemsize, signals.itemsize)
    return np.ndarray(shape, signals.dtype, signals, strides=strides)


class Delay:
    """A whole number of frames of delay along the last axis."""

    def __init__(self, frames: int) -> None:
        self._frames = frames
        self._past: Samples | None = None

    def extend(self, signals: Samples) -> Samples:
        """`signals` with the frames that came before them in front."""
        if self._past is None:
            self._past = np.zeros((*signals.shape[:-1], self._frames), np.float32)
        joined = np.concatenate([self._past, signals], axis=-1)
        self._past = joined[..., signals.shape[-1] :].copy()
        return joined

    def __call__(self, signals: Samples) -> Samples:
        return self.extend(signals)[..., : signals.shape[-1]] if self._frames else signals


class Stft:
    """Analysis and synthesis with sine windows. The round trip takes `latency` frames."""

    def __init__(self, size: int, hop: int) -> None:
        self.size = size
        self.hop = hop
        self.latency = size - hop
        self._window = sine_window(size)
        self._past = Delay(size - hop)
        self._unfinished: Samples | None = None

    def analyse(self, signals: Samples) -> Spectra:
        """(..., frames) becomes (..., hops, bins)."""
        windows = _windows(self._past.extend(signals), self.size, self.hop)
        return np.asarray(scipy.fft.rfft(windows * self._window))

    def synthesise(self, spectra: Spectra) -> Samples:
        """(..., hops, bins) becomes (..., frames)."""
        overlap = self.size // self.hop
        hops = spectra.shape[-2]
        lead = spectra.shape[:-2]
        blocks = scipy.fft.irfft(spectra) * (self._window * np.float32(2 / overlap))
        out = np.zeros((*lead, hops + overlap - 1, self.hop), np.float32)
        if self._unfinished is not None:
            out[..., : overlap - 1, :] = self._unfinished
        for part in range(overlap):
            out[..., part : part + hops, :] += blocks[..., part * self.hop : (part + 1) * self.hop]
        self._unfinished = out[..., hops:, :].copy()
        return out[..., :hops, :].reshape(*lead, -1)


@inlined
def take_frame(samples: Samples, window: Samples, past: Samples, frame: Samples) -> None:
    """In a kernel, with frames that overlap by half: window the `past` hop and the next."""
    for early in range(0, len(past), lanes.WIDTH):
        late = early + len(past)
        new = lanes.load(samples, early)
        lanes.store(frame, early, lanes.load(past, early) * lanes.load(window, early))
        lanes.store(frame, late, new * lanes.load(window, late))
        lanes.store(past, early, new)


@inlined
def overlap_add(frame: Samples, window: Samples, unfinished: Samples, out: Samples) -> None:
    """The way back from `take_frame`: finish the hop that `out` begins with."""
    for early in range(0, len(unfinished), lanes.WIDTH):
        late = early + len(unfinished)
        rising = lanes.load(frame, early) * lanes.load(window, early)
        lanes.store(out, early, rising + lanes.load(unfinished, early))
        lanes.store(unfinished, early, lanes.load(frame, late) * lanes.load(window, late))


class Convolver:
    """Fixed filters (outputs, inputs, taps) on blocks of any length."""

    def __init__(self, filters: Samples) -> None:
        self._filters = np.asarray(filters, np.float32)
        self._past = Delay(filters.shape[2] - 1)
        self._spectra: dict[int, Spectra] = {}

    def __call__(self, signals: Samples) -> Samples:
        """(inputs, frames) becomes (outputs, frames)."""
        frames = signals.shape[1]
        overlap = self._filters.shape[2] - 1
        # Transforms of about four filter lengths cost least per frame.
        size = 1 << (overlap + min(frames, 2 * overlap + 256) - 1).bit_length()
        if size not in self._spectra:
            self._spectra[size] = scipy.fft.rfft(self._filters, size)
        hop = size - overlap
        recent = self._past.extend(signals)
        if not recent.any():
            return np.zeros((len(self._filters), frames), np.float32)
        joined = np.concatenate(
            [recent, np.zeros((len(recent), -frames % hop), np.float32)], axis=1
        )
        spectra = scipy.fft.rfft(_windows(joined, size, hop))
        responses = self._spectra[size][:, :, None]
        total = responses[:, 0] * spectra[0]
        for index in range(1, len(signals)):
            total += responses[:, index] * spectra[index]
        blocks = scipy.fft.irfft(total)[..., overlap:]
        return np.asarray(blocks.reshape(len(blocks), -1)[:, :frames])
