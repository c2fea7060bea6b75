"""The backend in docs/backends.md, installed as another package would install it."""

import re
from pathlib import Path

import numpy as np
import pytest
import soundfile

from helpers import NOISE, RATE, covariance, level, render, scene_of, tone, toward
from sonoform import Renderer
from sonoform.backends import Backend, Drive, FilterPanner, WavePanner


@pytest.fixture
def installed(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "backends.md").read_text()
    (tmp_path / "xy_pair.py").write_text(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1])
    info = tmp_path / "xy_pair-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: xy-pair\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[sonoform.backends]\nxy = xy_pair:XyPair\n")
    monkeypatch.syspath_prepend(tmp_path)


@pytest.mark.parametrize("width", [0, 180])
def test_a_plug_in_renders_points_and_shapes(installed, run, saved, tmp_path, width):
    source = {"audio": NOISE, "position": toward(30), "shape": {"type": "angular", "width": width}}
    scene = saved("scene.json", {"duration": 2, "sources": [source]})
    assert (
        run("render", scene, "-o", tmp_path / "xy.wav", "--to", "xy", "--option", "angle=120")[0]
        == 0
    )
    azimuths = np.radians(30 + np.linspace(-width, width, 999)[:, None] / 2)
    gains = 0.5 + 0.5 * np.cos(azimuths - np.radians([60, -60]))
    assert covariance(soundfile.read(tmp_path / "xy.wav")[0]) == pytest.approx(
        gains.T @ gains / 999, abs=0.03
    )


def test_a_misspelt_plug_in_is_suggested(installed, run):
    assert 'did you mean "xy"' in run("render", "scene.json", "-o", "x.wav", "--to", "xyz")[2]


class _Short(WavePanner):
    """Plain delays, of which some are shorter than the interpolator is long."""

    DELAYS = (0, 0.5, 5.5, 20.5)

    def __init__(self):
        pulse = np.sinc(0.8 * (np.arange(64) - 32)) * 0.8 * np.hanning(65)[:-1]
        super().__init__("abcd", pulse[None].astype(np.float32), 32, 21)

    def drive(self, directions, distances, focus):
        count = len(directions)
        return Drive(
            np.ones((count, 1, 1)), np.ones((count, 1, 4)), np.tile(self.DELAYS, (count, 1))
        )

    def unspatialized(self, channels):
        return np.eye(channels, 4)


class _Late(FilterPanner):
    """Its onsets are far past the middle of its filters."""

    def __init__(self):
        pulse = np.sinc(0.8 * (np.arange(2048) - 1900)) * np.exp(
            -(((np.arange(2048) - 1900) / 16) ** 2)
        )
        super().__init__("ab", np.tile(pulse, (1, 2, 1)).astype(np.float32), np.zeros((1, 2)), 1900)

    def blend(self, directions, distances):
        return np.zeros((len(directions), 3), int), np.full((len(directions), 3), 1 / 3)


class _With(Backend):
    def __init__(self, kind):
        self.kind = kind

    def prepare(self, sample_rate, speed_of_sound):
        return self.kind()


def test_a_wave_panners_delays_may_begin_at_nothing():
    audio = render({"audio": tone(1000), "position": [1, 0, 0]}, to=_With(_Short))[4800:-4800]
    frames = np.arange(4800, RATE - 4800)[:, None] - RATE / 343 - _Short.DELAYS
    assert audio == pytest.approx(0.1 * 2**0.5 * np.sin(2 * np.pi * frames / 48), abs=2e-4)


def test_filters_with_a_late_onset_stream_as_they_render():
    source = {
        "shape": {"type": "sphere", "radius": 1},
        "position": [1.2, 0, 0],
        "decorrelator": "allpass",
    }
    renderer = Renderer(scene_of(source, duration=0.2), _With(_Late), control_frames=128)
    wanted = renderer.render()
    found = renderer.process(len(wanted) + renderer.latency)[renderer.latency :]
    assert level(found - wanted) - level(wanted) < -90
