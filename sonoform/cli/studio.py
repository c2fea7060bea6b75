"""`sonoform studio`"""

import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sonoform.cli import play
from sonoform.cli.console import tell, tell_notices
from sonoform.cli.options import with_backend

if TYPE_CHECKING:
    from sonoform.render.backend import Backend


@with_backend
def studio(
    backend: "Backend",
    scene_file: Annotated[
        Path, typer.Argument(metavar="[SCENE]", help="A scene file, or a folder to work in.")
    ] = Path(),
    host: Annotated[
        str,
        typer.Option(metavar="ADDRESS", help="0.0.0.0 lets other machines in, by a secret link."),
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any that is free.")] = 8417,
    browser: Annotated[bool, typer.Option(help="From a terminal, open the page.")] = True,
    device: play.Device = None,
    input_device: play.InputDevice = None,
    block: play.Block = None,
    buffer: play.Buffer = None,
    record: play.Record = None,
    osc: play.OscPort = None,
    osc_host: play.OscHost = "127.0.0.1",
    osc_invert: play.OscInvert = "",
) -> None:
    """Make, edit and hear a scene in the browser."""
    import webbrowser

    from sonoform.live.extras import require

    require("aiohttp", "studio")
    from sonoform.studio.document import Document
    from sonoform.studio.server import serving
    from sonoform.studio.sound import Settings, Sound
    from sonoform.studio.studio import Studio

    document = None if scene_file.is_dir() else Document(scene_file)
    listen = partial(play.listen, port=osc, host=osc_host, invert=osc_invert)
    seconds = buffer and buffer / 1000
    sound = Sound(Settings(backend, device, input_device, block, seconds, record, listen))
    with ExitStack() as stack:
        stack.callback(sound.close)
        parts = Studio(scene_file.parent if document else scene_file, sound)
        stack.callback(parts.close)
        address = stack.enter_context(serving(parts, host, port))
        if document:
            parts.session.begin(document)
        is_ending = stack.enter_context(_noting_signals())
        print(address, flush=True)
        tell("the studio is open at that address; Ctrl-C closes it")
        if browser and sys.stdout.isatty():
            webbrowser.open(address)
        told = set[str]()
        with suppress(KeyboardInterrupt, SystemExit):
            while not is_ending():
                tell_notices(sound.notices, told)
                parts.step()
    for draft in parts.session.left_drafts:
        tell(f"warning: edits were not saved; they are in {draft}")


@contextmanager
def _noting_signals() -> Iterator[Callable[[], bool]]:
    """Let the first Ctrl-C or SIGTERM only be noted, so that it cannot break into an edit."""
    usual = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    noted = []

    def restore() -> None:
        for number, handler in usual.items():
            signal.signal(number, handler)

    def note(number: int, _: object) -> None:
        noted.append(number)
        restore()

    for number, handler in usual.items():
        if handler != signal.SIG_IGN:
            signal.signal(number, note)
    try:
        yield lambda: bool(noted)
    finally:
        restore()


COMMANDS = [studio]
