"""`sonoform studio`"""

import sys
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sonoform.cli import play
from sonoform.cli.console import tell, tell_notices
from sonoform.cli.options import SceneFile, with_backend
from sonoform.errors import OutputError

if TYPE_CHECKING:
    from sonoform.render.backend import Backend


@with_backend
def studio(
    backend: "Backend",
    scene_file: SceneFile,
    host: Annotated[
        str,
        typer.Option(metavar="ADDRESS", help="0.0.0.0 lets other machines in, by a secret link."),
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any that is free.")] = 8417,
    browser: Annotated[bool, typer.Option(help="From a terminal, open the page.")] = True,
    device: play.Device = None,
    input_device: play.InputDevice = None,
    block: play.Block = None,
    buffer: play.Buffer = 80,
    record: play.Record = None,
    osc: play.OscPort = None,
    osc_host: play.OscHost = "127.0.0.1",
    osc_invert: play.OscInvert = "",
) -> None:
    """See, edit and hear a scene in the browser."""
    import webbrowser

    from sonoform.live import Player
    from sonoform.live.devices import NULL, require_output
    from sonoform.studio.document import Document
    from sonoform.studio.server import serving
    from sonoform.studio.session import Session

    document, silence, told = Document(scene_file), "", set[str]()
    if device is None:
        try:
            require_output()
        except OutputError as error:
            device, silence = NULL, f"Silent: {error}"
            tell(f"warning: the studio is silent: {error}")
    options: dict[str, Any] = {"device": device, "input_device": input_device, "record": record}
    player = Player(
        document.scene, backend, block=block, buffer=buffer and buffer / 1000, start=None, **options
    )
    with ExitStack() as stack:
        server, address = stack.enter_context(serving(host, port, scene_file.name))
        tracker = play.listen(stack, player, osc, osc_host, osc_invert)
        stack.enter_context(player)
        session = Session(server, document, player)
        stack.callback(session.close)
        print(address, flush=True)
        tell("the studio is open at that address; Ctrl-C closes it")
        if browser and sys.stdout.isatty():
            webbrowser.open(address)
        with suppress(KeyboardInterrupt, SystemExit), player.priority.giving_way():
            while True:
                tell_notices(player.notices, told)
                doing = play.health(player, tracker) if session.transport.playing else "paused"
                session.step(silence or f"Output: {player.device}; {doing}")
    if document.unsaved:
        tell(f"warning: edits were not saved; they are in {document.rescue()}")


COMMANDS = [studio]
