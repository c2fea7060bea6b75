"""Commands that prepare recordings."""

import time
from pathlib import Path
from typing import Annotated, Any

import typer

from sonoform.cli.console import announce_compiling, report, tell_notices
from sonoform.cli.options import Output
from sonoform.errors import InputError, located

Recording = Annotated[Path, typer.Argument(metavar="IN", help="An audio file.")]
Degrees = Annotated[float, typer.Option(metavar="DEGREES", help="Of the head.")]


def encode(
    recording: Recording,
    output: Output,
    array: Annotated[
        str,
        typer.Option(
            metavar="ambix|n3d|fuma|tetra|em32|FILE.sofa", help="What made the recording."
        ),
    ],
    max_sources: Annotated[
        int | None, typer.Option(metavar="K", help="1 for four channels, else 3.")
    ] = None,
) -> None:
    """Code a microphone array recording as a few source channels and one ambient channel."""
    from sonoform import recordings

    announce_compiling()
    started = time.perf_counter()
    report(recordings.encode(recording, output, array, max_sources), time.perf_counter() - started)


def brir(
    recording: Recording,
    output: Output,
    format: Annotated[
        str | None,
        typer.Option(metavar="ambix|n3d|fuma", help="By default, told from its header or levels."),
    ] = None,
    hrtf: Annotated[Path | None, typer.Option(metavar="FILE", help="A SOFA file.")] = None,
    hrtf_eq: Annotated[
        str, typer.Option(metavar="diffuse|none", help="Equalise the head.")
    ] = "diffuse",
    yaw: Degrees = 0.0,
    pitch: Degrees = 0.0,
    roll: Degrees = 0.0,
    noise_tail: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            min=0,
            max=60,
            help="Use matched noise from this long after the direct sound.",
        ),
    ] = None,
) -> None:
    """Turn a B-format room response into a binaural one, or give a binaural one a tail of noise."""
    from sonoform import Binaural
    from sonoform.analysis.brir import binaural_response, response_as_ambix, with_noise_tail
    from sonoform.io.audio_writer import write_audio
    from sonoform.io.channels import UNSTATED, stated_layout
    from sonoform.io.files import refuse_overwrite
    from sonoform.recordings.responses import read_response

    announce_compiling()
    started, options = time.perf_counter(), dict[str, Any](hrtf=hrtf, hrtf_eq=hrtf_eq)
    head, (audio, rate) = Binaural(**options), read_response(recording)
    refuse_overwrite(output, [recording, head.hrtf])
    stated = UNSTATED if recording.suffix.lower() == ".sofa" else stated_layout(recording)
    with located(str(recording)):
        if not audio.any():
            raise InputError("it is silent")
        if audio.shape[1] != 2:
            field, notices = response_as_ambix(audio, rate, stated, format)
            tell_notices([f"{recording.name}: {notice}" for notice in notices], set())
            orientation = {"yaw": yaw, "pitch": pitch, "roll": roll}
            audio = binaural_response(field, rate, "ambix", head, orientation)
        elif noise_tail is None or yaw or pitch or roll or hrtf:
            raise InputError(
                "it has 2 channels, so it is binaural already and takes only --noise-tail; B-format has 4"
            )
        if noise_tail is not None:
            audio = with_noise_tail(audio, rate, noise_tail)
    report(write_audio(output, [audio], rate, (len(audio), 2)), time.perf_counter() - started)


COMMANDS = [encode, brir]
