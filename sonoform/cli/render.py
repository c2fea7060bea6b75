"""`sonoform render`"""

import os
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sonoform.cli.adm import Programme
from sonoform.cli.console import progress_bar, report, tell_notices
from sonoform.cli.options import Follow, Output, SceneFile, Subtype, with_backend
from sonoform.errors import InputError
from sonoform.io.files import portable_stem, refuse_overwrite

if TYPE_CHECKING:
    from sonoform import Renderer
    from sonoform.render.backend import Backend


@with_backend
def render(
    backend: "Backend",
    scene_file: SceneFile,
    output: Output,
    listener: Annotated[
        Path | None,
        typer.Option(metavar="PATH_FILE", help="A tracker file for the listener to follow."),
    ] = None,
    programme: Programme = None,
    follow: Follow = "pose",
    subtype: Subtype = None,
    normalize: Annotated[
        float | None, typer.Option(metavar="LUFS", min=-70, max=0, help="Scale to this loudness.")
    ] = None,
    stems: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write each source on its own.")
    ] = None,
    threads: Annotated[
        int | None,
        typer.Option(min=1, show_default="one for each core", help="The output is the same."),
    ] = None,
) -> None:
    """Render a scene or an ADM master to a WAV, FLAC or CAF file."""
    from sonoform import Renderer, Scene
    from sonoform.io.audio_writer import check_length
    from sonoform.scene.listening import with_listener
    from sonoform.scene.scene import files_of, names_of, validated

    started, told = time.perf_counter(), set[str]()
    settings = dict[str, Any](follow=follow, threads=threads or os.cpu_count() or 1)
    choices = dict[str, Any](subtype=subtype)
    loaded = Scene.load(scene_file, programme=programme)
    inputs = files_of(loaded) + ([listener] if listener else [])
    scene = with_listener(loaded, listener) if listener else validated(loaded)
    renderer = Renderer(scene, backend, **settings)
    tell_notices(renderer.notices, told)
    check_length(scene_file, (renderer.frames or 0) / scene.sample_rate)
    parts = _stem_files(stems, names_of(scene), output) if stems else {}
    for file in (output, *parts.values()):
        refuse_overwrite(file, inputs + files_of(scene))
    gain_db = 0.0 if normalize is None else normalize - _loudness(renderer)

    def write(renderer: "Renderer", file: Path, started: float) -> None:
        with progress_bar(file.name) as progress:
            written = renderer.write(file, **choices, gain_db=gain_db, progress=progress)
        tell_notices(renderer.notices, told)
        report(written, time.perf_counter() - started)

    write(renderer, output, started)
    muted = [source.mute for source in scene.sources]
    for index, file in parts.items():
        if not muted[index]:
            for other, source in enumerate(scene.sources):
                source.mute = other != index
            write(Renderer(scene, backend, **settings), file, time.perf_counter())


def _stem_files(folder: Path, names: list[str], output: Path) -> dict[int, Path]:
    """A file for each source, named after it as far as any file system allows."""
    files, taken = (
        {},
        {output.stem.lower()} if output.parent.resolve() == folder.resolve() else set(),
    )
    for index, name in enumerate(names):
        stem = portable_stem(name)
        while stem.lower() in taken:
            stem += f"-{index}"
        taken.add(stem.lower())
        files[index] = folder / (stem + output.suffix)
    return files


def _loudness(renderer: "Renderer") -> float:
    from sonoform.analysis.loudness import loudness

    with progress_bar("Measuring loudness") as progress:
        lufs = loudness(renderer.blocks(progress), renderer.sample_rate, renderer.labels)
    if lufs is None:
        raise InputError("--normalize: the scene is below -70 LUFS or shorter than 0.4 s")
    return lufs


COMMANDS = [render]
