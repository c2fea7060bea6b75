"""Sonoform renders scenes of point and shaped sound sources to headphones and loudspeakers."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sonoform.errors import InputError, OutputError, SonoformError

if TYPE_CHECKING:
    from sonoform.backends.ambisonics import Ambisonics
    from sonoform.backends.binaural import Binaural
    from sonoform.backends.monitor import Monitor
    from sonoform.backends.vbap import Vbap
    from sonoform.backends.wfs import Wfs
    from sonoform.io.layouts.model import Layout, Loudspeaker
    from sonoform.render.renderer import Renderer
    from sonoform.scene import Listener, Scene, Source

# Loaded on first use, so that importing the package costs nothing.
_HOMES = {
    "Ambisonics": "backends.ambisonics",
    "Binaural": "backends.binaural",
    "Layout": "io.layouts.model",
    "Listener": "scene",
    "Loudspeaker": "io.layouts.model",
    "Monitor": "backends.monitor",
    "Renderer": "render.renderer",
    "Scene": "scene",
    "Source": "scene",
    "Vbap": "backends.vbap",
    "Wfs": "backends.wfs",
}

__all__ = [
    "Ambisonics",
    "Binaural",
    "InputError",
    "Layout",
    "Listener",
    "Loudspeaker",
    "Monitor",
    "OutputError",
    "Renderer",
    "Scene",
    "SonoformError",
    "Source",
    "Vbap",
    "Wfs",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
