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
    "wfs": "sonoform.backends.wfs:Wfs",
    "ambisonics": "sonoform.backends.ambisonics:Ambisonics",
}


def make_output(name: str, options: dict[str, Any]) -> Backend:
    """The backend `name`, or with the option "monitor", headphones on which to hear it."""
    options = dict(options)
    if not options.pop("monitor", False):
        if "seat" in options:
            raise InputError("--seat applies only with --monitor")
        return _make_backend(name, options)
    from sonoform.backends.monitor import Monitor

    head = {key: options.pop(key) for key in ("hrtf", "hrtf_eq") if key in options}
    seat = [*options.pop("seat", (0.0, 0.0, 0.0)), 0.0]
    return Monitor(_make_backend(name, options), seat[:3], seat[3], **head)


def _make_backend(name: str, options: dict[str, Any]) -> Backend:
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
