"""The timeline, and the handles in the view."""

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect

from sonoform import Scene
from sonoform.analysis.sketch import Sketch

pytestmark = pytest.mark.browser

NOISE = {"signal": "white_noise"}
WALK = [{"time": 3 * n, "position": [2 * n, 0, 1.7]} for n in range(5)]
POSES = """async (times) => {
  const { state } = await import("./model/state.js");
  const { ofRecord } = await import("./model/things.js");
  const { scaleOf, worldPose } = await import("./model/poses.js");
  return times.map((time) => {
    state.time = time;
    return ofRecord("Listener", "Source").map((thing) => {
      const { position, rotation } = worldPose(thing);
      const corner = scaleOf(thing.item.shape).applyQuaternion(rotation).add(position);
      return [position.toArray(), corner.toArray()];
    });
  });
}"""


def test_moving_the_listener_at_one_time_keys_only_that_time(opened):
    tab = opened({"duration": 12, "listener": {"path": WALK}, "sources": []})
    tab.select("Listener")
    tab.press("Top")
    tab.click(tab.time(8))
    expect(tab.field("Playhead")).to_have_value("8.00")
    x, y = tab.centre("Move along Y")
    rise = tab.pixel(0, 2)[1] - tab.pixel(0, 0)[1]
    tab.drag((x, y), (x + 40, y + rise))
    *before, new, fourth, fifth = tab.save(tab.file)["listener"]["path"]
    assert [*before, fourth, fifth] == WALK
    assert new == {"time": 8, "position": pytest.approx([16 / 3, 2, 1.7], abs=0.03)}

    tab.drag(tab.centre("Drag keyframe at 3 s"), tab.pixel(2, -1))
    tab.choose("Keyframe interpolation", "Smooth")
    tab.drag(tab.centre("Listener at 3 s"), tab.time(7, "Listener keyframes"))
    tab.press("Listener at 8 s")
    tab.keys("Delete")
    tab.click(tab.time(10.5, "Listener keyframes"), count=2)
    path = tab.save(tab.file)["listener"]["path"]
    assert [key["time"] for key in path] == [0, 6, 7, 9, 10.5, 12]
    assert path[2] == {
        "time": 7,
        "position": pytest.approx([2, -1, 1.7], abs=0.03),
        "interpolation": "smooth",
    }
    assert path[4]["position"] == [7, 0, 1.7]

    tab.drag(tab.time(5, "Listener keyframes"), tab.time(9.5, "Listener keyframes"))
    tab.keys("Delete")
    assert [key["time"] for key in tab.save(tab.file)["listener"]["path"]] == [0, 10.5, 12]


def test_a_clip_is_slid_trimmed_and_faded(studio, opened):
    soundfile.write(studio.folder / "ramp.wav", np.linspace(0, 1, 6 * 8000), 8000)
    tab = opened(
        {"duration": 10, "sources": [{"name": "a", "audio": "ramp.wav", "position": [1, 0, 0]}]}
    )
    heights = """(canvas) => [0.1, 0.4, 0.8].map((share) => {
      const { data } = canvas.getContext("2d").getImageData(share * canvas.width, 0, 1, canvas.height);
      return data.filter((value, index) => index % 4 === 3 && value).length / canvas.height;
    })"""
    while not (drawn := tab.page.locator(".waveform").evaluate(heights))[0]:
        pass
    assert drawn == pytest.approx([0.15, 0.68, 0], abs=0.12)

    def drag(part, start, end):
        x, y = tab.centre(f"a {part}")
        tab.drag((x, y), (x + tab.time(end)[0] - tab.time(start)[0], y))

    drag("clip", 0, 1)
    drag("start", 1, 2)
    drag("end", 7, 6)
    drag("fade in", 2, 2.5)
    drag("fade out", 6, 4)
    (source,) = tab.save(tab.file)["sources"]
    times = {"start": 2, "end": 6, "fade_in": 0.5, "fade_out": 2}
    assert (
        source
        == {"name": "a", "audio": {"file": "ramp.wav", "offset": 1}, "position": [1, 0, 0]} | times
    )


