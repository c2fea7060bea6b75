"""The outputs, and what another package needs to add one."""

from sonoform.render.backend import Backend, FilterPanner, GainPanner, Panner

__all__ = ["Backend", "FilterPanner", "GainPanner", "Panner"]
