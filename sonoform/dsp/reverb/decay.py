"""Measures of room responses (ISO 3382-1). Responses are (frames, channels)."""

import numpy as np
import scipy  # Its fft is slow to import, and loads on first use.

from sonoform.dsp.arrays import Array, Floats


def octave_gain(hertz: Floats, centre: float) -> Floats:
    """The magnitude of a third-order Butterworth octave filter."""
    ratio = np.maximum(hertz, 1e-6) / centre
    return np.asarray((1 + (np.sqrt(2) * (ratio - 1 / ratio)) ** 6) ** -0.5)


def band_energy(response: Array, sample_rate: int, centre: float | None) -> Floats:
    """Energy by frame, summed over the channels, in one octave or with None in all."""
    if centre is None:
        return np.asarray(np.sum(np.square(response, dtype=np.float64), axis=1))
    size = scipy.fft.next_fast_len(len(response) + sample_rate // 4, real=True)
    gain = octave_gain(scipy.fft.rfftfreq(size, 1 / sample_rate), centre)
    spectra = scipy.fft.rfft(response.astype(np.float64), size, axis=0) * gain[:, None]
    return np.asarray(np.sum(scipy.fft.irfft(spectra, size, axis=0)[: len(response)] ** 2, axis=1))


def onset(energy: Floats) -> int:
    """The first frame within 20 dB of the peak."""
    return int(np.argmax(energy >= 0.01 * energy.max()))


def decay_curve(energy: Floats, sample_rate: int) -> Floats:
    """Schroeder's backward integral in decibels. A noise floor at the end is cut off and taken out."""
    block = max(sample_rate // 50, 1)
    levels = energy[: len(energy) // block * block].reshape(-1, block).mean(axis=1)
    if len(levels) >= 20:
        last = levels[-(len(levels) // 10) :].mean()
        before = levels[-(len(levels) // 5) :].mean()
        if 0 < before < 1.3 * last:
            peak = int(levels.argmax())
            end = (peak + int(np.argmax(levels[peak:] < 2 * last)) + 1) * block
            energy = energy[:end] - last
    remaining = np.maximum(np.cumsum(energy[::-1])[::-1], 1e-300)
    return np.asarray(10 * np.log10(remaining / remaining[0]))


def decay_time(curve: Floats, sample_rate: float, start_db: float, end_db: float) -> float | None:
    """Seconds for 60 dB, from a line through the curve between two levels that it must reach."""
    frames = np.flatnonzero((curve <= start_db) & (curve >= end_db))
    if len(frames) < 4 or frames[-1] > 0.98 * len(curve):
        return None
    slope = np.polyfit(frames / sample_rate, curve[frames], 1)[0]
    return float(-60 / slope) if slope < 0 else None
