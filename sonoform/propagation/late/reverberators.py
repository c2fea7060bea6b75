"""Which zones have a reverberator of their own.

Such a one is as loud as its zone is at the listener, so a tail that is already ringing follows a
door or a walk. The loudest zones have them, and all the others share the common one.
"""

from dataclasses import dataclass

import numpy as np

from sonoform.dsp.arrays import Floats, Ints
from sonoform.propagation.arrivals import REVERBERATORS
from sonoform.propagation.late.fitting import COMMON, FIRST_OWN

_LOYALTY = 4.0  # A zone must be so many times louder than another to take its place.
_LEAST_DRAIN_SECONDS = 0.3  # A source that has just begun may be feeding it unseen.
_NOBODY = -1


@dataclass
class _Tenancy:
    zone: int = _NOBODY
    silent_at: float = 0.0  # The time by which it has rung out.
    is_leaving: bool = False


class Tenants:
    """Hands out so many reverberators, and takes them back once they have rung out."""

    def __init__(self, count: int, zones: int) -> None:
        self._tenancies = [_Tenancy() for _ in range(min(count, REVERBERATORS - FIRST_OWN))]
        self.fed: Ints = np.full(zones + 1, COMMON)
        """By zone, with outdoors last: the reverberator that its sources feed."""
        self.zones = np.full(REVERBERATORS, _NOBODY)
        """By reverberator: the zone whose level it has."""

    @property
    def count(self) -> int:
        """How many reverberators there are in all."""
        return FIRST_OWN + len(self._tenancies)

    @property
    def is_settled(self) -> bool:
        return not any(tenancy.is_leaving for tenancy in self._tenancies)

    def resume(self, zones: Ints) -> None:
        """Begin with the `zones` that other tenants have, whose tails are to ring on here."""
        for tenancy, zone in zip(self._tenancies, zones[FIRST_OWN:].tolist(), strict=False):
            tenancy.zone = zone

    def review(self, zones: Ints, powers: Floats, decays: Floats, now: float) -> None:
        """For senders in these `zones` with these `powers`. `decays` are seconds by reverberator."""
        if not self._tenancies:
            return
        scores = np.bincount(zones[zones >= 0], powers[zones >= 0], len(self.fed) - 1).astype(float)
        staying = [one.zone for one in self._tenancies if one.zone >= 0 and not one.is_leaving]
        scores[staying] *= _LOYALTY
        loudest = np.argsort(-scores, kind="stable")[: len(self._tenancies)].tolist()
        wanted = [zone for zone in loudest if scores[zone] > 0]
        waiting = [zone for zone in wanted if zone not in staying]

        for which, tenancy in enumerate(self._tenancies, FIRST_OWN):
            if tenancy.zone in waiting:
                waiting.remove(tenancy.zone)
                tenancy.is_leaving = False
            if tenancy.zone >= 0 and not tenancy.is_leaving and scores[tenancy.zone] > 0:
                tenancy.silent_at = now + decays[which]
        for tenancy in sorted(self._tenancies, key=lambda one: (one.zone >= 0, not one.is_leaving)):
            if tenancy.zone in wanted:
                continue
            if not waiting:
                tenancy.is_leaving = False
            elif tenancy.zone == _NOBODY or (tenancy.is_leaving and now >= tenancy.silent_at):
                tenancy.zone, tenancy.is_leaving = waiting.pop(0), False
            else:
                waiting.pop()
                if not tenancy.is_leaving:
                    tenancy.silent_at = max(tenancy.silent_at, now + _LEAST_DRAIN_SECONDS)
                tenancy.is_leaving = True

        self.fed, self.zones = np.full(len(self.fed), COMMON), np.full(REVERBERATORS, _NOBODY)
        for which, tenancy in enumerate(self._tenancies, FIRST_OWN):
            self.zones[which] = tenancy.zone
            if tenancy.zone >= 0 and not tenancy.is_leaving:
                self.fed[tenancy.zone] = which
