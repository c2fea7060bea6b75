"""The slow work: from where everything will be, the images to follow and the late field.

It changes nothing but its own state, so it can run on a thread beside the audio.
"""

from typing import Any, NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats, Ints
from sonoform.dsp.compiled.memory import address_of
from sonoform.dsp.filters.bands import MIDDLE_BAND
from sonoform.geometry.surfaces.solids import Space
from sonoform.propagation.aiming import aims_from
from sonoform.propagation.arrivals import REVERBERATORS
from sonoform.propagation.discovery import Discovery
from sonoform.propagation.late.field import Field, field_of
from sonoform.propagation.late.fitting import COMMON, FIRST_OWN
from sonoform.propagation.late.outputs import Surrounds, surrounds_of
from sonoform.propagation.late.reverberators import Tenants
from sonoform.propagation.late.senders import SENDER, STRIDE_METRES, Gatherer
from sonoform.propagation.late.tuning import Tuner, Tuning, energies_of
from sonoform.propagation.sightings import Images
from sonoform.propagation.surroundings import Surroundings

# The power of the listener's own response. It tunes what nothing else feeds. In a compact room it
# tunes all, so that a source's tail there does not depend on what else is playing.
_FAINT_ECHO, _RULING_ECHO = 1e-14, 1e14
_LOOKS_AT_REST = 4
_SENDERS_PER_STRIDE = 8  # With more, each looks at fewer of the listener's legs.
_GOLDEN = 0.6180339887


class Effort(NamedTuple):
    """Counts of rays."""

    listener: int
    most: int  # From a source,
    least: int
    senders: int  # and from all of them, if that allows.


# While anything moves, and once all stands still.
_COMPACT = (Effort(1024, 256, 256, 0), Effort(8192, 256, 256, 0))
_ANY_WORLD = (Effort(2048, 1024, 128, 4096), Effort(8192, 4096, 256, 16384))


class Situation(NamedTuple):
    """Where everything is at a time."""

    time: float
    space: Space
    listener: Floats
    senders: Any


class Late(NamedTuple):
    """The late field in one situation."""

    field: Field
    tuning: Tuning
    surrounds: Surrounds
    fed: Ints  # By zone: the reverberator that its sources feed.
    zones: Ints  # By reverberator: the zone whose level it has.
    decays: Floats  # (reverberators in use, octaves), in seconds.
    energies: Floats  # Of each sender's response at 1 kHz.
    plans: Any
    addresses: Ints  # Of those, by handle.


class Sight(NamedTuple):
    """What one look has found. It never changes."""

    images: Images
    late: Late | None


def _efforts_for(surroundings: Surroundings) -> tuple[Effort, Effort]:
    """More rays are needed where sound must find its way through doors or along a corridor."""
    return _COMPACT if surroundings.is_compact else _ANY_WORLD


