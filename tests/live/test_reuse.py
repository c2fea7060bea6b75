"""One source that a game moves, turns up or down, and plays again."""

import numpy as np
import pytest

from helpers import NOISE, RATE, above, heading, level, part, pitches, scene_of, tone
from sonoform import Ambisonics, InputError, Renderer
from sonoform.scene import AudioArray

SPEED = 343
BLOCK = 256
HALL = {"room": {"size": [30, 20, 10], "corner": [-9, -9, -2], "reverb": False}}


def shot(seconds):
    """It has all its attack in the first millisecond, and rings on 60 dB lower."""
    samples = np.random.default_rng(0).choice([-0.001, 0.001], round(seconds * RATE))
    samples[:48] = np.hanning(48)
    return AudioArray(samples, RATE)


def gun(seconds=0.02, scene=None, **keys):
    source = {"name": "gun", "audio": shot(seconds), "start": None, "position": [1, 0, 0]} | keys
    scene = scene_of(source, duration=None, **scene or {})
    renderer = Renderer(scene, Ambisonics(1), control_frames=BLOCK)
    renderer.process(BLOCK)
    return renderer


def fire(renderer, blocks, order="set first", **change):
    if order == "play first":
        renderer.play("gun")
    renderer.set_source("gun", **change)
    between = [renderer.process(BLOCK)] if order == "a block apart" else []
    if order != "play first":
        renderer.play("gun")
    return np.concatenate([*between, renderer.process(blocks * BLOCK)])


def attacks(audio, farthest):
    """When each begins, in seconds."""
    loud = np.flatnonzero(np.abs(audio[:, 0]) > 0.5 / farthest)
    return loud[np.diff(loud, prepend=-RATE) > 200] / RATE


@pytest.mark.parametrize("order", ["set first", "play first", "a block apart"])
@pytest.mark.parametrize(("seconds", "voices"), [(0.02, 1), (0.02, 4), (2, 1)])
@pytest.mark.parametrize("metres", [(2, 40), (60, 2), (50, 60)])
def test_each_shot_comes_once_from_where_it_was_fired(metres, seconds, voices, order):
    renderer = gun(seconds, voices=voices)
    first = fire(renderer, 20, position=(metres[0], 0, 0))
    audio = np.concatenate([first, fire(renderer, 60, order, position=(0, metres[1], 0))])
    again = len(first) + BLOCK * (order == "a block apart")
    wanted = [metres[0] / SPEED, again / RATE + metres[1] / SPEED]
    assert attacks(audio, max(metres)) == pytest.approx(sorted(wanted), abs=0.001)
    for arrival, azimuth in zip(wanted, (0, 90), strict=True):
        assert heading(part(audio, arrival, arrival + 0.001)) == pytest.approx([azimuth, 0], abs=3)


def test_a_shot_that_has_been_heard_does_not_come_again_from_farther_away():
    renderer = gun()
    fire(renderer, 400, position=(300, 0, 0))
    fire(renderer, 100, position=(2, 0, 0))
    audio = fire(renderer, 250, position=(300, 0, 0))
    assert attacks(audio, 300) == pytest.approx([300 / SPEED], abs=0.001)


