"""From a source's late response to its sends.

A reverberator has one decay, but it can be fed at several delays. Their staircase gives a response
its onset and its build-up. Where the response begins with more than its slow decay accounts for,
as in a dead room beside a hall, the excess is sent to a brief reverberator in the same way.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats, Samples
from sonoform.dsp.compiled import lanes
from sonoform.dsp.compiled.jit import helper, inlined
from sonoform.dsp.compiled.memory import record
from sonoform.dsp.filters.bands import BANDS, MIDDLE_BAND
from sonoform.geometry.vectors import ease
from sonoform.propagation.arrivals import REVERBERATORS

BRIEF, COMMON, FIRST_OWN = range(3)  # The reverberators. The last ones each serve one zone.

SEND_METRES = (0.7, 3.5, 7.0, 12.0, 19.0, 28.0, 41.0, 60.0, 86.0, 125.0, 185.0, 280.0)
"""By which each send is later than the straight line."""
SENDS = len(SEND_METRES)

PLAN = record(
    ("identity", "i8"),  # Of the source that it was made for.
    ("cells", "i8"),  # A bit for each of the gains' rows that is in use.
    ("gains", "f4", (REVERBERATORS * SENDS, BANDS)),
    ("spare_cell", "i8"),  # The send that takes the reflections that the budget leaves out,
    ("stand_in", "f4", BANDS),  # with so much power for each unit of their energy.
    ("free_path", "f8"),
)

_LAST_EDGES = (420.0, 630.0, math.inf)  # Of windows in which nothing is sent.
_WINDOWS = SENDS + len(_LAST_EDGES) - 1
_FAINTEST = 1e-3  # Of the whole. Windows with less to come do not count.
_WORTH_A_SEND = 0.12  # Of the energy that is still to come.
_LEAST_SEND = 0.01  # Of the whole. A later and fainter rise is mostly chance.
_WORTH_A_BRIEF_SEND = 0.15  # Of the energy in its window.
_EXCESS_FROM, _EXCESS_TO = 0.15, 0.3  # Shares of the whole, between which it comes to be sent.
_SPENT = 0.08  # An excess has the decay that leaves this share of it at the right time.
_BUILT_UP = 0.5  # The share of the energy by which a response with a given decay follows that.
_FIRST_LATE_WINDOW = 4  # The slow reverberator takes its direction from here on.
_LEVEL, _EXCESS, _SPAN, _INJECTED = range(4)


class Fit(NamedTuple):
    """One thread's room to fit."""

    windows: Samples  # (windows, lanes): the energy in each.
    starts: Floats  # The metres at which each begins,
    edges: Floats  # and as far as the response reaches.
    rows: Floats  # (4, octaves, windows)
    is_sent: Any


def new_fit(lead: float) -> Fit:
    """For reverberators that are so many metres later than their sends."""
    return Fit(
        np.zeros((_WINDOWS, lanes.WIDTH), np.float32),
        np.r_[np.add(SEND_METRES, lead), _LAST_EDGES],
        np.zeros(_WINDOWS + 1),
        np.zeros((4, BANDS, _WINDOWS)),
        np.zeros(_WINDOWS, bool),
    )


@helper
def cut_windows(response: Samples, bin_metres: float, fit: Fit) -> None:
    """Share out the energy of the bins, each of which reaches half a bin to both sides."""
    fit.edges[0] = fit.starts[0]
    for window in range(_WINDOWS):
        fit.edges[window + 1] = min(fit.starts[window + 1], (len(response) - 0.5) * bin_metres)
        first = fit.edges[window] / bin_metres + 0.5 if window else 0.0
        last = fit.edges[window + 1] / bin_metres + 0.5
        total = lanes.fill(0.0)
        for index in range(int(first), min(int(last) + 1, len(response))):
            total = total + lanes.load(response[index], 0) * (
                min(last, index + 1) - max(first, index)
            )
        lanes.store(fit.windows[window], 0, total)


@inlined
def _span(rate: float, first: float, last: float) -> float:
    """The energy between two ways, of a decay that is 1 per metre at 0."""
    return (math.exp(-min(rate * first, 600.0)) - math.exp(-min(rate * last, 600.0))) / rate


