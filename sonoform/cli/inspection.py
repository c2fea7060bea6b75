"""`sonoform inspect`"""

import math
from typing import TYPE_CHECKING, Annotated

import typer

from sonoform.cli.console import announce_compiling, cell, print_json, print_table, tell_notices
from sonoform.cli.options import AsJson, Follow, SceneFile, Time
from sonoform.errors import InputError

if TYPE_CHECKING:
    from sonoform.analysis.inspection import Appearance


def inspect(
    scene_file: SceneFile,
    time: Time = 0.0,
    follow: Follow = "pose",
    as_json: AsJson = False,
    paths: Annotated[bool, typer.Option("--paths", help="List every path of each source.")] = False,
) -> None:
    """Show each source's direction, distance, angular size, level and tail at a time."""
    from sonoform import Scene
    from sonoform.analysis.inspection import inspect_all

    announce_compiling()
    if not math.isfinite(time):
        raise InputError("--time: should be a finite number")
    sources, room, notices, rooms = inspect_all(Scene.load(scene_file), time, follow)
    tell_notices(notices, set())
    if as_json:
        return print_json({"time": time, "sources": sources, "room": room, "rooms": rooms})
    _print_sources(sources, has_echoes=bool(rooms) or any(one.reflections for one in sources))
    if paths:
        _print_paths(sources)
    for one in rooms:
        tail = f"a tail from {1000 * one.tail_onset:.0f} ms" if one.tail_onset else "no tail"
        size = f"volume {one.volume:.1f} m³, area {one.area:.1f} m², {one.walls} walls"
        print(f"\n{cell(one.name)}: {size}, {tail}")
        decays = [cell(seconds, 2) for seconds in one.decay.values()]
        print_table(["octave Hz", *map(str, one.decay)], [["decay s", *decays]])


def _print_sources(sources: "list[Appearance]", has_echoes: bool) -> None:
    header = "source|shape|playing|azimuth °|elevation °|distance m|width °|height °|level dB"
    header += "|reflections|tail dB|decay s" * has_echoes
    rows = [
        [
            *(s.name, s.shape, s.playing, s.azimuth, s.elevation),
            *("inside" if s.inside else cell(s.distance, 2), s.width, s.height, s.level_db),
            *([s.reflections, s.tail_db, cell(s.decay, 2)] if has_echoes else []),
        ]
        for s in sources
    ]
    print_table(header.split("|"), rows, left=3)


def _print_paths(sources: "list[Appearance]") -> None:
    header = ["source", "path", "delay ms", "level dB", "azimuth °", "elevation °"]
    rows = [
        [s.name, path.kind, cell(path.delay_ms, 2), path.level_db, path.azimuth, path.elevation]
        for s in sources
        for path in s.paths
    ]
    print()
    print_table(header, rows, left=2)


COMMANDS = [inspect]
