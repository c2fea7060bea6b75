"""The tutorial's commands, run as they are printed."""

import json
import re
import shlex
from pathlib import Path

import jsonschema
import numpy as np
import soundfile

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.md"


def test_the_tutorial_leads_to_a_walk_on_headphones_and_loudspeakers(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for kind, text in re.findall(r"```(sh|json)\n(.*?)```", TUTORIAL.read_text(), re.DOTALL):
        if kind == "json":
            scene = json.loads(Path("garden.json").read_text())
            scene["sources"].append(json.loads(text))
            Path("garden.json").write_text(json.dumps(scene))
            continue
        for program, *words in map(shlex.split, text.splitlines()):
            assert program == "sonoform"
            if words[0] == "play":
                words += ["--device", "null", "--duration", "0.2"]
            if words[0] == "studio":  # It runs until it is closed, and has its own test.
                assert Path(words[1]).exists()
                words += ["--help"]
            status, _, said = run(*words)
            assert status == 0, said
    jsonschema.validate(scene, json.loads(Path(scene["$schema"]).read_text()))
    ears, rate = soundfile.read("garden.wav")
    speakers = soundfile.read("garden-714.wav")[0]
    assert (ears.shape, speakers.shape) == ((12 * rate, 2), (12 * rate, 12))
    assert 0.05 < np.abs(ears).max() < 1
    left, right = np.square(ears[5 * rate : 6 * rate]).sum(axis=0)
    assert left > 1.5 * right  # The fountain goes by on the left.
    assert run("new", "garden")[0] == 2
