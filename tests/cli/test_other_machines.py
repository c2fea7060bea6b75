"""What differs on Windows, and in files that other programs wrote."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

from helpers import render, scene_of, tone
from sonoform import Scene

JAPANESE = {"name": "雨", "audio": tone(500), "position": [1, 0, 0]}


@pytest.mark.parametrize("words", ["render 雨.json -o 雨.wav --to ambisonics", "inspect 雨.json"])
def test_a_name_that_the_console_cannot_show_is_escaped(saved, tmp_path, words):
    saved("雨.json", {"sources": [JAPANESE], "duration": 0.1})
    done = subprocess.run(
        [sys.executable, "-m", "sonoform", *words.split()],
        cwd=tmp_path,
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    assert b"\\u96e8" in done.stdout


def test_no_stem_has_the_name_of_a_device(run, saved, tmp_path):
    names = ["CON", "nul ", "Com1", "LPT²", "con_", "console", " "]
    scene = saved("s.json", {"sources": [JAPANESE | {"name": n} for n in names], "duration": 0.05})
    words = ("--to", "ambisonics", "--order", 0, "--stems", tmp_path / "stems")
    assert run("render", scene, "-o", tmp_path / "mix.wav", *words)[0] == 0
    stems = {file.stem for file in (tmp_path / "stems").iterdir()}
    assert stems == {"CON_", "nul _", "Com1_", "LPT²_", "con_-4", "console", " _"}


@pytest.fixture
def two_drives(monkeypatch):
    def relpath(*_):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    monkeypatch.setattr(os.path, "relpath", relpath)


@pytest.mark.usefixtures("two_drives")
def test_a_scene_saved_to_another_drive_names_its_files_in_full(saved, wav, tmp_path):
    audio = wav(np.ones(9))
    scene = Scene.load(saved("s.json", {"sources": [{"audio": "audio0.wav"}]}))
    scene.save(tmp_path / "other" / "s.json")
    assert audio in (tmp_path / "other" / "s.json").read_text()


@pytest.mark.usefixtures("two_drives")
def test_a_batch_on_another_drive_is_reported(run, saved, tmp_path):
    jobs = saved("jobs.json", [{"scene": "missing.json", "output": "out.wav"}])
    assert str(tmp_path / "out.wav") in run("batch", jobs, "--workers", 1)[1]


def test_whole_numbers_may_have_a_point(wav, run, saved):
    audio = wav(np.random.default_rng(0).uniform(-1, 1, (999, 2)))

    def heard(kind):
        source = {"audio": {"file": audio, "channels": [kind(2)]}, "voices": kind(2)}
        room = {"size": [4, 4, 4], "corner": [-2, -2, -2], "reflection_order": kind(1)}
        keys = {"seed": kind(4), "version": kind(1), "room": room, "duration": 0.1}
        return render(source | {"position": [1, 0, 0]}, **keys)

    assert np.array_equal(heard(float), heard(int))
    with pytest.raises(ValueError, match=r"seed: should be a whole number, not 4\.5"):
        scene_of(seed=4.5)
    layout = {"loudspeakers": [{"azimuth": 30, "channel": 4.0}, {"azimuth": -30}]}
    assert run("layouts", saved("layout.json", layout))[0] == 0


@pytest.mark.parametrize("command", ["validate", "inspect"])
def test_a_code_page_is_named_in_errors_and_notices(run, saved, command):
    def scene(source):
        text = json.dumps({"sources": [source], "duration": 1}, ensure_ascii=False)
        return saved("s.json", text.encode("shift_jis"))

    status, _, said = run(command, scene({"audio": "雨.wav"}))
    assert status == 2
    assert "not UTF-8, and is taken as Windows-1252" in said
    assert "file not found" in said
    status, _, said = run(command, scene(JAPANESE))
    assert status == 0
    assert "if names look wrong, save it as UTF-8" in said


def test_so_it_is_for_a_tracker_file(run, saved, tmp_path):
    walk = saved("walk.csv", "время,x,y,z\n0,0,0,0\n1,1,0,0".encode("cp1251"))
    scene = saved("s.json", {"sources": [JAPANESE], "duration": 0.1})
    said = run("render", scene, "--listener", walk, "-o", tmp_path / "out.wav")[2]
    assert "Windows-1252): no column holds the time" in said
