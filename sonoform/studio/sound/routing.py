"""Where the sound goes: what the command line asks, and what the page then chooses."""

from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple

from sonoform.backends.binaural import Binaural
from sonoform.backends.binaural.backend import default_head
from sonoform.errors import SonoformError
from sonoform.live.devices import NULL, list_devices, require_input, require_output
from sonoform.live.osc import OscServer
from sonoform.live.player import Player
from sonoform.render.backend import Backend
from sonoform.studio.sound.outputs import AS_GIVEN, HEADPHONES
from sonoform.studio.sound.page_device import PAGE

USUAL_RATE = 48000  # Hertz, and
_USUAL_SPEED = 343.0  # metres per second, before there is a scene.


class Settings(NamedTuple):
    """What the command line says."""

    backend: Backend
    device: str | None
    input_device: str | None
    block: int | None  # Frames.
    buffer: float | None  # Seconds.
    record: Path | None
    listen: Callable[[ExitStack, Player], OscServer | None]


class Route(NamedTuple):
    """What can be chosen. A change needs another player."""

    output: str  # A key of `OUTPUTS`.
    device: str
    hrtf: Path | None


def first_route(settings: Settings) -> Route:
    """Raises if the command line names a device or a head that will not do."""
    backend = settings.backend
    if not isinstance(backend, Binaural):
        return Route(AS_GIVEN, _first_device(settings), None)
    hrtf = None if backend.hrtf == default_head() else backend.hrtf
    if hrtf:
        backend.prepare(USUAL_RATE, _USUAL_SPEED)
    return Route(HEADPHONES, _first_device(settings), hrtf)


def _first_device(settings: Settings) -> str:
    if settings.device in (PAGE, NULL):
        return str(settings.device)
    is_named = settings.device is not None or settings.input_device is not None
    if isinstance(settings.backend, Binaural) and not is_named:
        return PAGE
    labels = settings.backend.prepare(USUAL_RATE, _USUAL_SPEED).labels
    if is_named:
        number = require_output(settings.device, len(labels))
        if settings.input_device is not None:
            require_input(settings.input_device)
        return _name_of(number)
    if labels != ("left", "right"):  # As with --monitor.
        with suppress(SonoformError):
            return _name_of(require_output(None, len(labels)))
    return PAGE


def outputs_by_name() -> dict[str, int]:
    """The numbers of the devices that can play. Those that share a name also give their interface."""
    try:
        found = [device for device in list_devices() if device[3]]
    except SonoformError:  # There is no PortAudio.
        return {}
    uses = Counter(name for _, name, *_ in found)
    return {
        name if uses[name] == 1 else f"{name} ({interface})": number
        for number, name, interface, _, _ in found
    }


def _name_of(number: int) -> str:
    names = (name for name, own in outputs_by_name().items() if own == number)
    return next(names, str(number))


def next_take(first: Path) -> Path:
    """The name for another recording, which no file has."""
    names = (first.with_name(f"{first.stem}.{number}{first.suffix}") for number in count(2))
    return next(name for name in names if not name.exists())
