"""Bad input exits 2, names the place and the cause, and leaves an earlier output whole."""

import os
import re
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from helpers import NOISE

BALL = {"type": "sphere", "radius": 1}
KEY = {"time": 1, "position": [0, 0, 0]}


@pytest.fixture
def fails(run, saved, tmp_path):
    def check(content, message, *options):
        scene, output = saved("scene.json", content), saved("out.wav", b"earlier")
        before = set(tmp_path.iterdir())
        status, stdout, stderr = run("render", scene, "-o", output, *options)
        assert (status, stdout) == (2, "")
        assert re.search(message, stderr), stderr
        assert output.read_bytes() == b"earlier"
        assert set(tmp_path.iterdir()) == before

    return check


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"postion": [1, 0, 0]}, r'\.postion: unknown key; did you mean "position"'),
        ({"shape": {**BALL, "radus": 1}}, r'\.shape\.radus: unknown key; did you mean "radius"'),
        ({"shape": {"type": "sphear"}}, r'\.shape: unknown type "sphear"; did you mean "sphere"'),
        ({"shape": {"type": "box"}}, r"\.shape\.size: this key is required"),
        (
            {"shape": {"type": "sphere", "radius": -1}},
            r"\.shape\.radius: should be greater than or equal to 0, not -1",
        ),
        (
            {"shape": {"type": "polygon", "points": [[0, 0, 0], [1, 1, 0], [1, 0, 0], [0, 1, 0]]}},
            r"\.shape\.points: the outline crosses",
        ),
        (
            {"shape": {"type": "mesh", "file": "none.obj"}},
            r"\.shape\.file: .*none.obj: file not found",
        ),
        (
            {"position": [1, float("nan"), 0]},
            r"\.position\[1\]: should be a finite number, not NaN",
        ),
        ({"position": [1, 2]}, r"\.position: too few numbers"),
        ({"position": [1e7, 0, 0]}, r": its sound takes \d+ s"),
        ({"gain_db": "loud"}, r'\.gain_db: should be a number, not "loud"'),
        ({"gain_db": [{"time": 0, "valu": 1}]}, r"\.gain_db\[0\]\.value: this key is required"),
        ({"loop": 1}, r"\.loop: should be a boolean"),
        ({"orientation": {"jaw": 3}}, r'\.orientation\.jaw: unknown key; did you mean "yaw"'),
        (
            {"orientation": {"w": 0, "x": 0, "y": 0, "z": 0}},
            r"\.orientation: a quaternion's length",
        ),
        ({"path": [KEY, KEY]}, r"\.path: times must rise"),
        ({"start": 2, "end": 1}, r': "end" \(1 s\) must come after'),
        ({"parent": "listner"}, r'\.parent: .*did you mean "listener"'),
        ({"name": "a", "parent": "a"}, r"\.parent: the parents form a cycle"),
        ({"audio": {"signal": "pink"}}, r'\.audio\.signal: unknown value "pink"'),
        ({"audio": {"signal": "rain", "frequency": 5}}, r"\.audio\.frequency: rain has no pitch"),
        ({"audio": "missing.wav"}, r"\.audio: .*missing.wav: file not found"),
        ({"audio": "scene.json"}, r"\.audio: .*damaged, or not an audio file"),
        (
            {"shape": BALL, "anchors": [[0, 0, 0], [0, 1, 0]]},
            r"\.anchors: .*one for each audio channel",
        ),
        ({"coherence": {"100": 1}}, r"\.coherence.*unknown value"),
        ({"decorrelator": "velvit"}, r'\.decorrelator: .*did you mean "velvet"'),
    ],
)
def test_a_bad_source(fails, keys, message):
    fails(
        {"duration": 1, "sources": [{"audio": NOISE}, {"audio": NOISE, **keys}]},
        r"scene.json: sources\[1\]" + message,
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        ('{"sources": [}', "line 1, column 14: not valid JSON"),
        ('{"sources": [], "sources": []}', '"sources" appears twice'),
        ("[" * 100000, "nested too deeply"),
        ("[]", "should be an object"),
        (b"RIFF\0\0\0\x81", "not a text file"),
        ({"sources": [], "version": 2}, "version: 2 is newer"),
        ({"sources": [{"audio": NOISE}]}, "duration: this key is required"),
    ],
    ids=range(8),
)
def test_a_bad_file(fails, content, message):
    fails(content, f"scene.json: .*{message}")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--to vbap", "needs --layout"),
        ("--to vbap --layout 7.1.5", 'did you mean "7.1.4"'),
        ("--order 2", "--order does not apply to --to binaural"),
        ("--hrtf none.sofa", "none.sofa: file not found"),
        ("--follow head", "follow: unknown value"),
        ("--to wfs --layout ring --spatial-precision 2", "from 0 to 1"),
        ("--seat 1,0,0", "only with --monitor"),
    ],
)
def test_bad_options(fails, options, message):
    fails({"duration": 0.1, "sources": []}, message, *options.split())


def test_a_nan_found_in_mid_render(fails, wav, run, tmp_path):
    fails(
        {"sources": [{"audio": wav(np.r_[np.zeros(96000), np.nan])}]},
        r"sources\[0\].audio: .* at 2.000 s is NaN",
    )
    assert run("validate", tmp_path / "scene.json")[0] == 2


def test_validate_lists_every_problem(run, saved):
    status, _, stderr = run(
        "validate", saved("a.json", {"sources": [{"audio": "a.wav"}, {"audio": "b.wav"}]})
    )
    assert (status, stderr.count("file not found")) == (2, 2)


def command(saved, seconds):
    scene = saved("scene.json", {"duration": seconds, "sources": [{"audio": NOISE}]})
    return [
        sys.executable,
        "-m",
        "sonoform",
        "render",
        scene,
        "--to",
        "ambisonics",
        "-o",
        saved("out.wav", b"earlier"),
    ]


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_render_leaves_nothing_behind(saved, tmp_path, number):
    with subprocess.Popen(command(saved, 3000), stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not any(
            f.stat().st_size > 1e5 for f in tmp_path.glob(".*.part")
        ):
            time.sleep(0.02)
        process.send_signal(number)
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == 128 + number
    assert {f.name: f.read_bytes()[:7] for f in tmp_path.iterdir()} == {
        "out.wav": b"earlier",
        "scene.json": b'{"durat',
    }


def test_a_full_disk_leaves_nothing_behind(saved, tmp_path):
    resource = pytest.importorskip("resource")
    done = subprocess.run(
        command(saved, 10), capture_output=True, text=True, check=False,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (5_000_000,) * 2),
    )  # fmt: skip
    assert done.returncode == 2
    assert "out.wav: cannot be written: the disk is full" in done.stderr
    assert sorted(file.name for file in tmp_path.iterdir()) == ["out.wav", "scene.json"]
    assert (tmp_path / "out.wav").read_bytes() == b"earlier"


def test_a_terminal_without_a_degree_sign_gets_its_table(tmp_path):
    scene = tmp_path / "scene.json"
    scene.write_text('{"duration": 1, "sources": [{"audio": {"signal": "rain"}, "name": "wet"}]}')
    words = [sys.executable, "-m", "sonoform", "inspect", scene]
    done = subprocess.run(
        words, env=os.environ | {"PYTHONIOENCODING": "ascii"}, capture_output=True, check=False
    )
    assert done.returncode == 0, done.stderr
    assert b"wet" in done.stdout
