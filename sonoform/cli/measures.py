"""Commands that measure audio, and the decorrelators on their own."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sonoform.cli.console import (
    announce_compiling,
    cell,
    print_json,
    print_sentences,
    print_table,
    report,
    tell_notices,
)
from sonoform.cli.hearing import changes_in_words, hearing_in_words, verdicts_in_words
from sonoform.cli.options import AsJson, Output, SceneFile, Subtype, Time, with_backend
from sonoform.errors import InputError, located

if TYPE_CHECKING:
    from sonoform.analysis import Measurement
    from sonoform.render.backend import Backend

AudioFile = Annotated[Path, typer.Argument(metavar="FILE", help="An audio file.")]
Plot = Annotated[Path | None, typer.Option(metavar="PICTURE", help="Draw a PNG or SVG.")]
_ERRORS = ("level_db", "covariance_percent", "coherence", "level_difference_db", "power_db")
_UNITS = {"db": "dB", "lufs": "LUFS", "us": "µs", "percent": "%", "hz": "Hz", "degrees": "°"}
_MOST_PRINTED_CHANNELS = 16


def _title(name: str) -> str:
    return " ".join(_UNITS.get(word, word) for word in name.split("_"))


def _without(record: object, name: str) -> dict[str, Any]:
    """The fields of a record, less one whose arrays are only for drawing."""
    return {key: value for key, value in vars(record).items() if key != name}


def measure(
    file: AudioFile,
    against: Annotated[
        Path | None,
        typer.Option(metavar="REFERENCE", help="Also give the errors against this file."),
    ] = None,
    format: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="ambix, n3d, fuma, a preset, or channels. By default, the file's."
        ),
    ] = None,
    hrtf: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Two channels: the SOFA head that they were made for."),
    ] = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Measure a file's loudness, spectrum, cues, direction and covariance, and a response's decay."""
    from sonoform import analysis
    from sonoform.analysis.measurement_plot import plot_measurements

    announce_compiling()
    found, errors = analysis.measure(file, format=format, hrtf=hrtf), {}
    drawn = {file.name: found}
    if against:
        drawn["reference"] = analysis.measure(against, found.sample_rate, format, hrtf)
        with located(f"{file} against {against}"):
            errors = analysis.compare(found, drawn["reference"])
            if found.hearing:
                judged = analysis.quality(file, against)
                errors |= {"quality_score": judged.score, "rohr_score": judged.rohr_score}
    tell_notices([text for measured in drawn.values() for text in measured.notices], set())
    if plot:
        plot_measurements(plot, drawn)
    if as_json:
        inverted_ear = found.hearing.inverted_ear if found.hearing else None
        heard = {"heard": found.heard, "inverted_ear": inverted_ear}
        return print_json(
            _without(found, "hearing") | heard | ({"errors": errors} if against else {})
        )
    _print_measurement(found)
    if against:
        print()
        print_table(["error", ""], [[_title(name), cell(v, 3)] for name, v in errors.items()])
    if found.hearing:
        print_sentences(hearing_in_words(found.hearing) + changes_in_words(errors))


