"""Commands about scene files."""

import math

from sonoform.cli.console import announce_compiling, cell, print_json, print_table, tell_notices
from sonoform.cli.options import AsJson, Follow, SceneFile, Time
from sonoform.errors import InputError


def validate(scene_file: SceneFile) -> None:
    """Check a scene and every file that it names."""
    from sonoform import Ambisonics, Renderer, Scene
    from sonoform.render.length import endless
    from sonoform.scene.assets import open_assets

    announce_compiling()
    scene = Scene.load(scene_file)
    open_assets(scene, thorough=True)
    renderer = Renderer(scene, Ambisonics(order=0))
    tell_notices(renderer.notices, set())
    live = any(s.start is None or hasattr(s.audio, "input") for s in scene.sources)
    if renderer.frames is None and not live:
        raise endless(scene)
    length = (
        f"{renderer.frames / scene.sample_rate:.2f} s" if renderer.frames else "live, with no end"
    )
    print(
        f"{scene_file}: valid: {len(scene.sources)} source{'s' * (len(scene.sources) != 1)}, {length}"
    )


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


def schema() -> None:
    """Print the JSON Schema of scene files, for editors."""
    from sonoform.scene.schema import scene_schema

    print_json(scene_schema())
