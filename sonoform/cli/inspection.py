"""`sonoform inspect`"""

import math

from sonoform.cli.console import announce_compiling, cell, print_json, print_table
from sonoform.cli.options import AsJson, Follow, SceneFile, Time
from sonoform.errors import InputError


def inspect(
    scene_file: SceneFile, time: Time = 0.0, follow: Follow = "pose", as_json: AsJson = False
) -> None:
    """Show each source's direction, distance, angular size and level at a time."""
    from sonoform import Scene
    from sonoform.analysis.inspection import inspect_scene

    announce_compiling()
    if not math.isfinite(time):
        raise InputError("--time: should be a finite number")
    sources = inspect_scene(Scene.load(scene_file), time, follow)
    if as_json:
        return print_json({"time": time, "sources": sources})
    header = "source|shape|playing|azimuth °|elevation °|distance m|width °|height °|level dB"
    rows = [
        [
            *(s.name, s.shape, s.playing, s.azimuth, s.elevation),
            *("inside" if s.inside else cell(s.distance, 2), s.width, s.height, s.level_db),
        ]
        for s in sources
    ]
    print_table(header.split("|"), rows, left=3)


COMMANDS = [inspect]