def _print_measurement(found: "Measurement") -> None:
    values = {name: value for name, value in vars(found).items() if value is not None}
    numbers = [
        [_title(name), cell(v, 2)] for name, v in values.items() if isinstance(v, int | float)
    ]
    print_table(["channels", str(len(found.levels_db))], numbers)
    names = ["spectrum_db", "coherence", "level_difference_db", "phase_difference_degrees"]
    names = [name for name in names if name in values]
    rows = [
        [f"{float(f'{hertz:.3g}'):g}", *(cell(float(values[name][band]), 2) for name in names)]
        for band, hertz in enumerate(found.bands_hz)
    ]
    print()
    print_table(["band Hz", *map(_title, names)], rows, left=0)
    if found.room:
        print()
        rows = [
            [
                cell(value, 2) if value is not None or n else "all"
                for n, value in enumerate(vars(band).values())
            ]
            for band in found.room
        ]
        print_table(
            ["octave Hz", "T30 s", "EDT s", "C80 dB", "direct to reverberant dB"], rows, left=0
        )
    shown = range(len(found.levels_db) if len(found.levels_db) <= _MOST_PRINTED_CHANNELS else 0)
    names = [f"{row + 1} {label}".strip() for row, label in enumerate(found.labels)]
    if len(names) <= 2:  # Two channels may be ears, whatever their mask says.
        names = [str(row + 1) for row in range(len(names))]
    shares = found.covariance / (found.covariance.max() or 1)
    rows = [
        [names[row], cell(float(level)), *(cell(float(shares[row, n]), 2) for n in shown)]
        for row, level in enumerate(found.levels_db)
    ]
    print()
    print_table(["channel", "level dB", *(f"cov {n + 1}" for n in shown)], rows)


@with_backend
def verify(
    backend: "Backend",
    scene_file: SceneFile,
    time: Time = 0.0,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Render each source with noise, and show how far it is from its target."""
    from sonoform import Binaural, Scene, analysis
    from sonoform.analysis.hearing_plot import plot_verdicts

    if plot and not isinstance(backend, Binaural):
        raise InputError("--plot draws what is heard on headphones: use it with --to binaural")
    verdicts = analysis.verify(Scene.load(scene_file), backend, time)
    if plot:
        plot_verdicts(plot, verdicts)
    if as_json:
        return print_json({"time": time, "sources": [_without(v, "hearings") for v in verdicts]})
    errors = [name for name in _ERRORS if any(getattr(v, name) is not None for v in verdicts)]
    rows = [[v.name, *(cell(getattr(v, name), 2) for name in errors)] for v in verdicts]
    print_table(["error of source", *map(_title, errors)], rows)
    print_sentences(verdicts_in_words(verdicts))


def decorrelate(
    file: AudioFile,
    output: Output,
    channels: Annotated[int, typer.Option(metavar="N", help="Signals for each input channel.")] = 1,
    method: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="dispersion, mpeg, lattice, velvet, band_delays, allpass or dynamic_allpass.",
        ),
    ] = "dispersion",
    tree: Annotated[bool, typer.Option("--tree", help="Mix the input into every output.")] = False,
    seed: Annotated[int, typer.Option(metavar="N", help="Picks other filters.")] = 0,
    subtype: Subtype = None,
) -> None:
    """Write decorrelated copies of a file, time-aligned with it."""
    from sonoform.analysis.decorrelation import decorrelate_blocks
    from sonoform.io.audio_reader import AudioReader, audio_info
    from sonoform.io.audio_writer import write_audio
    from sonoform.io.channels import UNSTATED, stated_layout
    from sonoform.io.channels.formats import is_believed
    from sonoform.io.channels.masks import mask_order
    from sonoform.io.files import refuse_overwrite
    from sonoform.scene import Decorrelator

    announce_compiling()
    started, settings = time.perf_counter(), Decorrelator.model_validate({"method": method})
    rate, inputs, frames = audio_info(file)
    refuse_overwrite(output, [file])
    # One copy of each loudspeaker's channel is for the same loudspeakers, in any container.
    stated = stated_layout(file)
    keeps_layout = channels == 1 and len(stated.labels) == inputs and is_believed(stated, inputs)
    order = mask_order(stated.labels) if keeps_layout else None
    layout = stated._replace(labels=tuple(stated.labels[n] for n in order)) if order else UNSTATED
    reader = AudioReader(file, channels=order)
    blocks = decorrelate_blocks(reader.blocks(), rate, inputs, channels, settings, seed, tree)
    written = write_audio(output, blocks, rate, (frames, inputs * channels), subtype, layout)
    report(written, time.perf_counter() - started)


COMMANDS = [measure, verify, decorrelate]