@helper
def _fit_slow(rate: float, band: int, sends: int, is_given: bool, fit: Fit) -> None:
    """The highest rising staircase of that decay which stays below the response, and the excess."""
    levels, spans = fit.rows[_LEVEL, band], fit.rows[_SPAN, band]
    total = 0.0
    for window in range(_WINDOWS):
        spans[window] = _span(rate, fit.edges[window], fit.edges[window + 1])
        total += fit.windows[window, band]
    last, left, highest = 0, total, 0.0
    for window in range(_WINDOWS):
        if left > (1.0 - _BUILT_UP if is_given else _FAINTEST) * total and spans[window] > 0.0:
            last = window
            levels[window] = fit.windows[window, band] / spans[window]
            highest = max(highest, levels[window])
            # A dip after a higher level is mostly chance, and the mean from there on is not.
            onward = left / _span(rate, fit.edges[window], fit.edges[-1])
            levels[window] = highest if is_given else max(levels[window], min(onward, highest))
        elif window == 0:
            levels[window] = 0.0
        left -= fit.windows[window, band]
    for window in range(last - 1, -1, -1):
        levels[window] = min(levels[window], levels[window + 1])
    for window in range(_WINDOWS):
        levels[window] = levels[min(window, last, sends - 1)]
        excess = fit.windows[window, band] - levels[window] * spans[window]
        fit.rows[_EXCESS, band, window] = (
            max(excess, 0.0) if window < sends and not is_given else 0.0
        )


@helper
def fit_excess(rates: Floats, sends: int, is_given: bool, fit: Fit) -> float:
    """Part the windows into a slow decay and an excess. Returns the share of that to be sent."""
    for band in range(BANDS):
        _fit_slow(rates[band], band, sends, is_given, fit)
    total = 1e-30
    for window in range(_WINDOWS):
        total += fit.windows[window, MIDDLE_BAND]
    excess = fit.rows[_EXCESS, MIDDLE_BAND].sum() / total
    return ease((excess - _EXCESS_FROM) / (_EXCESS_TO - _EXCESS_FROM))


@helper
def excess_metres(fit: Fit) -> tuple[float, float]:
    """The excess from its peak on, and that times the metres in which it falls by a neper."""
    excess, peak, densest = fit.rows[_EXCESS, MIDDLE_BAND], 0, 0.0
    for window in range(SENDS):
        density = excess[window] / (fit.edges[window + 1] - fit.edges[window] + 1e-9)
        if density > densest:
            peak, densest = window, density
    total = left = excess[peak:].sum()
    for window in range(peak, SENDS):
        following = max(left - excess[window], 0.1 * _SPENT * total)
        if following <= _SPENT * total:
            way = math.log(left / (_SPENT * total)) / math.log(left / following) if total else 0.0
            metres = fit.edges[window] + way * (fit.edges[window + 1] - fit.edges[window])
            return total, total * (metres - fit.edges[peak]) / -math.log(_SPENT)
        left = following
    return 0.0, 0.0


@helper
def add_directions(fit: Fit, share: float, weight: float, slow: Samples, brief: Samples) -> None:
    """Add the lanes of what goes to each of a source's two reverberators."""
    for window in range(_WINDOWS):
        energy = lanes.load(fit.windows[window], 0) * weight
        part = (
            share
            * fit.rows[_EXCESS, MIDDLE_BAND, window]
            / (fit.windows[window, MIDDLE_BAND] + 1e-30)
        )
        # A window that is mostly excess says little of where the rest comes from.
        counts = (1.0 - part) * (1.0 if window >= _FIRST_LATE_WINDOW else 0.01)
        lanes.store(slow, 0, lanes.load(slow, 0) + energy * ((1.0 - part) * counts))
        lanes.store(brief, 0, lanes.load(brief, 0) + energy * part)


@helper
def _choose_sends(rate: float, fit: Fit) -> None:
    """Leave out the steps of the staircase that add little."""
    levels, level = fit.rows[_LEVEL, MIDDLE_BAND], 0.0
    left = 0.0
    for window in range(_WINDOWS):
        left += levels[window] * fit.rows[_SPAN, MIDDLE_BAND, window]
    least = _LEAST_SEND * left
    for window in range(_WINDOWS):
        adds = (levels[window] - level) * _span(rate, fit.edges[window], fit.edges[-1])
        fit.is_sent[window] = window < SENDS and adds > max(_WORTH_A_SEND * left, least)
        level = levels[window] if fit.is_sent[window] else level
        left -= levels[window] * fit.rows[_SPAN, MIDDLE_BAND, window]


