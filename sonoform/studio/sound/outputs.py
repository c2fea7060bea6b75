"""The outputs that the studio offers."""

from pathlib import Path
from typing import Any, NamedTuple

from sonoform.backends.binaural import Binaural
from sonoform.backends.registry import make_output
from sonoform.errors import InputError, suggestion
from sonoform.io.layouts.presets import ARRAYS
from sonoform.render.backend import Backend

HEADPHONES = "binaural"
AS_GIVEN = "mix"
_LAYOUTS = ("stereo", "quad", "5.1", "7.1", "5.1.4", "7.1.4", "9.1.6", "22.2")
_ORDERS = (1, 3, 5, 7)


class Output(NamedTuple):
    """One choice, and the flags of `sonoform render` that give the same."""

    label: str
    to: str | None  # None for the command line's own.
    options: dict[str, Any]


OUTPUTS: dict[str, Output] = {
    HEADPHONES: Output("Headphones", "binaural", {}),
    **{name: Output(f"Loudspeakers, {name}", "vbap", {"layout": name}) for name in _LAYOUTS},
    **{f"ambix{n}": Output(f"Ambisonics, order {n}", "ambisonics", {"order": n}) for n in _ORDERS},
    **{f"wfs-{name}": Output(f"Wave field, {name}", "wfs", {"layout": name}) for name in ARRAYS},
    AS_GIVEN: Output("As on the command line", None, {}),
}
"""By the tag that a render's file name gets."""


def check_output(key: str) -> None:
    """Refuse an unknown one."""
    if not isinstance(key, str) or key not in OUTPUTS:
        raise InputError(f'output: unknown value "{key}"; {suggestion(key, OUTPUTS)}')


def head_for(given: Backend, hrtf: Path | None) -> Binaural:
    """The headphones: those that the command line has `given`, if any, or the same with `hrtf`."""
    if not isinstance(given, Binaural):
        return Binaural(hrtf)
    return Binaural(hrtf, given.hrtf_eq) if hrtf else given


def backend_for(key: str, given: Backend, hrtf: Path | None) -> Backend:
    """That of one of the `OUTPUTS`."""
    if key == HEADPHONES:
        return head_for(given, hrtf)
    _, to, options = OUTPUTS[key]
    return make_output(to, options) if to else given
