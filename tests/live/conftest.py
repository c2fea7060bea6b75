import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PATIENCE_SECONDS = 200  # A first run compiles kernels.


def _until(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.005)
    return result


@pytest.fixture
def until():
    """Waits for a condition, however slow the machine is."""
    return _until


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
        _until(lambda: condition() or self.process.poll() is not None)
        assert condition(), self.said

    def line_with(self, words):
        self.wait_for(lambda: words in self.said.rpartition("\n")[0])
        return next(line for line in self.said.splitlines() if words in line)

    def end(self, stop=True):
        if stop:
            self.process.send_signal(signal.SIGTERM)
        assert self.process.wait(PATIENCE_SECONDS) == 0, self.said
        assert "Traceback" not in self.said
        return self.said


@pytest.fixture
def launch(tmp_path):
    """Starts a command, and sees to it that it ends."""
    commands = []

    def start(*words, **env):
        commands.append(Command(tmp_path, words, env))
        return commands[-1]

    yield start
    for command in commands:
        command.process.kill()
        command.process.wait()
