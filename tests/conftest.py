import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

import helpers
from sonoform.dsp.compiled.jit import Routine

Routine.is_checked = True

ROOT = Path(__file__).parents[1]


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


@pytest.fixture
def until():
    """Waits for a condition, however slow the machine is."""
    return helpers.until


class Command:
    """The command line in a process of its own."""

    def __init__(self, folder, words, env):
        self._files = [folder / "stdout.txt", folder / "stderr.txt"]
        with self._files[0].open("w") as out, self._files[1].open("w") as err:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "sonoform", *map(str, words)],
                stdout=out,
                stderr=err,
                cwd=ROOT,
                env=os.environ | env,
            )

    @property
    def said(self):
        return "".join(file.read_text() for file in self._files)

    def wait_for(self, condition):
        helpers.until(lambda: condition() or self.process.poll() is not None)
        assert condition(), self.said

    def line_with(self, words):
        self.wait_for(lambda: words in self.said.rpartition("\n")[0])
        return next(line for line in self.said.splitlines() if words in line)

    def end(self, stop=True):
        if stop:
            self.process.send_signal(signal.SIGTERM)
        assert self.process.wait(helpers.PATIENCE_SECONDS) == 0, self.said
        assert "Traceback" not in self.said
        return self.said


@pytest.fixture
def launch(tmp_path):
    """Starts a command, and sees to it that it ends."""
    yield from _launching(tmp_path)


@pytest.fixture(scope="module")
def launch_for_module(tmp_path_factory):
    """The same for one that a module's tests share."""
    yield from _launching(tmp_path_factory.mktemp("command"))


def _launching(folder):
    commands = []

    def start(*words, **env):
        commands.append(Command(folder, words, env))
        return commands[-1]

    yield start
    for command in commands:
        command.process.kill()
        command.process.wait()
