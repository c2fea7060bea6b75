"""Commands about impulse responses."""

import time as clock
from typing import TYPE_CHECKING, Annotated

import typer

from sonoform.cli.console import report, tell, tell_notices
from sonoform.cli.options import Output, SceneFile, Time, with_backend

if TYPE_CHECKING:
    from sonoform.render.backend import Backend


@with_backend
def ir(
    backend: "Backend",
    scene_file: SceneFile,
    output: Output,
    time: Time = 0.0,
    source: Annotated[str | None, typer.Option(metavar="NAME", help="Only this source.")] = None,
) -> None:
    """Write a scene's impulse responses: summed in an audio file, or one by one in a SOFA file."""
    from sonoform import Scene
    from sonoform.analysis import impulse_responses
    from sonoform.io.audio_writer import write_audio
    from sonoform.io.channels import output_layout
    from sonoform.io.files import refuse_overwrite
    from sonoform.io.room_sofa import write_responses
    from sonoform.scene.scene import files_of

    started, scene = clock.perf_counter(), Scene.load(scene_file)
    rate, panner = scene.sample_rate, backend.prepare(scene.sample_rate, scene.speed_of_sound)
    refuse_overwrite(output, [*files_of(scene), *panner.files])
    found = impulse_responses(scene, backend, time, source)
    tell_notices(found.notices, set())
    count, frames, channels = found.audio.shape
    if output.suffix.lower() == ".sofa":
        write_responses(
            output, found.audio.swapaxes(1, 2), rate, found.sources, found.listener, found.names
        )
        print(f"{output}: {count} by {channels} responses of {frames / rate:.2f} s")
        return
    if count > 1:
        tell(f"note: {count} sources are summed; choose one with --source, or write a .sofa file")
    written = write_audio(
        output, [found.audio.sum(axis=0)], rate, (frames, channels), None, output_layout(panner)
    )
    report(written, clock.perf_counter() - started)


COMMANDS = [ir]
