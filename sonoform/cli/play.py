"""`sonoform play` and `sonoform devices`"""

import gc
import shutil
import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sonoform.cli.console import cell, print_table, tell, tell_notices
from sonoform.cli.options import Follow, SceneFile, with_backend
from sonoform.errors import InputError

if TYPE_CHECKING:
    from sonoform.live import OscServer, Player
    from sonoform.render.backend import Backend

_LOOK_SECONDS = 0.1
_TOO_SLOW = "this machine hardly keeps up; try a larger --block and --buffer, or fewer reflections"
_CLEAR_LINE = "\r\x1b[K"

Device = Annotated[
    str | None, typer.Option(metavar="NAME", help="See `devices`; null runs without sound.")
]
InputDevice = Annotated[
    str | None, typer.Option(metavar="NAME", help="What feeds the scene's live inputs.")
]
Block = Annotated[
    int | None, typer.Option(metavar="FRAMES", min=32, max=4096, help="Rendered at a time.")
]
Buffer = Annotated[
    float | None,
    typer.Option(metavar="MS", min=1, max=2000, help="More has fewer dropouts, and more lag."),
]
Record = Annotated[Path | None, typer.Option(metavar="FILE", help="Write what is played.")]
OscPort = Annotated[
    int | None, typer.Option(metavar="PORT", min=0, max=65535, help="Listen for OSC on this port.")
]
OscHost = Annotated[
    str, typer.Option(metavar="ADDRESS", help="0.0.0.0 takes OSC from other machines.")
]
OscInvert = Annotated[
    str,
    typer.Option(
        metavar="yaw,pitch,roll,quaternion",
        help="What a head tracker sends reversed: angles, or the whole quaternion.",
    ),
]


@with_backend
def play(
    backend: "Backend",
    scene_file: SceneFile,
    follow: Follow = "pose",
    device: Device = None,
    input_device: InputDevice = None,
    block: Block = None,
    buffer: Buffer = None,
    start: Annotated[float, typer.Option(metavar="SECONDS", help="Begin at this time.")] = 0.0,
    duration: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Stop after so long.")
    ] = None,
    loop: Annotated[bool, typer.Option("--loop", help="Begin again at the scene's end.")] = False,
    record: Record = None,
    save_walk: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the listener's path as CSV.")
    ] = None,
    osc: OscPort = None,
    osc_host: OscHost = "127.0.0.1",
    osc_invert: OscInvert = "",
) -> None:
    """Play a scene on a sound device. Saving its file changes the sound."""
    from sonoform import Scene
    from sonoform.live import Player
    from sonoform.live.watching import Watcher
    from sonoform.scene.scene import files_of

    watcher, told = Watcher([scene_file.absolute()]), set[str]()
    watcher.follow(files_of(scene := Scene.load(scene_file)))
    options: dict[str, Any] = {"device": device, "input_device": input_device, "follow": follow}
    options |= {
        "block": block,
        "buffer": buffer and buffer / 1000,
        "record": record,
        "walk": save_walk,
    }
    player = Player(scene, backend, start=start, duration=duration, **options)
    if (frames := player.stream.length.written) and start * scene.sample_rate >= frames:
        raise InputError(f"--start: {scene_file} is over by {start:g} s")
    with ExitStack() as stack:
        server = listen(stack, player, osc, osc_host, osc_invert)
        stack.enter_context(player)
        stack.callback(_show, "")
        tell(f"playing {scene_file} on {player.device}; Ctrl-C stops")
        dropped = 0
        with suppress(KeyboardInterrupt, SystemExit), player.priority.giving_way():
            while not player.wait(_LOOK_SECONDS) or (loop and not player.spent):
                _show("")
                tell_notices(player.notices + [_TOO_SLOW] * (player.status.load > 0.9), told)
                if player.finished:
                    player.seek(start)
                    gc.collect()  # The old stream's parts refer to each other, and are large.
                if watcher.changed():
                    watcher.follow(_reload(player, scene_file) or files_of(scene))
                    gc.collect()
                if server and server.dropped > 2 * dropped:  # Ever more rarely.
                    dropped = server.dropped
                    tell(f"warning: OSC dropped: {server.last_drop}")
                _show(summary(player, server))
    print(summary(player, server))


def listen(
    stack: ExitStack, player: "Player", port: int | None, host: str, invert: str
) -> "OscServer | None":
    """Start an OSC server, if a port is given."""
    from sonoform.live import OscServer

    if port is None:
        if invert or host != "127.0.0.1":
            raise InputError("--osc-host and --osc-invert apply only with --osc PORT")
        return None
    angles = invert.split(",") if invert else []
    server = stack.enter_context(OscServer(player, port, host, invert=angles))
    tell("OSC on {}, port {}".format(*server.address))
    return server


def summary(player: "Player", server: "OscServer | None") -> str:
    """The time, and how playback is going."""
    return f"{player.status.time:.1f} s, {health(player, server)}"


def health(player: "Player", server: "OscServer | None") -> str:
    """The load, and what has gone wrong."""
    _, load, dropouts, clipped = player.status
    parts = [f"load {load:.0%}", f"dropouts {dropouts}"]
    parts += [f"clipped samples {clipped}"] * bool(clipped)
    parts += [f"OSC accepted {server.accepted}, dropped {server.dropped}"] if server else []
    return ", ".join(parts)


def _reload(player: "Player", file: Path) -> list[Path]:
    """Play the file as it is now. Returns the files that it names, if it can be read."""
    from sonoform import Scene
    from sonoform.scene.scene import files_of

    files = []
    try:
        files = files_of(scene := Scene.load(file))
        player.load(scene)
    except InputError as error:
        for line in str(error).splitlines():
            tell(f"error: {line}")
        tell("note: the last good scene plays on")
    else:
        tell(f"reloaded {file}")
    return files


def _show(status: str) -> None:
    """Replace the status line, on a terminal."""
    if sys.stderr.isatty():
        line = cell(status)[: shutil.get_terminal_size().columns - 1]
        print(_CLEAR_LINE + line, end="", file=sys.stderr, flush=True)


def devices() -> None:
    """List the sound devices."""
    from sonoform.live.devices import list_devices

    rows = [*list_devices(), (None, "null", "no sound", None, None)]
    print_table(["number", "name", "interface", "outputs", "inputs"], rows, left=3)


COMMANDS = [play, devices]
