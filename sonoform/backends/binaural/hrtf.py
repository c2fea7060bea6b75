"""Preparing measured head responses for rendering.

Responses are repaired, resampled, split into an onset delay and an aligned filter, filled in to
cover the sphere densely, equalised and shortened. Aligned filters can be averaged without comb
filtering. Last, the delays between the ears are checked against those that were measured.
"""

import math
from fractions import Fraction

import numpy as np
import scipy.fft
from scipy.spatial import KDTree

from sonoform.backends.binaural.bass import restore_bass
from sonoform.backends.binaural.cues import changed_delays, cue_spectra
from sonoform.backends.binaural.onsets import onsets_of, smoothed
from sonoform.backends.binaural.repairs import repair
from sonoform.dsp.arrays import Floats, Ints, Samples, Spectra
from sonoform.dsp.filters.spectra import fall, minimum_phase, smooth_octaves
from sonoform.dsp.spatial.sphere import even_directions, unit
from sonoform.dsp.spatial.triangulation import triangulate
from sonoform.errors import InputError
from sonoform.io.cache import Arrays
from sonoform.io.sofa import Hrirs

_LEAD_SECONDS = 64 / 48000  # Before the mean onset: room for the nearer ear and for pre-ringing.
_LENGTHS = (4, 6, 8, 12, 16, 24, 32)  # The filter lengths to try, in leads.
_SHORTENING_DB = 0.12  # The RMS change of spectrum that a shorter filter may cause.
_FILL_SPACING = math.radians(4)
_CAP_DEGREES = 70  # An unmeasured cap wider than this gets the mean of its rim at its centre.
_LARGEST_BOOST_DB = 20
_EDGE = 0.9  # Of the Nyquist frequency: responses fade out from here.


def prepare_head(hrirs: Hrirs, sample_rate: int, equalise: bool) -> Arrays:
    """The arrays of a filter panner and its triangulation, and notices for the user."""
    hrirs, expected_seconds, notices = repair(hrirs)
    directions = unit(hrirs.positions)
    lead = 16 * math.ceil(_LEAD_SECONDS * sample_rate / 16)
    spectra, delays = _align(hrirs, expected_seconds, sample_rate, lead)
    if equalise and (hertz := restore_bass(spectra, sample_rate, lead)):
        notices.append(f"it holds only noise below {hertz:.0f} Hz, so its bass is modelled")
    spectra, delays, directions, widest = _fill(spectra, delays, directions)
    if widest > 130:
        notices.append(f"a cap {widest:.0f}° wide was not measured, and is filled in from its rim")
    mesh = triangulate(directions, 180, split_polygons=False)
    corners, weights = mesh.locate(even_directions(20000))
    shares = np.bincount(corners.ravel(), weights.ravel(), len(directions)) / len(corners)
    delays -= shares @ delays.mean(axis=1)
    if np.abs(delays).max() > 0.8 * lead:
        spread = 1000 * np.ptp(delays) / sample_rate
        raise InputError(f"its onsets vary by {spread:.1f} ms, which is more than any head's do")
    band = min(1.0, hrirs.sample_rate / sample_rate)
    place = np.linspace(0, 1 / band, spectra.shape[2])
    if band < 0.6:
        notices.append(f"it holds nothing above {hrirs.sample_rate / 2000:g} kHz")
    if equalise:
        spectra *= _equaliser(np.tensordot(shares, np.abs(spectra) ** 2, 1).mean(axis=0), place)
    spectra *= fall((place - _EDGE) / (1 - _EDGE)).astype(np.float32)
    filters = _shorten(spectra, delays, lead, place * band * sample_rate / 2, place < 0.8)
    measured = slice(len(hrirs.responses))  # The directions that were filled in come after them.
    notices += changed_delays(
        cue_spectra(hrirs.responses, hrirs.delays, hrirs.sample_rate),
        cue_spectra(filters[measured], delays[measured], sample_rate),
    )
    extras = {"lead": np.array(lead), "notices": np.array(notices, str)}
    return {"filters": filters, "delays": delays, **extras, **mesh._asdict()}


