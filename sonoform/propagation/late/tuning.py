"""Tuning the reverberators to the responses of the sources that feed them, and planning the sends."""

import math
from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats, Ints, Samples
from sonoform.dsp.compiled import lanes
from sonoform.dsp.compiled.jit import helper, kernel
from sonoform.dsp.filters.bands import BANDS, MIDDLE_BAND
from sonoform.propagation.arrivals import REVERBERATORS
from sonoform.propagation.late.fitting import (
    BRIEF,
    COMMON,
    PLAN,
    SEND_METRES,
    Fit,
    add_directions,
    cut_windows,
    excess_metres,
    fit_excess,
    new_fit,
    write_plan,
)
from sonoform.propagation.late.model import SHORTEST_DECAY, LateModel
from sonoform.propagation.late.senders import Responses
from sonoform.propagation.late.slopes import find_rates
from sonoform.propagation.late.transport import BINS

_NEAR_GIVEN = 1.25  # A traced decay within this ratio of a room's given one is taken to be that.
_BRIEF_RATIOS = (2.0, 40.0)  # Of its rate to that of the slow one.
_LONGER = 1.3  # Than the longest decay that the model foresees.


class Tuning(NamedTuple):
    """Of the reverberators."""

    rates: Floats  # (reverberators, octaves): nepers of energy per metre.
    levels: Floats  # Their output gains.
    lanes: Samples  # Of what each is fed, as in the field.
    is_given: Any  # Whether its decay is a room's own.


class _Setting(NamedTuple):
    given_rates: Floats  # By zone, like the next two.
    rooms: Ints
    free_paths: Floats
    air: Samples
    rate_range: tuple[float, float]
    speed_of_sound: float
    bin_metres: float
    sends: int  # How many are within reach.


class Tuner:
    """One thread uses it at a time."""

    def __init__(self, model: LateModel, longest_detour: float) -> None:
        longest = _LONGER * model.decays.max(initial=SHORTEST_DECAY)
        self._setting = _Setting(
            model.given_rates,
            model.rooms,
            model.free_paths,
            model.air,
            (float(model.rate_of(longest)), float(model.rate_of(SHORTEST_DECAY))),
            model.speed_of_sound,
            model.transport.bin_metres,
            int(np.searchsorted(SEND_METRES, longest_detour, "right")),
        )
        self._fit = new_fit(model.burst_metres / 2)

    def first_tuning(self) -> Tuning:
        """For before anything is known."""
        rates = np.full((REVERBERATORS, BANDS), self._setting.rate_range[1])
        lanes_of = np.zeros((REVERBERATORS, lanes.WIDTH), np.float32)
        return Tuning(rates, np.ones(REVERBERATORS), lanes_of, np.zeros(REVERBERATORS, bool))

    def tune(
        self, last: Tuning, levels: Floats, senders: Any, responses: Responses, fed: Ints, zone: int
    ) -> Tuning:
        """Each sender feeds the reverberator in `fed`, and the listener is in `zone`.

        One that nothing feeds keeps its `last` decay and direction.
        """
        tuning = Tuning(last.rates.copy(), levels, last.lanes.copy(), last.is_given.copy())
        sums = (lanes.aligned_zeros((BINS, lanes.WIDTH)), np.zeros_like(last.lanes))
        _tune(self._setting, senders, responses, fed, zone, self._fit, sums, tuning)
        return tuning

    def plan(self, tuning: Tuning, senders: Any, responses: Responses, fed: Ints, zone: int) -> Any:
        """A `PLAN` for each sender."""
        plans = np.zeros(len(senders), PLAN)
        _plan(self._setting, senders, responses, fed, zone, self._fit, tuning, plans)
        return plans


@helper
def _energy_of(response: Samples) -> float:
    total = 0.0
    for index in range(len(response)):
        total += response[index, MIDDLE_BAND]
    return total


@kernel
def energies_of(responses: Responses, out: Floats) -> None:
    """Each one's sum at 1 kHz, as it is to be heard."""
    for number in range(len(out)):
        energy = _energy_of(responses.energies[number, : responses.bins[number]])
        out[number] = energy * responses.powers[number, MIDDLE_BAND]


@helper
def _prefer_given(setting: _Setting, zones: tuple[int, int], rates: Floats) -> bool:
    """Put a room's given decay in the place of a traced one. Returns whether it holds both ends."""
    is_one_room = setting.rooms[zones[0]] == setting.rooms[zones[1]]
    for zone in zones:
        given = setting.given_rates[zone]
        ratio = given[MIDDLE_BAND] / rates[MIDDLE_BAND]
        if ratio > 0.0 and (is_one_room or 1 / _NEAR_GIVEN < ratio < _NEAR_GIVEN):
            for band in range(BANDS):
                rates[band] = given[band]
            return bool(is_one_room)
    return False


