"""The tutorial's commands, run as they are printed."""

import json
import re
import shlex
from pathlib import Path

import jsonschema
import numpy as np
import soundfile

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.md"


def test_the_tutorial_leads_to_a_door_that_shuts_on_headphones_and_loudspeakers(
    run, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    for kind, text in re.findall(r"```(sh|json)\n(.*?)```", TUTORIAL.read_text(), re.DOTALL):
        if kind == "json":
            Path("flat.json").write_text(text)
            continue
        for program, *words in (shlex.split(line, comments=True) for line in text.splitlines()):
            assert program == "sonoform"
            if words[0] == "play":
                words += ["--device", "null", "--duration", "0.2"]
            if words[0] == "studio":  # It runs until it is closed. tests/studio takes its steps.
                words += ["--help"]
            status, _, said = run(*words)
            assert status == 0, said
    ears, rate = soundfile.read("flat.wav")
    speakers = soundfile.read("flat-714.wav")[0]
    assert (ears.shape, speakers.shape) == ((8 * rate, 2), (8 * rate, 12))
    assert 0.05 < np.abs(ears).max() < 1
    arrival = round(4 / 343 * rate)
    left, right = np.square(ears[arrival:][: rate // 200]).sum(axis=0)  # Before any reflection.
    assert left > 1.5 * right  # The door is on the left.
    assert np.square(ears[5 * rate :]).sum() < np.square(ears[: 3 * rate]).sum() / 100


def test_a_new_scene_fits_its_schema_and_is_a_walk_past_a_fountain(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run("new", "garden")[0] == run("render", "garden.json", "-o", "garden.wav")[0] == 0
    scene = json.loads(Path("garden.json").read_text())
    jsonschema.validate(scene, json.loads(Path(scene["$schema"]).read_text()))
    ears, rate = soundfile.read("garden.wav")
    assert ears.shape == (12 * rate, 2)
    assert 0.05 < np.abs(ears).max() < 1
    left, right = np.square(ears[5 * rate : 6 * rate]).sum(axis=0)
    assert left > 1.5 * right  # The fountain goes by on the left.
    assert run("new", "garden")[0] == 2
