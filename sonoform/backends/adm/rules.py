"""The standard's panners and its rules for beds, as the engine asks for them."""

from collections.abc import Callable

import numpy as np

from sonoform.backends.adm.cartesian import CartesianPanner
from sonoform.backends.adm.downmix import downmix
from sonoform.backends.adm.polar import polar_panner
from sonoform.backends.adm.systems import System
from sonoform.dsp.arrays import Array, Floats
from sonoform.dsp.spatial.cube import cube_to_polar, polar_to_cube
from sonoform.dsp.spatial.sphere import from_angles, to_angles
from sonoform.render.backend import AdmBed, AdmChannel, AdmRules, GainPanner, PanningLaw

_LFE_LABELS = ("LFE1", "LFE2")
_SYSTEMS_WITH_TWO_LFE = ("3+7+0", "9+10+3")
_ROUNDING = 1e-5  # Of degrees, and in the cube.
_TURNED_RADIANS = np.radians(10)  # So far from its place, a channel is panned as an object is.


class SystemRules(AdmRules):
    """For a layout that is one of the named systems. `subwoofers` are the labels of those."""

    def __init__(self, system: System, subwoofers: list[str]) -> None:
        self._labels = system.labels
        self._nominal = system.nominal
        self._subwoofers = subwoofers
        self._polar = polar_panner(system)
        self._cartesian = CartesianPanner(system)

    def panner(self, law: PanningLaw) -> GainPanner:
        def pan(directions: Floats, distances: Floats) -> Floats:
            if not law.cartesian:
                return self._polar(directions)
            # What lies beyond the walls, as a room's reflections do, plays from where it enters.
            reach = np.minimum(distances / law.metres, 1.0)
            return self._cartesian(polar_to_cube(*to_angles(directions), reach))

        if (channel := law.channel) is None:
            return _Panner(self._labels, pan)
        routed = self._route(channel)
        place = np.array([channel.place])
        home = from_angles(*(cube_to_polar(place) if channel.cartesian else place)[0, :2])

        def route(directions: Floats, distances: Floats) -> Floats:
            return _giving_way(routed, pan(directions, distances), directions - home)

        return _Panner(self._labels, route)

    def bed_panner(self, bed: AdmBed) -> Callable[[Floats], Floats]:
        routed = np.array([self._route(channel) for channel in bed.channels])

        def route(directions: Floats) -> Floats:
            panned = self._polar(directions.reshape(-1, 3)).reshape(-1, *routed.shape)
            return _giving_way(routed, panned, directions - bed.directions)

        return route

    def _route(self, channel: AdmChannel) -> Floats:
        """By its label; or else by a downmix rule, by its bounds, or as an object (section 8)."""
        shares = {channel.label: 1.0} if channel.label in self._labels else None
        if shares is None and channel.system:
            shares = downmix(channel.label, channel.system, self._labels)
        if shares is None and (label := self._within_bounds(channel)):
            shares = {label: 1.0}
        if shares is not None:
            return np.sqrt([shares.get(to, 0.0) for to in self._labels])
        place = np.array([channel.place])
        if channel.cartesian:
            return np.asarray(self._cartesian(place)[0])
        return np.asarray(self._polar(from_angles(place[:, 0], place[:, 1]))[0])

    def _within_bounds(self, channel: AdmChannel) -> str | None:
        """The nearest loudspeaker within a channel's bounds, unless another is as near."""
        low = np.array(channel.bounds[0]) - _ROUNDING
        high = np.array(channel.bounds[1]) + _ROUNDING
        if channel.cartesian:
            places, wanted = self._cartesian.places, np.array(channel.place)
            within = (low <= places) & (places <= high)
        else:
            places, wanted = self._nominal, from_angles(*channel.place[:2])
            polar = np.column_stack([*to_angles(places), np.ones(len(places))])
            within = (low <= polar) & (polar <= high)
            # Azimuths run anticlockwise from the first bound, and a pole has them all.
            span = high[0] - low[0] if high[0] > low[0] else (high[0] - low[0]) % 360
            is_pole = np.abs(polar[:, 1]) > 90 - _ROUNDING
            within[:, 0] = is_pole | ((polar[:, 0] - low[0]) % 360 <= span)
        gaps = np.where(within.all(axis=1), np.linalg.norm(places - wanted, axis=1), np.inf)
        nearest = np.flatnonzero(gaps < gaps.min() + _ROUNDING)
        return self._labels[nearest[0]] if len(nearest) == 1 else None

    def low_frequency_gains(self, bed: AdmBed) -> Floats:
        subwoofers = self._subwoofers
        gains = np.zeros((len(bed.effects), len(subwoofers)))
        if not subwoofers:
            return gains
        if sorted(subwoofers) == list(_LFE_LABELS):
            return np.array([[float(to == label) for to in subwoofers] for label in bed.effects])
        if len(subwoofers) == len(bed.effects) > 1:
            return np.eye(len(subwoofers))
        # Subwoofers without those labels share what the standard gives to the first.
        level = 2**-0.5 if bed.system in _SYSTEMS_WITH_TWO_LFE else 1.0
        return gains + level / len(subwoofers)


def _giving_way(routed: Floats, panned: Floats, moves: Floats) -> Floats:
    """The standard's channels never move, so routing gives way to panning as one leaves its place."""
    share = np.minimum(np.sum(moves**2, axis=-1, keepdims=True) / _TURNED_RADIANS**2, 1)
    return np.asarray(np.sqrt(share * panned**2 + (1 - share) * routed**2))


class _Panner(GainPanner):
    def __init__(self, labels: list[str], gains: Callable[[Floats, Floats], Floats]) -> None:
        super().__init__(labels)
        self._gains = gains

    def gains(self, directions: Floats, distances: Floats) -> Array:
        return self._gains(directions, distances).astype(np.float32)
