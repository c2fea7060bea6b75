"""Finding backends by name."""

import inspect
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from sonoform.errors import InputError, suggestion
from sonoform.render.backend import Backend

GROUP = "sonoform.backends"
_BUILT_IN = {
    "binaural": "sonoform.backends.binaural:Binaural",
    "vbap": "sonoform.backends.vbap:Vbap",
    "ambisonics": "sonoform.backends.ambisonics:Ambisonics",
}


def make_backend(name: str, options: dict[str, Any]) -> Backend:
    """The backend `name`, with `options` as its keyword arguments."""
    entries = {key: EntryPoint(key, value, GROUP) for key, value in _BUILT_IN.items()}
    if name not in entries:
        entries |= {entry.name: entry for entry in entry_points(group=GROUP)}
    if name not in entries:
        raise InputError(f'--to: unknown output "{name}"; {suggestion(name, entries)}')
    try:
        factory = entries[name].load()
    except (ImportError, AttributeError) as error:
        raise InputError(f"--to {name}: {entries[name].value} cannot be loaded: {error}") from None
    parameters = inspect.signature(factory).parameters
    flags = {key: "--" + key.replace("_", "-") for key in [*parameters, *options]}
    for key in options.keys() - parameters.keys():
        taken = ", ".join(flags[parameter] for parameter in parameters) or "no options"
        raise InputError(f"{flags[key]} does not apply to --to {name}, which takes {taken}")
    for key, parameter in parameters.items():
        if parameter.default is parameter.empty and key not in options:
            raise InputError(f"--to {name} needs {flags[key]}")
    backend: Backend = factory(**options)
    return backend
