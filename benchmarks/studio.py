"""How soon and how steadily the studio's page sounds, through the real command and Chromium.

    python benchmarks/studio.py [turns|gaps|edits] [--seconds 60] [-- the studio's own flags]

All is measured on the samples that the page hands to its audio output, so the sound card's own
delay comes on top.

turns: from a key press to half of the head's turn, in first person: a tone, alone and in the house.
gaps: the silences in scenes/house.json, played on a loop with hands off, and then in first person.
edits: from an edit in the page to half of its change, for the tone in the house.
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "tests" / "studio"))

from ear import Ear  # noqa: E402

RATE = 48000
HERTZ, OTHER_HERTZ = 750, 1500
PERIOD = RATE // HERTZ  # Frames.
SHORTEST_GAP = 32  # Frames of digital silence.
PATIENCE_MS = 300_000  # A first run compiles kernels.
SETTLING_MS = 3000
TURNS, EDITS = 20, 6

TONE = {
    "name": "tone",
    "audio": {"signal": "sine", "frequency": HERTZ},
    "position": [-5, 0.5, 1.65],
    "reflections": False,
    "reverb_gain_db": -120,
}
LISTENER = {"position": [-7, 0.5, 1.65]}
MARK_KEYS = """addEventListener("keydown", (event) => {
  window.mark = ear.now() - ((performance.now() - event.timeStamp) / 1000) * ear.rate;
}, true)"""
EDIT = """async ([path, value]) => {
  const [{ edit }, { set }] = await Promise.all(
    ["editing", "steps"].map((name) => import(`./model/${name}.js`)),
  );
  window.mark = ear.now();
  edit("Edit", [set(path, value)]);
}"""
SPEAKER = "import('./model/state.js').then(({ state }) => ({ ...state.speaker }))"


def house():
    return json.loads((ROOT / "scenes" / "house.json").read_text())


def tone_alone():
    return {"duration": 900, "listener": LISTENER, "sources": [TONE]}


def tone_in_the_house():
    """The house's own sources cost what they did, and are too faint to mask the tone."""
    scene = house()
    faint = [source | {"gain_db": -60} for source in scene["sources"]]
    return scene | tone_alone() | {"sources": [TONE, *faint]}


class Studio:
    """A page that plays, and all that it has played."""

    def __init__(self, page, address, loops):
        self.page = page
        self._ear = Ear(page)
        self._heard = []
        page.set_default_timeout(PATIENCE_MS)
        page.goto(address)
        page.evaluate(MARK_KEYS)
        if loops:
            page.get_by_role("button", name="Loop", exact=True).click()
        page.wait_for_timeout(SETTLING_MS)
        page.get_by_role("button", name="Play", exact=True).click()
        while not self.after(200).any():
            pass

    def after(self, milliseconds):
        """Everything that it has played once so long has passed."""
        self.page.wait_for_timeout(milliseconds)
        self._heard.append(self._ear.take())
        return np.concatenate(self._heard)

    def since_mark(self, milliseconds):
        """The tone at each ear, as a complex amplitude for each period since the page's mark."""
        audio = self.after(milliseconds)[round(self.page.evaluate("mark")) :]
        periods = audio[: len(audio) // PERIOD * PERIOD].reshape(-1, PERIOD, 2)
        return np.fft.rfft(periods, axis=1)[:, 1]

    def health(self):
        speaker = self.page.evaluate(SPEAKER)
        return f"the page counts {speaker['gaps']} gaps, and buffers {speaker['bufferMs']} ms"


@contextmanager
def playing(scene, flags, loops=False):
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        file = Path(folder, "scene.json")
        file.write_text(json.dumps(scene))
        words = [sys.executable, "-m", "sonoform", "studio", file, "--port", "0", *flags]
        with subprocess.Popen(
            words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
        ) as command:
            try:
                address = command.stdout.readline().strip()
                browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
                view = {"width": 1366, "height": 768}
                yield Studio(browser.new_page(bypass_csp=True, viewport=view), address, loops)
            finally:
                command.terminate()


def half_way(values):
    """Milliseconds until they are nearer to the last than to the first. NaN is a gap."""
    known = values[~np.isnan(values)]
    if not len(known):
        return np.inf
    is_past = np.abs(values - known[-1]) < np.abs(values - known[0])
    return 1000 * (is_past.argmax() + 0.5) * PERIOD / RATE


def spread(delays):
    low, middle, high = min(delays), np.median(delays), max(delays)
    return f"median {middle:.0f} ms, from {low:.0f} to {high:.0f} ms over {len(delays)}"


def turns(flags, _):
    for name, scene in (("alone", tone_alone()), ("in the house", tone_in_the_house())):
        with playing(scene, flags) as studio:
            studio.page.get_by_role("button", name="First person").click()
            studio.after(SETTLING_MS)
            delays = []
            for key in "jl" * (TURNS // 2):
                studio.page.keyboard.press(key)
                left, right = studio.since_mark(700).T
                delays.append(half_way(np.where(left != 0, np.angle(left * right.conj()), np.nan)))
            print(f"head turn, a tone {name}: {spread(delays)}; {studio.health()}")


def gaps(flags, seconds):
    for view in ("3D", "First person"):
        _gaps_in(view, flags, seconds)


def _gaps_in(view, flags, seconds):
    with playing(house(), flags, loops=True) as studio:
        studio.page.get_by_role("button", name=view).click()
        first = studio.after(0).any(axis=1).argmax()
        studio.after(1000 * seconds)  # Taking the samples is work for the page.
        while len(audio := studio.after(1000)[first:]) < seconds * RATE:
            pass
        is_silent = ~audio[: round(seconds * RATE)].any(axis=1)
        edges = np.flatnonzero(np.diff(is_silent, prepend=False, append=False)).reshape(-1, 2)
        found = [(start, end) for start, end in edges if end - start >= SHORTEST_GAP]
        print(f"gaps in {seconds:g} s of the house, in {view}: {len(found)}; {studio.health()}")
        for start, end in found:
            print(f"  at {start / RATE:.2f} s, for {1000 * (end - start) / RATE:.0f} ms")


def edits(flags, _):
    changes = {
        "a gain": (["gain_db"], (-20, 0), 1500),
        "a source's audio": (["audio", "frequency"], (OTHER_HERTZ, HERTZ), 4000),
    }
    with playing(tone_in_the_house(), flags) as studio:
        studio.after(SETTLING_MS)
        for name, (keys, values, milliseconds) in changes.items():
            delays = []
            for value in values * (EDITS // 2):
                studio.page.keyboard.press("Shift")  # A hand is on the page.
                studio.after(500)
                studio.page.evaluate(EDIT, [["sources", 0, *keys], value])
                left = np.abs(studio.since_mark(milliseconds)[:, 0])
                delays.append(half_way(np.where(left != 0, left, np.nan)))
                studio.after(SETTLING_MS // 2)
            print(f"edit of {name}: {spread(delays)}; {studio.health()}")


def main():
    jobs = {"turns": turns, "gaps": gaps, "edits": edits}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("job", nargs="?", choices=jobs)
    parser.add_argument("--seconds", type=float, default=60)
    arguments, flags = parser.parse_known_args()
    for job in [arguments.job] if arguments.job else jobs:
        jobs[job]([flag for flag in flags if flag != "--"], arguments.seconds)


if __name__ == "__main__":
    main()