class Lookout:
    """One thread uses it at a time. It skips what has not moved."""

    def __init__(self, surroundings: Surroundings, earlier: Late | None = None) -> None:
        """The reverberators begin with the zones and decays that they had `earlier`, if they can."""
        self._surroundings = around = surroundings
        self._quick, self._careful = _efforts_for(around)
        self._effort = self._careful  # Of the last look.
        reach = around.listing.reach + 1e-6 if around.listing else 0.0
        shares = np.arange(self._careful.listener) * _GOLDEN % 1
        self._carried = (reach + 0.99999 * shares).astype(np.int64)  # Bounces, by listed images.
        self._discovery = None if around.listing else Discovery(around.mirrors)
        self._last: tuple[Situation, Sight] | None = None
        self._rests = 0  # Looks for which nothing has changed.
        self._place: Floats = np.zeros(3)  # Of the listener, when rays last went out.
        self._model = model = around.late
        if model:
            self._transport = model.transport
            self._gatherer = Gatherer(model, around.targets, self._careful.most)
            self._tuner = Tuner(model, around.longest_send)
            zones = len(model.survey.zones)
            self._tenants = Tenants(0 if around.is_one_space else zones, zones)
            self._first_tuning = self._tuner.first_tuning()
            if earlier and len(earlier.fed) == len(self._tenants.fed):
                self._tenants.resume(earlier.zones)
                self._first_tuning = earlier.tuning

    def look(self, situation: Situation) -> Sight:
        """What follows from a situation."""
        last, sight = self._last or (situation, None)
        is_new = sight is None or last.space.record["changes"] != situation.space.record["changes"]
        is_new = is_new or np.abs(situation.listener - self._place).max() > STRIDE_METRES
        is_alike = not is_new and self._is_alike(last.senders, situation.senders)
        self._rests = self._rests + 1 if is_alike else 0
        if sight and is_alike and (self._effort is self._careful or self._rests < _LOOKS_AT_REST):
            return sight
        if sight and (is_new or is_alike):
            self._effort, is_new = self._careful if is_alike else self._quick, True
        images, field = (sight.images, sight.late and sight.late.field) if sight else (None, None)
        if is_new or images is None:
            images, field = self._send_rays(situation, images)
        late = self._listen(situation, field, sight and sight.late) if field else None
        self._last = (situation, Sight(images, late))
        return self._last[1]

    def _is_alike(self, old: Any, new: Any) -> bool:
        if not self._model:
            return True
        if not (self._tenants.is_settled and np.array_equal(old["identity"], new["identity"])):
            return False
        ratios = new["power"] / old["power"]
        has_moved = np.abs(new["places"] - old["places"]).max(initial=0) > STRIDE_METRES
        return not has_moved and bool(ratios.max(initial=0) <= 2 * ratios.min(initial=np.inf))

    def _send_rays(
        self, situation: Situation, images: Images | None
    ) -> tuple[Images, Field | None]:
        around, space = self._surroundings, situation.space
        self._place = situation.listener
        listener, aims = aims_from(space, around.targets, self._place, self._effort.listener)
        carried = self._carried[: len(aims)]
        if self._discovery:
            carried = self._discovery.search(space, listener, aims)
            images = Images(self._discovery.images, images.edition + 1 if images else 1)
        elif around.listing:
            images = Images(around.listing.images, 1)
        assert images is not None
        if not self._model:
            return images, None
        self._transport = self._transport.in_space(space)
        return images, field_of(self._model, self._transport, space, listener, aims, carried)

    def _listen(self, situation: Situation, field: Field, last: Late | None) -> Late:
        assert self._model is not None
        own = np.zeros(1, SENDER)
        own["handle"], own["identity"], own["count"] = -1, -1, 1
        own["places"] = self._place
        own["power"] = _RULING_ECHO if self._surroundings.is_compact else _FAINT_ECHO
        senders = np.concatenate([situation.senders, own])
        effort = self._effort if self._rests or not last else self._quick
        share = effort.senders >> (len(senders) - 1).bit_length()
        chains = min(max(share, effort.least), effort.most)
        responses = self._gatherer.gather(
            situation.space, field, senders, chains, 1 + len(senders) // _SENDERS_PER_STRIDE
        )

        tuning = last.tuning if last else self._first_tuning
        energies, tenants = np.empty(len(senders)), self._tenants
        energies_of(responses, energies)
        decays = self._model.rate_of(tuning.rates[:, MIDDLE_BAND])
        tenants.review(
            responses.zones[:-1], (senders["power"] * energies)[:-1], decays, situation.time
        )
        fed = tenants.fed[responses.zones]
        fed[-1] = COMMON
        levels = np.ones(REVERBERATORS)
        levels[FIRST_OWN:] = np.sqrt(np.append(field.levels, 0.0)[tenants.zones[FIRST_OWN:]])
        tuning = self._tuner.tune(tuning, levels, senders, responses, fed, field.zone)
        if not last:  # Those that are not yet needed are built for the listener's own space.
            tuning.rates[FIRST_OWN:][tenants.zones[FIRST_OWN:] < 0] = tuning.rates[COMMON]

        plans = self._tuner.plan(tuning, senders, responses, fed, field.zone)
        handles = situation.senders["handle"]
        addresses = np.zeros(handles.max(initial=-1) + 1, np.int64)
        addresses[handles] = address_of(plans) + plans.itemsize * np.arange(len(handles))
        surrounds = surrounds_of(tuning.lanes, field.doorways, last.surrounds if last else None)
        decays = self._model.rate_of(tuning.rates[: tenants.count])
        return Late(
            field,
            tuning,
            surrounds,
            tenants.fed,
            tenants.zones,
            decays,
            energies,
            plans,
            addresses,
        )


def plan_at_once(surroundings: Surroundings, late: Late, space: Space, senders: Any) -> Any:
    """A `PLAN` for each of some sources that cannot wait for the next look. Any thread may call this."""
    assert surroundings.late is not None
    quick = _efforts_for(surroundings)[0]
    chains = max(quick.most // 2, quick.least)
    gatherer = Gatherer(surroundings.late, surroundings.targets, chains)
    responses = gatherer.gather(space, late.field, senders, chains)
    tuner = Tuner(surroundings.late, surroundings.longest_send)
    return tuner.plan(late.tuning, senders, responses, late.fed[responses.zones], late.field.zone)