def _align(
    hrirs: Hrirs, expected_seconds: Floats, sample_rate: int, lead: int
) -> tuple[Spectra, Floats]:
    """Spectra at the new rate with their onsets at `lead`, and the onsets in new frames."""
    responses = hrirs.responses
    stated = hrirs.delays
    onsets = smoothed(onsets_of(hrirs, expected_seconds) + stated, unit(hrirs.positions)) - stated
    ratio = Fraction(sample_rate / hrirs.sample_rate).limit_denominator(1000)
    least = max(responses.shape[2] + 4 * lead / ratio, 12 * lead / ratio)
    size = 2 * ratio.denominator * math.ceil(least / (2 * ratio.denominator))
    new_size = int(size * ratio)
    bins = min(size, new_size) // 2
    spectra = np.zeros((len(responses), 2, new_size // 2 + 1), np.complex64)
    shifts = (lead - onsets * float(ratio))[..., None] * (-2j * np.pi * np.arange(bins) / new_size)
    spectra[..., :bins] = scipy.fft.rfft(responses, size)[..., :bins] * np.exp(shifts)
    return spectra, (onsets + stated) * float(ratio)


def _fill(
    spectra: Spectra, delays: Floats, directions: Floats
) -> tuple[Spectra, Floats, Floats, float]:
    """Add directions wherever measurements are far apart. Also the widest gap in degrees."""
    half = even_directions(2400)
    half = half[half[:, 1] > _FILL_SPACING / 3]
    median = np.radians(np.arange(0, 360, 4.0))
    grid = np.vstack(
        [half, half * [1, -1, 1], np.stack([np.cos(median), 0 * median, np.sin(median)], 1)]
    )
    gaps = KDTree(directions).query(grid)[0]
    added = grid[gaps > 0.75 * _FILL_SPACING]
    mesh = triangulate(directions, _CAP_DEGREES, split_polygons=False)
    corners, weights = mesh.locate(added)
    shares = _shares_of_measured(mesh.directions, len(directions), corners, weights)

    def blend(values: Floats | Spectra) -> np.ndarray:
        flat = shares @ values.reshape(len(values), -1)
        return np.asarray(flat.reshape(len(added), *values.shape[1:]))

    # Averaging loses level where phases differ, so the power is averaged on its own.
    mean = blend(spectra)
    level = np.sqrt(blend(np.abs(spectra) ** 2))
    phases = mean / minimum_phase(np.maximum(np.abs(mean), 1e-3 * level + 1e-12))
    filled = minimum_phase(np.maximum(level, 1e-3 * level.max(axis=-1, keepdims=True, initial=0)))
    filled *= phases / (np.abs(phases) + 1e-30)
    return (
        np.concatenate([spectra, filled], dtype=np.complex64),
        np.concatenate([delays, blend(delays)]),
        np.vstack([directions, added]),
        math.degrees(4 * math.asin(min(gaps.max() / 2, 1))),
    )


def _shares_of_measured(points: Floats, measured: int, corners: Ints, weights: Floats) -> Samples:
    """(added, measured): corner weights, with each corner in a gap made of the measurements near it."""
    shares = np.zeros((len(corners), len(points)), np.float32)
    np.put_along_axis(shares, corners, weights, axis=1)
    gaps = np.linalg.norm(points[measured:, None] - points[:measured], axis=2)
    nearness = (gaps.min(axis=1, keepdims=True) / gaps) ** 4
    nearness /= nearness.sum(axis=1, keepdims=True)
    return np.asarray(shares[:, :measured] + shares[:, measured:] @ nearness, np.float32)


def _equaliser(power: Floats, place: Floats) -> Spectra:
    """The minimum-phase inverse of the diffuse-field power, with its boost limited."""
    smooth = smooth_octaves(np.where(place < 0.97, power, power[place < 0.97][-1]), 1 / 12)
    typical = np.median(smooth[place < 0.7])
    floor = typical * 10 ** (-_LARGEST_BOOST_DB / 10)
    return minimum_phase(np.maximum(smooth, floor) ** -0.5).astype(np.complex64)


def _shorten(
    spectra: Spectra, delays: Floats, lead: int, hertz: Floats, kept: np.ndarray
) -> Samples:
    """The shortest filters that keep the spectra, each leaving room for its delay."""
    responses = scipy.fft.irfft(spectra)
    size = 2 * (spectra.shape[2] - 1)
    judged = kept & (hertz > 100) & (hertz < 16000)
    some = slice(None, None, len(spectra) // 400 + 1)
    wanted = np.sum(np.abs(spectra[some]) ** 2, axis=1)[:, judged] + 1e-30

    def cut(rows: slice, taps: int) -> Samples:
        frames = np.arange(taps) + delays[rows, :, None]
        window = fall(1.3 - frames / (lead / 6)) * fall((frames - taps) / (lead / 3) + 1.2)
        return np.asarray(responses[rows, :, :taps] * window, np.float32)

    lengths = [lead * leads for leads in _LENGTHS if lead * leads <= size]
    for taps in lengths:
        power = np.sum(np.abs(scipy.fft.rfft(cut(some, taps), size)) ** 2, axis=1)[:, judged]
        errors = np.sqrt(np.mean((10 * np.log10((power + 1e-30) / wanted)) ** 2, axis=1))
        if np.quantile(errors, 0.95) < _SHORTENING_DB:
            break
    return cut(slice(None), taps)
