"""One object for each kind of panner, which takes points, footprints and fields."""

from sonoform.errors import InputError
from sonoform.render.backend import FilterPanner, GainPanner, Panner, WavePanner
from sonoform.render.spatializers.base import Spatializer
from sonoform.render.spatializers.filters import FilterSpatializer
from sonoform.render.spatializers.gains import GainSpatializer
from sonoform.render.spatializers.waves import WaveSpatializer
from sonoform.render.timing import Timing


def spatializer_for(panner: Panner, timing: Timing) -> Spatializer:
    """A new one. This is the only place that asks which kind a panner is."""
    if isinstance(panner, GainPanner):
        return GainSpatializer(panner, timing)
    if isinstance(panner, FilterPanner):
        return FilterSpatializer(panner, timing)
    if isinstance(panner, WavePanner):
        return WaveSpatializer(panner, timing)
    raise InputError(
        f"a backend's prepare() must return a GainPanner, FilterPanner or WavePanner, not {panner!r}"
    )
