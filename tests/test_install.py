"""The package as users get it: built, and installed away from the checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

ROOT = Path(__file__).parents[1]
OUTPUTS = {"--to binaural": 2, "--to vbap --layout 7.1.4": 12, "--to ambisonics": 16}
PROGRAM = """
import sys, pathlib, sonoform.cli
assert pathlib.Path(sonoform.__file__).is_relative_to(pathlib.Path.cwd() / "site")
assert pathlib.Path(sonoform.__file__).with_name("py.typed").exists()
for words in sys.argv[1:]:
    sonoform.cli.app(words.split(), standalone_mode=False)
"""


def call(*words, **options):
    done = subprocess.run(
        list(map(str, words)), capture_output=True, text=True, check=False, **options
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
@pytest.mark.timeout(600)  # It compiles every kernel afresh.
def test_a_wheel_from_a_git_url_renders_every_example_unclipped(tmp_path):
    shutil.copytree(
        ROOT / "sonoform",
        tmp_path / "repo" / "sonoform",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    shutil.copytree(ROOT / "scenes", tmp_path / "repo" / "scenes")
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path / "repo")
    for words in (
        "init -q",
        "add .",
        "-c user.name=test -c user.email=test@example.org commit -qm all",
    ):
        call("git", *words.split(), cwd=tmp_path / "repo")
    pip, offline = (sys.executable, "-m", "pip"), ("--no-deps", "--no-index")
    call(
        *pip,
        "wheel",
        *offline,
        "--no-build-isolation",
        f"git+{(tmp_path / 'repo').as_uri()}",
        cwd=tmp_path,
    )
    call(*pip, "install", *offline, "--target", "site", *tmp_path.glob("*.whl"), cwd=tmp_path)
    shutil.copytree(tmp_path / "site" / "sonoform" / "example_scenes", tmp_path / "scenes")
    assert (tmp_path / "site" / "sonoform" / "studio" / "page" / "index.html").exists()
    jobs = {
        f"render scenes/{scene.name} {options} -o {scene.stem}{channels}.wav": channels
        for scene in (ROOT / "scenes").glob("*.json")
        for options, channels in OUTPUTS.items()
    }
    call(
        sys.executable,
        "-c",
        PROGRAM,
        *jobs,
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path / "site")},
    )
    for job, channels in jobs.items():
        audio = soundfile.read(tmp_path / job.split()[-1], dtype="float32")[0]
        assert audio.shape[1] == channels
        assert 0.05 < np.abs(audio).max() < 1, job