def test_a_shot_on_its_way_does_not_follow_its_source():
    renderer = gun()
    fire(renderer, 20, position=(100, 0, 0))
    renderer.set_source("gun", position=(0, 100, 0))
    assert heading(renderer.process(RATE // 2)) == pytest.approx([0, 0], abs=1)


def test_a_pose_that_is_sent_again_does_not_move_a_short_shot():
    renderer = gun(0.002)
    fire(renderer, 20, position=(60, 0, 0))
    fire(renderer, 2, position=(0, 30, 0))
    renderer.set_source("gun", position=(0, 30, 0), gain_db=0)
    audio = renderer.process(RATE // 4)
    wanted = [60 / SPEED - 22 * BLOCK / RATE, 30 / SPEED - 2 * BLOCK / RATE]
    assert attacks(audio, 60) == pytest.approx(wanted, abs=0.001)


def test_the_fader_reaches_a_shot_that_was_left_behind():
    renderer = gun()
    fire(renderer, 10, position=(100, 0, 0))
    for metres in (20, 90):
        fire(renderer, 10, position=(0, metres, 0))
    renderer.set_source("gun", gain_db=-120)
    assert level(part(renderer.process(RATE // 2), 0.03)) < -200


@pytest.mark.parametrize("order", ["set first", "play first"])
@pytest.mark.parametrize("blocks", [20, 80])
def test_a_shot_without_doppler_is_as_late_as_its_new_place(order, blocks):
    renderer = gun(doppler=False)
    fire(renderer, blocks, position=(60, 0, 0))
    audio = fire(renderer, 10, order, position=(0, 3, 0))
    assert attacks(audio, 3) == pytest.approx([3 / SPEED], abs=0.001)


@pytest.mark.parametrize("order", ["set first", "play first"])
@pytest.mark.parametrize("gains", [(0, -30), (-30, 0)])
def test_a_shot_has_its_own_gain_from_its_first_sample(gains, order):
    found, fresh = gun(scene=HALL), gun(scene=HALL)
    fire(found, 60, gain_db=gains[0])  # Its reflections have passed, but might not have.
    levels = [level(fire(one, 1, order, gain_db=gains[1])) for one in (found, fresh)]
    assert levels[0] == pytest.approx(levels[1], abs=0.1)


@pytest.mark.parametrize("mend", ["move", "remove"])
def test_a_source_that_is_too_far_is_an_error_until_it_is_mended(mend):
    renderer = gun(audio=NOISE)
    with pytest.raises(InputError, match=r'"far": position: its sound takes 583 s'):
        renderer.add_source({"name": "far", "audio": NOISE, "position": [2e5, 0, 0]})
    renderer.add_source({"name": "near", "audio": NOISE, "position": [0, 1, 0]})
    with pytest.raises(InputError, match="its sound takes 583 s"):
        fire(renderer, 1, position=(2e5, 0, 0))
    if mend == "move":
        renderer.set_source("gun", position=(0, 1, 0))
    else:
        renderer.remove_source("gun")
    assert level(part(renderer.process(RATE // 2), 0.2)[:, 0]) == pytest.approx(
        -17 if mend == "move" else -20, abs=0.3
    )


def test_what_cannot_be_added_says_why():
    renderer = gun()
    with pytest.raises(InputError, match=r"end: 0.001 s has passed"):
        renderer.add_source({"name": "late", "audio": NOISE, "end": 0.001})
    with pytest.raises(InputError, match="AudioArray"):
        renderer.add_source({"name": "bare", "audio": np.zeros(9)})


def test_an_added_input_says_how_late_it_is_and_is_freed_with_its_source():
    renderer = gun()
    renderer.add_source({"name": "voice", "audio": {"input": "mic"}, "spatialize": False})
    click = np.eye(1, 4096, 100)[0]
    late = np.abs(renderer.process(4096, {"mic": click})[:, 0]).argmax() - 100
    assert f"it is {late} frames later than the latency says" in renderer.notices[-1]
    renderer.remove_source("voice")
    for _ in range(3):
        renderer.process(4096, {"mic": click})
    renderer.add_source({"name": "voice", "audio": {"input": "mic", "channels": 2}})
    assert renderer.process(4096, {"mic": np.column_stack([click, click])}).any()


@pytest.mark.parametrize(
    ("frames", "poses_per_second"), [(512, 60), (480, 72), (256, 90), (1024, 30)]
)
@pytest.mark.parametrize("repeats", [False, True])
def test_poses_with_times_move_evenly_under_any_callback(frames, poses_per_second, repeats):
    source = {"audio": tone(1000), "position": [60, 0, 0]}
    renderer = Renderer(scene_of(source, duration=None), Ambisonics(0), control_frames=BLOCK)
    blocks, last = [], None
    renderer.set_listener((0, 0, 0), time=12345)
    renderer.process(8 * frames)  # It fills its buffer.
    for frame in range(0, 3 * RATE, frames):
        time = frame * poses_per_second // RATE / poses_per_second
        if repeats or time != last:
            renderer.set_listener((10 * time, 0, 0), time=12345 + time)
        last = time
        blocks.append(renderer.process(frames))
    audio = part(np.concatenate(blocks), 1)
    assert pitches(audio[:, 0]) == pytest.approx(1000 * (1 + 10 / SPEED), abs=1)
    assert above(audio) < -70
