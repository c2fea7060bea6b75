"""The tutorial's scene, made from nothing in the page, and heard there."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect

from ear import Ear
from helpers import RATE

pytestmark = pytest.mark.browser

ROOT = Path(__file__).parents[2]
TUTORIAL = json.loads(
    re.findall(r"```json\n(.*?)```", (ROOT / "docs" / "tutorial.md").read_text(), re.DOTALL)[0]
)


def level(samples):
    return 10 * np.log10(np.mean(np.square(samples, dtype=float), axis=0) + 1e-30)


def build(tab, sounds):
    """The tutorial's steps, with a recording and a mesh in the place of its built-in source."""
    tab.type("Name of the new scene", "flat")
    tab.type("Duration", 8)
    tab.press("Top", "Draw a room")
    tab.drag(tab.pixel(-2, -3), tab.pixel(4, 2))
    tab.type("Name", "hall")
    tab.press("Draw a room")
    tab.drag(tab.pixel(-2, 2), tab.pixel(4, 6))
    tab.type("Name", "study")
    tab.press("Choose material", "brickwork", "Cut a door")
    tab.click(tab.pixel(0, 2))

    tab.drop(sounds / "radio.wav", tab.pixel(0, 4))
    expect(tab.row("radio")).to_be_visible()
    tab.page.get_by_role("checkbox", name="Loop").check()
    tab.drop(sounds / "piano.obj", tab.pixel(0, 4))
    tab.press("The shape of radio")

    tab.select("door")
    tab.choose("Transmission form", "Number")
    tab.type("Transmission", -25)
    tab.type("Playhead", 3)
    tab.press("Key open")
    tab.type("Playhead", 4)
    tab.type("Open", 0)

    tab.select("Listener")
    tab.type("Playhead", 2)
    tab.keys("t")
    tab.type("Playhead", 8)
    tab.drag(tab.centre("Drag Listener"), tab.pixel(3, -1, 1.7))


def heard_from(tab, ear, seconds):
    """A second of the page's sound, on a loop that begins at this time."""
    tab.drag(tab.time(seconds, "Loop range"), tab.time(seconds + 2, "Loop range"))
    expect(tab.button("Loop")).to_have_attribute("aria-pressed", "true")
    tab.type("Playhead", seconds)
    tab.press("Play")
    while not ear.listen(0.1).any():
        pass
    samples = np.zeros((0, 2))
    while len(samples) < RATE:  # A busy machine leaves gaps, which the benchmark counts.
        some = ear.listen(0.25)
        samples = np.concatenate([samples, some[some.any(axis=1)]])
    tab.press("Pause")
    while ear.listen(0.1).any():
        pass
    return samples


def test_a_scene_is_built_heard_saved_and_rendered_with_only_the_page(
    studio, new_tab, run, tmp_path
):
    noise = np.random.default_rng(1).normal(0, 0.05, 2 * RATE)
    soundfile.write(tmp_path / "radio.wav", noise, RATE)
    shutil.copy(ROOT / "scenes" / "assets" / "piano.obj", tmp_path)
    tab = new_tab(bypass_csp=True)
    ear = Ear(tab.page)
    tab.page.goto(studio.address)
    build(tab, tmp_path)
    scene = tab.save(file := studio.folder / "flat.json")

    assert scene | {"sources": []} == TUTORIAL | {"sources": []}
    shape = {"type": "mesh", "file": "piano.obj"}
    radio = {"name": "radio", "audio": "radio.wav", "position": [0, 4, 1.5], "loop": True}
    assert scene["sources"] == [radio | {"shape": shape}]

    left, right = level(through_the_door := heard_from(tab, ear, 0))
    assert left > right + 3
    with_it_shut = heard_from(tab, ear, 5)
    assert level(through_the_door.ravel()) - level(with_it_shut.ravel()) == pytest.approx(25, abs=6)

    tab.press("Render", "Start")
    with tab.page.expect_download() as download:
        tab.page.get_by_role("link", name="Download").click()
    player = tab.field("flat.binaural.wav")
    assert player.evaluate("async (audio) => (await audio.play(), audio.duration)") == 8
    assert run("render", file, "-o", tmp_path / "command.wav")[0] == 0
    from_the_command = soundfile.read(tmp_path / "command.wav")[0]
    for render in (studio.folder / "flat.binaural.wav", download.value.path()):
        np.testing.assert_array_equal(soundfile.read(render)[0], from_the_command)
    assert level(through_the_door) == pytest.approx(level(from_the_command[: 2 * RATE]), abs=1.5)

    assert tab.errors == []
    assert all(url.startswith((studio.address, "blob:", "data:")) for url in tab.requests)
