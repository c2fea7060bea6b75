import json
from pathlib import Path

import jsonschema
import numpy as np
import pytest

from helpers import NOISE
from sonoform import Ambisonics, Listener, Renderer, Scene, SonoformError, Source
from sonoform.scene import Keyframe, Signal, Sphere
from sonoform.scene.schema import scene_schema

EXAMPLES = sorted((Path(__file__).parents[2] / "scenes").glob("*.json"))


@pytest.mark.parametrize("file", EXAMPLES, ids=lambda file: file.stem)
def test_examples_fit_the_schema_and_survive_saving_elsewhere(file, tmp_path):
    jsonschema.validate(json.loads(file.read_text()), scene_schema())
    Scene.load(file).save(tmp_path / "copy.json")
    copy = Scene.load(tmp_path / "copy.json")
    copy.save(tmp_path / "again.json")
    assert Scene.load(tmp_path / "again.json") == copy
    first, second = (
        Renderer(scene, Ambisonics(1)).process(9600) for scene in (Scene.load(file), copy)
    )
    assert np.array_equal(first, second)


def test_the_schema_explains_every_key_and_refuses_unknown_ones():
    schema = scene_schema()
    jsonschema.Draft202012Validator.check_schema(schema)
    keys = [key for name, key in schema["$defs"]["Source"]["properties"].items()]
    assert all("description" in key for key in [*keys, *schema["properties"].values()])
    for source in ({"postion": [0, 0, 0]}, {"shape": {"radius": 1}}, {"min_distance": -1}):
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate({"sources": [{"audio": NOISE, **source}]}, schema)


def test_a_scene_built_from_models_saves_what_was_changed_in_place(tmp_path):
    source = Source(
        audio=Signal(signal="rain"),
        position=np.array([1, 2, 3]),
        shape=Sphere(radius=2),
        start=None,
    )
    scene = Scene(sources=[source], listener=Listener(orientation={"yaw": 5}))
    scene.listener.path.append(Keyframe(time=1, position=(1, 0, 0)))
    scene.save(tmp_path / "a.json")
    assert Scene.load(tmp_path / "a.json") == scene


def test_models_raise_sonoform_errors():
    scene = Scene(sources=[Source(name="a", audio="a.wav")])
    with pytest.raises(SonoformError, match="radius"):
        Sphere(radius=-1)
    with pytest.raises(SonoformError, match="duration"):
        scene.duration = float("inf")
    scene.sources.append(scene.sources[0])
    with pytest.raises(SonoformError, match="already names"):
        Renderer(scene, Ambisonics())


TEXT = '{\n  "description": "Café // not a comment, ]",\n  "sources": [{"audio": "a.wav"}]\n}'


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace('"}]', '",},], // sources\n /* the "end" */'),
    ],
)
def test_scenes_as_people_save_them(saved, content):
    assert Scene.load(saved("a.json", content)) == Scene.load(saved("plain.json", TEXT))


def test_backslashes_separate_folders(saved, wav, tmp_path):
    (tmp_path / "sub").mkdir()
    Path(wav([1, 1])).rename(tmp_path / "sub" / "a.wav")
    scene = Scene.load(saved("a.json", {"sources": [{"audio": "sub\\a.wav", "spatialize": False}]}))
    assert Renderer(scene, Ambisonics(0)).render().tolist() == [[1], [1]]
