"""`sonoform inspect`"""

import math

from sonoform.cli.console import announce_compiling, cell, print_json, print_table, tell_notices
from sonoform.cli.options import AsJson, Follow, SceneFile, Time
from sonoform.errors import InputError


def inspect(
    scene_file: SceneFile, time: Time = 0.0, follow: Follow = "pose", as_json: AsJson = False
) -> None:
    """Show each source's direction, distance, angular size and level at a time."""
    from sonoform import Scene
    from sonoform.analysis.inspection import inspect_all

    announce_compiling()
    if not math.isfinite(time):
        raise InputError("--time: should be a finite number")
    sources, room, notices = inspect_all(Scene.load(scene_file), time, follow)
    tell_notices(notices, set())
    if as_json:
        return print_json({"time": time, "sources": sources, "room": room})
    header = "source|shape|playing|azimuth °|elevation °|distance m|width °|height °|level dB"
    rows = [
        [
            *(s.name, s.shape, s.playing, s.azimuth, s.elevation),
            *("inside" if s.inside else cell(s.distance, 2), s.width, s.height, s.level_db),
        ]
        for s in sources
    ]
    if room:
        header, rows = (
            f"{header}|reflections",
            [[*row, s.reflections] for row, s in zip(rows, sources, strict=True)],
        )
    print_table(header.split("|"), rows, left=3)
    if room:
        tail = f"a tail from {1000 * room.tail_onset:.0f} ms" if room.tail_onset else "no tail"
        print(
            f"\nroom: volume {room.volume:.1f} m³, area {room.area:.1f} m², {room.walls} walls, {tail}"
        )
        print_table(
            ["octave Hz", *map(str, room.decay)],
            [["decay s", *(cell(t, 2) for t in room.decay.values())]],
        )


COMMANDS = [inspect]