@helper
def _slow_powers(rate: float, band: int, energy: float, fit: Fit) -> None:
    """Per metre at each chosen send, such that they give this `energy` within the windows."""
    levels, spans, out = fit.rows[_LEVEL, band], fit.rows[_SPAN, band], fit.rows[_INJECTED, band]
    level, given = 0.0, 1e-300
    for window in range(SENDS):
        out[window] = 0.0
        if fit.is_sent[window]:
            total, span, later = 0.0, 1e-300, window
            while later < _WINDOWS and (later == window or not fit.is_sent[later]):
                total, span, later = (
                    total + levels[later] * spans[later],
                    span + spans[later],
                    later + 1,
                )
            step = max(total / span - level, 0.0)
            level += step
            out[window] = step * math.exp(-min(rate * fit.edges[window], 600.0))
            given += step * _span(rate, fit.edges[window], fit.edges[-1])
    for window in range(SENDS):
        out[window] *= energy / given


@helper
def _brief_powers(rate: float, band: int, energy: float, fit: Fit) -> None:
    """Each window gets what the earlier sends leave short of its excess."""
    out, ringing, given = fit.rows[_INJECTED, band], 0.0, 1e-300
    for window in range(SENDS):
        metres = fit.edges[window + 1] - fit.edges[window]
        wanted = fit.rows[_EXCESS, band, window] / (_span(rate, 0.0, metres) + 1e-300)
        out[window] = max(wanted - ringing, 0.0) if fit.is_sent[window] else 0.0
        if band == MIDDLE_BAND:
            adds = out[window] * _span(rate, 0.0, metres)
            fit.is_sent[window] = adds > _WORTH_A_BRIEF_SEND * fit.windows[window, band] > 0.0
            out[window] *= fit.is_sent[window]
        ringing = (ringing + out[window]) * math.exp(-rate * metres)
        given += out[window] / rate
    for window in range(SENDS):
        out[window] *= energy / given


@inlined
def _note_sends(reverberator: int, band: int, scale: float, fit: Fit, plan: Any) -> None:
    for window in range(SENDS):
        cell = reverberator * SENDS + window
        plan.gains[cell, band] = math.sqrt(scale * fit.rows[_INJECTED, band, window])
        if plan.gains[cell, band] > 0.0:
            plan.cells |= 1 << cell


@helper
def write_plan(
    fit: Fit,
    share: float,
    reverberator: int,
    rates: Floats,
    powers: Samples,
    level: float,
    speed: float,
    plan: Any,
) -> None:
    """After `fit_excess`. `rates` are by reverberator, and `level` is the output gain of the slow one.

    `powers` by octave scale the response.
    """
    plan.cells = 0
    _choose_sends(rates[reverberator, MIDDLE_BAND], fit)
    for band in range(BANDS):
        energy = -share * fit.rows[_EXCESS, band].sum()
        for window in range(_WINDOWS):
            energy += fit.windows[window, band]
        _slow_powers(rates[reverberator, band], band, max(energy, 0.0), fit)
        _note_sends(reverberator, band, powers[band] * speed / (level**2 + 1e-30), fit, plan)
        plan.stand_in[band] = rates[reverberator, band] * speed / level**2 if level > 1e-6 else 0.0
    plan.spare_cell = reverberator * SENDS + 2
    for window in range(SENDS - 1, -1, -1):
        plan.spare_cell = reverberator * SENDS + window if fit.is_sent[window] else plan.spare_cell

    fit.is_sent[:] = True
    for turn in range(BANDS if share > 0.0 else 0):
        band = (MIDDLE_BAND + turn) % BANDS  # The middle band chooses the sends.
        _brief_powers(rates[BRIEF, band], band, share * fit.rows[_EXCESS, band].sum(), fit)
        _note_sends(BRIEF, band, powers[band] * speed, fit, plan)
