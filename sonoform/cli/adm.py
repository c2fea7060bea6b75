"""`sonoform import` and `sonoform export`"""

import time
from pathlib import Path
from typing import Annotated

import typer

from sonoform.cli.console import announce_compiling, cell, progress_bar, report, tell_notices
from sonoform.cli.options import Output, SceneFile
from sonoform.errors import InputError

Programme = Annotated[
    str | None,
    typer.Option(metavar="NAME|ID|NUMBER", help="Of an ADM master. By default the first."),
]


def import_(
    master: Annotated[Path, typer.Argument(metavar="ADM", help="A WAV, RF64 or BW64 master.")],
    output: Output,
    programme: Programme = None,
) -> None:
    """Write an ADM master as a scene file, which plays the master's own tracks."""
    from sonoform import Scene
    from sonoform.io.riff import is_wave
    from sonoform.scene.scene import notices_of

    scene = Scene.load(master, programme=programme)
    if not is_wave(master):
        raise InputError(f"{master}: this is a scene already, not an ADM master")
    scene.save(output)
    tell_notices(notices_of(scene), set())
    count = len(scene.sources)
    print(f"{cell(str(output))}: {count} source{'s' * (count != 1)}, {scene.duration:.2f} s")


def export(scene_file: SceneFile, output: Output, programme: Programme = None) -> None:
    """Write a scene as an ADM master, as its listener hears it."""
    from sonoform import Scene
    from sonoform.export import export_master

    announce_compiling()
    started, notices = time.perf_counter(), list[str]()
    with progress_bar(output.name) as progress:
        written = export_master(
            Scene.load(scene_file, programme=programme), output, notices, progress
        )
    tell_notices(notices, set())
    report(written, time.perf_counter() - started)


COMMANDS = [import_, export]