def test_lines_anchors_and_obstacles_are_drawn_in_the_scenes_own_axes(opened):
    room = {"size": [400, 400, 300], "corner": [-200, -200, 0]}
    door = {"name": "door", "position": [200, 0, 100], "size": [90, 200]}
    world = {"rooms": [room], "openings": [door]}
    tab = opened({"axes": "unreal", "duration": 1, "sources": [], **world})
    tab.select("door")
    tab.press("Top")
    tab.drag(tab.centre("Drag door"), tab.pixel(2.2, 1))
    assert tab.save(tab.file)["openings"][0]["position"] == [200, pytest.approx(-100, abs=4), 100]
    tab.press("Draw an obstacle")
    tab.drag(tab.pixel(-4, 1), tab.pixel(-3, 4))
    tab.press("Resize")
    tab.drag(tab.centre("Resize front"), tab.pixel(-2, 2.5))
    tab.press("Draw a line source")
    for place in ((1, -3), (1, 3), (5, 3), (5, 0)):
        tab.click(tab.pixel(*place))
    tab.keys("Backspace", "Enter")
    tab.drag(tab.centre("Drag new point after 1"), tab.pixel(-1, 0))
    tab.press("Drag point 4")
    tab.keys("Delete")
    tab.type("Audio Channels", 2)
    tab.settle()
    tab.choose("Anchors form", "List")
    tab.drag(tab.centre("Drag anchor 2"), tab.pixel(2, -2))
    tab.drag(tab.centre("Drag point 1"), tab.pixel(6, -4), release=False)
    tab.keys("Escape")
    tab.page.mouse.up()
    tab.save(tab.file)

    sketch = Sketch(Scene.load(tab.file))
    line = sketch.surface(1, 0)[..., :2]
    np.testing.assert_allclose(line, [[[1, -3], [-1, 0]], [[-1, 0], [1, 3]]], atol=0.04)
    (source,) = sketch.scene.sources
    np.testing.assert_allclose(np.add(source.position, source.anchors[1])[:2], [2, -2], atol=0.04)
    corners = np.percentile(sketch.surface(2, 0), [0, 100], axis=(0, 1))
    np.testing.assert_allclose(corners, [[-4, 1, 0], [-2, 4, 2]], atol=0.04)


def test_a_first_person_walk_becomes_the_listeners_path(opened):
    later = {"time": 50, "position": [0, 0, 1.7]}
    listener = {"orientation": {"yaw": 90}, "path": [WALK[0], later]}
    tab = opened({"duration": 60, "listener": listener, "sources": []})
    tab.press("Record a walk")
    expect(tab.field("Playhead")).not_to_have_value("0.00")
    tab.page.keyboard.down("w")
    tab.page.wait_for_timeout(1000)
    tab.page.keyboard.up("w")
    tab.drag((600, 300), (750, 300))
    turned = float(tab.field("Playhead").input_value())
    while float(tab.field("Playhead").input_value()) < turned + 0.3:
        pass
    tab.keys("Space")
    *walk, kept = tab.save(tab.file)["listener"]["path"]
    assert kept == later
    assert 3 <= len(walk) < 30
    (x, y, z), turn = walk[-1]["position"], walk[-1]["orientation"]
    assert (x, z, turn) == (0, 1.7, {"yaw": 60})
    assert y > 0.3


def test_a_walk_that_is_kept_is_written_in_the_scenes_own_axes(opened):
    tab = opened({"axes": "unreal", "duration": 1, "sources": []})
    tab.keys(*"iiiiuujjjj")
    tab.press("Stay here")
    assert tab.save(tab.file)["listener"] == {"position": [100, -50, 0], "orientation": {"yaw": 30}}
    tab.keys(*"llllt")
    (key,) = tab.save(tab.file)["listener"]["path"]
    assert key == {"time": 0, "position": [100, -50, 0], "orientation": {"yaw": 0}}


def test_the_page_puts_things_where_the_engine_does(opened):
    random = np.random.default_rng(4)

    def keys(**parts):
        times = np.cumsum(random.uniform(0.5, 2, 7)).round(2)
        modes = random.permutation(["linear", "step", *["smooth"] * 5])
        return [
            {"time": time, "interpolation": mode} | {name: make() for name, make in parts.items()}
            for time, mode in zip(times.tolist(), modes.tolist(), strict=True)
        ]

    def numbers():
        return random.uniform(0.5, 5, 3).tolist()

    def angles():
        return dict(
            zip(("yaw", "pitch", "roll"), random.uniform(-200, 200, 3).tolist(), strict=True)
        )

    box = {"type": "box", "size": keys(value=numbers)}
    sources = [
        {"audio": NOISE, "path": keys(position=numbers, orientation=angles), "parent": "listener"},
        {"audio": NOISE, "position": numbers(), "parent": "0", "shape": box},
        {"audio": NOISE, "orientation": {"w": 1, "x": 2, "y": 3, "z": 4}, "shape": box},
    ]
    listener = {"path": keys(position=numbers, orientation=angles)}
    tab = opened({"axes": "unity", "duration": 12, "listener": listener, "sources": sources})
    sketch, times = Sketch(Scene.load(tab.file)), np.linspace(0.001, 12, 60).tolist()

    def place_and_corner(body, time):
        place, turn = sketch.pose(body, time)
        return place, place + turn @ sketch.scale(body, time)

    wanted = [[place_and_corner(body, time) for body in range(4)] for time in times]
    np.testing.assert_allclose(tab.page.evaluate(POSES, times), wanted, atol=1e-5)
