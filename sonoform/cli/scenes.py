"""Commands about scene files."""

from sonoform.cli.console import announce_compiling, print_json, tell_notices
from sonoform.cli.options import SceneFile


def validate(scene_file: SceneFile) -> None:
    """Check a scene and every file that it names."""
    from sonoform import Ambisonics, Renderer, Scene
    from sonoform.io.audio_writer import check_length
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
    check_length(scene_file, (renderer.frames or 0) / scene.sample_rate)
    length = (
        f"{renderer.frames / scene.sample_rate:.2f} s" if renderer.frames else "live, with no end"
    )
    print(
        f"{scene_file}: valid: {len(scene.sources)} source{'s' * (len(scene.sources) != 1)}, {length}"
    )


def schema() -> None:
    """Print the JSON Schema of scene files, for editors."""
    from sonoform.scene.schema import scene_schema

    print_json(scene_schema())


COMMANDS = [validate, schema]
