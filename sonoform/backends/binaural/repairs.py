"""Mending a measured set before it is prepared. Whatever changes its sound gives a notice."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from sonoform.backends.binaural.cues import cue_spectra
from sonoform.backends.binaural.offsets import offsets_of
from sonoform.backends.binaural.onsets import REACH_SECONDS, Arrivals, arrivals_of
from sonoform.backends.binaural.trend import FEWEST_DIRECTIONS, trend_of
from sonoform.dsp.arrays import Bools, Floats, Ints, Spectra
from sonoform.dsp.spatial.sphere import unit
from sonoform.errors import InputError
from sonoform.io.sofa import Hrirs

_SAME_DIRECTION = np.radians(0.05)
_SAME_DISTANCE_METRES = 0.01
# Real heads stay within 0.5 ms and 6 dB of their trends, and keep 3/4 of their typical clarity.
_STRAY_SECONDS = 0.7e-3
_STRAY_DB = 15
_LEAST_CLARITY = 0.5  # Of the set's median.
_NEIGHBOURS = 6
_OPPOSED = -0.6  # A correlation at low frequencies that only the wrong polarity gives.
_MOST_ODD = 0.2  # The share of a set that can be odd. If more is, that is how the set is.
_AT_THE_SIDE = 0.5  # The sine of 30°.
_CLEAR_LEAD_SECONDS = 100e-6
_CLEAR_SHADOW_DB = 2
# Shares of the directions at the sides that are heard on the other side.
_MIRRORED = 0.85
_MUDDLED = 0.25


class Repaired(NamedTuple):
    """A set with one sound measurement for each of its directions."""

    hrirs: Hrirs
    expected_seconds: Floats  # (measurements, 2): roughly when each onset must be.
    notices: list[str]


def repair(hrirs: Hrirs) -> Repaired:
    """Remove offsets, spare and odd measurements, and put left on the left."""
    notices: list[str] = []
    hrirs = _without_offsets(hrirs, notices)
    hrirs = _without_silence(hrirs, notices)
    hrirs = _one_per_direction(hrirs, notices)
    arrivals = arrivals_of(hrirs)
    hrirs, expected_seconds, is_odd = _against_trend(hrirs, arrivals)
    is_mirrored = _is_mirrored(hrirs, arrivals, notices)
    hrirs = _leave_out(hrirs, is_odd, "unlike the rest", notices)
    expected_seconds = expected_seconds[~is_odd]
    hrirs = _in_one_polarity(hrirs, expected_seconds, notices)
    repaired = Repaired(hrirs, expected_seconds, notices)
    return _unmirrored(repaired) if is_mirrored else repaired


def _take(hrirs: Hrirs, rows: Ints | Bools) -> Hrirs:
    return hrirs._replace(
        positions=hrirs.positions[rows], responses=hrirs.responses[rows], delays=hrirs.delays[rows]
    )


def _leave_out(hrirs: Hrirs, is_odd: Bools, fault: str, notices: list[str]) -> Hrirs:
    if not is_odd.any():
        return hrirs
    forward, left, up = unit(hrirs.positions[is_odd])[0]
    azimuth = round(np.degrees(np.arctan2(left, forward)))
    elevation = round(np.degrees(np.arctan2(up, np.hypot(forward, left))))
    notices.append(
        f"measurements that are {fault} are left out: {is_odd.sum()} of {len(is_odd)},"
        f" the first at azimuth {azimuth}°, elevation {elevation}°"
    )
    return _take(hrirs, ~is_odd)


def _without_offsets(hrirs: Hrirs, notices: list[str]) -> Hrirs:
    offsets = offsets_of(hrirs.responses)
    if not offsets.any():
        return hrirs
    notices.append(f"a DC offset is removed from {np.count_nonzero(offsets)} of its responses")
    return hrirs._replace(responses=hrirs.responses - offsets[..., None])


def _without_silence(hrirs: Hrirs, notices: list[str]) -> Hrirs:
    """One silent ear is a fault only if it is rare: a made-up set may shut the far ear."""
    is_silent: Bools = np.count_nonzero(hrirs.responses, axis=2) == 0
    if is_silent.all():
        raise InputError("its responses hold nothing but a DC offset")
    is_rare = is_silent.any(axis=1).mean() <= _MOST_ODD
    left, right = is_silent.T
    is_odd = left | right if is_rare else left & right
    return _leave_out(hrirs, is_odd, "silent or incomplete", notices)


def _one_per_direction(hrirs: Hrirs, notices: list[str]) -> Hrirs:
    """Of measurements in one direction, the farthest."""
    radii = np.linalg.norm(hrirs.positions, axis=1)
    order = np.argsort(-radii.round(3), kind="stable")
    directions = unit(hrirs.positions[order])
    # Exact repeats go first, since the pairs among thousands of them would fill the memory.
    ranks = np.sort(np.unique(directions.round(6), axis=0, return_index=True)[1])
    pairs = KDTree(directions[ranks]).query_pairs(_SAME_DIRECTION, output_type="ndarray")
    ranks = np.delete(ranks, pairs[:, 1])
    stand_ins = ranks[KDTree(directions[ranks]).query(directions)[1]]
    if (radii[order[stand_ins]] - radii[order]).max() > _SAME_DISTANCE_METRES:
        notices.append("of its several distances, the farthest is used")
    return _take(hrirs, np.sort(order[ranks]))


def _against_trend(hrirs: Hrirs, arrivals: Arrivals) -> tuple[Hrirs, Floats, Bools]:
    """The set with late measurements brought into line, its onsets' trend, and which are odd."""
    directions = unit(hrirs.positions)
    expected = trend_of(arrivals.seconds, directions, REACH_SECONDS)
    errors = arrivals.seconds - expected
    # A measurement that is late in both ears alike has lost none of its cues.
    shared = errors.mean(axis=1, keepdims=True)
    ears_agree = np.ptp(errors, axis=1, keepdims=True) < REACH_SECONDS
    shifts = np.where(ears_agree & (np.abs(shared) > REACH_SECONDS), shared, 0.0)
    aligned = hrirs._replace(delays=hrirs.delays - shifts * hrirs.sample_rate)
    is_stray = (np.abs(errors - shifts) > _STRAY_SECONDS).any(axis=1)
    if is_stray.mean() > _MOST_ODD:
        return hrirs, arrivals.seconds, np.zeros(len(directions), bool)
    level_errors = arrivals.levels_db - trend_of(arrivals.levels_db, directions, _STRAY_DB)
    is_noise = arrivals.clarities < _LEAST_CLARITY * np.median(arrivals.clarities)
    is_odd = is_stray
    for has_fault in (np.abs(level_errors) > _STRAY_DB, is_noise, _is_inverted(aligned, expected)):
        if has_fault.any(axis=1).mean() <= _MOST_ODD:
            is_odd = is_odd | has_fault.any(axis=1)
    return aligned, expected, np.asarray(is_odd)