@helper
def _tune_slow(
    setting: _Setting,
    senders: Any,
    responses: Responses,
    fed: Ints,
    zone: int,
    which: int,
    summed: Samples,
    tuning: Tuning,
) -> bool:
    """To the sum of its senders' responses. Returns whether there is any."""
    bins, loudest, leader, whole = BINS, 0.0, 0, 0.0
    for number, sender in enumerate(senders):
        if fed[number] == which:
            energy = _energy_of(responses.energies[number, : responses.bins[number]])
            whole += sender.power * energy
            if sender.power * energy > loudest:
                loudest, leader = sender.power * energy, number
            if which != COMMON:  # No send may be so strong that a rise of the level would show it.
                tuning.levels[which] = max(tuning.levels[which], 0.5 * math.sqrt(energy))
    if loudest == 0.0:
        return False
    lanes.clear(summed, 0, summed.size)
    for number, sender in enumerate(senders):
        if fed[number] == which:
            weight = min(sender.power / whole, 1e30)
            bins = min(bins, responses.bins[number])
            for at in range(0, summed.size, lanes.WIDTH):
                more = lanes.load(responses.energies[number], at) * weight
                lanes.store(summed, at, lanes.load(summed, at) + more)
    rates, (slowest, fastest) = tuning.rates[which], setting.rate_range
    find_rates(summed[:bins], setting.bin_metres, rates)
    for band in range(BANDS):
        rates[band] = min(max(rates[band], slowest, setting.air[band]), fastest)
    own = responses.zones[leader]
    tuning.is_given[which] = _prefer_given(setting, (own if own >= 0 else zone, zone), rates)
    return True


@helper
def _fit_sender(
    setting: _Setting, responses: Responses, number: int, which: int, tuning: Tuning, fit: Fit
) -> float:
    cut_windows(responses.energies[number, : responses.bins[number]], setting.bin_metres, fit)
    return fit_excess(tuning.rates[which], setting.sends, tuning.is_given[which], fit)


@kernel
def _tune(
    setting: _Setting,
    senders: Any,
    responses: Responses,
    fed: Ints,
    zone: int,
    fit: Fit,
    sums: tuple[Samples, Samples],
    tuning: Tuning,
) -> None:
    summed, directions = sums
    for which in range(COMMON, REVERBERATORS):
        _tune_slow(setting, senders, responses, fed, zone, which, summed, tuning)
    excess, metres, slow_rate, strongest = 0.0, 0.0, 0.0, 1e-300
    for sender in senders:
        strongest = max(strongest, sender.power)
    for number, sender in enumerate(senders):
        which, weight = fed[number], sender.power / strongest
        share = _fit_sender(setting, responses, number, which, tuning, fit)
        add_directions(fit, share, weight, directions[which], directions[BRIEF])
        total, moment = excess_metres(fit)
        weight *= share + 1e-6
        excess, metres = excess + weight * total, metres + weight * moment
        slow_rate += weight * total * tuning.rates[which, MIDDLE_BAND]
    if excess > 0.0:
        slow_rate /= excess
        rate = min(max(excess / metres, _BRIEF_RATIOS[0] * slow_rate), _BRIEF_RATIOS[1] * slow_rate)
        tuning.rates[BRIEF] = min(rate + setting.air[MIDDLE_BAND], setting.rate_range[1])
    for which in range(REVERBERATORS):
        if directions[which, MIDDLE_BAND] > 0.0:
            for lane in range(lanes.WIDTH):
                tuning.lanes[which, lane] = directions[which, lane] / directions[which, MIDDLE_BAND]


@kernel
def _plan(
    setting: _Setting,
    senders: Any,
    responses: Responses,
    fed: Ints,
    zone: int,
    fit: Fit,
    tuning: Tuning,
    plans: Any,
) -> None:
    for number, plan in enumerate(plans):
        which, own = fed[number], responses.zones[number]
        own = own if own >= 0 else zone
        share = _fit_sender(setting, responses, number, which, tuning, fit)
        powers, level = responses.powers[number], tuning.levels[which]
        write_plan(fit, share, which, tuning.rates, powers, level, setting.speed_of_sound, plan)
        plan.identity, plan.free_path = senders[number].identity, setting.free_paths[own]
