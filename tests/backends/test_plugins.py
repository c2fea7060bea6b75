"""The backend in docs/backends.md, installed as another package would install it."""

import re
from pathlib import Path

import numpy as np
import pytest
import soundfile

from helpers import NOISE, covariance, toward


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
