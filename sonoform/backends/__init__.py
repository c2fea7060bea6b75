"""The outputs, and what another package needs to add one."""

from sonoform.render.backend import Backend, Drive, FilterPanner, GainPanner, Panner, WavePanner

__all__ = ["Backend", "Drive", "FilterPanner", "GainPanner", "Panner", "WavePanner"]
