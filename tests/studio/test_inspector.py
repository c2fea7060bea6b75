"""The inspector, in the page."""

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect

from helpers import random_directions, write_sofa
from sonoform import Scene
from sonoform.analysis.sketch import Sketch
from sonoform.scene.schema import scene_schema

pytestmark = pytest.mark.browser

MARKUP = "<img src=x onerror=console.error(1)>"
NOISE = {"signal": "white_noise"}
CORNERS = [[0, 0, 0], [1, 0, 0], [0, 1, 0]]
TETRAHEDRON = "v 0 0 0\nv 9 0 0\nv 0 9 0\nv 0 0 9\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n"
ALL_CONTROLS = """async () => {
  const panel = document.querySelector(".inspector");
  for (let fold; (fold = panel.querySelector('[aria-expanded="false"]')); ) {
    fold.click();
    await Promise.resolve();
  }
  const controls = panel.querySelectorAll(":is(input, select, button):enabled:not([aria-expanded], .reset)");
  const fields = [...controls].flatMap((control) => {
    const own = control.closest("[data-place]");
    return [own, own?.parentElement.closest("[data-place]")];
  });
  return fields.map((field) => field?.dataset.place);
}"""


def keyed(value):
    return [{"time": 0, "value": value}]


def every_record(folder):
    """A scene that holds each kind of record in the schema."""
    soundfile.write(folder / "a.wav", np.zeros(99), 48000)
    (folder / "a.obj").write_text(TETRAHEDRON)
    (folder / "a.csv").write_text("time,x,y,z\n0,1,0,1\n1,2,0,1\n")
    gains = np.ones((1, 60, 2))
    data = {"Data.Real": gains, "Data.Imag": gains, "N": np.array([125.0, 4000])}
    data["ReceiverPosition"] = random_directions(60)
    write_sofa(folder / "a.sofa", [[0, 0, 0]], data, convention="FreeFieldDirectivityTF")
    speakers = {"adm": "polar", "channels": {"M+000": {"position": [0, 0, 1]}}}
    shapes = [
        {"type": "angular", "width": keyed(9), "height": keyed(9)},
        {"type": "line", "points": CORNERS},
        {"type": "polygon", "points": CORNERS},
        {"type": "rectangle", "size": keyed([1, 1])},
        {"type": "box", "size": keyed([1, 1, 1])},
        {"type": "ellipsoid", "size": [1, 1, 1]},
        {"type": "disc", "radius": keyed(1)},
        {"type": "sphere", "radius": 1},
        {"type": "cylinder", "radius": 1, "height": 1},
    ]
    others = [
        {"audio": {"file": "a.wav"}, "gain_db": keyed(0), "coherence": keyed(0), "directivity": {}},
        {"audio": {"input": "voice"}, "directivity": {"file": "a.sofa"}, "decorrelator": {}},
        {"path": {"file": "a.csv"}, "occlusion": {"ignore": []}},
        {"orientation": {"euler": [0, 0, 9]}},
        {"orientation": {"w": 1, "x": 0, "y": 0, "z": 0}},
    ]
    pairs = zip(shapes, others + [{}] * len(shapes), strict=False)
    sources = [
        {"audio": NOISE, "position": [3, 0, 1], "shape": shape} | more for shape, more in pairs
    ]
    return {
        "axes": "blender",
        "duration": 1,
        "air_absorption": {},
        "ground": {"height": -1},
        "listener": {"path": [{"time": 0, "position": [0, 0, 1]}]},
        "sources": [*sources, {"audio": NOISE, "position": [0, 1, 1], "panning": speakers}],
        "rooms": [{"mesh": {"file": "a.obj"}, "reverb": {"rt60": 0.3}}],
        "openings": [{"size": [1, 2], "open": keyed(1)}],
        "obstacles": [{"shape": {"type": "mesh", "file": "a.obj"}, "position": [30, 0, 0]}],
    }


def test_every_key_of_the_schema_has_a_control(studio, opened):
    tab = opened(every_record(studio.folder))
    tab.field("Duration").wait_for()
    found = set(tab.page.evaluate(ALL_CONTROLS))
    tab.page.get_by_role("listbox").focus()
    for _ in range(14):
        tab.keys("ArrowDown")
        found |= set(tab.page.evaluate(ALL_CONTROLS))
    schema = scene_schema()
    records = schema["$defs"] | {"Scene": schema}
    keys = {f"{name}.{key}" for name, record in records.items() for key in record["properties"]}
    assert keys - found == set()

    tab.select("room 0")
    tab.choose("Mesh form", "None")
    (room,) = tab.save(tab.file)["rooms"]
    assert ("mesh" in room, room["size"]) == (False, [9, 9, 9])


