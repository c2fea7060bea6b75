"""When sound reaches an ear: the delay at which its response best matches its minimum-phase twin.

That match has a peak for every cycle, and in a shadowed ear the wrong one can be the highest. So it
is read twice. Its envelope above the bass gives a rough arrival, which polarity, rumble and
offsets do not move. The onset is then its highest peak near where the arrivals say it must be.
"""

from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy.spatial import KDTree

from sonoform.dsp.arrays import Floats, Spectra
from sonoform.dsp.filters.spectra import fall, minimum_phase
from sonoform.io.sofa import Hrirs

REACH_SECONDS = 0.35e-3  # How far an onset may lie from where it is expected.

_CHUNK = 256  # Measurements at a time, to bound the memory.
_PADDING = 32  # Frames, so that a very short response has room for its twin.
_TWIN_FLOOR = 1e-3  # Of the peak magnitude: deeper notches would make the twin ring.
_RUMBLE_HERTZ = 500  # Arrivals ignore what is below this, and heed all from an octave above.
# Low frequencies decide, since a shadowed ear's highs come by two paths.
_ARRIVAL_CORNER_HERTZ = 3000
_ONSET_CORNERS_TO_NYQUIST = 8
_OVERSAMPLING = 4
_SMOOTHING = np.radians(5)
_SMOOTHING_NEIGHBOURS = 32


class Arrivals(NamedTuple):
    """The sound at each ear, roughly. All are (measurements, 2)."""

    seconds: Floats  # With the set's stated delays.
    levels_db: Floats
    clarities: Floats  # 1 if all the sound arrives at once, and far less for noise.


def arrivals_of(hrirs: Hrirs) -> Arrivals:
    """From the envelope of each match, to the nearest frame."""
    size = _transform_size(hrirs)
    hertz = np.fft.rfftfreq(size, 1 / hrirs.sample_rate)
    rumble_hertz = min(_RUMBLE_HERTZ, hertz[-1] / 4)
    weights = (1 - fall(hertz / rumble_hertz - 1)) / (1 + (hertz / _ARRIVAL_CORNER_HERTZ) ** 2)
    peaks, powers, heights = np.empty((3, *hrirs.delays.shape))
    for rows in _chunks(hrirs):
        matches = _matches(hrirs.responses[rows], size) * weights
        envelopes = np.abs(scipy.fft.ifft(matches, size, norm="forward"))
        peaks[rows] = envelopes.argmax(axis=-1)
        heights[rows] = envelopes.max(axis=-1)
        powers[rows] = np.abs(matches).sum(axis=-1) + 1e-30
    frames = (peaks + size / 4) % size - size / 4  # The last quarter is before time 0.
    seconds = (frames + hrirs.delays) / hrirs.sample_rate
    return Arrivals(seconds, 10 * np.log10(powers), heights / powers)


def onsets_of(hrirs: Hrirs, expected_seconds: Floats) -> Floats:
    """(measurements, 2): frames into each response, near the times that are expected."""
    size = _transform_size(hrirs)
    steps = _OVERSAMPLING * size
    low_pass = 1 + np.linspace(0, _ONSET_CORNERS_TO_NYQUIST, size // 2 + 1) ** 2
    reach = int(np.ceil(REACH_SECONDS * hrirs.sample_rate * _OVERSAMPLING))
    expected = expected_seconds * hrirs.sample_rate - hrirs.delays
    first_steps = np.round(expected * _OVERSAMPLING).astype(np.int64) - reach
    nearby = np.empty((*expected.shape, 2 * reach + 1))
    for rows in _chunks(hrirs):
        matches = scipy.fft.irfft(_matches(hrirs.responses[rows], size) / low_pass, steps)
        wanted = first_steps[rows, :, None] + np.arange(nearby.shape[2])
        nearby[rows] = np.take_along_axis(matches, wanted % steps, -1)
    nearby /= np.abs(nearby).max(axis=-1, keepdims=True) + 1e-300
    is_inverted = np.sum(nearby**3) < 0  # The set as a whole, with one vote for each response.
    peaks = _highest_peaks(-nearby if is_inverted else nearby)
    return np.asarray((first_steps + peaks) / _OVERSAMPLING)


def smoothed(onsets: Floats, directions: Floats) -> Floats:
    """Averaged over near directions, which a sparse set has none of.

    A shadowed ear's onset leaps from one way round the head to the other. Its response does not,
    so neighbours that were aligned by those onsets would cancel.
    """
    nearest = range(1, min(_SMOOTHING_NEIGHBOURS, len(directions)) + 1)
    gaps, neighbours = KDTree(directions).query(directions, list(nearest))
    weights = np.exp(-0.5 * (gaps / _SMOOTHING) ** 2)[..., None]
    return np.asarray(np.sum(weights * onsets[neighbours], axis=1) / weights.sum(axis=1))


def _transform_size(hrirs: Hrirs) -> int:
    return int(2 * scipy.fft.next_fast_len(hrirs.responses.shape[2] + _PADDING))


def _chunks(hrirs: Hrirs) -> list[slice]:
    return [slice(start, start + _CHUNK) for start in range(0, len(hrirs.responses), _CHUNK)]


def _matches(responses: Floats, size: int) -> Spectra:
    """The cross spectrum of each response and its minimum-phase twin."""
    spectra = scipy.fft.rfft(responses, size)
    magnitudes = np.abs(spectra)
    floors = _TWIN_FLOOR * magnitudes.max(axis=-1, keepdims=True)
    return np.asarray(spectra * minimum_phase(np.maximum(magnitudes, floors)).conj())


def _highest_peaks(curves: Floats) -> Floats:
    """Where each curve peaks, between steps by a parabola. One with no peak gives its middle."""
    before, here, after = curves[..., :-2], curves[..., 1:-1], curves[..., 2:]
    is_peak = (here > before) & (here >= after)
    best = np.where(is_peak, here, -np.inf).argmax(axis=-1)[..., None]
    low, top, high = (np.take_along_axis(part, best, -1) for part in (before, here, after))
    places = best + 1 + 0.5 * (low - high) / np.minimum(low - 2 * top + high, -1e-30)
    return np.asarray(np.where(is_peak.any(axis=-1), places[..., 0], curves.shape[-1] // 2))