def _is_inverted(hrirs: Hrirs, expected_seconds: Floats) -> Bools:
    """(measurements, 2): whether a response would cancel the low frequencies of those round it."""
    if len(hrirs.positions) < FEWEST_DIRECTIONS:
        return np.zeros(hrirs.delays.shape, bool)
    phasors = _low_phasors(hrirs, expected_seconds)
    directions = unit(hrirs.positions)
    neighbours = KDTree(directions).query(directions, _NEIGHBOURS + 1)[1][:, 1:]
    around = phasors[neighbours].mean(axis=1)
    return np.asarray(np.mean((phasors * around.conj()).real, axis=2) < _OPPOSED)


def _in_one_polarity(hrirs: Hrirs, expected_seconds: Floats, notices: list[str]) -> Hrirs:
    """A microphone that was wired backwards would put half a cycle between the ears."""
    is_central = np.abs(unit(hrirs.positions)[:, 1]) < _AT_THE_SIDE
    left, right = _low_phasors(hrirs, expected_seconds)[is_central].swapaxes(0, 1)
    if not is_central.any() or np.mean((left * right.conj()).real) > _OPPOSED:
        return hrirs
    notices.append("its ears have opposite polarities, so the second is inverted")
    return hrirs._replace(responses=hrirs.responses * [[1], [-1]])


def _low_phasors(hrirs: Hrirs, expected_seconds: Floats) -> Spectra:
    """Phases at low frequencies with the onsets taken out, which leaves all of a head's alike."""
    delays = hrirs.delays - expected_seconds * hrirs.sample_rate
    spectra = cue_spectra(hrirs.responses, delays, hrirs.sample_rate)
    return np.asarray(spectra / (np.abs(spectra) + 1e-30))


def _is_mirrored(hrirs: Hrirs, arrivals: Arrivals, notices: list[str]) -> bool:
    """Whether the far ear is the earlier and the louder. A set that is only partly so is named."""
    leftward = unit(hrirs.positions)[:, 1]
    sides = np.sign(leftward) * (np.abs(leftward) > _AT_THE_SIDE)
    near_leads = sides * (arrivals.seconds[:, 1] - arrivals.seconds[:, 0])
    near_gains = sides * (arrivals.levels_db[:, 0] - arrivals.levels_db[:, 1])
    cues = {
        "earlier": near_leads[np.abs(near_leads) > _CLEAR_LEAD_SECONDS],
        "louder": near_gains[np.abs(near_gains) > _CLEAR_SHADOW_DB],
    }
    wrong_shares = {word: np.mean(cue < 0) for word, cue in cues.items() if len(cue)}
    if wrong_shares and min(wrong_shares.values()) > _MIRRORED:
        return True
    faults = [f"{word} in {share:.0%}" for word, share in wrong_shares.items() if share > _MUDDLED]
    if faults:
        notices.append(
            f"of its directions at the sides, the far ear is the {' and the '.join(faults)}, so"
            " sounds will be misplaced; check the axes of SourcePosition and ListenerView,"
            " and the order of Data.Delay"
        )
    return False


def _unmirrored(repaired: Repaired) -> Repaired:
    """Either cure puts left on the left. The right one also gives each ear its own pinna."""
    hrirs, expected_seconds, notices = repaired
    if hrirs.lists_right_ear_first:
        cure = "ReceiverPosition has the right ear first, so the ears are swapped"
        hrirs = hrirs._replace(responses=hrirs.responses[:, ::-1], delays=hrirs.delays[:, ::-1])
        expected_seconds = expected_seconds[:, ::-1]
    else:
        cure = "its azimuths are taken as clockwise"
        hrirs = hrirs._replace(positions=hrirs.positions * [1, -1, 1])
    notice = f"it is mirrored, with sources on the left nearer the right ear; {cure}"
    return Repaired(hrirs, expected_seconds, [*notices, notice])