def test_every_shape_can_be_given_in_the_scenes_own_unit(opened):
    source = {"name": "one", "audio": NOISE, "position": [500, 100, 0]}
    tab = opened({"axes": "unreal", "duration": 1, "sources": [source]})
    tab.select("one")
    for form in (
        "Angular range",
        "Line",
        "Rectangle",
        "Disc",
        "Polygon",
        "Box",
        "Ellipsoid",
        "Cylinder",
        "Sphere",
    ):
        tab.choose("Shape form", form)
        tab.save(tab.file)
        rays = Sketch(Scene.load(tab.file)).footprint(1, 0)[0]
        assert 0.03 < rays.std(axis=0).max() < 0.4, form
    expect(tab.field("Shape Radius")).to_have_value("100")
    tab.choose("Shape form", "Point")
    assert tab.save(tab.file)["sources"] == [source]

    tab.type("Orientation Yaw", "30°")
    tab.type("Orientation Pitch", -10)
    tab.save(tab.file)
    turn = Sketch(Scene.load(tab.file)).pose(1, 0)[1]
    for form, key in (("Quaternion", "w"), ("Euler", "euler")):
        tab.choose("Orientation form", form)
        assert key in tab.save(tab.file)["sources"][0]["orientation"]
        np.testing.assert_allclose(Sketch(Scene.load(tab.file)).pose(1, 0)[1], turn, atol=1e-5)
    tab.choose("Orientation form", "Yaw, pitch, roll")
    assert tab.save(tab.file)["sources"][0]["orientation"] == {"yaw": 30, "pitch": -10}
    tab.choose("Directivity form", "File")
    expect(tab.page.get_by_role("dialog", name="Choose a SOFA file")).to_be_visible()


def test_edits_change_only_their_own_values_and_names_stay_text(opened):
    text = f"""{{
  // Not to be lost.
  "duration": 60.00, "room": {{"size": [9, 9, 3], "corner": [-4, -4, -1], "reverb": {{"rt60": 0.50}}}},
  "sources": [
    {{"name": "{MARKUP}", "audio": {{"signal": "white_noise"}}, "position": [0.0, -2e0, 0], "gain_db": -3}}
  ]
}}
"""
    tab = opened(text)
    tab.select(MARKUP)
    expect(tab.field("Name")).to_have_value(MARKUP)
    expect(tab.page.get_by_role("img", name="Footprints").locator("title")).to_have_text(MARKUP)
    expect(tab.field("Decay time")).to_contain_text("0.5")
    expect(tab.page.get_by_role("table", name="Paths")).to_contain_text("direct5.8-9.0")
    tab.type("Position Z", "1,5")
    tab.press("Reset gain")
    tab.type("Rolloff", 9)
    expect(tab.page.get_by_role("alert")).to_contain_text("sources[0].rolloff")
    expect(tab.field("Rolloff")).to_have_value("1")
    tab.press("Dismiss", "Duplicate", "Undo")
    expect(tab.page.get_by_role("option", name=MARKUP)).to_have_count(1)
    tab.save(tab.file)
    assert tab.file.read_text() == text.replace('0], "gain_db": -3', "1.5]")


def test_two_hundred_sources_are_found_and_edited_together_in_a_small_page(opened):
    names = [f"{'bird' if n % 10 == 7 else 'leaf'} {n}" for n in range(200)]
    sources = [
        {"name": name, "audio": NOISE, "position": [n % 20, n // 20 + 1, 0]}
        for n, name in enumerate(names)
    ]
    sources[17]["gain_db"] = [{"time": 4, "value": -30}]
    tab = opened({"duration": 5, "listener": {"position": [0, 0, 1]}, "sources": sources})
    assert tab.page.locator(".row, .lane").count() < 40  # Only those in sight.
    tab.click(tab.pixel(19, 10))
    expect(tab.row("leaf 199")).to_be_in_viewport()
    expect(tab.button("leaf 199 clip")).to_be_in_viewport()
    tab.page.get_by_role("searchbox", name="Find", exact=True).fill("bird")
    tab.select("bird 7")
    tab.keys("Control+a")
    expect(tab.field("Position Y")).to_have_attribute("placeholder", "mixed")
    tab.type("Gain", "-12 dB")
    tab.type("Position Z", 3)
    tab.choose("Parent", "listener")
    for bird in sources[7::10]:
        bird |= {"gain_db": -12, "parent": "listener", "position": [*bird["position"][:2], 2]}
    sources[17]["gain_db"] = [{"time": 0, "value": -12}, {"time": 4, "value": -30}]
    assert tab.save(tab.file)["sources"] == sources
