import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import json
import sys

import numpy as np
import pytest
import soundfile

from sonoform.dsp.compiled.jit import Routine

Routine.is_checked = True


def pytest_collection_modifyitems(items):
    """The longest test goes first, so that the others run beside it."""
    items.sort(key=lambda item: item.path.name != "test_install.py")


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    os.environ["SONOFORM_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture
def wav(tmp_path):
    """Saves samples to a new file and returns its name."""
    count = iter(range(1000))

    def save(samples, rate=48000):
        path = tmp_path / f"audio{next(count)}.wav"
        soundfile.write(path, np.asarray(samples, float), rate, "FLOAT")
        return str(path)

    return save


@pytest.fixture
def saved(tmp_path):
    """Saves text, bytes or JSON data under a name and returns the path."""

    def save(name, content):
        text = content if isinstance(content, str | bytes) else json.dumps(content)
        (tmp_path / name).write_bytes(text.encode() if isinstance(text, str) else text)
        return tmp_path / name

    return save


@pytest.fixture
def run(capsys, monkeypatch):
    """Runs the command line in this process, and returns its status, stdout and stderr."""
    from sonoform.cli import main

    def command(*words):
        monkeypatch.setattr(sys, "argv", ["sonoform", *map(str, words)])
        monkeypatch.setattr("signal.signal", lambda *_: None)
        with pytest.raises(SystemExit) as stop:
            main()
        return (stop.value.code, *capsys.readouterr())

    return command
