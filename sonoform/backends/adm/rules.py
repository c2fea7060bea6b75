"""The standard's panners and its rules for beds, as the engine asks for them."""

from collections.abc import Callable

import numpy as np

from sonoform.backends.adm.cartesian import CartesianPanner
from sonoform.backends.adm.downmix import downmix
from sonoform.backends.adm.polar import polar_panner
from sonoform.backends.adm.systems import System
from sonoform.dsp.arrays import Array, Floats
from sonoform.dsp.spatial.cube import polar_to_cube
from sonoform.dsp.spatial.sphere import from_angles, to_angles
from sonoform.io.adm.definitions import cube_place_of, direction_of
from sonoform.render.backend import AdmBed, AdmRules, GainPanner, PanningLaw

_LFE_LABELS = ("LFE1", "LFE2")
_SYSTEMS_WITH_TWO_LFE = ("3+7+0", "9+10+3")


class SystemRules(AdmRules):
    """For a layout that is one of the named systems. `subwoofers` are the labels of those."""

    def __init__(self, system: System, subwoofers: list[str]) -> None:
        self._labels = system.labels
        self._subwoofers = subwoofers
        self._polar = polar_panner(system)
        self._cartesian = CartesianPanner(system)

    def panner(self, law: PanningLaw) -> GainPanner:
        def in_cube(directions: Floats, distances: Floats) -> Floats:
            # What lies beyond the walls, as a room's reflections do, plays from where it enters.
            reach = np.minimum(distances / law.metres, 1.0)
            return self._cartesian(polar_to_cube(*to_angles(directions), reach))

        def on_sphere(directions: Floats, distances: Floats) -> Floats:
            return self._polar(directions)

        return _Panner(self._labels, in_cube if law.cartesian else on_sphere)

    def bed_gains(self, bed: AdmBed) -> Floats:
        return np.array([self._channel_gains(label, bed) for label in bed.labels])

    def _channel_gains(self, label: str, bed: AdmBed) -> Floats:
        """To its own loudspeaker; or else by a rule; or else as an object in its place."""
        shares = {label: 1.0} if label in self._labels else None
        if shares is None and bed.system:
            shares = downmix(label, bed.system, self._labels)
        if shares is not None:
            return np.sqrt([shares.get(to, 0.0) for to in self._labels])
        if bed.cartesian:
            place = bed.positions.get(label) or cube_place_of(label)
            return np.asarray(self._cartesian(np.array([place]))[0])
        azimuth, elevation, *_ = bed.positions.get(label) or direction_of(label)
        return np.asarray(self._polar(from_angles([azimuth], [elevation]))[0])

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


class _Panner(GainPanner):
    def __init__(self, labels: list[str], gains: Callable[[Floats, Floats], Floats]) -> None:
        super().__init__(labels)
        self._gains = gains

    def gains(self, directions: Floats, distances: Floats) -> Array:
        return self._gains(directions, distances).astype(np.float32)
