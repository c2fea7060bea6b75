import json
import re
import subprocess
import sys

import numpy as np
import pytest
import soundfile

from helpers import NOISE, RATE, path, toward
from sonoform.analysis import loudness

BALL = {
    "name": "ball",
    "audio": NOISE,
    "shape": {"type": "sphere", "radius": 1},
    "position": toward(40, 0, 2),
}
BIRD = {
    "name": "../bird",
    "audio": {"signal": "birdsong"},
    "gain_db": -6,
    "path": path((0, [0, 4, 3]), (1, [0, 4, 3])),
}


@pytest.fixture
def scene(saved):
    return saved("scene.json", {"duration": 1, "sources": [BALL, BIRD]})


def test_help_loads_no_numerical_library():
    code = "import sys, sonoform.cli\ntry: sonoform.cli.main()\nfinally: print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", code, "--help"], capture_output=True, text=True, check=True
    )
    assert "render" in done.stdout
    assert not {"numpy", "numba", "scipy", "pydantic"} & set(done.stdout.split())


def test_render_closes_with_length_peak_and_speed(run, scene, tmp_path):
    status, stdout, stderr = run(
        "render", scene, "-o", tmp_path / "a.wav", "--to", "vbap", "--layout", "5.1"
    )
    peak = 20 * np.log10(np.abs(soundfile.read(tmp_path / "a.wav")[0]).max())
    assert status == 0
    assert re.fullmatch(
        rf".*a.wav: 1.00 s, 6 channels, peak {peak:.1f} dBFS, [\d.]+x real time\n", stdout
    )
    assert "\r" not in stderr


def test_clipping_is_reported_with_its_peak(run, saved, wav, tmp_path):
    scene = saved("a.json", {"sources": [{"audio": wav([2, 0]), "spatialize": False}]})
    assert (
        "2 samples were clipped: the peak is +6.0 dBFS"
        in run("render", scene, "-o", tmp_path / "a.flac")[2]
    )


def test_stems_sum_to_the_normalised_mix(run, scene, tmp_path):
    assert (
        run(
            "render",
            scene,
            "-o",
            tmp_path / "a.wav",
            "--normalize",
            "-20",
            "--stems",
            tmp_path / "s",
        )[0]
        == 0
    )
    mix = soundfile.read(tmp_path / "a.wav")[0]
    assert loudness(mix, RATE) == pytest.approx(-20, abs=0.01)
    assert sum(
        soundfile.read(tmp_path / "s" / name)[0] for name in ("ball.wav", "___bird.wav")
    ) == pytest.approx(mix, abs=1e-6)


def test_inspect(run, scene):
    ball, bird = json.loads(run("inspect", scene, "--time", "0.5", "--json")[1])["sources"]
    assert [
        ball[key] for key in ("azimuth", "elevation", "distance", "width", "height")
    ] == pytest.approx([40, 0, 1, 60, 60], abs=0.3)
    assert ball["level_db"] == pytest.approx(10 * np.log10(np.log(3) / 4), abs=0.05)
    assert [bird[key] for key in ("azimuth", "elevation", "distance", "level_db")] == pytest.approx(
        [90, 36.87, 5, -19.98], abs=0.01
    )
    assert re.search(
        r"ball +sphere +yes +(39\.9|40\.[01])", run("inspect", scene, "--time", "0.5")[1]
    )


def test_validate_schema_and_layouts(run, scene):
    assert run("validate", scene)[:2] == (0, f"{scene}: valid: 2 sources, 1.00 s\n")
    assert json.loads(run("schema")[1])["required"] == ["sources"]
    assert re.search(r"7\.1\.4 +12 +M\+030 M-030", run("layouts")[1])
    shown = run("layouts", "ring")[1]
    assert f"aliasing frequency {343 / (4 * 1.5 * np.sin(np.pi / 56)):.0f} Hz" in shown
    assert "no loudspeaker within 90° of azimuth 0°, elevation 90°" in shown


@pytest.mark.parametrize("options", ["", "--to ambisonics", "--to vbap --layout 7.1.4"])
def test_verify_finds_a_good_render_good_and_a_poor_one_poor(run, saved, options):
    sources = [
        BALL,
        {**BALL, "name": "poor", "rendering": "points", "shape": {"type": "sphere", "radius": 3}},
    ]
    good, poor = json.loads(
        run("verify", saved("a.json", {"sources": sources}), "--json", *options.split())[1]
    )["sources"]
    assert abs(good["level_db"]) < 0.2
    assert good["covariance_percent"] < 10 < 20 < poor["covariance_percent"]


def test_measure_prints_a_table_json_and_a_plot(run, wav, tmp_path):
    noise = np.random.default_rng(0).standard_normal((RATE, 1)) * [0.1, 0.05]
    arguments = ("measure", wav(noise), "--against", wav(noise * [1, 2]))
    found = json.loads(run(*arguments, "--json")[1])
    assert found["errors"]["level_difference_db"] == pytest.approx(6.02, abs=0.01)
    assert "loudness LUFS" in run(*arguments, "--plot", tmp_path / "m.png")[1]
    assert (tmp_path / "m.png").read_bytes()[1:4] == b"PNG"
    assert json.loads(run("measure", wav(np.zeros((50, 4))), "--json")[1])["azimuth"] is None


def test_decorrelate_writes_the_signals_alone(run, wav, tmp_path):
    noise = 0.1 * np.random.default_rng(0).standard_normal(RATE + 7)
    assert run("decorrelate", wav(noise), "-o", tmp_path / "d.wav", "--channels", "3")[0] == 0
    signals = np.c_[noise, soundfile.read(tmp_path / "d.wav")[0]]
    assert np.cov(signals.T) == pytest.approx(0.01 * np.eye(4), abs=3e-4)


@pytest.mark.parametrize("options", ["--layout 7.1.4", "--layout line --source 3,1,0"])
def test_plot_draws_layouts_and_fields(run, tmp_path, options):
    assert run("plot", "-o", tmp_path / "p.svg", *options.split())[0] == 0
    assert "<svg" in (tmp_path / "p.svg").read_text()
