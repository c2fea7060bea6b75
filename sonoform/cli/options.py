"""Arguments and options that several commands share."""

import functools
import inspect
import json
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sonoform.errors import InputError

if TYPE_CHECKING:
    from sonoform.render.backend import Backend

SceneFile = Annotated[Path, typer.Argument(metavar="SCENE", help="A scene file.")]
Output = Annotated[Path, typer.Option("-o", "--output", metavar="OUT", help="The file to write.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Time = Annotated[float, typer.Option(metavar="SECONDS", min=-1e7, max=1e7, help="Scene time.")]
Follow = Annotated[
    str,
    typer.Option(metavar="pose|position|none", help="What of the listener the output rides with."),
]
Subtype = Annotated[
    str | None, typer.Option(metavar="float|pcm24|pcm16", help="Float by default; pcm24 for FLAC.")
]


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def _backend(
    to: Annotated[
        str, _option("NAME", "binaural, vbap, ambisonics, wfs, or a plug-in.")
    ] = "binaural",
    hrtf: Annotated[Path | None, _option("FILE", "Binaural: a SOFA file.")] = None,
    hrtf_eq: Annotated[str | None, _option("diffuse|none", "Binaural: equalise the head.")] = None,
    layout: Annotated[str | None, _option("NAME|FILE", "Loudspeakers: see `layouts`.")] = None,
    order: Annotated[int | None, _option("0..7", "Ambisonics: 3 by default.")] = None,
    normalization: Annotated[str | None, _option("sn3d|n3d|fuma", "Ambisonics.")] = None,
    spatial_precision: Annotated[
        float | None, _option("0..1", "WFS: use fewer loudspeakers, for a smaller audience.")
    ] = None,
    monitor: Annotated[
        bool, typer.Option("--monitor", help="Hear the loudspeakers on headphones.")
    ] = False,
    seat: Annotated[str | None, _option("X,Y,Z[,YAW]", "Monitor: where to sit.")] = None,
    option: Annotated[list[str] | None, _option("KEY=VALUE", "An option of a plug-in.")] = None,
) -> "Backend":
    from sonoform.backends.registry import make_output

    named: dict[str, Any] = {"hrtf": hrtf, "hrtf_eq": hrtf_eq, "layout": layout, "order": order}
    named |= {"normalization": normalization, "spatial_precision": spatial_precision}
    named |= {"monitor": monitor or None, "seat": seat and numbers(seat, "--seat", (3, 4))}
    options = {key: value for key, value in named.items() if value is not None}
    return make_output(to, options | dict(map(_key_and_value, option or ())))


def numbers(text: str, flag: str, counts: tuple[int, ...]) -> list[float]:
    """An option's numbers, which are separated by commas."""
    from sonoform.io.table import number

    values = [number(part, flag) for part in text.split(",")]
    if len(values) not in counts:
        raise InputError(f'{flag}: should be {" or ".join(map(str, counts))} numbers, not "{text}"')
    return values


def _key_and_value(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f'--option: "{text}" should be KEY=VALUE')
    try:
        return key.replace("-", "_"), json.loads(value)
    except ValueError:
        return key.replace("-", "_"), value


def with_backend(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the output options, and pass it the backend that they make."""
    shared = inspect.signature(_backend).parameters
    own = [p for p in inspect.signature(command).parameters.values() if p.name != "backend"]
    needed = sum(parameter.default is parameter.empty for parameter in own)
    parameters = [*own[:needed], *shared.values(), *own[needed:]]

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        from sonoform.cli.console import announce_compiling

        announce_compiling()
        command(backend=_backend(**{name: arguments.pop(name) for name in shared}), **arguments)

    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
